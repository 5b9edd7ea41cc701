"""Small circuits of our own, and the public feeders, against the live OpenDSS engine."""

import shutil
import sys

import pytest

pytest.importorskip("opendssdirect")

from helpers import ROOT
from opendss_reference import SPECTRUM, import_error

FEEDERS = ROOT.parent / "shared" / "feeders"
HEAD = """\
clear
set defaultbasefrequency=50
new circuit.test basekv=11 pu=1.02 angle=12 mvasc3=60 mvasc1=45 bus1=src
new line.feed bus1=src bus2=a r1=0.3 x1=0.35 r0=0.9 x0=1.2 c1=200 c0=120 length=2 units=km
new load.base bus1=a.1 phases=1 kv=6.35 kw=250 pf=0.9
"""
AT_B = "new load.b bus1=b kv=11 kw=500 pf=0.9\n"
AT_LV = """
new load.one bus1=lv.1.2 phases=1 conn=delta kv=0.4 kw=60 pf=0.9
new load.all bus1=lv conn=delta kv=0.4 kw=120 pf=0.85
"""
TO_GROUND = "new load.ln bus1=lv.3 phases=1 kv=0.23 kw=30 pf=0.95\n"
WIRES = """
new wiredata.w gmrac=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
new linegeometry.g nconds=4 nphases=3 units=m reduce={}
~ cond=1 wire=w x=-1 h=9 cond=2 wire=w x=0.2 h=9.5 cond=3 wire=w x=1 h=9 cond=4 wire=w x=0 h=7
"""
CODE = """new linecode.c nphases=2 units=kft basefreq=60 rmatrix=[0.25|0.04 0.26]
~ xmatrix=[0.26|0.09 0.25] cmatrix=[3|-0.7 3.1]
"""


def transformer(conns, extra="", buses="a lv"):
    return (
        f"new transformer.t buses=[{buses}] conns=[{conns}] kvs=[11 0.4] kvas=[400 400] xhl=5 "
        f"%rs=[0.6 0.7] {extra}\n{AT_LV}"
    )


def load(options):
    return f"new load.x bus1=a kv=11 kw=900 kvar=400 {options}"


CIRCUITS = {
    "line by sequence": "new line.l bus1=a bus2=b length=3000 units=ft rg=0 xg=0\n" + AT_B,
    "line code on two phases": CODE + "new line.l bus1=a.3.1 bus2=b.3.1 linecode=c length=800 units=m\n"
    "new load.b bus1=b.3.1 phases=1 conn=delta kv=11 kw=300",
    "geometry, reduced": WIRES.format("yes") + "new line.l bus1=a bus2=b geometry=g length=2 units=km rho=300\n" + AT_B,
    "geometry with a neutral": WIRES.format("no")
    + "new line.l bus1=a.1.2.3.0 bus2=b.1.2.3.4 geometry=g length=2 units=km earthmodel=fullcarson\n"
    "new reactor.rod phases=1 bus1=b.4 r=10 x=0.1\nnew load.b bus1=b.2.4 phases=1 kv=6.35 kw=300",
    "cable": "new cndata.cn k=13 diastrand=0.064 rstrand=2.8 epsr=2.3 inslayer=0.22 diains=1.06 "
    "diacable=1.16 rac=0.077 gmrac=0.206 diam=0.573 runits=kft radunits=in gmrunits=in\n"
    "new linegeometry.g nconds=3 nphases=3 units=ft cond=1 cncable=cn x=-0.5 h=-4 "
    "cond=2 cncable=cn x=0 h=-4 cond=3 cncable=cn x=0.5 h=-4\n"
    "new line.l bus1=a bus2=b geometry=g length=1 units=km\n" + AT_B,
    "switch": "new line.s bus1=a bus2=b switch=yes\n" + AT_B,
    "open line": "new line.l bus1=a bus2=b length=9 c1=300\n" + AT_B + "open line.l 2",
    "open conductor": "new line.l bus1=a bus2=b length=2\nnew load.b bus1=b kv=11 kw=300 conn=delta model=2\nopen line.l 1 2",
    "YNyn0": transformer("wye wye") + TO_GROUND,
    "Dyn1": transformer("delta wye") + TO_GROUND,
    "Dyn11": transformer("delta wye", "leadlag=euro") + TO_GROUND,
    "YNd1 ungrounded": transformer("wye delta"),
    "YNd11 ungrounded": transformer("wye delta", "leadlag=lead"),
    "Dd0 ungrounded": transformer("delta delta"),
    "Yd1 ungrounded": transformer("wye delta", buses="a.1.2.3.4 lv"),
    "Dy1 ungrounded": transformer("delta wye", buses="a lv.1.2.3.4"),
    "step-up": "new transformer.t buses=[lv a] conns=[wye delta] kvs=[0.4 11] kvas=[400 400]\n" + AT_LV + TO_GROUND,
    "neutral impedance": transformer("delta wye", "wdg=2 rneut=0.2 xneut=0.1", "a lv.1.2.3.4") + TO_GROUND,
    "taps and iron": transformer("delta wye", "taps=[1.025 0.99] %imag=2 %noloadloss=0.4") + TO_GROUND,
    "constant X/R": transformer("delta wye", "xrconst=yes") + TO_GROUND,
    "large antifloat": transformer("wye delta", "ppm=20000"),
    "three windings": "new transformer.t windings=3 buses=[a lv ter] conns=[wye wye delta] "
    "kvs=[11 0.4 3.3] kvas=[400 300 100] xhl=5 xht=9 xlt=6 %rs=[0.5 0.6 0.9]\n" + AT_LV + TO_GROUND,
    "three windings, delta first": "new transformer.t windings=3 buses=[a lv two] "
    "conns=[delta wye wye] kvs=[11 0.4 0.69] kvas=[400 200 200] xhl=5 xht=6 xlt=9\n"
    "new load.two bus1=two.2 phases=1 kv=0.4 kw=40\n" + AT_LV + TO_GROUND,
    "centre tap": "new xfmrcode.ct phases=1 windings=3 kvs=[6.35 0.12 0.12] kvas=[50 50 50] "
    "%rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36 %imag=0.5 %noloadloss=0.2\n"
    "new transformer.t xfmrcode=ct buses=[a.2 x.1.0 x.0.2]\n"
    "new load.split bus1=x.1.2 phases=2 kv=0.208 kw=20 pf=0.97 vminpu=0.88\n"
    "new load.half bus1=x.1 phases=1 kv=0.12 kw=8",
    "regulator": "new transformer.r phases=1 buses=[a.1 b.1] kvs=[6.35 6.35] kvas=[20000 20000] xhl=0.01\n"
    "new regcontrol.r transformer=r winding=2 vreg=126 band=1 ptratio=53\n"
    "new load.b bus1=b.1 phases=1 kv=6.35 kw=300",
    "open-delta regulator": "new transformer.r1 phases=1 buses=[a.1.2 b.1.2] conns=[delta delta] kvs=[11 11] xhl=1 taps=[1 1.04]\n"
    "new transformer.r2 like=r1 buses=[a.3.2 b.3.2] taps=[1 1.02]\n"
    "new line.jumper phases=1 bus1=a.2 bus2=b.2 r0=1e-3 r1=1e-3 x0=0 x1=0 c0=0 c1=0\n"
    "new load.b bus1=b conn=delta kv=11 kw=500 model=4",
    "two-phase transformer": "new transformer.t phases=2 buses=[a.1.3 b.1.3] kvs=[11 11] xhl=2\n"
    "new load.b bus1=b.1.3 phases=2 kv=11 kw=200",
    "capacitor": "new capacitor.c bus1=a kv=11 kvar=600",
    "capacitor in delta": "new capacitor.c bus1=a kv=11 kvar=600 conn=delta",
    "capacitor between phases": "new capacitor.c bus1=a.1.3 phases=1 kv=11 kvar=200 conn=delta",
    "capacitor, floating star": "new capacitor.c bus1=a bus2=a.4.4.4 kv=11 kvar=600",
    "capacitor in series": "new capacitor.c bus1=a bus2=b cuf=900 kv=1\n" + AT_B,
    "capacitor steps": "new capacitor.c bus1=a kv=11 numsteps=3 kvar=[300 200 100] harm=[4.7 6.7 11] r=[2 3 4] states=[1 1 0]",
    "capacitor matrix": "new capacitor.c bus1=a cmatrix=[9 -1 -2 | -1 8 -1 | -2 -1 9]",
    "capacitor control": "new capacitor.c bus1=a kv=11 kvar=600\n"
    "new capcontrol.c element=line.feed capacitor=c type=voltage ptratio=53 on=100 off=110",
    "tuned filter": "new capacitor.c bus1=a kv=11 kvar=600 xl=9 r=0.8",
    "tuned filter in delta": "new capacitor.c bus1=a kv=11 kvar=600 xl=9 r=0.8 conn=delta",
    "reactor": "new reactor.r bus1=a kv=11 kvar=300",
    "reactor in delta": "new reactor.r bus1=a kv=11 kvar=300 conn=delta r=10",
    "reactor in series": "new reactor.r bus1=a bus2=b r=0.1 x=2\n" + AT_B,
    "reactor with Rp": "new reactor.r bus1=a bus2=b r=0.1 x=2 rp=30\n" + AT_B,
    "reactor by sequence": "new reactor.r bus1=a bus2=b z1=[0.1 2] z0=[0.5 5]\n" + AT_B,
    "fault": "new fault.f bus1=a.2 r=150",
    **{f"load model {model}": load(f"model={model}") for model in range(1, 8)},
    **{f"load model {model}, low": load(f"model={model} kv=13") for model in range(1, 8)},
    **{f"load model {model}, high": load(f"model={model} kv=10 conn=delta") for model in range(1, 8)},
    "load ZIP": load("model=8 zipv=[0.3 0.5 0.2 1.2 -0.6 0.4 0.5]"),
    "load ZIP, low": load("model=8 kv=13 zipv=[0.3 0.5 0.2 1.2 -0.6 0.4 0.5]"),
    "load in series": load("%seriesrl=100"),
    "load in parallel": load("%seriesrl=0"),
    "load as a motor": load("%seriesrl=70 puxharm=0.2 xrharm=5"),
    "load that leads": load("kvar=-300"),
    "load that generates": load("kw=-300 kvar=50"),
    "load with no admittance": load("") + "\nset neglectloady=yes",
    "load multiplier": load("") + "\nnew load.f like=x bus1=a status=fixed\nset loadmult=0.6",
    "load with its star grounded": load("bus1=a.1.2.3.4 rneut=20 xneut=3 model=2"),
    "load in open delta": load("phases=2 conn=delta bus1=a.1.2.3"),
    "load of nothing": load("kw=0 kvar=0"),
    **{
        f"source spectrum, {scan}": "new spectrum.v numharm=4 harmonic=[1 3 5 8] %mag=[100 1 4 0.5] "
        f"angle=[20 10 200 -40]\nvsource.source.spectrum=v scantype={scan}"
        for scan in ("pos", "zero", "none")
    },
    "second source": "new vsource.two bus1=b basekv=11 pu=1.01 angle=11 z1=[0.2 3] z0=[0.4 2]\nnew line.l bus1=a bus2=b",
    "single-phase source": "new vsource.two bus1=a.2 phases=1 basekv=6.4 angle=-109 r1=1 x1=9 r0=1 x0=9",
    "current source": "new isource.i bus1=a amps=9 angle=40 spectrum=defaultload",
    "current source, natural": "new isource.i bus1=a amps=9 angle=40 spectrum=defaultload scantype=none",
}  # fmt: skip


@pytest.mark.parametrize("name", CIRCUITS)
def test_element_matches_the_engine(name, tmp_path):
    script = tmp_path / "circuit.dss"
    script.write_text(f"{HEAD}{CIRCUITS[name]}\n{SPECTRUM}")
    ungrounded = {"lv", "ter"} if "ungrounded" in name else {"ter"}
    error, bus = import_error(script, tmp_path / "case.yaml", ungrounded.__contains__)
    assert error < 1e-6, bus


@pytest.mark.skipif(not FEEDERS.is_dir(), reason="the public feeders are not beside the checkout")
@pytest.mark.parametrize(
    "master",
    [
        "13Bus/IEEE13Nodeckt.dss",
        "4Bus-DY-Bal/4Bus-DY-Bal.DSS",
        "4Bus-OYOD-UnBal/4bus-OYOD-UnBal.dss",
        "HarmonicsTMode/IEEE_519.DSS",
        "LVTestCase/Master.dss",
        "NEVTestCase/NEVMASTER.DSS",
    ],
)
def test_public_feeder_matches_the_engine(master, tmp_path):
    script = tmp_path / "circuit.dss"
    script.write_text(f'redirect "{FEEDERS / master}"\n{SPECTRUM}')
    error, bus = import_error(script, tmp_path / "case.yaml")
    assert error < 1e-5, bus


def test_import_writes_nothing_else_and_starts_nothing(hpf, tmp_path):
    model = tmp_path / "my model"
    (model / "Parts").mkdir(parents=True)
    (model / "Parts" / "Shape.csv").write_text("1,100,0\n5,9,0\n")
    (model / "Parts" / "More.DSS").write_text(
        "new spectrum.s numharm=2 csvfile=Shape.csv\nload.base.spectrum=s\nsolve\nexp currents\n"
    )
    (model / "master.dss").write_text(
        f"{HEAD}/* new line.x\n*/\nnew monitor.m element=line.feed\nvar @part=parts\\more.dss\n"
        f"redirect @part\nset datapath=({model}) loadmult=0.5\nsolve mode=harmonics\nsh voltages\n"
        f"export voltages {tmp_path / 'out.csv'}\nsave circuit\nDOScmd touch started\n"
        "new loadshape.l npts=2 mult=[1 2] action=dblsave\n"
    )
    before = set(tmp_path.rglob("*"))
    hpf("import", model / "master.dss", "-o", "case.yaml")
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "case.yaml"}
    text = (tmp_path / "case.yaml").read_text()
    assert "p_kw: 125" in text
    assert "{h: 5, percent: 9}" in text
    shutil.rmtree(model)
    hpf("run", "case.yaml")


def test_leaving_out_an_element_needs_the_flag(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(HEAD + "new vccs.pv bus1=a.1 vrated=6350 prated=50000\n")
    refusal = hpf("import", "c.dss", "-o", "case.yaml", code=2).stderr
    assert "VCCS.pv: cannot be carried over" in refusal
    assert not (tmp_path / "case.yaml").exists()
    warnings = hpf("import", "c.dss", "-o", "case.yaml", "--allow-drop").stderr
    assert "as hpf has no such element: VCCS.pv" in warnings
    assert "the circuit was changed" in warnings


def test_negative_zero_sequence_reactance_warns(hpf, tmp_path):
    line = "new line.l bus1=a bus2=b r1=0.4 x1=0.07 r0=1.5 x0=0.08 xg=0.5 length=0.1\n"
    (tmp_path / "c.dss").write_text(HEAD + line + AT_B)
    assert "turns negative" in hpf("import", "c.dss", "-o", "case.yaml").stderr


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (HEAD + "new line.x bus1=a bus2=b lenght=3", "c.dss:6: "),
        (HEAD + "redirect gone.dss", "no such file"),
        (HEAD + "redirect c.dss", "redirects to itself"),
        ("! nothing", "defines no circuit"),
    ],
)
def test_bad_script(hpf, tmp_path, script, message):
    (tmp_path / "c.dss").write_text(script)
    assert message in hpf("import", "c.dss", "-o", "case.yaml", code=2).stderr


def test_missing_extra_gives_the_install_command(hpf, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    (tmp_path / "c.dss").write_text(HEAD)
    assert "pip install 'hpfcli[opendss]'" in hpf("import", "c.dss", "-o", "x.yaml", code=2).stderr
