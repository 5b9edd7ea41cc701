"""No choice hangs on rounding noise."""

import csv
import re

import numpy as np
import pytest
from click.testing import CliRunner
from helpers import CIDER_TYPES, LINE_TYPES, source, write_case
from hypothesis import given, settings
from hypothesis import strategies as st

from hpfcli.cli.main import hpf as command
from hpfcli.report.tables import number
from hpfcli.ties import RELATIVE, largest, ranked, reaches, steady_degrees


def test_the_first_of_equal_values_wins():
    assert largest([1, 3, 3 + 1e-12, np.nan]) == 1
    assert largest([-5, -3 - 1e-12, -3]) == 1
    assert largest([1e-17, 3e-16], noise=1e-9) == 0
    assert largest([np.nan, -1]) == 1
    assert ranked([1, np.nan, 2, 2 + 1e-12, 1 + 1e-12]).tolist() == [2, 3, 0, 4, 1]
    assert ranked([]).tolist() == []


@settings(max_examples=100)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=20))
def test_ranking_is_repeated_choice_of_the_largest_group(steps):
    values = 1 + 0.37 * RELATIVE * np.array(steps)
    left, expected = list(range(len(values))), []
    while left:
        top = values[left].max()
        expected += [i for i in left if values[i] >= top * (1 - RELATIVE)]
        left = [i for i in left if i not in expected]
    assert ranked(values).tolist() == expected
    assert largest(values) == expected[0]


def test_what_is_shown_ignores_the_last_digits():
    assert number(1.125 + 1e-13) == number(1.125 - 1e-13)
    assert number(-1e-15) == "0.00"
    assert steady_degrees(np.array([-1 + 1e-15j, -1 - 1e-15j])).tolist() == [180, 180]
    assert reaches(20 - 1e-12, 20) and not reaches(19.99, 20)


def twins(distorted, converters, feeders):
    """Equal phases on equal feeders, with equal harmonics, so that nearly everything is a tie."""
    rows = [{"h": 5, "percent": 2.0, "angle_deg": 180.0}, {"h": 7, "percent": 2.0}]
    nodes = [f"N{i}" for i in range(feeders)]
    spectrum = {"spectrum": "s"} if distorted else {}
    data = {
        "standard": "ieee519-2014" if converters else "en50160",
        "pcc": {"node": "A", "demand_current_a": 230.0},  # a ratio of exactly 20
        "spectra": {"s": rows} if distorted else {},
        "line_types": {"UG1": LINE_TYPES["UG1"]},
        "sources": [source(voltage_ln_v=230.0, **spectrum)],
        "lines": [{"from": "A", "to": node, "type": "UG1", "length_m": 90.0} for node in nodes],
        "capacitors": [{"name": f"K{node}", "node": node, "kvar": 30.0} for node in nodes],
        "loads": [
            {"name": f"Z{node}", "node": node, "p_kw": 9.0, "phase_weights": [1.0] * 3} | spectrum
            for node in nodes
        ],
    }
    if converters:
        data["cider_types"] = {"l20": CIDER_TYPES["l20"]}
        data["ciders"] = [{"name": f"C{n}", "node": n, "type": "l20", "p_kw": 8.0} for n in nodes]
    return data


def shaken(value, rng):
    if isinstance(value, dict):
        return {key: shaken(item, rng) for key, item in value.items()}
    if isinstance(value, list):
        return [shaken(item, rng) for item in value]
    return value * (1 + 1e-12 * float(rng.uniform(-1, 1))) if isinstance(value, float) else value


CHOICES = {"element", "node", "kind", "phase", "component", "quantity", "passed", "worst_node"}
CHOICES |= {"worst_node_to_neutral", "worst_limit", "within_limits"}


def choices(folder):
    """The text columns of every table, and the report's words outside its plots' axes."""
    found = {}
    for path in sorted(folder.rglob("*.csv")):
        with path.open(encoding="utf-8") as file:
            wanted = CHOICES | ({"h"} if path.stem in ("limits", "contributions") else set())
            rows = csv.DictReader(file)
            found[path] = [[row[key] for key in row if key in wanted] for row in rows]
    for path in folder.glob("*.html"):
        page = path.read_text(encoding="utf-8").split('<section id="appendix-inputs">')[0]
        found[path] = re.findall(r">([^<]*\w[^<]*)<", page)
    return found


COMMANDS = {
    "run": ["run", "c.yaml"],
    "compare": ["compare", "c.yaml"],
    "limits": ["limits", "c.yaml"],
    "contributions": ["contributions", "c.yaml", "--node", "A"],
    "scan": ["scan", "c.yaml", "--node", "N1", "--step-hz", "25"],
    "stability": ["stability", "c.yaml"],
    "report": ["report", "c.yaml"],
    "sweep": ["sweep", "study.yaml", "--jobs", "1", "--no-plot"],
}
GRIDS = {"converters": (True, True, 3), "clean": (False, False, 2), "many": (True, False, 27)}


@pytest.mark.parametrize(
    ("name", "grid"),
    [(c, g) for c in COMMANDS for g in GRIDS if g != "many" or c not in ("report", "stability")],
)
def test_a_change_of_1e_12_changes_no_choice(hpf, tmp_path, name, grid):
    vary = [{"field": "loads.*.p_kw", "values": [1, 2], "scale": True}]
    write_case(tmp_path / "study.yaml", {"case": "c.yaml", "vary": vary})
    seen = []
    for seed in range(2 if name == "report" else 3):
        write_case(tmp_path / "c.yaml", shaken(twins(*GRIDS[grid]), np.random.default_rng(seed)))
        outcome = CliRunner().invoke(command, [*COMMANDS[name], "--out", "out"])
        assert outcome.exit_code in (0, 1) and "Written to" in outcome.stdout, outcome.output
        seen.append((outcome.stdout, choices(tmp_path / "out")))
    for shown, chosen in seen[1:]:
        assert shown == seen[0][0]
        assert chosen == seen[0][1]
