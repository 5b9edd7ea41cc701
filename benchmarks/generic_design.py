"""The stability margins of nameplate-only inverters: `python -m benchmarks.generic_design`.

Each kind is solved on random nameplates, grids and setpoints at rated power, and on the corners of
their ranges. Modes are those of `hpf stability`. The seed is fixed.
"""

from cmath import rect
from itertools import product
from math import acos, pi, sqrt
from pathlib import Path

import numpy as np

import hpfcli
from hpfcli.case.document import Document
from hpfcli.case.load import build_case
from hpfcli.progress import ignore_progress
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify

KINDS = {
    "Three-phase": {},
    "Three-phase, DC link": {"dc_control": {}},
    "Single-phase": {"phases": 1},
    "Single-phase, DC link": {"phases": 1, "dc_control": {}},
    "Grid-forming": {"control": "grid-forming"},
}
_VOLTS = (208, 240, 400, 480, 690, 800, 4160, 11000, 33000)
_RANDOM_POINTS = 12
_LOWEST_VOLTAGE_PU = 0.8


def on_grid(keys, kva, volts, ratio, r_over_x=0.3, power_pu=1, hz=50, source_pu=1):
    """The data of a case with one inverter on a clean source of this short-circuit ratio."""
    kind = {"model": "inverter", "rated_kva": kva, "rated_v": volts} | keys
    is_single = kind.get("phases") == 1
    source = {
        "name": "grid",
        "node": "A",
        "voltage_ln_v": source_pu * volts / (1 if is_single else sqrt(3)),
        "z_ohm": volts**2 / (1e3 * kva * ratio),
        "r_over_x": r_over_x,
    }
    power = {"p_kw": kva * power_pu.real, "q_kvar": kva * power_pu.imag}
    cider = {"name": "PV", "node": "A", "type": "pv", **power} | (
        {"phases": "a"} if is_single else {}
    )
    return {"frequency_hz": hz, "sources": [source], "cider_types": {"pv": kind}, "ciders": [cider]}


def voltage_pu(ratio, r_over_x, power_pu):
    """Of the power flow in closed form, and 0 where there is none."""
    drop = complex(r_over_x, 1) / abs(complex(r_over_x, 1)) / ratio * power_pu.conjugate()
    root = 0.25 + drop.real - drop.imag**2
    return sqrt(0.5 + drop.real + sqrt(root)) if root > 0 else 0


def points():
    for kva, ratio, r_over_x, power_pu in product((3, 5000), (3, 100), (0.05, 3), (1, -1)):
        yield kva, 400, ratio, r_over_x, power_pu, 50
    rng = np.random.default_rng(0)
    for _ in range(_RANDOM_POINTS):
        kva, ratio, r_over_x = np.exp(rng.uniform(*np.log([(3, 3, 0.05), (5000, 100, 3)]))).tolist()
        angle = rng.choice([0, pi]) + rng.uniform(-1, 1) * acos(0.5)
        volts, hz = int(rng.choice(_VOLTS)), int(rng.choice([50, 60]))
        yield kva, volts, ratio, r_over_x, rect(1, angle), hz


def _solved(data, **options):
    return hpfcli.solve(build_case(Document(Path("design.yaml"), data)), **options)


def _largest_real_part(cases):
    modes = (assess_stability(_solved(data), ignore_progress, 1) for data in cases)
    return f"{max(each.max_real_per_s for each in modes):+.1f}"


def _beside_a_bank(keys):
    for kva, ratio, share in ((5, 3, 0.3), (300, 30, 0.1), (5000, 10, 0.15)):
        kvar = share * kva * (3 if keys.get("phases") == 1 else 1)
        bank = {"name": "bank", "node": "A", "kvar": kvar}
        yield on_grid(keys, kva, 400, ratio, 0.1) | {"capacitors": [bank]}


def _emission(keys):
    stiff = (on_grid(keys, *each, 100) for each in product((3, 30, 300, 5000), (400, 11000)))
    thd = [_solved(data, max_harmonic=50).current_thd("PV") for data in stiff]
    return f"{min(thd):.1f} to {max(thd):.1f}"


def main():
    usable = [each for each in points() if voltage_pu(*each[2:5]) > _LOWEST_VOLTAGE_PU]
    print(f"| Kind | Alone, {len(usable)} points | Beside a bank | Current THD, % | Simulation |")
    print("| --- | --- | --- | --- | --- |")
    for name, keys in KINDS.items():
        alone = _largest_real_part(on_grid(keys, *point) for point in usable)
        beside = _largest_real_part(_beside_a_bank(keys))
        simulation = verify(_solved(on_grid(keys, 100, 400, 3)), ignore_progress)
        agrees = "agrees" if simulation.passed else "differs"
        print(f"| {name} | {alone} | {beside} | {_emission(keys)} | {agrees} |", flush=True)


if __name__ == "__main__":
    main()
