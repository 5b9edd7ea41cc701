"""Typical mistakes are named with their element and line, and sound cases are left alone."""

# Tables of cases read best with one case a line.
# ruff: noqa: E501

import csv
import json
from contextlib import suppress

import pytest
from helpers import CASES, ROOT, bundled, case_of, random_grid, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from benchmarks import grids
from hpfcli.plausibility.review import review_case

MISTAKES = ROOT / "tests/data/faults/mistakes"
SHARED = ROOT.parent / "shared"


@pytest.mark.parametrize(
    ("name", "line", "element", "words", "solves"),
    [
        ("parallel_dyn1_dyn11", 38, "transformer 'T2'", "60 degrees from that of transformer 'T1'", True),
        ("two_src_ll_ln", 29, "source 'gen'", "line-to-neutral", True),
        ("load_rated_20kV", 46, "load 'motors'", "rated 20 kV", True),
        ("uk_pu", 30, "transformer 'T1'", "per unit", True),
        ("km_in_m", 31, "line 'N1-N2'", "likewise 20 more", True),
        ("spec_unused", 8, "spectrum 'six-pulse'", "nothing uses it", True),
        ("overload3x", 30, "transformer 'T1'", "rating of 630 kVA", True),
        ("windings_swapped", 30, "transformer 'T1'", "swapped", False),
        ("line_across_trafo", 30, "transformer 'T1'", "line 'MV-hall' on line 42", False),
        ("kv_as_v_source", 28, "source 'utility'", "in kV?", False),
    ],
)  # fmt: skip
def test_mistake_is_named_once(hpf, name, line, element, words, solves):
    path = MISTAKES / f"{name}.yaml"
    case = hpfcli.load_case(path)
    (finding,) = review_case(case).findings
    assert finding.startswith(f"{path}:{line}: {element}: ") and words in finding
    assert finding in hpf("check", path).stderr
    if solves:
        result = hpfcli.solve(case)
        assert result.findings == [finding] and finding in result.warnings
    else:
        with pytest.raises(hpfcli.NoSolutionError) as failure:
            hpfcli.solve(case)
        assert str(failure.value).index(finding) < str(failure.value).index("Likely cause")


def test_findings_stand_beside_every_verdict(hpf, tmp_path):
    path = MISTAKES / "uk_pu.yaml"
    write_case(tmp_path / "c.yaml", {"include": str(path), "standard": "en50160"})
    vary = [{"field": "loads.motors.p_kw", "values": [100, 200]}]
    write_case(tmp_path / "sweep.yaml", {"case": "c.yaml", "vary": vary})
    search = {"converters": "PV*", "by": "number", "max_scale": 2}
    write_case(tmp_path / "hosting.yaml", {"case": "c.yaml", "search": search})
    finding = "uk_pu.yaml:30: transformer 'T1': uk_percent is 0.06"
    for command in ("run", "limits", "report"):
        shown = hpf(command, "c.yaml").stdout
        assert shown.index("Within EN") < shown.index("do not rely") < shown.index(finding)
    assert "uk_percent is 0.06" in (tmp_path / "results/c/report.html").read_text(encoding="utf-8")
    assert finding in json.loads(hpf("limits", "c.yaml", "--json").stdout)["findings"][0]
    assert finding in hpf("batch", "c.yaml").output
    for study in ("sweep.yaml", "hosting.yaml"):
        shown = hpf("sweep", study, "--jobs", 1, "--no-plot").stdout
        assert finding in shown and "harmonics only" in shown and "nothing uses" not in shown


def plant(*changes):
    """Each change is a dotted path and a value. A last step of `+` appends."""
    data = bundled("plant")
    for path, value in zip(changes[::2], changes[1::2], strict=True):
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        owner = data
        for step in steps:
            owner = owner[step] if isinstance(step, int) else owner.setdefault(step, [])
        if last == "+":
            owner.append(value)
        else:
            owner[last] = value
    return data


def second(group="Dyn11", node="busbar", **low):
    windings = [{"node": "MV", "voltage_ll_v": 20000}, {"node": node, "voltage_ll_v": 400} | low]
    keys = {"name": "T2", "rated_kva": 630, "uk_percent": 6}
    return keys | {"vector_group": group, "windings": windings}


def generator(**keys):
    return source(name="gen", node="busbar", z_ohm=0.03, r_over_x=0.1) | keys


def device(angle_deg, **keys):
    table = [{"h": 1, "current_a": 20, "angle_deg": angle_deg}]
    return {"name": "D", "node": "hall", "table": table} | keys


CABLE, HIGH, LOW = "line_types.cable", "transformers.0.windings.0", "transformers.0.windings.1"
TIE = {"name": "tie", "from": "second", "to": "hall", "type": "cable", "length_m": 50}
FILTER = {"name": "F", "node": "hall", "type": "single-tuned", "kvar": 50, "quality": 30}
WRONG = {
    "secondary in kV": ([f"{LOW}.voltage_ll_v", 0.4], "transformer 'T1'", "in kV?"),
    "primary in kV": ([f"{HIGH}.voltage_ll_v", 20], "transformer 'T1'", "in kV?"),
    "110 kV as volts": (["sources.0.voltage_ll_v", 110, f"{HIGH}.voltage_ll_v", 110e3], "source 'utility'", "in kV?"),
    "other primary": ([f"{HIGH}.voltage_ll_v", 10000], "transformer 'T1'", "winding 1"),
    "source to neutral": (["sources.0.voltage_ll_v", 11547], "transformer 'T1'", "source 'utility'"),
    "switch across": (["switches.+", {"name": "S", "from": "MV", "to": "roof"}], "transformer 'T1'", "switch 'S'"),
    "bank rated 230 V": (["capacitors.0.voltage_ll_v", 230], "capacitor 'bank'", "mixed up"),
    "one phase rated 400 V": (["loads.2.voltage_v", 400], "load 'computers'", "mixed up"),
    "load in kV": (["loads.1.voltage_ll_v", 0.4], "load 'motors'", "in kV?"),
    "rating in MVA": (["transformers.0.rated_kva", 0.63], "transformer 'T1'", "rating of 0.63 kVA"),
    "rating in VA": (["transformers.0.rated_kva", 630e3], "transformer 'T1'", "in VA?"),
    "load in W": (["loads.0.p_kw", 150e3], "transformer 'T1'", "load 'drives'"),
    "bank in var": (["capacitors.0.kvar", 100e3], "transformer 'T1'", "capacitor 'bank'"),
    "bank in Mvar": (["capacitors.0.kvar", 0.1], "capacitor 'bank'", "Mvar?"),
    "detuning per unit": (["capacitors.0.detuning_percent", 0.07], "capacitor 'bank'", "per unit"),
    "tuning in Hz": (["filters.+", FILTER | {"tuning_order": 235}], "filter 'F'", "order 4.7"),
    "fault level in kVA": (["sources.0.short_circuit_mva", 150e3], "source 'utility'", "kVA?"),
    "fault level in GVA": (["sources.0.short_circuit_mva", 0.15], "source 'utility'", "short-circuit power"),
    "X/R": (["sources.0.r_over_x", 10], "source 'utility'", "X/R?"),
    "one length in km": (["lines.1.length_m", 0.09], "line 'busbar-office'", "in km?"),
    "length in mm": (["lines.1.length_m", 90e3], "line 'busbar-office'", "very long"),
    "henry": ([f"{CABLE}.l1_mh_per_km", 0.000262], "line type 'cable'", "henry"),
    "microfarad": ([f"{CABLE}.c1_nf_per_km", 0.637], "line type 'cable'", "microfarad"),
    "milliohm": ([f"{CABLE}.r1_ohm_per_km", 162], "line type 'cable'", "milliohm"),
    "per metre": ([f"{CABLE}.r1_ohm_per_km", 1.6e-4, f"{CABLE}.l1_mh_per_km", 2.6e-4], "line type 'cable'", "per metre"),
    "spectrum per unit": (["spectra.electronics", [{"h": 3, "percent": 0.4}]], "spectrum 'electronics'", "per unit"),
    "radians": (["spectra.electronics.0.angle_deg", 3.14], "spectrum 'electronics'", "radians"),
    "current as background": (["spectra.utility.0.percent", 30], "spectrum 'utility'", "of a current?"),
    "unused type": (["line_types.spare", bundled("plant")["line_types"]["cable"]], "line type 'spare'", "nothing uses"),
    "loop through lines": (["transformers.+", second("Dyn5", "second"), "lines.+", TIE], "transformer 'T2'", "180 degrees"),
    "rolled tie": (["transformers.+", second(node="second"), "lines.+", TIE | {"to_phases": "bca"}], "line 'tie'", "120 degrees"),
    "unlike taps": (["transformers.+", second(tap=1.075)], "transformer 'T2'", "ratio differs"),
    "generator ignores the shift": (["sources.+", generator()], "source 'gen'", "angle_deg is 30"),
    "reversed line": (["lines.2.to_phases", "acb"], "line 'hall-roof'", "reverses"),
    "reversed source": (["sources.0.phases", "bac"], "source 'utility'", "reversed"),
    "reversed winding": ([f"{LOW}.phases", "cba"], "transformer 'T1'", "reverses"),
    "one phase on a delta": (["transformers.0.vector_group", "Dd0"], "load 'computers'", "no path"),
    "one phase on Yyn": (["transformers.0.vector_group", "Yyn0"], "load 'computers'", "no path"),
    "phase grounded": (["groundings.+", {"name": "rod", "node": "hall", "conductor": "a"}], "grounding 'rod'", "shorts"),
    "no neutral": (["loads.2.neutral", "n"], "load 'computers'", "neutral"),
    "device ignores the shift": (["devices.+", device(180)], "device 'D'", "time base"),
    "device ignores its phase": (["devices.+", device(180, phases="b")], "device 'D'", "about -90"),
    "demand of the other level": (["pcc", {"node": "MV", "demand_current_a": 900}], "pcc, demand_current_a", "lenient"),
    "fault current in kA": (["pcc", {"node": "MV", "demand_current_a": 18, "short_circuit_current_a": 4.3}], "pcc, short", "kA?"),
}  # fmt: skip
SOUND = {
    "like transformers": ["transformers.+", second()],
    "rolled to match": ["transformers.+", second("Dyn7", phases="cab")],
    "unlike groups behind an open tie": ["transformers.+", second("Dyn5", "second"), "switches.+", {"from": "second", "to": "hall", "closed": False}],
    "generator in step": ["sources.+", generator(angle_deg=33)],
    "placeholder rating": ["transformers.0.rated_kva", 9.9e6, "transformers.0.uk_percent", 94000],
    "bank rated 525 V": ["capacitors.0.voltage_ll_v", 525],
    "load rated 230 V": ["loads.2.voltage_v", 230],
    "device in step": ["devices.+", device(205)],
    "common neutral": ["groundings.+", {"node": "MV"}, "impedances.+", {"from": "MV", "to": "busbar", "phases": "n", "r_ohm": 0.1}],
    "corner-grounded delta": ["transformers.0.vector_group", "Dd0", "loads.2.phases", "ab", "loads.2.connection", "delta", "groundings.+", {"node": "hall", "conductor": "b"}],
}  # fmt: skip


@pytest.mark.parametrize(("changes", "element", "words"), WRONG.values(), ids=WRONG)
def test_other_mistakes_of_the_same_kinds(tmp_path, changes, element, words):
    path = write_case(tmp_path / "c.yaml", plant(*changes))
    (finding,) = review_case(hpfcli.load_case(path)).findings
    line, _, text = finding.removeprefix(f"{path}:").partition(": ")
    assert int(line) > 1 and text.startswith(element) and words in text


@pytest.mark.parametrize("changes", SOUND.values(), ids=SOUND)
def test_sound_variations_have_no_finding(changes):
    result = solved(plant(*changes))
    assert result.findings == []
    assert abs(result.power("utility")) < 600


@pytest.mark.parametrize("path", ["loads.1.voltage_ll_v", "sources.0.voltage_ll_v", "transformers.0.rated_kva", "lines.0.length_m"])  # fmt: skip
def test_absurd_values_are_findings_too(path):
    assert review_case(case_of(plant(path, 1e-200))).findings


def test_findings_that_need_the_solution():
    (overload,) = solved(plant("devices.+", device(210, table=[{"h": 1, "current_a": 1900, "angle_deg": 210}]))).findings  # fmt: skip
    assert "transformer 'T1': it carries" in overload
    island = bundled("island")
    island["loads"][0]["s_kva"] = 200
    assert "converter 'B1': it carries" in solved(island).findings[0]
    crossed = [{"from": "A", "to": "B", "phases": a, "to_phases": b} for a, b in ("aa", "bc", "cb")]
    data = {"sources": [source()], "switches": crossed}
    (backwards,) = solved(data | {"loads": [{"name": "M", "node": "B", "p_kw": 9}]}).findings
    assert "load 'M': the phases are in reversed order" in backwards


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_a_voltage_far_from_nominal_is_never_skipped(method):
    data = {"sources": [source()], "impedances": [{"from": "A", "to": "B", "r_ohm": 2.25}]}
    data["loads"] = [{"name": "L", "node": "B", "p_kw": 69}]
    (finding,) = solved(data, method).findings
    assert "load 'L': fundamental voltages run from 0.50" in finding


def test_catalogues_and_swept_alternatives_are_not_unused(hpf, tmp_path):
    data = bundled("plant")
    spare = {"spare": data["line_types"]["cable"]}
    write_case(tmp_path / "catalogue.yaml", {"line_types": spare})
    path = write_case(tmp_path / "c.yaml", data | {"include": "catalogue.yaml"})
    assert hpf("check", path).stderr == ""
    write_case(path, data | {"line_types": data["line_types"] | spare})
    vary = [{"field": "lines.*.type", "values": ["cable", "spare"]}]
    write_case(tmp_path / "s.yaml", {"case": "c.yaml", "vary": vary})
    hpf("sweep", "s.yaml", "--jobs", 1, "--no-plot")
    with (tmp_path / "results/s/sweep.csv").open() as file:
        assert [row["findings"] for row in csv.DictReader(file)] == ["", ""]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_bundled_cases_have_no_warning(path):
    assert hpfcli.solve(hpfcli.load_case(path)).warnings == []


def test_example_studies_have_no_finding(hpf):
    for name in ("day", "hosting"):
        outcome = hpf("sweep", ROOT / f"examples/{name}.yaml", "--jobs", 1, "--no-plot", "--json")
        assert json.loads(outcome.stdout)["variants_with_findings"] == 0


@pytest.mark.parametrize("shape", grids.SHAPES)
def test_benchmark_grids_have_no_finding(shape):
    assert solved(grids.generate(5, shape)).findings == []
    for feeders in (1, 20, 100):
        assert review_case(case_of(grids.generate(feeders, shape))).findings == []


@given(st.integers(0, 10**6))
def test_random_grids_have_no_finding_but_their_spare_types(seed):
    findings = solved(random_grid(seed, converters=False)).findings
    assert all("nothing uses it" in finding for finding in findings)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference cases are not beside the checkout")
def test_reference_cases_have_no_finding():
    findings = {}
    for path in (SHARED / "cases").glob("*.yaml"):
        with suppress(hpfcli.InputError):  # some use models that this release does not have
            findings[path.name] = hpfcli.solve(hpfcli.load_case(path)).findings
    assert len(findings) >= 6 and not any(findings.values()), findings


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public feeders are not beside the checkout")
@pytest.mark.parametrize(
    "master",
    [
        "123Bus/IEEE123Master.dss",
        "13Bus/IEEE13Nodeckt.dss",
        "30Bus/Master.dss",
        "4Bus-DY-Bal/4Bus-DY-Bal.DSS",
        "4Bus-OYOD-UnBal/4bus-OYOD-UnBal.dss",
        "DER/PVSystemTestHarm.dss",
        "HarmonicsTMode/IEEE_519.DSS",
        "LVTestCase/Master.dss",
        "NEVTestCase/NEVMASTER.DSS",
    ],
)
def test_public_feeders_have_no_finding(hpf, tmp_path, master):
    pytest.importorskip("opendssdirect")
    hpf("import", SHARED / "feeders" / master, "-o", "case.yaml", "--allow-drop")
    assert hpfcli.solve(hpfcli.load_case(tmp_path / "case.yaml")).findings == []
