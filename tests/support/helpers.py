"""Cases for the tests, and ways to compare results."""

import copy
import csv
from pathlib import Path

import numpy as np
import yaml

import hpfcli
from hpfcli.case.document import Document
from hpfcli.case.load import build_case

ROOT = Path(__file__).parents[2]
CASES = ROOT / "cases"
EXPECTED = ROOT / "tests" / "data" / "expected"
LAG = np.exp(-2j * np.pi / 3 * np.arange(3))


def bundled(name):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text(encoding="utf-8"))


LINE_TYPES = bundled("mixed")["line_types"]
CIDER_TYPES = bundled("mixed")["cider_types"] | bundled("island")["cider_types"]


def case_of(data):
    return build_case(Document(Path("test.yaml"), copy.deepcopy(data)))


def solved(data, method="coupled", **options):
    return hpfcli.solve(case_of(data), method, **options)


def write_case(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(data, sort_keys=False), encoding="utf-8")
    return path


def source(**changes):
    plain = {"name": "grid", "node": "A", "voltage_ln_v": 230, "z_ohm": 0.05, "r_over_x": 0.5}
    return {key: value for key, value in (plain | changes).items() if value is not None}


def one_converter(p_kw, q_kvar, z_ohm, r_over_x, spectrum=None):
    data = bundled("resource")
    data["sources"][0].update(z_ohm=z_ohm, r_over_x=r_over_x, spectrum=spectrum)
    data["ciders"][0].update(p_kw=p_kw, q_kvar=q_kvar)
    return data


def on_one_source(rectifier, spectrum=None, **grid):
    return {
        "max_harmonic": 50,
        "spectra": {"supply": spectrum} if spectrum else {},
        "sources": [source(spectrum=spectrum and "supply", **grid)],
        "rectifiers": [{"name": "R", "node": "A"} | rectifier],
    }


def random_grid(seed, converters=True, most_nodes=14):
    """Radial or meshed, unbalanced, with one or two sources and sometimes even harmonics."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    def between(low, high):
        return float(rng.uniform(low, high))

    nodes = [f"N{i}" for i in range(rng.integers(2, most_nodes))]
    ends = [(pick(nodes[:i]), nodes[i]) for i in range(1, len(nodes))]
    ends += [(nodes[0], pick(nodes[1:])) for _ in range(rng.integers(3))]
    orders = [5, 7, *rng.choice(pick([[3, 9, 11, 13, 23], [2, 4, 11, 25]]), 2, replace=False)]
    rows = [{"h": int(h), "percent": between(0.3, 4), "angle_deg": between(0, 360)} for h in orders]
    data = {
        "frequency_hz": pick([50, 60]),
        "spectra": {"background": rows},
        "line_types": LINE_TYPES,
        "cider_types": CIDER_TYPES,
        "sources": [
            source(name=f"S{i}", node=node, z_ohm=between(0.01, 0.05), spectrum="background")
            for i, node in enumerate([nodes[0], nodes[-1]][: rng.integers(1, 3)])
        ],
        "lines": [
            {"from": a, "to": b, "type": pick(["UG1", "UG3"]), "length_m": between(10, 60)}
            for a, b in ends
        ],
        "loads": [
            {
                "name": f"Z{i}",
                "node": pick(nodes),
                "p_kw": between(5, 40),
                "q_kvar": between(-3, 12),
                "phase_weights": [between(0.1, 1) for _ in range(3)],
            }
            for i in range(rng.integers(1, 5))
        ],
        "ciders": [],
    }
    for i in range(rng.integers(1, 5) * converters):
        kind = pick(["lcl60", "lcl30", "l20"])
        rating = CIDER_TYPES[kind]["rated_kva"]
        power = {"p_kw": rating * between(0.1, 0.85), "q_kvar": rating * between(-0.3, 0.3)}
        data["ciders"].append({"name": f"C{i}", "node": pick(nodes), "type": kind, **power})
    return copy.deepcopy(data)


def phasors_in(path):
    with path.open(encoding="utf-8", newline="") as file:
        return {
            (row["quantity"], row["element"], row["phase"], int(row["h"])): float(row["rms"])
            * np.exp(1j * np.radians(float(row["angle_deg"])))
            for row in csv.DictReader(file)
        }


def largest_difference(one, other):
    """In per unit, over every phasor of two results with the same elements."""
    pairs = zip(one.spectra, other.spectra, strict=True)
    return max(abs(a.per_unit - b.per_unit).max(initial=0) for a, b in pairs)
