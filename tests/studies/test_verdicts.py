"""Sites that must fail, sites that must pass, and what a verdict says of itself."""

import csv
import json

import numpy as np
import pytest
import yaml
from helpers import (
    LAG,
    ROOT,
    bundled,
    case_of,
    largest_difference,
    phasors_in,
    solved,
    source,
    write_case,
)
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from hpfcli.case.standards import load_standard
from hpfcli.studies.limits import solve_and_check

VERDICTS = ROOT / "tests/data/faults/verdicts"


def given_case(name):
    data = yaml.safe_load((VERDICTS / f"{name}.yaml").read_text(encoding="utf-8"))
    data.pop("standard", None)
    return data


def judged(data, standard, **options):
    return solve_and_check(case_of(data), load_standard(standard), **options)[1]


def current(compliance, h):
    (row,) = np.flatnonzero(compliance.is_current & (compliance.h == h))
    return compliance.value[row], compliance.limit[row]


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_generation_is_held_to_the_strictest_row(hpf):
    path = VERDICTS / "generating-site.yaml"
    assert "9.01 % against 4 %" in hpf("limits", path, "--standard", "ieee519-2014", code=1).stdout
    outcome = hpf("limits", path, "--standard", "ieee519-2022", code=1)
    assert "IEEE 1547" in outcome.stderr and "IEEE 1547" in outcome.stdout


@pytest.mark.parametrize(
    ("generation_kw", "load_kw", "limit_2014", "limit_2022"),
    [(0, 100, 12, 12), (5, 100, 12, 12), (20, 100, 12, 4), (60, 100, 4, 4), (20, 5, 4, 4)],
)
def test_the_share_of_generation_decides(generation_kw, load_kw, limit_2014, limit_2022):
    data = given_case("generating-site")
    data["loads"][0]["p_kw"] = -generation_kw
    data["loads"].append({"name": "works", "node": "pcc", "p_kw": load_kw})
    assert current(judged(data, "ieee519-2014"), 5)[1] == limit_2014
    assert current(judged(data, "ieee519-2022"), 5)[1] == limit_2022


def test_converters_and_devices_generate_too():
    site = given_case("generating-site") | {"loads": [], "spectra": {}}
    inverter = {"name": "C", "node": "pcc", "type": "lcl60", "p_kw": 50}
    with_converter = site | {"cider_types": bundled("plant")["cider_types"], "ciders": [inverter]}
    device = {"name": "D", "node": "pcc", "table": [{"h": 1, "current_a": 140}]}
    for data in (with_converter, site | {"devices": [device]}):
        assert current(judged(data, "ieee519-2014"), 5)[1] == 4
    inverter["p_kw"] = -50
    assert current(judged(with_converter, "ieee519-2014"), 5)[1] == 12
    with_converter["pcc"]["generation_kva"] = 60
    assert current(judged(with_converter, "ieee519-2014"), 5)[1] == 4


def test_a_drive_in_delta(hpf):
    shown = hpf("run", VERDICTS / "delta-drive.yaml")
    warning = "delta-drive.yaml:24: load 'VFD1': spectrum 'six3' is applied to the branches"
    assert warning in shown.stderr and warning in shown.stdout
    data = given_case("delta-drive")
    unsaid = solved(data)
    data["loads"][0]["spectrum_of"] = "branch"
    assert largest_difference(solved(data), unsaid) == 0
    assert not any("delta" in text for text in solved(data).warnings)
    data["loads"][0]["spectrum_of"] = "line"
    assert judged(data, "ieee519-2022").violations == 4


@given(st.integers(0, 10**6), st.sampled_from(["abc", "bca", "acb"]))
def test_a_line_spectrum_in_delta_is_that_of_a_wye(seed, phases):
    rng = np.random.default_rng(seed)
    rows = [{"h": h, "percent": 20 / h, "angle_deg": rng.uniform(0, 360)} for h in (2, 4, 5, 7, 11)]
    if phases != "acb":
        rows.append({"h": 3, "percent": 5, "angle_deg": 40, "sequence": "positive"})
    load = {"name": "L", "node": "A", "p_kw": 50, "pf": 0.9, "spectrum": "s", "phases": phases}
    data = {"spectra": {"s": rows}, "sources": [source()]}
    delta = solved(data | {"loads": [load | {"connection": "delta", "spectrum_of": "line"}]})
    assert largest_difference(delta, solved(data | {"loads": [load]})) < 1e-7


def test_a_load_whose_circuit_changes_its_spectrum():
    data = given_case("delta-drive")
    del data["loads"][0]["connection"]
    (warning,) = solved(data).warnings
    assert "load 'VFD1'" in warning and "37.6 % THD for the 43.6 % entered" in warning
    for load in data["loads"][:3]:
        load["harmonic_model"] = "none"
    result = solved(data)
    assert result.warnings == [] and result.current_thd("VFD1") == pytest.approx(43.6, abs=0.05)


def test_four_wires(hpf, tmp_path):
    path, folder = VERDICTS / "four-wire.yaml", tmp_path / "results/four-wire"
    result = hpfcli.solve(hpfcli.load_case(path))
    to_ground = result.voltage("N9")
    expected = to_ground[:, :3] - to_ground[:, 3:]
    volts = abs(expected[1]).max()
    thd = (100 * np.linalg.norm(expected[2:], axis=0) / abs(expected[1])).max()
    assert round(volts) == 261 and abs(thd - result.voltage_thd("N9")) > 0.1
    assert result.voltage_thd("N9", to_neutral=True) == pytest.approx(thd)

    printed = next(line for line in hpf("run", path).stdout.splitlines() if line.startswith("N9"))
    assert printed.split()[2:4] == [f"{volts:.1f}", f"{thd:.2f}"]
    assert phasors_in(folder / "spectra.csv")["voltage", "N9", "a", 3] == pytest.approx(
        to_ground[3, 0]
    )
    added = phasors_in(folder / "spectra_to_neutral.csv")
    assert added["voltage_to_neutral", "N9", "a", 3] == pytest.approx(expected[3, 0])
    assert float(rows_of(folder / "thd_to_neutral.csv")[-1]["thd_percent"]) == pytest.approx(thd)

    shown = hpf("limits", path, "--standard", "en50160").stdout
    assert all(text in shown for text in ("harmonics only", "to the neutral", "261 V", "2.98 %"))
    total = hpf("contributions", path, "--node", "N9", "--order", 3).stdout.partition("Total")[2]
    assert float(total.split()[0]) == pytest.approx(abs(expected[3]).max(), abs=1e-3)

    vary = [{"field": "loads.H0.p_kw", "values": [0.6]}]
    write_case(tmp_path / "s.yaml", {"case": str(path), "vary": vary, "nodes": ["N9"]})
    assert f"{thd:.2f}" in hpf("sweep", "s.yaml", "--jobs", 1, "--no-plot").stdout
    (row,) = rows_of(tmp_path / "results/s/sweep.csv")
    assert float(row["max_voltage_pu"]) == pytest.approx(1.050, abs=5e-4)
    assert float(row["max_voltage_to_neutral_pu"]) == pytest.approx(volts / (410 / 3**0.5))
    assert float(row["thd_to_neutral_percent N9"]) == pytest.approx(thd)


def test_hosting_capacity_is_bound_by_the_voltage_to_the_neutral(hpf, tmp_path):
    data = given_case("four-wire") | {"cider_types": bundled("plant")["cider_types"]}
    data["ciders"] = [{"name": "C", "node": "N1", "type": "lcl60", "p_kw": 10}]
    write_case(tmp_path / "c.yaml", data)
    search = {"converters": "C", "by": "size", "max_scale": 1, "max_voltage_pu": 1.08}
    write_case(tmp_path / "s.yaml", {"case": "c.yaml", "standard": "en50160", "search": search})
    found = json.loads(hpf("sweep", "s.yaml", "--jobs", 1, "--no-plot", "--json").stdout)
    assert (found["capacity"]["binds"], found["capacity"]["scale"]) == ("voltage", 0)


@pytest.mark.parametrize("max_harmonic", [25, 50])
def test_large_orders_beyond_the_standard(max_harmonic):
    data = given_case("high-orders") | {"max_harmonic": max_harmonic}
    compliance = judged(data, "iec61000-2-2")
    assert compliance.passed and "orders 2 to 40" in compliance.verdict
    (warning,) = compliance.warnings
    assert "order 47 is 8.99 %" in warning and "order 49" in warning
    data["spectra"]["s"] = [{"h": 35, "percent": 4}]
    assert "order 35" in judged(data, "en50160").warnings[0]
    assert "order 35" in judged(data, "iec61000-2-2").verdict


def two_drives(amperes, angle=None):
    stated = {} if angle is None else {"angle_deg": angle}
    rows = [{"h": 5, "percent": each} | stated for each in amperes]
    load = {"node": "A", "p_kw": 69, "model": "current", "harmonic_model": "none"}
    return {
        "spectra": {"one": rows[:1], "other": rows[1:]},
        "sources": [source(z_ohm=0.001)],
        "loads": [load | {"name": name, "spectrum": name} for name in ("one", "other")],
        "pcc": {"node": "A", "demand_current_a": 200, "short_circuit_current_a": 2000},
    }


@pytest.mark.parametrize("solver", ["fast", "newton"])
def test_a_verdict_that_hangs_on_angles_not_given(solver):
    """The limit is 8 A, and each load draws 100 A."""

    def warned(data):
        compliance = judged(data, "ieee519-2022", solver=solver)
        return compliance.passed, [text for text in compliance.warnings if "angles" in text]

    assert warned(two_drives([3, 4])) == (True, [])
    assert warned(two_drives([3, 20])) == (False, [])
    assert warned(two_drives([5, 6], angle=0)) == (False, [])
    passed, (warning,) = warned(two_drives([5, 6]))
    assert not passed and "spectrum 'one', spectrum 'other'" in warning
    opposed = two_drives([5, 6])
    opposed["spectra"]["one"][0]["angle_deg"] = 180
    passed, (warning,) = warned(opposed)
    assert passed and "order 5 at 'A' is 5.50 % against 4 %" in warning


def test_the_worst_angle_of_a_background():
    device = {"name": "D", "node": "A", "table": [{"h": 5, "current_a": 23, "angle_deg": 90}]}
    data = {"spectra": {"s": [{"h": 5, "percent": 4}]}, "devices": [device]}
    compliance = judged(data | {"sources": [source(spectrum="s", r_over_x=0)]}, "en50160")
    assert "is 1.50 %" in compliance.verdict  # 23 A in 0.25 ohm are 2.5 %
    assert "is 6.50 % against 6 %" in compliance.warnings[0]


def test_the_end_of_a_table_is_no_resonance(hpf):
    found = json.loads(
        hpf("scan", VERDICTS / "norton-plant.yaml", "--node", "PCC", "--json").stdout
    )
    hertz = [each["frequency_hz"] for each in found["resonances"]]
    assert min(hertz) == pytest.approx(963.5, abs=0.1) and max(hertz) < 2400


def test_a_resonance_beside_the_end_of_a_table_is_found(hpf, tmp_path):
    table = [{"h": h, "g_s": 0.05} for h in (5, 13)]
    data = {
        "sources": [source(r_over_x=0.01)],
        "devices": [{"name": "D", "node": "A", "table": table}],
    }
    data["capacitors"] = [{"name": "K", "node": "A", "kvar": 3 * 230**2 / 0.05 / 5.1**2 / 1e3}]
    path = write_case(tmp_path / "c.yaml", data)
    found = json.loads(hpf("scan", path, "--node", "A", "--json", "--no-plot").stdout)["resonances"]
    assert [each["h"] for each in found] == pytest.approx([5.1, 5.1], abs=0.01)


def test_a_report_says_what_its_checks_fitted(hpf, tmp_path):
    outcome = hpf("report", VERDICTS / "norton-plant.yaml", "--verify", "--stability")
    page = (tmp_path / "results/norton-plant/report.html").read_text(encoding="utf-8")
    for text in (outcome.stdout, page):
        assert "Not checked: stability" not in text and "Not checked: the time domain" not in text
        assert "Fitted passive circuits" in text and "its fundamental is at 0 degrees" in text


def test_a_site_with_its_own_generator():
    case = hpfcli.load_case(VERDICTS / "own-generator.yaml")
    result, compliance = solve_and_check(case, case.standard)
    supplied = abs(result.current("utility")[11]).max()
    assert current(compliance, 11)[0] == pytest.approx(100 * supplied / 160)
    assert "ratio of 39.2" in compliance.remarks[0]  # 150 MVA at 13.8 kV, over 160 A


@pytest.mark.parametrize("node", ["busbar", "hall"])
def test_a_generator_on_the_level_of_the_pcc(node):
    data = bundled("plant") | {"pcc": {"node": "busbar", "demand_current_a": 800}}
    data["sources"].append(source(name="G", node=node, z_ohm=0.1, r_over_x=0.1, angle_deg=28))
    result, compliance = solve_and_check(case_of(data), load_standard("ieee519-2014"))
    positive = 50 * abs(result.current("utility")[7] @ LAG.conj()) / 3
    assert current(compliance, 7)[0] == pytest.approx(100 * positive / 800, rel=1e-2)
    assert any("'G' as the site's own" in text for text in compliance.warnings)
    data["pcc"]["own_sources"] = ["G"]
    assert not any("own_sources" in text for text in judged(data, "ieee519-2014").warnings)
    data["pcc"]["own_sources"] = ["g"]
    with pytest.raises(hpfcli.InputError, match="did you mean 'G'"):
        case_of(data)


def test_two_supplies_both_feed_the_short_circuit():
    data = two_drives([3, 4], 0) | {"pcc": {"node": "A", "demand_current_a": 200}}
    data["sources"] = [source(name=node, node=node, r_over_x=0) for node in "BC"]
    data["impedances"] = [{"from": node, "to": "A", "x_ohm": 0.05} for node in "BC"]
    compliance = judged(data, "ieee519-2014")
    assert "Isc is 4600 A" in compliance.remarks[0]
    assert current(compliance, 5)[0] == pytest.approx(3.5, rel=0.01)


def test_behind_an_open_switch(hpf):
    outcome = hpf("run", VERDICTS / "open-breaker.yaml", "--json", code=1)
    assert json.loads(outcome.stdout)["de_energised"] == ["capacitor 'PFC'", "node 'PFCBUS'"]
    assert "open-breaker.yaml:22: switch 'CB_PFC': it is open" in outcome.stderr
    data = given_case("open-breaker")
    without = solved(data | {"switches": [], "capacitors": []})
    assert largest_difference(solved(data), without) == 0


@pytest.mark.parametrize(
    ("section", "key", "name"),
    [("capacitors", "node", "PFCBUSS"), ("switches", "to", "PFBUS"), ("switches", "from", "MIAN")],
)
def test_a_mistyped_node_stays_an_error(section, key, name):
    data = given_case("open-breaker")
    data[section][0][key] = name
    with pytest.raises(hpfcli.InputError, match="no path to a source"):
        case_of(data)


def test_spare_switches_slips_and_dead_questions():
    def with_switch(to, **keys):
        return bundled("plant") | {"switches": [{"from": "roof", "to": to, "closed": False}]} | keys

    assert solved(with_switch("spare")).case.origin.de_energised == ("node 'spare'",)
    with pytest.raises(hpfcli.InputError, match="did you mean 'office'"):
        case_of(with_switch("ofice"))
    with pytest.raises(hpfcli.InputError, match="behind an open switch"):
        case_of(with_switch("spare", pcc={"node": "spare", "demand_current_a": 1}))


def test_one_open_pole():
    poles = [{"from": "A", "to": "B", "phases": phase, "closed": phase != "b"} for phase in "abc"]
    loads = [{"name": phase, "node": "B", "phases": phase, "p_kw": 2} for phase in "ab"]
    result = solved({"sources": [source()], "switches": poles, "loads": loads})
    assert result.case.origin.de_energised == ("load 'b'",)
    assert result.power("a").real == pytest.approx(-2, rel=0.01)


def test_findings_keep_their_lines_beside_a_dead_part(tmp_path):
    data = bundled("plant") | {"switches": [{"from": "roof", "to": "shed", "closed": False}]}
    data["loads"][1]["voltage_ll_v"] = 20000
    data["loads"].insert(0, {"name": "saw", "node": "shed", "p_kw": 3})
    data["ciders"].insert(0, {"name": "old", "node": "shed", "type": "lcl60", "p_kw": 3})
    path = write_case(tmp_path / "c.yaml", data)
    line = path.read_text().splitlines().index("- name: motors") + 1
    (finding,) = hpfcli.solve(hpfcli.load_case(path), "decoupled").findings
    assert finding.startswith(f"{path}:{line}: load 'motors'")


def test_a_sweep_opens_and_closes_a_switch(hpf, tmp_path):
    vary = [{"field": "switches.CB_PFC.closed", "values": [False, True]}]
    study = {"case": str(VERDICTS / "open-breaker.yaml"), "vary": vary, "nodes": ["PFCBUS"]}
    hpf("sweep", write_case(tmp_path / "s.yaml", study), "--jobs", 1, "--no-plot")
    opened, closed = rows_of(tmp_path / "results/s/sweep.csv")
    assert opened["thd_percent PFCBUS"] == "" and float(closed["thd_percent PFCBUS"]) > 1
