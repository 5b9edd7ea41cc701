"""The impedance curves and margins of `hpf admittance`."""

import csv
import json

import numpy as np
import pytest
from helpers import CASES, CIDER_TYPES, bundled, case_of, solved, source, write_case
from hypothesis import given, settings
from hypothesis import strategies as st
from probed_inverters import BRIEFLY, SEQUENCES, answers, mixed_fleet, named, quiet
from scipy.optimize import brentq

from hpfcli.cli.job import Job
from hpfcli.progress import ignore_progress
from hpfcli.studies.admittance import coupled_admittance
from hpfcli.studies.impedance import converter_impedance, curve_frequencies
from hpfcli.studies.roots import refined, sign_changes
from hpfcli.studies.scan import scan
from hpfcli.studies.stability import assess_stability


def impedance(data, *frequencies, name=None):
    name = name or data["ciders"][0]["name"]
    return converter_impedance(solved(data), name, np.array(frequencies, float))


def plain_inverter(phases, delay_us, kp_ohm, l_mh, z_ohm=0.05):
    """An L filter with P control, whose outer loops are too slow to matter."""
    kind = {
        "model": "inverter",
        "phases": phases,
        "rated_kva": 10,
        "rated_v": 400 if phases == 3 else 230,
        "delay_us": delay_us,
        "dead_time_us": 0,
        "filter": {"l1_mh": l_mh, "r1_ohm": 0},
        "current_control": {"kp_ohm": kp_ohm, "ki_ohm_per_s": 0, "feedforward": 0},
        "pll_hz": 1e-4,
        "power_hz": 1e-4,
    }
    cider = {"name": "PV", "node": "A", "type": "plain", "p_kw": 5, "q_kvar": 0}
    return {
        "sources": [source(z_ohm=z_ohm)],
        "cider_types": {"plain": kind},
        "ciders": [cider | ({"phases": "a"} if phases == 1 else {})],
    }


@settings(max_examples=3)
@given(st.floats(60, 200), st.floats(2, 6), st.floats(2, 4))
def test_p_control_is_not_passive_from_a_quarter_of_the_delays_period(delay_us, kp, l_mh):
    delay = delay_us * 1e-6
    found = impedance(plain_inverter(1, delay_us, kp, l_mh), 0.1 / delay, 0.9 / delay)
    s = 2j * np.pi * found.frequencies_hz
    closed_form = s * l_mh * 1e-3 + kp * np.exp(-s * delay)
    assert found.curves["single-phase"].own_ohm == pytest.approx(closed_form, rel=1e-5)
    (band,) = (each for each in found.bands if not each.with_mirror)
    assert (band.from_hz, band.to_hz) == pytest.approx((0.25 / delay, 0.75 / delay), rel=1e-6)


def test_three_phases_against_the_closed_form():
    delay, kp, inductance, w = 150e-6, 8, 2e-3, 100 * np.pi
    data = plain_inverter(3, 150, kp, 2, z_ohm=0.5)
    found = impedance(data, 300, 3000)
    z_grid = case_of(data).sources[0].impedances[0]

    def own(hertz, sign):
        late = np.exp(-1j * (2 * np.pi * hertz - sign * w) * delay)
        return 2j * np.pi * hertz * inductance + (kp - sign * 1j * w * inductance) * late

    def grid(hertz):
        return z_grid.real + 1j * z_grid.imag * hertz / 50

    for (component, curves), sign in zip(found.curves.items(), (1, -1), strict=True):
        assert curves.own_ohm == pytest.approx(own(found.frequencies_hz, sign), rel=1e-5)
        assert curves.grid_ohm == pytest.approx(grid(found.frequencies_hz), rel=1e-9)
        band = next(b for b in found.bands if (b.component, b.with_mirror) == (component, False))
        assert band.from_hz == pytest.approx(brentq(lambda f, s=sign: own(f, s).real, 300, 3000))
        first = next(each for each in found.crossings if each.component == component)
        hertz = brentq(lambda f, s=sign: abs(own(f, s)) - abs(grid(f)), 300, 1200)
        assert first.frequency_hz == pytest.approx(hertz, rel=1e-5)
        apart = np.degrees(np.angle(grid(hertz) / own(hertz, sign)))
        assert first.margin_deg == pytest.approx(180 - abs(apart), abs=1e-3)


@pytest.mark.parametrize(
    ("case", "z_ohm", "changes", "growing_hz"),
    [
        ("inverter", None, {}, None),
        ("inverter", 0.8, {}, 71.8),
        ("inverter", 0.8, {"pll_hz": 60}, 89.2),
        ("inverter", None, {"rd_ohm": 0.05, "delay_us": 250}, 1331.1),
        ("inverter-resonant", None, {"damping_ohm": 0.3}, 1375.5),
        ("inverter-droop", None, {}, None),
    ],
)
def test_margins_agree_with_the_reference_eigenvalues(case, z_ohm, changes, growing_hz):
    data = quiet(bundled(case))
    data["sources"][0]["z_ohm"] = z_ohm or data["sources"][0]["z_ohm"]
    (kind,) = data["cider_types"].values()
    for key, value in changes.items():
        parts = kind, kind["filter"], kind["current_control"]
        next(part for part in parts if key in part)[key] = value
    found = impedance(data, 10, 2500)
    assert found.crossings
    negative = [each for each in found.crossings if each.margin_deg < 0]
    assert bool(negative) == bool(growing_hz)
    for each in negative:
        in_frame = each.frequency_hz + (-50 if each.component == "positive" else 50)
        assert in_frame == pytest.approx(growing_hz, rel=0.12)


def test_margin_and_stability_change_sign_together():
    for z_ohm, stable in ((0.745, True), (0.755, False)):
        data = quiet(bundled("inverter"))
        data["sources"][0]["z_ohm"] = z_ohm
        assert assess_stability(solved(data), ignore_progress, 2).stable == stable
        least = impedance(data, 100, 150).least_margin
        assert 0 < least.margin_deg * (1 if stable else -1) < 1


def test_angles_more_than_half_a_turn_apart_need_not_be_a_growing_mode():
    data = quiet(bundled("resource"))
    data["sources"][0].update(z_ohm=0.965, r_over_x=0.27)
    data["ciders"][0]["p_kw"] = 13.3
    assert assess_stability(solved(data), ignore_progress, 2).stable
    crossings = impedance(data, 100, 400).crossings
    assert max(abs(each.grid_angle_deg - each.converter_angle_deg) for each in crossings) > 200
    assert min(each.margin_deg for each in crossings) > 0


@pytest.mark.parametrize(
    ("case", "h", "component"),
    [
        ("inverter", 2, "positive"),
        ("inverter-resonant", 5, "negative"),
        ("inverter-droop", 4, "positive"),
        ("resource", 7, "positive"),
    ],
)
def test_own_and_mirror_terms_against_a_small_voltage(case, h, component):
    data = quiet(bundled(case))
    data["sources"][0].update(z_ohm=0, angle_deg=25)
    name = data["ciders"][0]["name"]
    found = impedance(data, 50 * h)
    row = {"h": h, "percent": 0.01, "sequence": component}
    data |= {"spectra": {"probe": [row]}}
    data["sources"][0]["spectrum"] = "probe"
    result, lag = solved(data), SEQUENCES[component]
    drawn = -result.current(name) / (result.voltage(data["ciders"][0]["node"])[h] @ lag.conj())
    curves = found.curves[component]
    assert 1 / curves.own_ohm[0] == pytest.approx(drawn[h] @ lag.conj(), rel=1e-4)
    mirror_h, mirror_s = (
        (h - 2, curves.below_s) if component == "positive" else (h + 2, curves.above_s)
    )
    if mirror_h:
        assert mirror_s[0] == pytest.approx(drawn[mirror_h] @ lag, rel=1e-4)
    assert found.grid_kind == "ideal"
    assert curves.looped_ohm == pytest.approx(curves.own_ohm)


@pytest.mark.parametrize(
    ("case", "name", "where", "within"),
    [
        ("fleet", "PV", {"sequence": "positive"}, 2e-4),
        ("fleet", "BC", {"phases": "bc", "connection": "delta"}, 2e-4),
        ("inverter-single", "PV2", {"phases": "b"}, 2e-4),
        ("island", "B1", {"sequence": "negative"}, 5e-3),
    ],
)
def test_converter_and_grid_in_parallel_are_what_an_injection_sees(case, name, where, within):
    data = quiet(named(case))
    node = next(each["node"] for each in data["ciders"] if each["name"] == name)
    component = where.get("sequence", "single-phase")
    meter = {"bc": [0, 1, -1], "b": [0, 1, 0]}.get(where.get("phases")) or SEQUENCES[
        component
    ].conj() / 3
    seen = answers(data, node, 5, lambda result: result.voltage(node)[5] @ meter, **where)
    curves = impedance(data, 250, name=name).curves[component]
    assert 1 / (1 / curves.looped_ohm + 1 / curves.grid_ohm) == pytest.approx([seen], rel=within)


def test_grid_is_the_case_without_the_converter():
    data = quiet(mixed_fleet())
    next(each for each in data["ciders"] if each["name"] == "C").update(p_kw=0)
    found = impedance(data, 333, name="C")
    data["ciders"] = [each for each in data["ciders"] if each["name"] != "C"]
    without = scan(solved(data), "N2", np.array([333.0]), ignore_progress).impedances["N2"]
    for component, curves in found.curves.items():
        assert curves.grid_ohm == pytest.approx(without[component], rel=1e-4)


def test_single_phase_terms_are_those_of_the_coupled_admittance():
    result = solved(bundled("inverter-single"))
    coupled = coupled_admittance(result, "PV2")
    for h in (2, 3, 4, 7):
        curves = converter_impedance(result, "PV2", np.array([50.0 * h])).curves["single-phase"]
        column = coupled.direct[0, :, 0, h - 1]
        near = {"abs": 0.01 * abs(column[h - 1])}
        assert 1 / curves.own_ohm[0] == pytest.approx(column[h - 1], **near)
        assert curves.above_s[0] == pytest.approx(column[h + 1], **near)
        if h > 3:
            assert curves.below_s[0] == pytest.approx(column[h - 3], **near)


def test_roots_between_two_samples_are_found():
    samples = np.array([0.0, 1, 2, 3])
    found = sign_changes(lambda x: (x - 1.3) ** 2 - 1e-4, samples)
    assert found == [(pytest.approx(1.29), False), (pytest.approx(1.31), True)]
    closer = refined(lambda x: np.array([x - 1.4 + 1e-3j]), samples, 100)
    assert abs(closer - 1.4).min() < 1e-3


def test_a_coarse_step_moves_no_band_or_crossing(hpf):
    path, span = CASES / "inverter.yaml", ("--from-hz", 30, "--to-hz", 1230, "--no-plot", "--json")
    fine, coarse = (
        json.loads(hpf("admittance", path, "--converter", "PV", *span, *step).stdout)["impedance"]
        for step in ((), ("--step-hz", 600))
    )
    assert len(fine["crossings"]) == 2
    for key in ("crossings", "not_passive"):
        assert coarse[key] == [pytest.approx(each, abs=1e-4) for each in fine[key]]
    with open("results/inverter/impedance.csv") as file:
        assert [float(row["frequency_hz"]) for row in csv.DictReader(file)] == [30, 630, 1230] * 2


def test_default_range_shows_the_pll_the_filter_and_the_delay():
    data = bundled("inverter")
    hertz = curve_frequencies(case_of(data), "PV")
    assert hertz[-1] >= 0.75 / 93.75e-6
    assert np.diff(hertz[(hertz > 30) & (hertz < 70)]).max() < 2.5
    data["cider_types"]["pv"]["filter"]["c_uf"] = 2
    resonance = np.sqrt((1 / 0.4e-3 + 1 / 0.12e-3) / 2e-6) / (2 * np.pi)
    assert 2 * resonance < curve_frequencies(case_of(data), "PV")[-1] < 2.1 * resonance


def unloaded_former():
    cider = {"name": "PV", "node": "A", "type": "lc100", "voltage_ln_v": 230}
    return {"cider_types": CIDER_TYPES, "ciders": [cider]}


def ideal_source():
    data = bundled("inverter")
    data["sources"][0]["z_ohm"] = 0
    return data


def lossless():
    data = quiet(bundled("inverter"))
    data["sources"][0]["r_over_x"] = 0
    data["cider_types"]["pv"]["filter"].update(r1_ohm=0, rd_ohm=0, r2_ohm=0)
    data["capacitors"] = [{"name": "K", "node": "N1", "kvar": 3 * 230**2 / 0.1 / 20**2 / 1e3}]
    return data


@pytest.mark.parametrize(
    ("make", "grid", "said"),
    [
        (unloaded_former, "open", "Nothing else carries a current"),
        (ideal_source, "ideal", "An ideal source holds"),
        (lossless, "finite", "The least margin is"),
    ],
)
def test_extreme_grids_get_an_answer(hpf, tmp_path, make, grid, said):
    path = write_case(tmp_path / "c.yaml", make())
    span = "--from-hz", 50, "--to-hz", 1500, "--step-hz", 50
    printed = hpf("admittance", path, "--converter", "PV", "--out", ".", *span).stdout
    assert said in printed
    assert "Margins prove no stability" in printed
    document = json.loads((tmp_path / "impedance.json").read_text())
    assert document["grid"] == grid
    assert bool(document["crossings"]) == (grid == "finite")
    with (tmp_path / "impedance.csv").open() as file:
        assert all(0 < float(row["z_ohm"]) < np.inf for row in csv.DictReader(file))
    assert (tmp_path / "impedance.svg").is_file()


def test_a_resonance_with_no_loss_has_a_margin_of_zero():
    data = quiet(bundled("inverter-droop"))
    data["sources"][0]["r_over_x"] = 0
    kind = data["cider_types"]["bess"]
    kind["filter"].update(r1_ohm=0, rd_ohm=0, r2_ohm=0)
    kind["droop"].update(resistance_ohm=0, voltage_percent=0, frequency_percent=1e-4)
    outer = 0.2e-3 + 0.15 / (100 * np.pi)
    resonance = np.sqrt((1 / 0.5e-3 + 1 / outer) / 60e-6) / (2 * np.pi)
    crossings = impedance(data, 1000, 1400).crossings
    assert [each.frequency_hz for each in crossings] == pytest.approx([resonance] * 2)
    assert [each.margin_deg for each in crossings] == [0, 0]


def test_a_converter_that_is_unstable_by_itself_says_so(hpf, tmp_path):
    # P control through a delay is stable below kp = pi L / (2 Td).
    for share, stable in ((0.97, True), (1.03, False)):
        data = plain_inverter(1, 100, share * np.pi * 2e-3 / 2e-4, 2, z_ohm=0)
        path = write_case(tmp_path / "c.yaml", data)
        printed = hpf("admittance", path, "--converter", "PV", *BRIEFLY).stdout
        assert ("is unstable" not in printed) == stable


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--converter", "pv"), "did you mean 'PV'"),
        (("--max-harmonic", 201), "1<=x<=200"),
        (("--step-hz", 1e-9), "limit"),
        (("--step-hz", 0.1), "20,000 points"),
        (("--from-hz", 500, "--to-hz", 100), "backwards"),
        (("--to-hz", 1e300), "100,000 Hz"),
    ],
)
def test_refusals_come_before_the_solve(hpf, monkeypatch, arguments, said):
    monkeypatch.delattr(Job, "solve")
    command = "admittance", CASES / "inverter.yaml", "--converter", "PV", *arguments
    assert said in hpf(*command, code=2).stderr
