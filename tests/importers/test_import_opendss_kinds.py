"""Generation, unusual sources and awkward circuits, against the engine at orders 1 to 25."""

import re

import numpy as np
import pytest

pytest.importorskip("opendssdirect")

from helpers import ROOT
from opendss_reference import SPECTRUM, engine_voltages, import_error, imported

import hpfcli
from hpfcli.importers.agreement import check, largest_difference
from hpfcli.importers.draft import Options
from hpfcli.importers.opendss import loads
from hpfcli.importers.opendss.circuit import import_opendss
from hpfcli.importers.opendss.engine.session import largest_move
from tests.importers.test_import_opendss import AT_B, AT_LV, FEEDERS, HEAD, TO_GROUND, transformer

FAULTS = ROOT / "tests" / "data" / "faults" / "opendss"
CONNECTIONS = (
    "bus1=a kv=11", "bus1=a kv=11 conn=delta", "bus1=a.2 phases=1 kv=6.35", "bus1=a.1.3 phases=2 kv=11",
    "bus1=a.2.3 phases=1 kv=11 conn=delta", "bus1=a.1.2.3 phases=2 kv=11 conn=delta",
    "bus1=a kv=14", "bus1=a kv=9 conn=delta",
)  # fmt: skip
BASES = "\nset voltagebases=[11]\ncalcv"

FLOATING_STAR = "new transformer.t buses=[a.1.2.3.4 lv] kvs=[11 0.4] kvas=[400 400] xhl=5\n"


def connected_every_way(kind, options):
    return "\n".join(f"new {kind}.u{i} {options} {each}" for i, each in enumerate(CONNECTIONS))


def autotransformer(low="b", taps="1 1 1"):
    return (
        f"new autotrans.t windings=3 buses=[a {low} ter] conns=[s w d] kvs=[11 6.6 3.3] taps=[{taps}]\n"
        "~ kvas=[3000 3000 700] xhx=7 xht=24 xxt=28 %rs=[0.1 0.2 1.4] %imag=0.3 %noloadloss=0.2\n"
        "new load.t bus1=ter conn=delta kv=3.3 kw=100\nnew load.b bus1=b.1 phases=1 kv=3.8 kw=200\n"
        "new capacitor.t bus1=ter kv=3.3 kvar=20\n"
    )


CIRCUITS = {
    "generators": connected_every_way("generator", "kw=200 kvar=50 kva=300 xdpp=0.17"),
    "generator models": "\n".join(
        f"new generator.m{m} bus1=a kv=11 kw=300 kvar=80 model={m} vpu=1.03 maxkvar=900" for m in (2, 3, 4, 5, 7)
    ) + "\nnew generator.off bus1=a kv=11 dispmode=price dispvalue=999\nset genmult=0.7",
    "solar": connected_every_way("pvsystem", "pmpp=180 kva=200 pf=0.95 %x=20 spectrum=defaultgen"),
    "solar with volt-var": "new pvsystem.p bus1=a kv=11 kva=1500 pmpp=1000\nnew pvsystem.dark bus1=a kv=11 irradiance=0\n"
    "new xycurve.c npts=4 yarray=[1 1 -1 -1] xarray=[0.5 0.95 1.05 1.5]\nnew invcontrol.i mode=voltvar vvc_curve1=c" + BASES,
    "storage": connected_every_way("storage", "kwrated=100 kva=120 %stored=50 state=charging pf=-0.9 spectrum=pwm6"),
    "storage forms an island": AT_B + "new capacitor.c bus1=b kv=11 kvar=10\nnew storage.s bus1=b kv=11 conn=delta "
    "kva=800 kwrated=800 state=discharging controlmode=gfm" + BASES,
    "induction machines": "new indmach012.m bus1=a kv=11 kw=500 kva=700\n"
    "new indmach012.g bus1=a kv=11 kw=-500 kva=700 slipoption=fixed slip=-0.01",
    "autotransformer with taps": autotransformer(taps="1.07 0.96 1"),
    "autotransformer with a neutral reactor": autotransformer("b.1.2.3.4") + "new reactor.n phases=1 bus1=b.4 r=5 x=2",
    "four windings": "new transformer.t windings=4 buses=[a lv two ter] conns=[delta wye wye wye] kvs=[11 0.4 0.69 3.3]\n"
    "~ kvas=[900 400 300 200] xscarray=[6 7 8 9 10 11] %rs=[0.5 0.6 0.7 0.8]\nnew load.ter bus1=ter kv=3.3 kw=90\n"
    "new load.two bus1=two.2 phases=1 kv=0.4 kw=40\n" + AT_LV + TO_GROUND,
    "negative sequences": "vsource.source.z1=[0.2 2] z2=[0.5 1.2] z0=[0.4 3]\n"
    "new reactor.r bus1=a bus2=b z1=[1 3] z2=[0.3 1] z0=[2 5]\n" + AT_B
    + "new reactor.motor bus1=a bus2=m.0.0.0 z1=[197 134] z2=[12 36] z0=[1e5 0]",
    "negative zero sequence": "vsource.source.mvasc1=100",
    "sources in series": "new vsource.s bus1=b bus2=a basekv=0.5 angle=70 z1=[0.1 0.5] z0=[0.2 0.9] spectrum=defaultgen\n" + AT_B
    + "new vsource.fifth bus1=c bus2=a basekv=0.3 frequency=250 z1=[0.1 0.5] angle=20\nnew load.c bus1=c kv=11 kw=90\n"
    "new isource.i bus1=a bus2=src amps=9 angle=40 spectrum=defaultload\nnew isource.ab phases=1 bus1=a.1 bus2=a.2 amps=3",
    "source in delta": "vsource.source.bus2=src.2.3.1 basekv=19.05\nnew capacitor.c bus1=a kv=11 kvar=3000",
    "sources of two phases and in reverse": "vsource.source.sequence=neg spectrum=defaultgen scantype=none\n"
    "new vsource.s phases=2 bus1=x basekv=0.24 z1=[0.01 0.02] z0=[0.02 0.05] spectrum=defaultgen\n"
    "new load.x phases=1 bus1=x.1 kv=0.12 kw=3",
    "long line with an earth return": "set longlinecorrection=yes\nnew line.l bus1=a bus2=b length=40 units=km c1=100 c0=60\n" + AT_B,
    "negative line": "new line.l bus1=a bus2=b r1=-0.1 x1=-0.5 r0=0.1 x0=-0.5\n" + AT_B,
    "capacitance with no path to ground": "new capacitor.c bus1=a cmatrix=[8 -4 -4|-4 8 -4|-4 -4 8]",
    "conductors that nothing feeds": "new line.l bus1=a bus2=b length=2\nnew load.b bus1=b.2 phases=1 kv=6.35 kw=100\n"
    "open line.l 1 2\nnew line.m phases=2 bus1=a.1.2 bus2=c.1.2\nnew load.c bus1=c kv=11 kw=90 conn=delta model=2",
}  # fmt: skip


@pytest.mark.parametrize("name", CIRCUITS)
def test_kind_matches_the_engine(name, tmp_path):
    script = tmp_path / "circuit.dss"
    script.write_text(f"{HEAD}{CIRCUITS[name]}\n{SPECTRUM}")
    error, bus = import_error(script, tmp_path / "case.yaml")
    assert error < 1e-5, bus
    assert "WARNING" not in (tmp_path / "case.yaml").read_text()


@pytest.mark.parametrize(
    "name",
    [
        *("ideal.dss", "rcurve_bump.dss", "isource_island.dss", "long_line.dss", "dup.dss"),
        *("dot.dss", "cmatrix_with_xl.dss", "pv_generator.dss", "nul_byte.dss", "master.txt"),
        *("case_of_csv.dss", "parallel.dss"),
    ],
)
def test_script_that_once_failed(name, tmp_path):
    error, bus = import_error(FAULTS / name, tmp_path / "case.yaml")
    assert error < 1e-7, bus


def test_estimate_allocates_the_loads(tmp_path):
    (load,) = imported(FAULTS / "est.dss", tmp_path / "case.yaml").loads
    assert load.p_kw == pytest.approx(951.8, abs=0.05)


def test_floating_tertiary_is_symmetrical(tmp_path):
    result = hpfcli.solve(imported(FAULTS / "floating_tertiary.dss", tmp_path / "case.yaml"))
    assert abs(result.voltage("tert")[1]) == pytest.approx([7952] * 3, abs=1)


def test_jumper_costs_no_accuracy(tmp_path):
    """The engine itself is 1e-5 off with this one, so it is given a larger one to compare with."""
    larger = tmp_path / "larger.dss"
    larger.write_text((FAULTS / "tiny_link.dss").read_text().replace("1e-10", "1e-6"))
    result = hpfcli.solve(imported(FAULTS / "tiny_link.dss", tmp_path / "case.yaml"))
    theirs = np.array(list(engine_voltages(larger)["b"].values())).T
    assert abs(result.voltage("b")[1:26] - theirs).max() < 1e-6 * abs(theirs).max()
    assert "OpenDSS's own solution loses digits: jumper" in (tmp_path / "case.yaml").read_text()


def test_source_with_a_huge_x0_is_ungrounded(tmp_path):
    case = imported(FAULTS / "ungrounded_source.dss", tmp_path / "case.yaml")
    assert case.sources[0].neutral == "floating"
    assert abs(hpfcli.solve(case).voltage("sourcebus")[1]) == pytest.approx([6348.2275] * 3)
    assert "makes OpenDSS lose part of Z1" in (tmp_path / "case.yaml").read_text()


def test_switched_state_is_kept_at_harmonics(hpf, tmp_path):
    """The engine's change of mode would close the relay again, and reset the capacitor."""
    (tmp_path / "c.dss").write_text(
        f"{HEAD}new line.l bus1=a bus2=b\n{AT_B}new fault.f bus1=b.2\n"
        "new relay.r monitoredobj=line.l phasetrip=100 phasecurve=definite shots=1\n"
        "new capacitor.c bus1=a kv=11 kvar=600 states=[0]\n"
        "new capcontrol.c element=line.feed capacitor=c type=voltage ptratio=53 on=130 off=140"
        + BASES
    )
    assert "Voltages agree" in hpf("import", "c.dss", "-o", "case.yaml").stdout
    case = hpfcli.load_case("case.yaml")
    assert [each.name for each in (*case.loads, *case.capacitors)] == ["base", "c"]


def test_floating_star_of_a_wye_wye_is_held_by_the_antifloat_alone(tmp_path):
    (tmp_path / "c.dss").write_text(f"{HEAD}{FLOATING_STAR}{AT_LV}")
    draft = import_opendss(tmp_path / "c.dss", Options())
    assert largest_difference(draft.finish(), draft.reference).size < 1e-6


def test_floating_star_of_a_wye_wye_has_a_circuit_in_time(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(
        f"{HEAD}line.feed.rg=0 xg=0\n{FLOATING_STAR}"
        "new pvsystem.p bus1=lv kv=0.4 kva=50 pmpp=40 conn=delta"
    )
    hpf("import", "c.dss", "--inverters", "-o", "case.yaml")
    assert "Stable" in hpf("stability", "case.yaml").stdout


def test_noise_on_a_neutral_is_measured_against_its_bus():
    conductors = ["a.1", "a.4", "dead.1"]
    states = [[7000j, 2, 0], [7000j, 2.07, 1e-9], [7000j, 2.03, 0]]
    assert largest_move(conductors, states) == pytest.approx(1e-5)
    assert largest_move(conductors, [*states, [7000j, np.nan, 0]]) == np.inf


def test_voltages_that_swing_are_no_solution(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(HEAD + "new load.x bus1=a kv=11 kw=9e4 vminpu=0 vlowpu=0")
    assert "finds no power flow" in hpf("import", "c.dss", "-o", "case.yaml", code=3).stderr


def test_script_that_ends_at_a_frequency_with_no_source(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(HEAD)
    (tmp_path / "scan.dss").write_text(HEAD + "solve\nset frequency=250\nsolve")
    assert "ends at: 250 Hz" in hpf("import", "scan.dss", "-o", "scan.yaml").stderr
    plain = imported(tmp_path / "c.dss", tmp_path / "case.yaml")
    scanned = hpfcli.load_case("scan.yaml")
    assert (scanned.frequency_hz, scanned.lines) == (plain.frequency_hz, plain.lines)
    assert scanned.sources == plain.sources


@pytest.mark.parametrize(
    "unit",
    [
        "pvsystem.u bus1=a.1.2 phases=1 kv=11 kva=300 pmpp=250",
        "generator.u bus1=a.3.1 phases=1 kv=11 kw=200",
        "indmach012.u bus1=a conn=wye kv=11 kw=300 kva=400",
    ],
)
def test_live_star_point_hides_no_other_difference(unit, tmp_path):
    (tmp_path / "c.dss").write_text(f"{HEAD}new {unit}")
    draft = import_opendss(tmp_path / "c.dss", Options())
    case = draft.finish()
    assert largest_difference(case, draft.reference).size > 1e-4
    assert largest_difference(case, draft.without_leftover).size < 1e-7
    draft.without_leftover[5]["a", "b"] += 0.002 * 11e3 / 3**0.5
    verdict = check(draft, case)
    assert verdict.is_warning
    assert verdict.text.endswith("by up to 2.0e-03 p.u., at node 'a', conductor b, order 5")


def test_difference_at_a_harmonic_stays_at_the_top_of_the_case(hpf, tmp_path, monkeypatch):
    monkeypatch.setattr(loads, "_at_harmonics", lambda *_: {"harmonic_model": "none"})
    (tmp_path / "c.dss").write_text(HEAD + "new load.big bus1=a kv=11 kw=2000")
    outcome = hpf("import", "c.dss", "-o", "case.yaml")
    assert "agree" not in outcome.output
    assert re.search(
        r"differ from OpenDSS's .* at node 'a', conductor ., order 1[13]", outcome.stderr
    )
    assert (tmp_path / "case.yaml").read_text().splitlines()[1].startswith("# WARNING: voltages")


def test_arbitrary_common_mode_is_not_called_agreement(tmp_path):
    """A delta with no ground is shifted in the reference, and the rest is left as it is."""
    (tmp_path / "c.dss").write_text(HEAD + transformer("wye delta"))
    draft = import_opendss(tmp_path / "c.dss", Options())
    case = draft.finish()
    assert not check(draft, case).is_warning
    for phase in "abc":
        draft.reference[1]["lv", phase] += 50
    verdict = check(draft, case)
    assert verdict.is_warning
    assert "nothing grounds the part around node 'lv'" in verdict.text


def test_inverters_keep_rating_phases_and_power(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(
        f"{HEAD}new transformer.t phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] "
        "kvs=[6.35 0.12 0.12] kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\n"
        "new pvsystem.farm bus1=a kv=11 kva=500 pmpp=500 irradiance=0.6 kvar=-100\n"
        "new pvsystem.roof bus1=x.1.2 phases=2 kv=0.208 kva=6 pmpp=5\n"
        "new pvsystem.shed bus1=x.2 phases=1 kv=0.12 kva=2 pmpp=1.5\n"
        "new storage.bank bus1=a kv=11 conn=delta kva=120 kwrated=100 %stored=50 state=charging\n"
        "new generator.diesel bus1=a kv=11 kw=100\n"
    )
    outcome = hpf("import", "c.dss", "--inverters", "-o", "case.yaml")
    assert "agree" not in outcome.output
    assert "# WARNING: the circuit was changed" in (tmp_path / "case.yaml").read_text()
    case = hpfcli.load_case("case.yaml")
    found = {
        each.name: (kind.rated_kva, kind.rated_v, "".join(each.phases), each.power_va / 1e3)
        for each in case.ciders
        for kind in [case.cider_types[each.type]]
    }
    assert found == {
        "farm": (500, 11000, "abc", pytest.approx(300 - 100j)),
        "roof": (6, 240, "ab", pytest.approx(5)),
        "shed": (2, 120, "b", pytest.approx(1.5)),
        "bank": (120, 11000, "abc", pytest.approx(-100)),
    }
    hpf("compare", "case.yaml")


@pytest.mark.validate
@pytest.mark.skipif(not FEEDERS.is_dir(), reason="the public feeders are not beside the checkout")
@pytest.mark.parametrize(
    "master", ["30Bus/Master.dss", "DER/PVSystemTestHarm.dss", "123Bus/IEEE123Master.dss"]
)
def test_public_feeder_matches_and_is_studied_unedited(hpf, master, tmp_path):
    script = tmp_path / "circuit.dss"
    script.write_text(f'redirect "{FEEDERS / master}"\n{SPECTRUM}')
    error, bus = import_error(script, tmp_path / "case.yaml")
    assert error < 1e-5, bus
    hpf("import", FEEDERS / master, "--inverters", "-o", "case.yaml")
    hpf("compare", "case.yaml")


def test_one_cause_gives_one_message(hpf, tmp_path):
    lines = (
        f"new vccs.v{i} bus1=a.1\n"
        f"new transformer.t{i} phases=1 buses=[a.1 y{i}.1] kvs=[6.35 1] %imag=-{i + 1}\n"
        for i in range(40)
    )
    (tmp_path / "c.dss").write_text(HEAD + "".join(lines))
    (refusal,) = hpf("import", "c.dss", "-o", "case.yaml", code=2).stderr.splitlines()
    assert "c.dss:6: VCCS.v0, VCCS.v1" in refusal
    assert "(40 in all): cannot be carried over" in refusal
    (fault,) = hpf("import", "c.dss", "-o", "case.yaml", "--allow-drop", code=2).stderr.splitlines()
    assert "transformer 't0', magnetising_percent" in fault
    assert "(39 in all)" in fault
