"""The method for large grids against the monodromy matrix, on seeded random grids.

    python -m benchmarks.stability [FIRST_SEED [END_SEED]] [--edge]

Both take each grid, which is small enough for the matrix. With `--edge` the source's impedance is
first moved to where the grid is only just stable, or only just not.
"""

import sys
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hpfcli
from hpfcli.case.document import Document
from hpfcli.case.examples import example_paths
from hpfcli.case.load import build_case
from hpfcli.case.writer import case_data
from hpfcli.dynamics.floquet import RESOLVED_ORDER, Monodromy
from hpfcli.dynamics.modes import Modes, by_monodromy, by_sidebands, growing_count
from hpfcli.dynamics.periodic import PeriodicSystem
from hpfcli.errors import NoSolutionError
from hpfcli.progress import ignore_progress
from hpfcli.studies.stability import Stability, stability_of

_LISTED = 5
_THEMES = ("mixed", "weak", "resonant", "fast", "forming")


def _bundled(name):
    return case_data(hpfcli.load_case(example_paths()[name]))


def _types(theme, rng):
    """The converters of a theme, tuned at random."""
    cases = ("inverter", "inverter-resonant", "inverter-single", "inverter-droop", "island")
    three, resonant, single, droop, cascades = (_bundled(name)["cider_types"] for name in cases)
    types = cascades | single | droop | {"pv": three["pv"], "damped": resonant["pv"]}
    types["generic"] = {"model": "inverter", "rated_kva": 50, "rated_v": 400}
    types["house"] = types["generic"] | {"phases": 1, "rated_kva": 5, "rated_v": 230}
    if theme == "weak":
        types["pv"]["pll_hz"] = rng.uniform(60, 200)
        types["pv"]["current_control"]["feedforward_hz"] = rng.uniform(300, 1500)
        return types, ["pv", "pv", "pv", "pv", "lcl60", "lcl60", "roof"]
    if theme == "resonant":
        types["damped"]["current_control"]["damping_ohm"] = rng.uniform(0, 0.7)
        types["pv"]["filter"]["rd_ohm"] = rng.uniform(0, 0.15)
        return types, ["damped", "damped", "pv", "resonant"]
    if theme == "fast":
        types["roof"]["filter"] |= {"c_uf": rng.uniform(1.5, 3.5), "rd_ohm": rng.uniform(0, 1)}
        types["roof"]["current_control"] |= {"kp_ohm": rng.uniform(10, 20), "feedforward": 0}
        return types, ["roof", "roof", "house", "l20"]
    if theme == "forming":
        types["bess"]["droop"]["resistance_ohm"] = rng.uniform(0, 0.08)
        types["bess"]["droop"]["frequency_percent"] = rng.uniform(3, 20)
        types["bess"] |= {"dead_time_us": rng.uniform(0, 1), "power_hz": rng.uniform(5, 60)}
        return types, ["bess", "bess", "generic", "l20", "house"]
    return types, ["pv", "damped", "roof", "resonant", "lcl60", "l20", "generic", "house", "bess"]


def random_grid(seed):
    """An unbalanced, distorted low-voltage grid with 4 to 9 converters, by five themes in turn."""
    rng = np.random.default_rng(seed)
    theme = _THEMES[seed % len(_THEMES)]
    types, usual = _types(theme, rng)
    nodes = int(rng.integers(5, 11))

    def node():
        return f"N{rng.integers(1, nodes + 1)}"

    ciders = []
    for i in range(rng.integers(4, 10)):
        name = str(rng.choice(usual))
        power = {"p_kw": types[name]["rated_kva"] * rng.uniform(0.2, 0.9), "q_kvar": 0}
        phases = {"phases": "abc"[rng.integers(3)]} if types[name].get("phases") == 1 else {}
        ciders.append({"name": f"C{i}", "node": node(), "type": name} | power | phases)
    rated_kva = sum(types[each["type"]]["rated_kva"] for each in ciders)
    strength = rng.uniform(1.3, 3.5) if theme == "weak" else rng.uniform(3, 20)
    background = [
        {"h": h, "percent": rng.uniform(0, most), "angle_deg": rng.uniform(0, 360)}
        for h, most in {1: 2, 2: 0.5 * (seed % 3 == 0), 3: 1, 5: 5, 7: 3, 11: 2}.items()
    ]
    background[0]["sequence"] = "negative"
    source = {"name": "grid", "node": "N0", "voltage_ln_v": 230, "spectrum": "background"}
    source |= {"z_ohm": 160 / (strength * rated_kva), "r_over_x": rng.uniform(0.1, 0.8)}
    data = {
        "name": f"{theme} {seed}",
        "max_harmonic": 13,
        "spectra": {"background": background},
        "line_types": _bundled("island")["line_types"],
        "cider_types": types,
        "sources": [source],
        "lines": [
            {"from": f"N{rng.integers(max(i - 3, 0), i)}", "to": f"N{i}", "type": "UG1"}
            | {"length_m": rng.uniform(10, 80)}
            for i in range(1, nodes + 1)
        ],
        "loads": [
            {"name": f"Z{i}", "node": node(), "p_kw": rated_kva * rng.uniform(0.01, 0.08)}
            | {"pf": 0.95, "phase_weights": rng.uniform(0.1, 0.6, 3).tolist()}
            | {"harmonic_model": str(rng.choice(["series", "parallel", "mixed"]))}
            for i in range(rng.integers(1, 5))
        ],
        "ciders": ciders,
    }
    if rng.random() < 0.3:
        data["capacitors"] = [{"name": "K", "node": node(), "kvar": 0.1 * rated_kva}]
    if rng.random() < 0.3:
        data["lines"].append({"from": "N0", "to": f"N{nodes}", "type": "UG3", "length_m": 150})
    if theme == "forming" and rng.random() < 0.4:
        ciders.append({"name": "B", "node": node(), "type": "lc100", "voltage_ln_v": 230})
    data["cider_types"] = {each["type"]: types[each["type"]] for each in ciders}
    return data


def _system(data):
    return PeriodicSystem(hpfcli.solve(build_case(Document(Path("random.yaml"), data))).solution)


def _assessed(method, system, count=_LISTED):
    return stability_of(system, method(system, count, ignore_progress), count)


@dataclass
class Comparison:
    monodromy: Stability
    sidebands: Stability

    @property
    def error_per_s(self):
        return abs(self.sidebands.max_real_per_s - self.monodromy.max_real_per_s)

    @property
    def listed_error(self):
        """The largest of the listed real parts, over their size plus 1 1/s."""
        pairs = zip(self.monodromy.modes, self.sidebands.modes, strict=False)
        errors = (abs(a.real_per_s - b.real_per_s) / (1 + abs(a.real_per_s)) for a, b in pairs)
        return max(errors, default=0.0)


def reference(system):
    """Where a fast mode grows, Hill's method leaves estimates and doubles in the matrix's list.
    Twice the time steps then take in those modes too."""
    found = _assessed(by_monodromy, system)
    if found.growing_bound != "about":
        return found
    exponents = Monodromy(system, ignore_progress, steps=200).exponents(_LISTED)
    finer = Modes(exponents, "monodromy", growing_count(exponents, system.grid.omega))
    is_resolved = found.least_damped.frequency_hz < 2 * RESOLVED_ORDER * 50
    if not (finer.growing or is_resolved):
        return found
    return stability_of(system, finer, _LISTED)


def compare(data):
    system = _system(data)
    return Comparison(reference(system), _assessed(by_sidebands, system))


def is_by_interaction(data):
    """Whether the grid is stable with any one of its converters, and the others gone."""
    for cider in data["ciders"]:
        alone = _system(data | {"ciders": [cider]})
        if not _assessed(by_sidebands, alone, 1).stable:
            return False
    return True


def at_the_edge(data, seed):
    """With the source's impedance at which the converters' modes are within about 1 1/s of the
    axis, or None if a third of it and three times it give the same verdict."""

    def scaled(factor):
        changed = deepcopy(data)
        changed["sources"][0]["z_ohm"] *= factor
        return changed

    def rate(factor):
        return _assessed(by_sidebands, _system(scaled(factor)), 2).modes[0].real_per_s

    target = np.random.default_rng(seed).uniform(-1, 1)
    low, high = (1 / 3, 1) if rate(1) > target else (1, 3)
    if rate(low) > target or rate(high) < target:
        return None
    for _ in range(12):
        middle = np.sqrt(low * high)
        if abs((found := rate(middle)) - target) < 0.3:
            break
        low, high = (middle, high) if found < target else (low, middle)
    return scaled(middle)


def main(first=0, end=120, edge=False):
    tally, errors = Counter(), []
    print("| Grid | Monodromy | 1/s | Hz | Growing | Sidebands | 1/s | Growing | List off by |")
    print("| --- " * 9 + "|")
    for seed in range(first, end):
        try:
            data = at_the_edge(random_grid(seed), seed) if edge else random_grid(seed)
            if data is None:
                continue
            found = compare(data)
        except NoSolutionError:
            tally["without a steady state, and left out"] += 1
            continue
        exact, ours = found.monodromy, found.sidebands
        first_hz = exact.least_damped.frequency_hz
        print(
            f"| {data['name']} | {exact.outcome} | {exact.max_real_per_s:+.4g} | {first_hz:.0f} "
            f"| {exact.growing_count} | {ours.outcome} | {ours.max_real_per_s:+.4g} "
            f"| {ours.growing_bound} {ours.growing_count} | {found.listed_error:.1e} |",
            flush=True,
        )
        tally[f"{exact.outcome} by the matrix and {ours.outcome} by sidebands"] += 1
        errors.append(found.error_per_s / (1 + abs(exact.max_real_per_s)))
        if not exact.stable:
            tally["unstable with the same count"] += exact.growing_count == ours.growing_count
            tally["unstable only by interaction"] += is_by_interaction(data)
            tally["unstable with a fast mode"] += first_hz > RESOLVED_ORDER * 50
    print(*(f"{count} {what}" for what, count in sorted(tally.items())), sep="\n")
    print(
        f"The largest real part, over its size plus 1 1/s, is off by {np.median(errors):.0e} in "
        f"the median and {max(errors):.0e} at most."
    )


if __name__ == "__main__":
    main(*(int(each) for each in sys.argv[1:] if each != "--edge"), edge="--edge" in sys.argv)
