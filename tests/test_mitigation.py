"""Filter design: sizes against a dense search, parts against closed forms, and the files."""

import json
import re
from itertools import product
from math import pi, sqrt
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from helpers import ROOT, bundled, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from benchmarks import mitigation as closed
from hpfcli.case.schema.shunts import Filter
from hpfcli.errors import InputError
from hpfcli.grid.shunts import components
from hpfcli.studies.connection import assess
from hpfcli.studies.mitigation import mitigate, steadiness
from hpfcli.studies.mitigation.designs import Branch
from hpfcli.studies.mitigation.response import Response
from hpfcli.studies.worst_case import worst_case

TUTORIAL = re.findall(
    r"```yaml\n(# (\S+)\n.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL
)
SITE = yaml.safe_load(TUTORIAL[0][0])
BANK = SITE | {"capacitors": [{"name": "bank", "node": "busbar", "kvar": 200}]}
OTHER = {"name": "F", "node": "hall", "type": "single-tuned", "kvar": 10, "tuning_order": 4.2}
OTHER |= {"quality": 30, "capacitor_voltage_ll_v": 600}
SIX_PULSES = {5: 20, 7: 14, 11: 9, 13: 7.7}
PLANT = {
    "standard": "ieee519-2022",
    "frequency_hz": 60,
    "spectra": {"six": [{"h": h, "percent": x, "angle_deg": 0} for h, x in SIX_PULSES.items()]},
    "sources": [
        {"name": "grid", "node": "bus", "voltage_ll_v": 13800, "short_circuit_mva": 200}
        | {"r_over_x": 0.1}
    ],
    "loads": [
        {"name": "drive", "node": "bus", "p_kw": 5000, "pf": 0.85, "spectrum": "six"}
        | {"harmonic_model": "none"},
        {"name": "rest", "node": "bus", "p_kw": 4000, "pf": 0.85},
    ],
    "pcc": {"node": "bus", "demand_current_a": 450},
}


def designed(data, node="busbar", kinds="detuned", **options):
    return mitigate(hpfcli.load_case(data), node, kinds=kinds, **options)


def verdicts(outcome, **options):
    """Of the case with the design, as `hpf limits` has them."""
    return worst_case(outcome.mitigated_case(), outcome.wishes.standard, **options)


@pytest.fixture
def tutorial(tmp_path):
    for text, name in TUTORIAL:
        (tmp_path / name).write_text(text, encoding="utf-8")


def test_the_tutorials_site_gets_a_case_that_passes(hpf, tutorial):
    output = hpf("mitigate", "bank.yaml", "--node", "busbar").stdout
    assert max(len(line) for line in output.partition("At 'busbar'")[0].splitlines()) <= 80
    for text in ("Capacitor C, uF", "Reactor L, mH", "5 full solves confirm it", "4 corners"):
        assert text in output
    folder = Path("results/bank")
    document = json.loads((folder / "mitigation.json").read_text())
    sizes = {each["kind"]: each["kvar"] for each in document["kinds"] if each["passed"]}
    assert list(sizes) == ["detuned", "tuned", "high-pass", "c-type"]
    assert document["design"]["kvar"] == min(sizes.values())
    assert "With the design" in (folder / "mitigation.svg").read_text()
    hpf(*re.search(r"Next: hpf (.*)", output)[1].split(), "--fail-on-duty")
    Path("own.yaml").write_text("include: [bank.yaml, results/bank/filter.yaml]")
    hpf("limits", "own.yaml")


def test_the_page_works_as_written(hpf, tutorial):
    page = (ROOT / "docs/mitigation.md").read_text("utf-8")
    steps = re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].split("$ hpf ")[1:]
    assert len(steps) == 2
    for line, *shown in map(str.splitlines, steps):
        output = " ".join(hpf(*line.split()).output.split())
        assert all(text == "..." or " ".join(text.split()) in output for text in shown)


def check_against_dense_search(seed, kind):
    bus = closed.Bus.random(seed)
    branch = closed.found(bus, (kind,))[kind]
    shape = np.array([branch.tuning_order]), np.array([branch.quality])
    assert closed.passing(bus, kind, branch.kvar, *shape)[0]
    # Its sizes are up to 2.5 % apart, and it has fewer shapes.
    assert branch.kvar <= 1.04 * closed.dense_search(bus, kind, 0.01)


@pytest.mark.parametrize("kind", ["detuned", "tuned"])
def test_no_smaller_design_passes(kind):
    check_against_dense_search(4, kind)


@pytest.mark.validate
@pytest.mark.parametrize(("seed", "kind"), [(0, "high-pass"), (7, "c-type"), (7, "tuned")])
def test_no_smaller_design_passes_on_other_buses(seed, kind):
    check_against_dense_search(seed, kind)


@pytest.mark.parametrize(
    ("kind", "connection"),
    [("detuned", "delta"), ("tuned", "wye"), ("high-pass", "floating-wye"), ("c-type", "delta")],
)
def test_parts_and_ratings_follow_from_the_circuit(kind, connection):
    bus = closed.Bus.random(4)
    outcome = designed(bus.case(), "bus", kind, connection=connection, min_kvar=100, max_kvar=100)
    (part,) = outcome.branches
    entry, omega, h = part.entry, 100 * pi, np.append(1, closed.ORDERS)
    branch_v = 400 if connection == "delta" else 400 / sqrt(3)
    henry, farad = part.l_mh / 1e3, part.c_uf / 1e6
    second = part.second_c_uf / 1e6 if kind == "c-type" else np.inf
    in_series = 1 / (1 / farad + 1 / second)
    assert 1 / (2 * pi * sqrt(henry * in_series)) == pytest.approx(part.tuning_hz)
    assert 3 * branch_v**2 / (1 / (omega * in_series) - omega * henry) == pytest.approx(100e3)
    is_damped = kind in ("high-pass", "c-type")
    assert (sqrt(henry / in_series) / part.r_ohm) ** (-1 if is_damped else 1) == pytest.approx(
        entry.quality
    )
    rated_v = entry.capacitor_voltage_ll_v * branch_v / 400
    assert part.capacitor_kvar == pytest.approx(3 * omega * farad * rated_v**2 / 1e3)

    borne = []
    for of_l, of_c, fault in product(closed.L_FACTORS, closed.C_FACTORS, bus.fault_kva):
        coil = 1j * of_l * (h * omega * henry - 1 / (h * omega * second))
        rest = part.r_ohm * coil / (part.r_ohm + coil) if is_damped else part.r_ohm + coil
        ohms = rest + 1 / (1j * h * omega * farad * of_c)
        amperes = bus.solved(fault, 3 * branch_v**2 / ohms / 1e3)[1] * branch_v / abs(ohms)
        in_coil = amperes * abs(part.r_ohm / (part.r_ohm + coil)) if is_damped else amperes
        peak_v = (amperes / (h * omega * farad * of_c)).sum()
        borne.append((peak_v, np.linalg.norm(in_coil), 3 * amperes**2 @ rest.real / 1e3))
    peak_v, coil_a, loss_kw = np.max(borne, axis=0)
    assert peak_v <= rated_v <= 1.25 * peak_v
    assert 1.1 * coil_a <= entry.reactor_current_a <= 1.21 * coil_a
    assert outcome.design.loss_kw == pytest.approx(loss_kw, rel=1e-6)
    assert 1.21 * loss_kw <= entry.resistor_kw <= 1.4 * loss_kw


@given(
    st.sampled_from(["single-tuned", "high-pass", "c-type"]),
    st.floats(2.5, 30),
    st.floats(0.75, 1.25),
    st.floats(0.75, 1.25),
)
def test_a_corner_changes_only_l_and_c(circuit, order, of_l, of_c):
    branch = Branch(circuit, 50, order, 4)
    nominal, off = (
        components(Filter(name="F", node="A", **vars(each)), 230)
        for each in (branch, branch.off_by(of_l, of_c))
    )
    assert off == pytest.approx((nominal.r, nominal.x_l * of_l, nominal.x_c / of_c))


@given(st.integers(0, 1000))
def test_a_response_is_the_solved_circuit(seed):
    rng = np.random.default_rng(seed)
    readings, across = rng.normal(size=(2, 1, 3, 5)) + 1j * rng.normal(size=(2, 1, 3, 5))
    added = complex(*rng.normal(size=2))
    drawn = np.linalg.solve(np.eye(3) / added + across[0, :, 2:], across[0, :, :2])
    expected = readings[0, :, :2] - readings[0, :, 2:] @ drawn
    assert Response.of(readings, across).at(np.array([added]))[0, 0] == pytest.approx(expected)


def test_tolerances_a_margin_and_a_loss_bound_the_design():
    usual = designed(BANK, kinds="tuned").design
    exact = designed(BANK, kinds="tuned", c_tolerance_percent=0, l_tolerance_percent=0)
    assert exact.design.design.kvar < usual.design.kvar
    assert "with no tolerances" in exact.verdict
    lean = designed(BANK, kinds="tuned", max_loss_kw=0.8, margin_percent=10)
    assert lean.design.loss_kw <= 0.8 < usual.loss_kw
    compliance = verdicts(lean).compliance
    assert compliance.value[0] <= 0.9 * compliance.limit[0]


def test_a_case_that_passes_needs_no_filter(hpf, tutorial):
    assert "needs no filter" in hpf("mitigate", "site.yaml", "--node", "busbar").stdout
    assert not Path("results/site/filter.yaml").exists()
    bank = designed(SITE, min_kvar=300)
    assert bank.design.design.kvar == 300
    assert any("overcompensated" in each for each in bank.warnings)


@pytest.mark.parametrize(
    ("option", "binds"),
    [
        (["--max-kvar", 20], "voltage order 7 at 'hall'"),
        (["--max-capacitor-voltage", 410], "its capacitors need a rating"),
        (["--max-voltage", 0.986], "the fundamental at 'busbar'"),
    ],
)
def test_what_binds_is_named(hpf, tutorial, option, binds):
    command = ["mitigate", "bank.yaml", "--node", "busbar", "--kind", "detuned", "--no-plot"]
    document = json.loads(hpf(*command, *option, "--json", code=1).stdout)
    assert (document["design"], document["filters"]) == (None, [])
    assert any(binds in each and option[0] in each for each in document["binds"])
    assert not Path("results/bank/filter.yaml").exists()


def test_a_replacement_keeps_the_kvar_and_is_switched_like_the_bank():
    scenarios = {"off": {"capacitors.*.in_service": False}, "half": {"capacitors.bank.kvar": 100}}
    outcome = designed(BANK | {"scenarios": scenarios}, replace="bank")
    assert outcome.design.design.kvar == 200
    assert "It is out of service in 'off'" in outcome.verdict
    assert any("another size in scenario 'half'" in each for each in outcome.warnings)
    worst = verdicts(outcome)
    assert worst.compliance.passed
    assert worst.duty.passed
    written, off, _ = worst.results
    assert "bank" not in written.currents.names
    level = abs(written.voltage("busbar")[1, 0]) * sqrt(3) / 400
    assert written.power("new filter 1").imag == pytest.approx(200 * level**2, rel=1e-4)
    assert off.voltage("hall") == pytest.approx(
        hpfcli.solve(hpfcli.load_case(SITE)).voltage("hall")
    )


@pytest.mark.parametrize(
    ("node", "changes"),
    [
        ("busbar", {"filters.*.in_service": False}),
        ("hall", {"lines.busbar-hall.in_service": False}),
    ],
)
def test_no_design_helps_where_it_is_out_of_service(node, changes):
    outcome = designed(BANK | {"filters": [OTHER], "scenarios": {"off": changes}}, node)
    assert not outcome.passed
    assert "would be out of service where voltage order 7" in outcome.verdict
    assert "in scenario 'off'" in outcome.binds[0]


def test_one_scenario_and_another_standard_go_into_the_next_step(hpf, tmp_path):
    data = BANK | {"scenarios": {"weak grid": {"sources.utility.short_circuit_mva": 60}}}
    write_case(tmp_path / "in put" / "case.yaml", data)
    options = ["--standard", "iec61000-2-2", "--scenario", "weak grid", "--kind", "detuned"]
    command = ["mitigate", "in put/case.yaml", "--node", "busbar", "--out", "a/b", "--no-plot"]
    output = hpf(*command, *options).stdout
    assert "Only scenario 'weak grid' was checked" in output
    assert "Next: hpf limits a/b/mitigated.yaml --scenario 'weak grid'" in output
    checked = hpf("limits", "a/b/mitigated.yaml", "--scenario", "weak grid").stdout
    assert "Within IEC 61000-2-2" in checked


def test_two_branches_meet_current_limits_that_one_cannot():
    outcome = designed(PLANT, "bus", kinds=(), max_kvar=6000)
    assert [kind for kind, each in outcome.by_kind.items() if each.passed] == ["two-branch"]
    assert "all 16 corners" in outcome.verdict
    assert {each["neutral"] for each in outcome.filters} == {"floating"}
    worst = verdicts(outcome)
    assert worst.compliance.passed
    assert worst.duty.passed
    assert worst.compliance.record(0)["quantity"] == "current"


def office(phases):
    rows = [{"h": 3, "percent": 70, "angle_deg": 180}, {"h": 5, "percent": 30, "angle_deg": 0}]
    four_wires = {"r_ohm_per_km": np.diag([0.32] * 4), "x_ohm_per_km": np.diag([0.082] * 4)}
    load = {"name": "IT", "node": "B", "phases": phases, "p_kw": 17 * len(phases)}
    return {
        "standard": "en50160",
        "spectra": {"supplies": rows},
        "line_types": {"cable": {key: each.tolist() for key, each in four_wires.items()}},
        "sources": [
            {"name": "S", "node": "A", "voltage_ll_v": 400, "z_ohm": 0.03, "r_over_x": 0.3}
        ],
        "lines": [{"from": "A", "to": "B", "type": "cable", "length_m": 150}],
        "loads": [load | {"spectrum": "supplies", "harmonic_model": "none"}],
    }


def test_triplens_need_the_neutral():
    outcome = designed(office("abc"), "B", "tuned")
    (entry,) = outcome.filters
    assert (entry["connection"], entry["neutral"]) == ("wye", "n")
    assert 2.6 < entry["tuning_order"] < 3
    assert verdicts(outcome).compliance.passed
    in_delta = designed(office("abc"), "B", "detuned", connection="delta", max_kvar=40)
    assert "voltage order 3" in in_delta.binds[0]


def test_a_node_with_one_phase_gets_one_branch():
    data = office("b")
    data["line_types"]["cable"] = {"r_ohm_per_km": [[0.5]], "x_ohm_per_km": [[0.3]]}
    data["lines"][0]["phases"] = "b"
    outcome = designed(data, "B", "tuned")
    assert outcome.filters[0]["phases"] == ["b"]
    assert verdicts(outcome).compliance.passed
    with pytest.raises(InputError, match="has only phase b"):
        designed(data, "B", connection="delta")


def test_increment_limits_hold_on_the_loci_by_the_summation_law():
    pcc = {"node": "busbar", "increment_limits": {"orders": [{"h": [5, 7], "percent": 2.5}]}}
    loci = [{"to_h": 7, "short_circuit_mva": [7, 14], "r_over_x": 0.2}]
    data = SITE | {"pcc": pcc | {"loci": loci}}
    outcome = designed(data, summation=True, c_tolerance_percent=0, l_tolerance_percent=0)
    assert "the site's increment" in outcome.headline

    def is_within(kvar):
        filters = [outcome.filters[0] | {"kvar": kvar}]
        result = hpfcli.solve(hpfcli.load_case(data | {"filters": filters, "max_harmonic": 40}))
        return assess([result], outcome.wishes.standard, summation=True).passed

    assert is_within(outcome.design.design.kvar)
    assert not is_within(0.97 * outcome.design.design.kvar)


def test_other_equipment_is_mended_on_request():
    def rated(volts):
        return SITE | {"capacitors": [BANK["capacitors"][0] | {"capacitor_voltage_ll_v": volts}]}

    left = designed(rated(350))
    assert any("capacitor 'bank'" in each and "--fail-on-duty" in each for each in left.warnings)
    assert "capacitor 'bank'" in designed(rated(350), fail_on_duty=True).binds[0]
    mended = designed(rated(366), fail_on_duty=True)
    assert mended.design.design.kvar > left.design.design.kvar
    assert verdicts(mended).duty.passed


def test_a_resonance_on_a_silent_order_is_warned_of():
    warnings = designed(SITE, min_kvar=80, max_kvar=80).warnings
    assert any("resonates with the grid near order 4" in each for each in warnings)


CONVERTER = bundled("resource") | {"standard": "en50160"}
EXACT = {"c_tolerance_percent": 0, "l_tolerance_percent": 0, "min_kvar": 10}


@pytest.mark.parametrize(
    ("floquet", "words"), [(None, "No mode grows"), (False, "Stability was only screened")]
)
def test_the_verdict_says_how_stability_was_judged(floquet, words):
    outcome = designed(CONVERTER, CONVERTER["ciders"][0]["node"], floquet=floquet, **EXACT)
    assert outcome.passed
    assert words in outcome.verdict


def test_an_unstable_design_gives_way_to_a_stable_one(monkeypatch):
    def stability(result, _):
        is_stable = result.case.filters[0].kvar > stable_from
        return SimpleNamespace(stable=is_stable, verdict="Unstable: a mode grows.")

    monkeypatch.setattr(steadiness, "assess_stability", stability)
    node = CONVERTER["ciders"][0]["node"]
    stable_from = 0
    designed_kvar = stable_from = designed(CONVERTER, node, **EXACT).design.design.kvar
    assert designed(CONVERTER, node, **EXACT).design.design.kvar > designed_kvar
    stable_from = np.inf
    hopeless = designed(CONVERTER, node, **EXACT)
    assert not hopeless.passed
    assert hopeless.binds == ["unstable: a mode grows"]


IDEAL = {"name": "utility", "node": "MV", "voltage_ll_v": 20000, "z_ohm": 0}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, ["--node", "busbr"], "did you mean 'busbar'"),
        ({}, ["--replace", "bnk"], "did you mean 'bank'"),
        ({}, ["--min-kvar", 50, "--max-kvar", 20], "is above the most"),
        ({}, ["--replace", "bank", "--max-kvar", 20], "what is replaced gives 200 kvar"),
        ({}, ["--c-tolerance", "nan"], "not a finite number"),
        ({}, ["--max-kvar", 1e300], "max_kvar must be from"),
        ({"standard": None}, [], "names no standard"),
        ({"sources": [IDEAL]}, ["--node", "MV"], "a source holds the voltage"),
        (
            {"switches": [{"from": "hall", "to": "spare yard", "closed": False}]},
            ["--node", "spare yard"],
            "is de-energised",
        ),
        (
            {"filters": [OTHER], "scenarios": {"big": {"filters.*.kvar": 20}}},
            [],
            "`filters.*.kvar` would change the new filter too",
        ),
        ({"filters": [OTHER | {"replaces": "bnk"}]}, [], "no capacitor bank or filter 'bnk'"),
        ({"filters": [OTHER | {"replaces": "F"}]}, [], "replaces a bank itself"),
    ],
)
def test_bad_input_is_refused(hpf, tmp_path, changes, options, message):
    write_case(tmp_path / "case.yaml", BANK | changes)
    assert message in hpf("mitigate", "case.yaml", "--node", "busbar", *options, code=2).output
    assert not Path("results").exists()
