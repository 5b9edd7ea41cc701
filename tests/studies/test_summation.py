"""The summation law, against closed forms and against solves of one emitter at a time."""

import copy
import json

import numpy as np
import pytest
from helpers import bundled, case_of, random_grid, solved, source, write_case
from hypothesis import given, settings
from hypothesis import strategies as st

from hpfcli.case.standards import load_standard
from hpfcli.errors import InputError
from hpfcli.progress import ignore_progress
from hpfcli.studies.pcc import Site, site_current
from hpfcli.studies.summation import summed
from hpfcli.studies.worst_case import worst_case

EXPONENTS = {4: 1, 5: 1.4, 10: 1.4, 11: 2}


def device(name, amperes, angle_deg=None, node="A", orders=EXPONENTS):
    angle = {} if angle_deg is None else {"angle_deg": angle_deg}
    table = [{"h": h, "current_a": amperes, **angle} for h in orders]
    return {"name": name, "node": node, "table": table}


def three_devices(**more):
    """Each ampere of order h makes 0.05 h volts."""
    return {
        "spectra": {"s": [{"h": h, "percent": 0.4} for h in EXPONENTS]},
        "sources": [source(spectrum="s", r_over_x=0)],
        "devices": [device("D1", 3, 0), device("D2", 4, 90), device("X[1]", 2, 200)],
        "pcc": {"node": "A", "demand_current_a": 100},
    } | more


def judged(data, standard="ieee519-2022"):
    return worst_case(case_of(data), load_standard(standard), summation=True).compliance


def value(compliance, h, is_current=False):
    (row,) = np.flatnonzero((compliance.is_current == is_current) & (compliance.h == h))
    return compliance.value[row]


def sizes(result, node=None):
    site = node and Site(result.solution.network, node)
    return summed(result, site, result.max_harmonic, ignore_progress)


@pytest.mark.parametrize(
    ("groups", "terms"),
    [
        (None, [3, 4, 2]),
        ({"in_phase": {"g": "D*"}}, [7, 2]),
        ({"as_phasors": {"g": ["D1", "D?"]}}, [5, 2]),
        ({"in_phase": {"g": ["D1", "X[*"]}, "as_phasors": {"p": "D2"}}, [5, 4]),
    ],
)
def test_closed_form(groups, terms):
    compliance = judged(three_devices(summation=groups))
    volts = []
    for h, power in EXPONENTS.items():
        amperes = sum(each**power for each in terms) ** (1 / power)
        volts.append((0.4**power + (100 * 0.05 * h * amperes / 230) ** power) ** (1 / power))
        assert value(compliance, h, is_current=True) == pytest.approx(amperes)
        assert value(compliance, h) == pytest.approx(volts[-1])
    assert value(compliance, 0) == pytest.approx(np.linalg.norm(volts))


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_shares_are_those_of_each_emitter_alone(seed):
    data = random_grid(seed, converters=False, most_nodes=6) | {"spectra": {}}
    data["sources"] = [data["sources"][0] | {"spectrum": None}]
    nodes = [line["to"] for line in data["lines"]]
    data["capacitors"] = [{"name": "bank", "node": nodes[0], "kvar": 60}]
    devices = [device(f"D{i}", 2 + i, 70 * i, nodes[i % len(nodes)]) for i in range(3)]
    devices[0]["phases"] = "b"
    found = sizes(result := solved(data | {"devices": devices}), "N0")
    alone = [solved(data | {"devices": [each]}) for each in devices]
    for h, power in EXPONENTS.items():
        volts = sum(abs(x.phase_voltages.phasors[:, h]) ** power for x in alone)
        amperes = sum(abs(site_current(x.solution, "N0", np.array([h]))) ** power for x in alone)
        assert found.volts[:, h] == pytest.approx(volts ** (1 / power))
        assert found.amperes[:, result.solution.orders == h] == pytest.approx(
            amperes ** (1 / power)
        )


def test_more_emitters_than_are_solved_at_once():
    data = three_devices(summation={"in_phase": {"half": "a*"}}, sources=[source(r_over_x=0)])
    data["devices"] = [device(f"{kind}{i}", 0.1, 9 * i) for kind in "ab" for i in range(40)]
    assert value(judged(data), 11, True) == pytest.approx(np.sqrt(4**2 + 40 * 0.1**2))


@pytest.mark.parametrize(
    ("name", "node", "method"),
    [
        ("plant", "busbar", "coupled"),
        ("plant", "busbar", "decoupled"),
        ("factory", "N2", "coupled"),
        ("inverter-single", None, "coupled"),
        ("island", None, "coupled"),
    ],
)
def test_all_shares_as_phasors_are_the_solution(name, node, method):
    result = solved(
        bundled(name) | {"summation": {"as_phasors": {"all": "*"}}, "max_harmonic": 13}, method
    )
    found, orders = sizes(result, node), result.solution.orders
    assert found.volts[:, 2:] == pytest.approx(abs(result.phase_voltages.phasors[:, 2:]), abs=1e-5)
    if node:
        shown = (orders > 1) & (orders <= 13)
        drawn = site_current(result.solution, node, orders[shown])
        assert found.amperes[:, shown] == pytest.approx(abs(drawn), abs=1e-4)


def test_a_converter_that_only_absorbs_has_no_share():
    """It turns order 5 into order 7, and that is the background's doing."""
    data = bundled("resource")
    data["spectra"] = {"s": [{"h": 5, "percent": 1}]}
    data["sources"][0]["spectrum"] = "s"
    result = solved(data)
    expected = abs(result.phase_voltages.phasors[:, [5, 7]])
    assert expected[:, 1].max() > 0.01
    assert sizes(result).volts[:, [5, 7]] == pytest.approx(expected, rel=1e-4)


def test_the_units_of_one_rectifier_are_in_phase():
    unit = {"node": "A", "p_kw": 10, "ac_choke_percent": 4}
    data = {"max_harmonic": 13, "sources": [source()]}
    counted = solved(data | {"rectifiers": [unit | {"name": "R", "count": 2}]})
    apart = solved(data | {"rectifiers": [unit | {"name": name} for name in "RS"]})
    expected = abs(counted.phase_voltages.phasors[:, 11])
    assert sizes(counted).volts[:, 11] == pytest.approx(expected)
    # What each bridge takes the grid to be at its further sidebands differs a little.
    assert sizes(apart).volts[:, 11] == pytest.approx(expected / np.sqrt(2), rel=0.02)


def test_the_command_says_that_it_has_magnitudes_only(hpf, tmp_path):
    data = three_devices(devices=[device(name, 13, orders=[11]) for name in "DE"])
    data["devices"][1]["table"][0]["current_a"] = 14
    data |= {"sources": [source(r_over_x=0)], "standard": "en50160"}
    data["scenarios"] = {"one": {"devices.E.in_service": False}}
    data["sources"][0]["z_ohm"] = 0.035
    path = write_case(tmp_path / "c.yaml", data)
    assert "does not give" in hpf("limits", path, code=1).stderr
    outcome = hpf("limits", path, "--summation")
    assert "magnitudes only" in outcome.stdout and "does not give" not in outcome.output
    assert "no bound: added as phasors with the case's angles, voltage order 11" in outcome.stdout
    document = json.loads((tmp_path / "results/c/limits.json").read_text())
    assert document["summation"] and "magnitudes only" in document["coverage"]
    expected = 100 * np.hypot(13, 14) * 11 * 0.035 / 230
    assert document["worst"][0]["value_percent"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"in_phase": {"g": ["D11"]}}, "'D11' matches no source.*did you mean 'D1'"),
        ({"in_phase": {"g": "D*"}, "as_phasors": {"p": "D2"}}, "'D2' is also in group 'g'"),
        ({"in_phase": {"g": []}}, "summation.in_phase.g"),
        ({"in_phase": {"g": ["D*"] * 201}}, "limit of 200"),
    ],
)
def test_bad_groups(groups, message):
    with pytest.raises(InputError, match=message):
        case_of(three_devices(summation=copy.deepcopy(groups)))
