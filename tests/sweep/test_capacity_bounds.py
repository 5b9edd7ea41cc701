"""Hosting capacity of any element, and its bounds, against closed forms and copies."""

import copy
import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import case_of, solved, source, write_case

from hpfcli.case.writer import case_data
from hpfcli.sweep.scaling import scaled_case
from tests.grid.test_branch_currents import office

ELEMENTS = {
    "loads": {"p_kw": 9, "pf": 0.9, "harmonic_circuit": {"r_ohm": 9, "x_ohm": 2}},
    "rectifiers": {"p_kw": 9, "l_ac_mh": 2, "r_ac_ohm": 0.05, "c_dc_uf": 900},
    "motors": {"rated_kw": 11, "load_percent": 60},
    "generators": {"rated_kva": 20, "p_kw": 9, "q_kvar": 2},
    "devices": {"table": [{"h": 5, "current_a": 3, "g_s": 0.1, "b_s": -0.2}]},
    "filters": {"type": "c-type", "kvar": 9, "tuning_order": 4, "quality": 2},
}


@pytest.mark.parametrize("section", ELEMENTS)
def test_a_scaled_element_acts_as_so_many_copies(section):
    data = {
        "spectra": {"s": [{"h": 5, "percent": 3}]},
        "sources": [source(spectrum="s")],
        section: [{"name": "X", "node": "A"} | ELEMENTS[section]],
    }
    scaled = scaled_case(case_data(case_of(data)), {"X"}, 3, False, 1)
    copies = copy.deepcopy(data) | {section: [data[section][0] | {"name": x} for x in "XYZ"]}
    assert solved(scaled).voltage("A") == pytest.approx(solved(copies).voltage("A"), abs=1e-4)


def capacity(hpf, data, **search):
    write_case(Path("c.yaml"), data)
    search = {"elements": "charger", "tolerance": 1e-4, "max_scale": 100, **search}
    write_case(Path("s.yaml"), {"case": "c.yaml", "standard": "en50160", "search": search})
    return json.loads(hpf("sweep", "s.yaml", "-j", 1, "--no-plot", "--json").stdout)["capacity"]


def one_charger():
    """It draws 10 A from phase a, through 0.1 ohm there and 0.1 ohm in the neutral."""
    resistance = np.diag([0.1] * 4).tolist()
    kind = {"r_ohm_per_km": resistance, "x_ohm_per_km": np.zeros((4, 4)).tolist()}
    return {
        "line_types": {"t": kind | {"rated_current_a": 200, "neutral_rated_current_a": 120}},
        "sources": [source(z_ohm=0)],
        "lines": [{"from": "A", "to": "B", "type": "t", "length_m": 1000}],
        "loads": [{"name": "charger", "node": "B", "phases": "a", "p_kw": 2.3, "model": "current"}],
    }


@pytest.mark.parametrize(
    ("bound", "binds", "scale"),
    [
        ({"min_voltage_pu": 0.9}, "voltage", 11.5),
        ({"max_neutral_v": 7}, "neutral", 7),
        ({"max_unbalance_percent": 2}, "unbalance", 0.02 * 690 / 1.02),
        ({"max_loading_percent": 80}, "loading", 9.6),
        ({"duty": True}, "duty", 12),
        ({"duty": True, "max_neutral_v": 7.5, "by": "number"}, "neutral", 7),
    ],
)
def test_each_bound(hpf, bound, binds, scale):
    found = capacity(hpf, one_charger(), **bound)
    assert (found["binds"], found["scale"]) == (binds, pytest.approx(scale, rel=2e-4))
    assert found["capacity_kva"] == pytest.approx(2.3 * found["scale"])


def test_drives_by_number_are_written_with_their_count(hpf):
    drive = {"name": "charger", "node": "A", "p_kw": 30, "ac_choke_percent": 4}
    found = capacity(hpf, {"sources": [source()], "rectifiers": [drive]}, by="number")
    hpf("sweep", "s.yaml", "--variant", 1)
    exported = Path("results/s/variant-1.yaml")
    count = f"count: {found['scale']:g}"
    assert found["binds"] == "limit"
    hpf("limits", exported)
    exported.write_text(exported.read_text().replace(count, f"count: {found['scale'] + 1:g}"))
    hpf("limits", exported, code=1)


def test_the_scenario_with_the_least_capacity_is_named(hpf):
    data = office() | {"scenarios": {"small": {"transformers.T.rated_kva": 100}}}
    write_case(Path("c.yaml"), data)
    search = {"elements": "pcs", "max_loading_percent": 40, "by": "size", "tolerance": 0.1}
    study = {"case": "c.yaml", "standard": "en50160", "scenarios": "*", "search": search}
    said = hpf("sweep", write_case(Path("s.yaml"), study), "-j", 1, "--no-plot").stdout
    assert "in scenario 'small' (variant 2): loading" in said


def test_a_bound_that_checks_nothing_and_a_name_that_fits_nothing(hpf):
    data = {"sources": [source()], "loads": [{"name": "charger", "node": "A", "p_kw": 1}]}
    capacity(hpf, data, duty=True, max_scale=1)
    [row] = csv.DictReader(Path("results/s/sweep.csv").read_text().splitlines())
    assert "the bound on duty checks nothing" in row["message"]
    Path("s.yaml").write_text(Path("s.yaml").read_text().replace("charger", "grid"))
    assert "no element 'grid' that can be scaled" in hpf("sweep", "s.yaml", code=2).stderr
