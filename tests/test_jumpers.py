"""Links of almost no impedance, each against a circuit that is the same without one."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import CIDER_TYPES, LINE_TYPES, case_of, largest_difference, solved, source

from hpfcli.grid.network import Network
from hpfcli.progress import ignore_progress
from hpfcli.studies.scan import scan
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify

LOOP = [("B", "C"), ("C", "D"), ("D", "B")]


def wire(ohm, **keys):
    resistances = {"r1_ohm_per_km": ohm, "r0_ohm_per_km": ohm}
    return resistances | {"x1_ohm_per_km": ohm / 10, "x0_ohm_per_km": ohm / 10} | keys


def grid(ungrounded=False, **links):
    """A supply up to node B, and loads and a converter at nodes D and E."""
    load = {"p_kw": 30, "q_kvar": 8, "phase_weights": [1, 2, 3], "spectrum": "drive"}
    data = {
        "max_harmonic": 13,
        "spectra": {"drive": [{"h": 3, "percent": 10}, {"h": 5, "percent": 20}]},
        "line_types": LINE_TYPES | links.pop("line_types", {}),
        "cider_types": CIDER_TYPES,
        "sources": [source(node="B")],
        "loads": [load | {"name": "Z", "node": "D"}, load | {"name": "Y", "node": "E"}],
        "ciders": [{"name": "PV", "node": "D", "type": "l20", "p_kw": 15}],
    }
    if ungrounded:
        data["sources"] = [source(voltage_ln_v=11547, z_ohm=5)]
        windings = [
            {"node": "A", "voltage_ll_v": 20e3},
            {"node": "B", "voltage_ll_v": 400, "connection": "delta", "clock": 1},
        ]
        rating = {"rated_kva": 250, "r_percent": 1, "x_percent": 4, "antifloat_ppm": 1}
        data["transformers"] = [{"name": "T", "windings": windings} | rating]
        data["loads"] = [each | {"connection": "delta"} for each in data["loads"]]
    data["line_types"]["plain"] = wire(0.02)
    last = {"from": "D", "to": "E", "type": "plain", "length_m": 1000}
    return data | links | {"lines": [last, *links.get("lines", [])]}


def linked(section, ohm, pairs=LOOP, ungrounded=False):
    keys = {
        "switches": {},
        "impedances": {"r_ohm": ohm, "x_ohm": ohm / 10},
        "lines": {"type": "link", "length_m": 1000},
    }[section]
    links = [{"name": f"J{a}{b}", "from": a, "to": b} | keys for a, b in pairs]
    return grid(ungrounded, line_types={"link": wire(ohm)}, **{section: links})


def differences(one, other):
    """[node, order, phase] in per unit of 230 V."""
    return np.array([one.voltage(node) - other.voltage(node) for node in "BDE"]) / 230


def assert_alike(one, other, ungrounded):
    apart = differences(one, other)
    if ungrounded:
        # Only 1 ppm of admittance holds the common mode, so rounding alone moves it by 1e-8.
        common = apart.mean(axis=2, keepdims=True)
        assert abs(common).max() < 1e-6
        apart -= common
    assert abs(apart).max() < 3e-8


@pytest.mark.parametrize("ungrounded", [False, True])
@pytest.mark.parametrize("section", ["lines", "impedances"])
def test_a_loop_of_jumpers_is_as_one_of_switches(section, ungrounded):
    switched = solved(linked("switches", 1, ungrounded=ungrounded))
    for ohm in (1e-9, 1e-12, 1e-30):
        result = solved(linked(section, ohm, ungrounded=ungrounded))
        assert_alike(result, switched, ungrounded)


@pytest.mark.parametrize(
    ("method", "solver"), [("decoupled", "fast"), ("dc-excluded", "fast"), ("coupled", "newton")]
)
def test_every_method(method, solver):
    switched = solved(linked("switches", 1, ungrounded=True), method, solver=solver)
    for ohm in (1e-9, 1e-14):
        result = solved(linked("lines", ohm, ungrounded=True), method, solver=solver)
        assert_alike(result, switched, ungrounded=True)


@pytest.mark.parametrize("ungrounded", [False, True])
@pytest.mark.parametrize("ohm", [1e-5, 1e-8, 1e-12, 1e-20])
def test_a_jumper_keeps_its_earth_return_and_its_drop(ohm, ungrounded):
    def through(types, *sections):
        lines = [{"from": a, "to": b, "type": kind, "length_m": 1000} for a, b, kind in sections]
        return solved(grid(ungrounded, line_types=types, lines=lines))

    types = {"link": wire(ohm, earth_return={}), "both": wire(0.02 + ohm, earth_return={})}
    apart = through(types, ("B", "C", "plain"), ("C", "D", "link"))
    assert_alike(apart, through(types, ("B", "D", "both")), ungrounded)


def test_a_jumper_beside_a_switch_and_one_at_an_ideal_source():
    switched = linked("switches", 1, [("B", "D")])
    beside = linked("impedances", 1e-9, [("B", "D")]) | {"switches": switched["switches"]}
    beside["impedances"][0]["name"] = "beside"
    assert largest_difference(solved(beside), solved(switched)) < 1e-9
    ideal = {"sources": [source(node="B", z_ohm=0, r_over_x=None)]}
    for ohm in (1e-8, 1e-13):
        result, expected = solved(linked("lines", ohm) | ideal), solved(switched | ideal)
        assert_alike(result, expected, ungrounded=False)
        assert result.power("grid") == pytest.approx(expected.power("grid"), rel=1e-6)


def test_a_finely_divided_line_keeps_its_impedance():
    nodes = ["B", *(f"N{i}" for i in range(399)), "D"]
    data = linked("impedances", 1e-10, list(pairwise(nodes)))
    whole = solved(linked("impedances", 4e-8, [("B", "D")]))
    assert not Network(case_of(data)).jumpers
    assert abs(differences(solved(data), whole)).max() < 1e-10


def test_merged_jumpers_are_listed_with_their_owners_and_keys():
    network = Network(case_of(linked("lines", 1e-13)))
    (jumpers,) = network.jumpers
    assert (jumpers.section, jumpers.owner.tolist()) == ("lines", [1, 2, 3])
    assert (network.solid[-9:] == jumpers.keys.reshape(2, -1).T).all()
    assert (
        Network(
            case_of(grid(lines=[{"from": "B", "to": "D", "type": "UG1", "length_m": 5}]))
        ).offsets
        is None
    )


@pytest.mark.parametrize("ohm", [1e-9, 1e-15])
def test_scan(ohm):
    results = solved(linked("lines", ohm)), solved(linked("switches", 1))
    ours, expected = (scan(r, "E", np.array([130.0, 610]), ignore_progress) for r in results)
    for component, values in expected.impedances["E"].items():
        assert ours.impedances["E"][component] == pytest.approx(values, rel=1e-6)


def test_stability_and_verify():
    result = solved(linked("lines", 1e-15) | {"ciders": []})
    assert assess_stability(result, ignore_progress).stable
    assert verify(result, ignore_progress).passed
