"""The generic design of inverters, and `hpf design`."""

import csv
import json
from cmath import rect
from math import pi, sqrt

import numpy as np
import pytest
import yaml
from helpers import bundled, case_of, solved, write_case
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.generic_design import KINDS, on_grid, voltage_pu
from hpfcli import InputError
from hpfcli.cider.assemble import assemble
from hpfcli.models.inverter import Inverter
from hpfcli.models.inverter_design import GENERIC_CHOICES, Choices, complete
from hpfcli.progress import ignore_progress
from hpfcli.solvers.cautions import GENERIC
from hpfcli.studies.design_ranges import RANGES, designed_types, drawn, open_ranges
from hpfcli.studies.screen import screen_stability
from hpfcli.studies.stability import assess_stability

NAMEPLATE = {"model": "inverter", "rated_kva": 100, "rated_v": 400}
FORMING = {"control": "grid-forming"}
WHOLE = {
    "dc_voltage_v": 750,
    "switching_hz": 8000,
    "delay_us": 93.75,
    "dead_time_us": 2,
    "dead_time_band_percent": 15,
    "filter": {
        "l1_mh": 0.4, "r1_ohm": 0.008, "c_uf": 80, "rd_ohm": 0.35, "l2_mh": 0.12, "r2_ohm": 0.004
    },
    "current_control": {
        "feedback": "converter", "kp_ohm": 1.6, "ki_ohm_per_s": 300, "feedforward": 1,
        "feedforward_hz": 100,
    },
    "pll_hz": 20,
    "power_hz": 8,
}  # fmt: skip
BUT_DEAD_TIME = {key: value for key, value in WHOLE.items() if key != "dead_time_us"}
BUT_PLL = {key: value for key, value in WHOLE.items() if key != "pll_hz"}


def growth(data):
    return max(screen_stability(solved(data)).values())


def log_uniform(low, high):
    return st.floats(0, 1).map(lambda position: low * (high / low) ** position)


@pytest.mark.parametrize("kind", KINDS)
@given(
    kva=log_uniform(3, 5000),
    volts=st.sampled_from([208, 400, 800, 4160, 33000]),
    ratio=log_uniform(3, 100),
    r_over_x=log_uniform(0.05, 3),
    angle=st.floats(-pi, pi),
    hz=st.sampled_from([50, 60]),
)
def test_a_nameplate_is_stable_with_margin(kind, kva, volts, ratio, r_over_x, angle, hz):
    assume(voltage_pu(ratio, r_over_x, rect(1, angle)) > 0.85)
    assert growth(on_grid(KINDS[kind], kva, volts, ratio, r_over_x, rect(1, angle), hz)) < -3


@pytest.mark.parametrize("kind", ["Single-phase, DC link", "Grid-forming"])
def test_floquet_exponents_agree_on_the_weakest_grid_beside_a_capacitor(kind):
    data = on_grid(KINDS[kind], 10, 400, 3)
    data["capacitors"] = [{"name": "bank", "node": "A", "kvar": 2}]
    assert assess_stability(solved(data), ignore_progress, 1).max_real_per_s < -3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("kva", "volts"), [(3, 230), (100, 400), (5000, 11000)])
def test_emission_is_plausible_and_inside_ieee_1547(kind, kva, volts):
    result = solved(on_grid(KINDS[kind], kva, volts, 100), max_harmonic=49)
    current = abs(result.current("PV")[:, 0])
    limits = np.array([4, 2, 1.5, 0.6, 0.3])[np.digitize(np.arange(3, 50), [11, 17, 23, 35])]
    assert 1 < result.current_thd("PV") < 4
    assert (100 * current[3:] / current[1] < limits).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kva", [3, 5000])
@pytest.mark.parametrize("power_pu", [1, 1j])
def test_the_dc_voltage_suffices_on_a_high_grid(kind, kva, power_pu):
    warnings = solved(on_grid(KINDS[kind], kva, 400, 100, 0.3, power_pu, source_pu=1.1)).warnings
    assert not [text for text in warnings if "DC voltage" in text]


@pytest.mark.parametrize("power_pu", [1, 0.1, 0, -0.1, -1])
def test_a_droop_unit_is_found_on_the_near_side_of_its_power_angle_curve(power_pu):
    assert abs(solved(on_grid(FORMING, 3, 400, 100, 0.05, power_pu)).power("PV")) < 1.1 * 3


@pytest.mark.parametrize(
    "keys",
    [
        {"filter": {"l1_mh": 0.1}},
        {"filter": {"l1_mh": 0.4, "c_uf": 80}},
        {"filter": {"c_uf": 0}},
        {"filter": {"l2_mh": 1.5}},
        {"filter": {"rd_ohm": 0}},
        {"filter": {"l1_mh": 0.4, "c_uf": 80, "l2_mh": 0.12, "rd_ohm": 0}},
        {"switching_hz": 2000},
        {"delay_us": 0},
        {"delay_us": 500},
        {"current_control": {"kp_ohm": 0.4}},
        {"current_control": {"kp_ohm": 5, "feedback": "grid"}},
        {"current_control": {"feedback": "grid"}, "filter": {"rd_ohm": 0.02}},
        {"current_control": {"resonant": [{"h": 6}, {"h": 12}, {"h": 18}]}},
        {"phases": 1, "current_control": {"resonant": [{"h": 3}, {"h": 5}]}},
        {"dc_control": {"kp_a_per_v": 5}},
        {"parallel": 20},
        FORMING | {"filter": {"l1_mh": 0.25}},
        FORMING | {"power_hz": 2},
    ],
    ids=str,
)
def test_the_rest_is_designed_around_what_is_given(keys):
    assert max(growth(on_grid(keys, 100, 400, ratio)) for ratio in (3, 100)) < -0.5


def test_the_rules_hold_in_si_units():
    keys = complete(NAMEPLATE, 50)
    l1, l2 = (keys["filter"][key] / 1e3 for key in ("l1_mh", "l2_mh"))
    ripple_a = keys["dc_voltage_v"] / (8 * l1 * keys["switching_hz"])
    assert ripple_a == pytest.approx(0.2 * sqrt(2) * 144.3, rel=0.02)
    assert 400**2 * 100 * pi * keys["filter"]["c_uf"] / 1e6 == pytest.approx(5e3, rel=1e-3)
    lag_rad = keys["current_control"]["kp_ohm"] / (l1 + l2) * keys["delay_us"] / 1e6
    assert lag_rad == pytest.approx(0.25, rel=1e-3)


def test_what_a_missing_key_means():
    def filter_of(**keys):
        designed = complete(NAMEPLATE | {"filter": keys}, 50)["filter"]
        return bool(designed["c_uf"]), bool(designed["l2_mh"])

    assert filter_of() == filter_of(c_uf=50) == filter_of(l1_mh=1, l2_mh=0.2) == (True, True)
    assert filter_of(l1_mh=1) == filter_of(l1_mh=1, r1_ohm=0.01) == (False, False)
    assert filter_of(l1_mh=1, c_uf=50) == (True, False)
    keys = complete(NAMEPLATE | {"current_control": {"kp_ohm": 1, "feedback": "grid"}}, 50)
    assert keys["current_control"]["damping_ohm"] == 0
    assert not keys["current_control"]["resonant"]
    assert "dc_control" not in keys
    assert Inverter.model_validate(NAMEPLATE | WHOLE).generic_keys(50) == []
    assert Inverter.model_validate(NAMEPLATE | BUT_PLL).generic_keys(50) == ["pll_hz"]


def test_parallel_units_are_designed_one_by_one():
    ten = complete(NAMEPLATE | {"rated_kva": 1000, "parallel": 10}, 50)
    assert ten | {"rated_kva": 100} == complete(NAMEPLATE, 50) | {"parallel": 10}


def partial_types(positive):
    def some(**keys):
        return st.fixed_dictionaries({}, optional=keys)

    or_zero = positive | st.just(0.0)
    term = st.fixed_dictionaries(
        {"h": st.integers(1, 50)}, optional={"kr_ohm": positive, "width_hz": positive}
    )
    common = some(
        rated_kva=positive, parallel=log_uniform(1e-5, 1e5), dc_voltage_v=positive,
        switching_hz=positive, delay_us=st.floats(0, 2000), dead_time_us=st.floats(0, 100),
        power_hz=positive,
        filter=some(
            l1_mh=positive, r1_ohm=or_zero, c_uf=or_zero, rd_ohm=or_zero, l2_mh=or_zero,
            r2_ohm=or_zero,
        ),
    )  # fmt: skip
    following = some(
        phases=st.sampled_from([1, 3]), pll_hz=positive,
        dc_control=some(c_uf=positive, kp_a_per_v=positive, ki_a_per_v_s=positive),
        current_control=some(
            feedback=st.sampled_from(["grid", "converter"]), kp_ohm=positive, ki_ohm_per_s=or_zero,
            feedforward=st.floats(0, 2), damping_ohm=or_zero, resonant=st.lists(term, max_size=3),
        ),
    )  # fmt: skip
    droop = some(frequency_percent=positive, resistance_ohm=or_zero, voltage_percent=or_zero)
    forming = some(droop=droop).map(lambda keys: keys | FORMING)
    return st.builds(lambda one, other: NAMEPLATE | one | other, common, following | forming)


def contains(whole, part):
    if isinstance(part, dict):
        return all(contains(whole[key], value) for key, value in part.items())
    return all(map(contains, whole, part)) if isinstance(part, list) else whole == part


@settings(max_examples=200)
@given(
    partial_types(log_uniform(0.01, 1e4)) | partial_types(st.floats(0, 1e12, exclude_min=True)),
    st.sampled_from([10, 50, 1000]),
)
def test_any_partial_type_gets_a_design_or_a_clear_error(keys, hz):
    kind = Inverter.model_validate(keys)
    if flaw := kind.flaw(hz):
        assert "unit" in flaw
        return
    designed = kind.designed(hz)
    assert contains(designed.model_dump(), keys)
    assert designed.generic_keys(hz) == []
    assert np.isfinite(assemble(kind, hz, kind.rated_v, True)[1].matrix).all()


@pytest.mark.parametrize("keys", [{"rated_kva": 1e-300}, {"switching_hz": 1e-12}], ids=str)
def test_an_impossible_type_is_refused_by_name(keys):
    with pytest.raises(InputError, match=r"'pv'.*check the units"):
        case_of(on_grid(keys, 100, 400, 10))


def test_the_printed_types_give_the_same_result_and_no_remark(hpf, tmp_path):
    data = bundled("mixed")
    added = {
        "100": NAMEPLATE | {"rated_kva": 20, "current_control": {"resonant": [{"h": 6}]}},
        "é: #b": NAMEPLATE | {"rated_kva": 20, "parallel": 3, "dc_control": {}, "pll_hz": 7},
        "no": NAMEPLATE | FORMING | {"rated_kva": 20, "filter": {"l1_mh": 4}},
    }
    data["cider_types"] |= added
    node = data["ciders"][0]["node"]
    data["ciders"] += [
        {"name": f"new {name}", "node": node, "type": name, "p_kw": 10, "q_kvar": 0}
        for name in added
    ]
    path = write_case(tmp_path / "case.yaml", data)
    printed = hpf("design", path).stdout
    before = json.loads(hpf("run", path, "--json").stdout)
    document = json.loads(hpf("design", path, "--json").stdout)

    del data["cider_types"]
    path.write_text(yaml.safe_dump(data) + printed, encoding="utf-8")
    after = json.loads(hpf("run", path, "--json").stdout)
    assert after["spectra"] == before["spectra"]
    assert GENERIC in str(before["warnings"]).replace("\\", "")
    assert "generic" not in str(after["warnings"])
    assert document["cider_types"] == yaml.safe_load(printed)["cider_types"]
    assert printed.count("# generic") == sum(map(len, document["generic"].values()))
    assert "current_control.resonant.0.kr_ohm" in document["generic"]["100"]
    assert "    pll_hz: 7\n" in printed
    assert "# generic" not in hpf("design", path).stdout


def test_a_case_with_nothing_to_design(hpf, tmp_path):
    path = write_case(tmp_path / "case.yaml", {"sources": on_grid({}, 100, 400, 10)["sources"]})
    assert yaml.safe_load(hpf("design", path).stdout) == {"cider_types": {}}
    assert "no spread" in hpf("design", path, "--spread", code=2).stderr
    assert "--seed needs --spread" in hpf("design", path, "--seed", 1, code=2).stderr


def test_every_choice_has_a_range_around_its_default():
    assert [each.choice for each in RANGES if each.low <= each.generic <= each.high] == [
        each.choice for each in RANGES
    ]
    assert {each.choice for each in RANGES} == set(Choices.__dataclass_fields__)


def test_only_what_is_left_out_varies():
    keys = {"filter": WHOLE["filter"], "delay_us": 90, "current_control": {"kp_ohm": 1.5}}
    case = case_of(on_grid(keys, 100, 400, 10))
    ranges = open_ranges(case)
    fixed = {"inductor_factor", "l2_over_l1", "resistor_share", "delay_periods", "delay_lag_rad"}
    assert not fixed & {each.choice for each in ranges}
    for choices in drawn(ranges, 5, 0):
        assert choices != GENERIC_CHOICES
        assert contains(designed_types(case, choices)["pv"].model_dump(), keys)


def spread_of(hpf, tmp_path, data, *arguments, code=0):
    path = write_case(tmp_path / "case.yaml", data)
    return hpf("design", path, "--spread", "--screen", "--designs", 3, *arguments, code=code)


def test_the_spread_spans_what_the_same_designs_give_when_written_out(hpf, tmp_path):
    data = on_grid(BUT_DEAD_TIME, 100, 400, 20)
    document = json.loads(spread_of(hpf, tmp_path, data, "--json").stdout)
    current = next(each for each in document["thd"] if each["quantity"] == "current")
    for key, dead_time_us in (("lowest", 0.625), ("generic", 2.5), ("highest", 3.75)):
        result = solved(on_grid(WHOLE | {"dead_time_us": dead_time_us}, 100, 400, 20))
        assert current[key] == pytest.approx(result.current_thd("PV"), rel=1e-6)
    assert document["matters_most"]["current_thd"] == "dead_time_percent"


def test_the_spread_is_reproducible_and_names_what_matters(hpf, tmp_path):
    data = on_grid({k: v for k, v in BUT_PLL.items() if k != "dead_time_us"}, 100, 400, 20)
    designs = tmp_path / "results" / "case" / "designs.csv"
    written = []
    for seed in (0, 0, 1):
        shown = spread_of(hpf, tmp_path, data, "--seed", seed).stdout
        written.append(designs.read_text())
    assert written[0] == written[1] != written[2]
    assert "For current THD, the dead time matters most." in shown


def test_unstable_designs_are_counted_and_kept_out_of_the_range(hpf, tmp_path):
    data = on_grid(BUT_PLL, 100, 400, 2, power_pu=0.8 + 0.2j)
    outcome = hpf("design", write_case(tmp_path / "case.yaml", data), "--spread", "--designs", 1)
    folder = tmp_path / "results" / "case"
    document = json.loads((folder / "spread.json").read_text())
    rows = list(csv.DictReader((folder / "designs.csv").read_text().splitlines()))
    lost = [row for row in rows if row["status"] == "unstable"]
    kept = [float(row["highest_voltage_thd_percent"]) for row in rows if row["status"] == "stable"]
    assert document["stability_check"] == "floquet"
    assert len(lost) == document["counts"]["unstable"] > 0
    assert not any(row["highest_voltage_thd_percent"] for row in lost)
    assert (document["thd"][0]["lowest"], document["thd"][0]["highest"]) == (min(kept), max(kept))
    assert "PLL bandwidth 20" in outcome.stdout
    assert "not in the range" in outcome.stderr


def test_an_idle_converter_does_not_decide_what_matters(hpf, tmp_path):
    data = on_grid(BUT_DEAD_TIME, 100, 400, 20)
    data["ciders"].append({"name": "idle", "node": "A", "type": "pv", "p_kw": 0.1, "q_kvar": 0})
    document = json.loads(spread_of(hpf, tmp_path, data, "--json").stdout)
    _, busy, idle = (each["highest"] - each["lowest"] for each in document["thd"])
    assert document["ranges"][0]["swing"]["current_thd"] == pytest.approx(busy)
    assert idle > busy


def test_no_files_where_no_design_solves(hpf, tmp_path):
    outcome = spread_of(hpf, tmp_path, on_grid(BUT_PLL, 100, 400, 0.5), code=3)
    assert "0 are unstable and 6 do not solve" in outcome.stderr
    assert not (tmp_path / "results").exists()


def test_a_verdict_that_hangs_on_the_design_says_so(hpf, tmp_path):
    data = on_grid(BUT_DEAD_TIME, 100, 400, 20)
    assert (
        "stable designs are within"
        in spread_of(hpf, tmp_path, data, "--standard", "en50160").stdout
    )
    data["pcc"] = {"node": "A", "demand_current_a": 30, "short_circuit_current_a": 500}
    shown = spread_of(hpf, tmp_path, data, "--standard", "ieee519-2014", code=1).stdout
    assert "It depends on the design" in shown
