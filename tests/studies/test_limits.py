"""Limits, on grids whose distortion is known beforehand."""

import csv
import json

import numpy as np
import pytest
from helpers import bundled, case_of, solved, source, write_case

from hpfcli.case.standards import load_standard
from hpfcli.studies.pcc import short_circuit_current, site_current


def distorted(percents, **keys):
    rows = [{"h": h, "percent": percent} for h, percent in percents.items()]
    return {"spectra": {"s": rows}, "sources": [source(spectrum="s", **keys)]}


def checks(hpf, tmp_path, data, standard, code):
    hpf("limits", write_case(tmp_path / "c.yaml", data), "--standard", standard, code=code)
    with (tmp_path / "results/c/limits.csv").open() as file:
        return {
            (row["quantity"], row["h"]): (float(row["value_percent"]), float(row["limit_percent"]))
            for row in csv.DictReader(file)
        }


def test_bundled_tables():
    en, iec = (load_standard(name).voltage[0].limits for name in ("en50160", "IEC61000-2-2"))
    assert list(en) == list(range(2, 26)) and list(iec) == list(range(2, 41))
    assert [en[h] for h in (3, 5, 9, 15, 17, 24, 25)] == [5, 6, 1.5, 0.5, 2, 0.5, 1.5]
    expected = [2, 2.27 * 17 / 37 - 0.27, 0.4, 0.2, 0.5, 0.25 * 10 / 40 + 0.25]
    assert [iec[h] for h in (17, 37, 15, 39, 10, 40)] == pytest.approx(expected)


def test_a_value_at_its_limit_complies(hpf, tmp_path):
    checks(hpf, tmp_path, distorted({5: 6, 7: 5}), "en50160", 0)
    found = checks(hpf, tmp_path, distorted({5: 5, 21: 0.51}), "en50160", 1)
    assert next(iter(found)) == ("voltage", "21")


def test_orders_beyond_the_case_are_solved(hpf, tmp_path):
    found = checks(hpf, tmp_path, distorted({5: 6, 37: 8, 41: 9}), "en50160", 1)
    assert found["voltage", "thd"] == pytest.approx((10, 8))


@pytest.mark.parametrize(
    ("kv", "each", "thd"), [(0.4, 5, 8), (69, 3, 5), (110, 1.5, 2.5), (220, 1, 1.5)]
)
def test_ieee_voltage_bands(hpf, tmp_path, kv, each, thd):
    found = checks(
        hpf, tmp_path, distorted({5: 0.5}, voltage_ln_v=kv * 1e3 / 3**0.5), "ieee519-2022", 0
    )
    assert (found["voltage", "50"][1], found["voltage", "thd"][1]) == (each, thd)


@pytest.mark.parametrize(
    ("standard", "demand", "limits"),
    [
        ("ieee519-2014", 100, {"5": 7, "4": 1.75, "12": 0.875, "37": 0.5, "tdd": 8}),
        ("ieee519-2022", 100, {"5": 7, "4": 3.5, "8": 7, "12": 3.5, "tdd": 8}),
        ("ieee519-2022", 250, {"5": 4, "23": 0.6, "tdd": 5}),
    ],
)
def test_ieee_current_limits(hpf, tmp_path, standard, demand, limits):
    device = {
        "name": "D",
        "node": "A",
        "table": [{"h": 5, "current_a": 12}, {"h": 47, "current_a": 0.5}],
    }
    data = {
        "sources": [source()],
        "devices": [device],
        "pcc": {"node": "A", "demand_current_a": demand},
    }
    found = checks(hpf, tmp_path, data, standard, 1)  # Isc is 230 V / 0.05 ohm
    assert {h: found["current", h][1] for h in limits} == limits
    assert found["current", "tdd"][0] == pytest.approx(100 * np.hypot(12, 0.5) / demand)


def test_current_limits_above_69_kv_are_refused(hpf, tmp_path):
    data = distorted({5: 1}, voltage_ln_v=63500) | {"pcc": {"node": "A", "demand_current_a": 9}}
    path = write_case(tmp_path / "c.yaml", data)
    assert "above 69 kV" in hpf("limits", path, "--standard", "ieee519-2014", code=2).stderr


def test_pcc_behind_a_transformer_and_switches():
    data = bundled("plant")
    data["transformers"][0]["windings"][1]["node"] = "terminals"
    data["capacitors"][0]["node"] = "cubicle"
    data["switches"] = [{"from": "terminals", "to": "busbar"}, {"from": "busbar", "to": "cubicle"}]
    result, orders = solved(data), np.array([1, 5])
    supplied = result.current("utility")[orders].T
    assert site_current(result.solution, "MV", orders) == pytest.approx(supplied)
    positive = np.exp(2j * np.pi / 3 * np.arange(3))
    drawn = positive @ site_current(result.solution, "busbar", orders)
    assert abs(drawn) == pytest.approx(50 * abs(positive @ supplied))
    z = (
        case_of(data).sources[0].impedances[0] / 50**2
        + (0.011 + 1j * np.sqrt(0.06**2 - 0.011**2)) * 400**2 / 630e3
    )
    assert short_circuit_current(result.solution.network, "busbar") == pytest.approx(
        400 / 3**0.5 / abs(z)
    )


def test_case_names_its_own_table(hpf, tmp_path):
    (tmp_path / "rules").mkdir()
    table = tmp_path / "rules" / "ours.yaml"
    table.write_text("name: Ours\nvoltage:\n- orders: [{from_h: 2, to_h: 30, percent: 1}]\n")
    path = write_case(tmp_path / "rules" / "c.yaml", distorted({5: 2}) | {"standard": "ours.yaml"})
    document = json.loads(hpf("run", path, "--json", code=1).stdout)
    assert (document["limits"]["violations"], document["max_harmonic"]) == (1, 25)
    assert "over a week" in hpf("limits", path, code=1).stdout
    hpf("limits", path, "--standard", "en50160")
    table.write_text("name: Ours\nvoltage:\n- thd_percnt: 3\n")
    assert "ours.yaml:3" in hpf("run", path, code=2).stderr


def test_no_standard_or_none_that_fits(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", distorted({5: 1}, voltage_ln_v=11e3))
    assert "--standard" in hpf("limits", path, code=2).stderr
    assert "did you mean 'en50160'" in hpf("limits", path, "--standard", "en5016", code=2).stderr
    assert (
        "no limits for any node" in hpf("limits", path, "--standard", "iec61000-2-2", code=2).stderr
    )


@pytest.mark.parametrize(
    ("standard", "kv", "limits"),
    [
        (
            "iec61000-3-6",
            20,
            {"5": 5, "49": 1.9 * 17 / 49 - 0.2, "21": 0.2, "10": 0.47, "thd": 6.5},
        ),
        ("iec61000-3-6", 110, {"7": 2, "25": 1.2 * 17 / 25, "45": 0.2, "50": 0.198, "thd": 3}),
        ("iec61000-2-4", 0.4, {"5": 6, "17": 2, "21": 0.3, "27": 0.2, "50": 0.3, "thd": 8}),
    ],
)
def test_planning_and_compatibility_levels(hpf, tmp_path, standard, kv, limits):
    found = checks(hpf, tmp_path, distorted({5: 1}, voltage_ln_v=kv * 1e3 / 3**0.5), standard, 0)
    assert len(found) == 50
    assert {h: found["voltage", h][1] for h in limits} == pytest.approx(limits)


def test_planning_levels_are_not_for_low_voltage(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", distorted({5: 1}))
    assert "no limits for any" in hpf("limits", path, "--standard", "iec61000-3-6", code=2).stderr


def test_ieee_1547_is_of_the_rated_current(hpf, tmp_path):
    rows = [{"h": h, "current_a": amperes} for h, amperes in ((2, 1), (5, 6), (61, 9))]
    data = {"sources": [source()], "devices": [{"name": "D", "node": "A", "table": rows}]}
    for pcc in ({"rated_current_a": 200}, {"generation_kva": 3 * 0.23 * 200}):
        found = checks(hpf, tmp_path, data | {"pcc": {"node": "A", **pcc}}, "ieee1547-2018", 1)
        assert found["current", "trd"] == pytest.approx((np.linalg.norm([1, 6, 9]) / 2, 5))
    limits = [found["current", str(h)][1] for h in (2, 3, 4, 6, 8, 12, 17, 34, 49)]
    assert limits == [1, 4, 2, 3, 4, 2, 1.5, 0.6, 0.3] and len(found) == 49
    for pcc, hint in (({"node": "A"}, "give rated_current_a"), (None, "add `pcc")):
        path = write_case(tmp_path / "c.yaml", data | {"pcc": pcc})
        assert hint in hpf("limits", path, "--standard", "ieee1547-2018", code=2).stderr


def test_voltages_need_no_demand_current(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", distorted({5: 1}) | {"pcc": {"node": "A"}})
    outcome = hpf("limits", path, "--standard", "ieee519-2022")
    assert "no `demand_current_a`, so currents are not checked" in outcome.stderr
    assert "TDD" not in outcome.stdout
