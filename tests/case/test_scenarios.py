"""Elements out of service and named scenarios, against the same cases written out by hand."""

import copy
import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import bundled, case_of, largest_difference, random_grid, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from hpfcli.case.schema.case import RESOURCE_SECTIONS

SITE = """\
standard: en50160
spectra: {six: [{h: 5, percent: 25, angle_deg: 180}, {h: 7, percent: 9, angle_deg: 0}]}
sources: [{name: grid, node: A, voltage_ln_v: 230, z_ohm: 0.02, r_over_x: 0.2}]
impedances: [{name: X, from: A, to: B, x_ohm: 0.002}]
capacitors: [{name: bank, node: B, kvar: 140, in_service: false}]
loads: [{name: drive, node: B, p_kw: 150, spectrum: six, harmonic_model: none}]
"""
SCENARIOS = """\
scenarios:
  bank on: {capacitors.bank.in_service: true}
  weak/grid:
    sources.grid.z_ohm: 0.04
    loads.*.p_kw: 200
"""


@pytest.fixture
def site(hpf):
    Path("site.yaml").write_text(SITE + SCENARIOS)
    return "site.yaml"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("name", ["plant", "factory", "mixed"])
def test_a_resource_out_of_service_is_as_if_deleted(name):
    off, deleted = bundled(name), bundled(name)
    for section in off.keys() & set(RESOURCE_SECTIONS[1:]):
        off[section][0] = off[section][0] | {"in_service": False}
        del deleted[section][0]
    assert largest_difference(solved(off), solved(deleted)) < 1e-9


@given(st.integers(0, 10_000))
def test_a_parallel_line_out_of_service_leaves_the_other_its_name(seed):
    data = random_grid(seed, converters=False)
    doubled = copy.deepcopy(data)
    doubled["lines"].insert(0, data["lines"][0] | {"in_service": False, "length_m": 1})
    result = solved(doubled)
    assert largest_difference(result, solved(data)) < 1e-9
    assert result.branch_current("N0-N1#2", "N0").any()
    assert not any("de-energised" in each for each in result.warnings)


@pytest.mark.parametrize("section", ["transformers", "lines"])
def test_what_lies_behind_is_de_energised_and_listed(section):
    data = bundled("plant")
    data[section][0]["in_service"] = False
    data.pop("pcc", None)
    result = solved(data)
    assert len(result.voltages.names) < len(solved(bundled("plant")).voltages.names)
    assert any("it is out of service, so these are de-energised" in x for x in result.warnings)


def test_a_standby_source_takes_over_from_an_ideal_one():
    sources = [source(z_ohm=0), source(name="standby", z_ohm=0, voltage_ln_v=225, in_service=False)]
    changes = {"sources.grid.in_service": False, "sources.standby.in_service": True}
    case = case_of({"sources": sources, "scenarios": {"outage": changes}})
    assert abs(hpfcli.solve(case.in_scenario("outage")).voltage("A")[1]) == pytest.approx(225)


def test_limits_takes_the_worst_scenario_of_each_node_and_order(hpf, site):
    by_hand = {
        "as written": SITE,
        "bank on": SITE.replace("false", "true"),
        "weak/grid": SITE.replace("0.02,", "0.04,").replace("150", "200"),
    }
    values = {}
    for name, text in by_hand.items():
        Path("one.yaml").write_text(text)
        result = hpfcli.solve(hpfcli.load_case("one.yaml"))
        values[name] = 100 * abs(result.voltage("B")[:, 0] / result.voltage("B")[1, 0])
    assert "in scenario 'bank on'" in hpf("limits", site, code=1).stdout
    found = {x["h"]: x for x in rows("results/site/limits.csv") if x["element"] == "B"}
    for h, name in ((5, "weak/grid"), (7, "bank on")):
        assert values[name][h] == max(each[h] for each in values.values())
        assert found[str(h)]["scenario"] == name
        assert float(found[str(h)]["value_percent"]) == pytest.approx(values[name][h])
    assert found["2"]["scenario"] == "as written"
    assert {x["scenario"] for x in rows("results/site/equipment.csv")} == {"bank on"}


def test_other_commands_take_the_case_as_written_or_one_scenario(hpf, site):
    assert "bank" not in json.loads(hpf("run", site, "--json").stdout)["thd"]["current"]
    chosen = hpf("run", site, "--scenario", "bank on", "--json", code=1)
    assert "bank" in json.loads(chosen.stdout)["thd"]["current"]
    assert "2 scenarios" in hpf("check", site).stdout
    for command in ("check", "compare", "stability", "limits", "report", "verify"):
        said = hpf(command, site, "--scenario", "bank in", code=2).stderr
        assert "no scenario 'bank in' (did you mean 'bank on'?)" in said


def test_scan_overlays_the_scenarios(hpf, site):
    hpf("scan", site, "--node", "B", "--to-hz", 500)
    assert not rows("results/site/resonances.csv")
    found = [
        x for x in rows("results/site/resonances_scenarios.csv") if x["component"] == "positive"
    ]
    reactance = 0.02 / np.hypot(1, 0.2) + 0.002
    assert [x["scenario"] for x in found] == ["bank on"]
    assert float(found[0]["h"]) == pytest.approx(np.sqrt(3 * 230**2 / 140e3 / reactance), rel=1e-3)
    assert "weak/grid" in Path("results/site/scan.svg").read_text()


def test_batch_keeps_a_baseline_for_each_scenario(hpf, site):
    Path(site).write_text((SITE + SCENARIOS).removeprefix("standard: en50160"))
    flags = site, "--baseline", "base", "-j", 1
    hpf("batch", *flags, "--all-scenarios", "--update-baseline")
    names = {path.name for path in Path("base").iterdir()}
    assert names == {"site.csv", "site@bank on.csv", "site@weak%2Fgrid.csv"}
    Path(site).write_text(Path(site).read_text().replace("kvar: 140", "kvar: 141"))
    assert "site.yaml [bank on]: " in hpf("batch", *flags, "--scenario", "bank on", code=1).stdout
    hpf("batch", *flags, "--scenario", "weak/grid")


def test_a_sweep_scales_what_its_scenarios_set(hpf, site):
    vary = [{"field": "loads.drive.p_kw", "scale": True, "values": [0.75, 1]}]
    write_case(Path("s.yaml"), {"case": site, "scenarios": "*", "vary": vary})
    hpf("sweep", "s.yaml", "-j", 1, "--no-plot")
    table = rows("results/s/sweep.csv")
    assert [x["scenario"] for x in table[::2]] == ["as written", "bank on", "weak/grid"]
    Path("one.yaml").write_text(SITE.replace("0.02,", "0.04,"))
    by_hand = hpfcli.solve(hpfcli.load_case("one.yaml")).voltage_thd("B")
    assert float(table[4]["voltage_thd_percent"]) == pytest.approx(by_hand)
    hpf("sweep", "s.yaml", "-j", 1, "--no-plot", "--scenario", "bank on")
    assert [x["scenario"] for x in rows("results/s/sweep.csv")] == ["bank on"] * 2


@pytest.mark.parametrize(
    ("changes", "line", "message"),
    [
        ("{}", 8, "it names no field"),
        ("", 8, "it names no field"),
        (
            "\n    name: x\n    loads.driv.p_kw: 1",
            10,
            "'loads' has no 'driv' (did you mean 'drive'?)",
        ),
        ("\n    name: x\n    loads.drive.p_kv: 1", 10, "unknown key 'p_kv'"),
        ("\n    name: x\n    loads.drive.p_kw: much", 10, "must be a number"),
        ("\n    name: x\n    sources.grid.in_service: no", 10, "leaves no source"),
        ("{sources: []}", 8, "needs a source"),
        ("{standard: iec61000-2-2}", 8, "all scenarios share"),
        ("{loads: [], loads.drive.p_kw: 1}", 8, "overlaps"),
        ("[loads.drive.p_kw]", 8, "must be a mapping"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_line(hpf, changes, line, message):
    Path("c.yaml").write_text(f"{SITE}scenarios:\n  bad: {changes}\n")
    said = hpf("run", "c.yaml", code=2).stderr
    assert f"c.yaml:{line}: scenario 'bad'" in said
    assert message in said


def test_too_many_scenarios(hpf):
    many = "".join(f"  s{i}: {{loads.drive.p_kw: {i}}}\n" for i in range(101))
    Path("c.yaml").write_text(f"{SITE}scenarios:\n{many}")
    assert "more than the limit of 100" in hpf("limits", "c.yaml", code=2).stderr


def test_a_scenario_with_no_solution_is_named_and_gives_no_verdict(hpf):
    changes = "{loads.drive.p_kw: 90000, loads.drive.model: power}"
    Path("c.yaml").write_text(f"{SITE}scenarios:\n  heavy: {changes}\n")
    assert "in scenario 'heavy'" in hpf("limits", "c.yaml", code=3).stderr
    assert not Path("results").exists()
