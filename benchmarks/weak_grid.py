"""How weak a grid the fast solver holds on: `python -m benchmarks.weak_grid`.

The converter of the case `resource` runs at 50 kW and unity power factor. The short-circuit ratio
is the source's short-circuit power over those 50 kW.
"""

from math import hypot

import hpfcli
from hpfcli.case.examples import example_paths

_VA = 50e3


def solves(case, p_kw, r_over_x, ratio, spectrum):
    z_ohm = 3 * 230**2 / (ratio * _VA)
    source = case.sources[0].model_copy(
        update={"z_ohm": z_ohm, "r_over_x": r_over_x, "spectrum": spectrum}
    )
    cider = case.ciders[0].model_copy(update={"p_kw": p_kw, "q_kvar": 0})
    try:
        hpfcli.solve(case.model_copy(update={"sources": [source], "ciders": [cider]}))
    except hpfcli.NoSolutionError:
        return False
    return True


def lowest_ratio(case, p_kw, r_over_x, limit, spectrum):
    """Downwards, to the first failure."""
    lowest = None
    for excess in (9, 4, 3, 2, 1.5, 1, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002):
        if not solves(case, p_kw, r_over_x, limit * (1 + excess), spectrum):
            break
        lowest = limit * (1 + excess)
    return f"{lowest:.3f}" if lowest else "none"


def main():
    case = hpfcli.load_case(example_paths()["resource"])
    print("| P, kW | R/X | Limit of the power flow | Clean source | Distorted source |")
    print("| --- " * 5 + "|")
    for p_kw, r_over_x in ((50, 0.1), (50, 0.3), (50, 1), (-50, 0.1), (-50, 1), (-50, 6.207)):
        limit = 2 * (1 - p_kw / abs(p_kw) * r_over_x / hypot(r_over_x, 1))
        found = [lowest_ratio(case, p_kw, r_over_x, limit, each) for each in (None, "background")]
        print(f"| {p_kw} | {r_over_x} | {limit:.3f} | {' | '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
