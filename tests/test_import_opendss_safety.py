"""What a script from someone else can and cannot do. All files are in the test's own folder."""

import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("opendssdirect")

import opendssdirect
from opendss_reference import engine_with
from test_import_opendss import HEAD
from test_import_opendss_kinds import FAULTS

import hpfcli
from hpfcli.importers.opendss.engine import allowed
from hpfcli.importers.opendss.engine.api import Engine
from hpfcli.importers.opendss.engine.words import parameters

# {out} is a folder beside the script, and {up} the way there from any temporary folder.
WRITING = {
    "unnamed option": "set bus=a {out}\nsolve\nsolve mode=harmonics",
    "option after solve": "var @where={out}\nsolve bus=a @where\nsolve mode=harmonics",
    "abbreviated option": "set datap={out} log=yes querylog=yes tracec=yes recorder=yes\nsolve\n? load.base.kw",
    "case name": "new energymeter.m line.feed\nset casename={up}/di demand=yes diverbose=yes\n"
    "solve mode=daily number=2\nclosedi",
    "shape's name": "new loadshape.{up}/l npts=2 mult=[1 2] action=dblsave",
    "continued": "new tshape.{up}/t npts=2 temp=[1 2]\n~ act=d\nmore action=sngsave\naction=d",
    "unnamed action": "var @do=dblsave\nnew priceshape.{up}/p npts=2 price=[1 2] minterval=1 @do",
    "batch": "new loadshape.{up}/l npts=2 mult=[1 2]\nbatchedit loadshape..* a=s",
    "circuit's name": "clear\nnew circuit.{up}/c\nnew load.a bus1=sourcebus kv=115\nsolve\nsolve mode=harmonics",
    "command in a variable": "solve\nvar @do=export\n@do voltages {out}/v.csv\n'sa' circuit dir={out}",
    "change of folder": "cd {out}\nnew generator.g bus1=a kv=11 debugtrace=yes\nsolve\nsolve mode=harmonics",
}  # fmt: skip


@pytest.mark.parametrize("name", WRITING)
def test_script_writes_nothing_even_in_this_process(name, tmp_path, monkeypatch):
    """Here the operating system forbids nothing, so this is the allow-list alone."""
    for folder in ("out", "temporary"):
        (tmp_path / folder).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    script = tmp_path / "c.dss"
    script.write_text(HEAD + WRITING[name].format(out=tmp_path / "out", up="../../out"))
    with engine_with(script) as dss:
        assert dss.Basic.NumCircuits() == 1
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {script}


@pytest.mark.parametrize(
    "line",
    [
        "new generator.g bus1=a usermodel=empty.so",
        "new generator.g bus1=a UserM=empty.so",
        "new generator.g bus1=a d=1 empty.so",
        "new pvsystem.p bus1=a\n~ 'user'=(empty.so)",
        "new storage.s bus1=a\nvar @it=empty.so\nstorage.s.usermodel=@it",
        "new storage.s bus1=a\nusermodel=empty.so",
        "new generator.g bus1=a\nbatchedit generator..* kw=1 usermodel=empty.so",
        "new capacitor.c bus1=a\nnew capcontrol.c element=line.feed capacitor=c eventlog=no empty.so",
    ],
)
def test_library_is_refused_with_its_line(line, tmp_path):
    (tmp_path / "empty.so").touch()
    (tmp_path / "c.dss").write_text(HEAD + line)
    expected = f"c.dss:{6 + line.count(chr(10))}: UserModel names a library"
    with pytest.raises(hpfcli.InputError, match=expected), engine_with(tmp_path / "c.dss"):
        pass


def test_value_cannot_smuggle_in_a_property(tmp_path):
    """The engine's own reader would put this value in quotes, and split it anew."""
    (tmp_path / "c.dss").write_text(
        HEAD + 'new generator.g bus1=a\ngenerator.g.bus1=[a" usermodel="empty.so]\n'
        "~ shaftmodel=empty.so\nnew storage.s bus1=a dynadll=empty.so"
    )
    with engine_with(tmp_path / "c.dss") as dss:
        for key in ("generator.g.usermodel", "generator.g.shaftmodel", "storage.s.dynadll"):
            dss.Text.Command(f"? {key}")
            assert dss.Text.Result() == ""


def test_every_property_of_this_engine_has_been_judged():
    engine = Engine()
    every = {key for kind in engine.classes for key in engine.properties(kind)}
    special = allowed.READ_FILES | allowed.IGNORED_PROPERTIES | {"action", "usermodel"}
    assert every - allowed.PROPERTIES == special


@settings(max_examples=300)
@given(st.text("ab =,\t!/\"'([{)]}", max_size=14))
def test_line_is_split_as_the_engine_splits_it(line):
    parser, theirs = opendssdirect.Parser, []
    parser.CmdString(line)
    while (pair := (parser.NextParam(), parser.StrValue()))[1]:
        theirs.append(pair)
    assert [(name, word.text) for name, word in parameters(line)] == theirs


def test_operating_system_keeps_the_process_to_its_folder(tmp_path):
    (tmp_path / "own").mkdir()
    program = (
        "from hpfcli.importers.opendss.engine.confine import write_only_in\n"
        "if not write_only_in('own'): raise SystemExit(77)\n"
        "open('own/file', 'w'); open('file', 'w')"
    )
    root = f"import sys; sys.path[:0] = {[hpfcli.__path__[0] + '/..']!r}\n"
    ended = subprocess.run(
        [sys.executable, "-c", root + program], cwd=tmp_path, capture_output=True
    )
    if ended.returncode == 77:
        pytest.skip("this system has no Landlock")
    assert b"PermissionError" in ended.stderr
    assert (tmp_path / "own" / "file").exists()
    assert not (tmp_path / "file").exists()


def test_crash_names_the_line_behind_it(hpf, tmp_path):
    refusal = hpf("import", FAULTS / "delta_cmatrix.dss", "-o", "case.yaml", code=2).stderr
    assert "delta_cmatrix.dss:2: the OpenDSS engine crashes" in refusal
    assert not (tmp_path / "case.yaml").exists()


def test_endless_script_ends_at_the_time_limit(hpf, tmp_path):
    (tmp_path / "c.dss").write_text(HEAD + "solve mode=yearly number=2000000000\nsolve")
    refusal = hpf("import", "c.dss", "-o", "case.yaml", "--time-limit", 3, code=2).stderr
    assert "c.dss:6: the OpenDSS engine reached the time limit of 3 s" in refusal


def test_script_as_people_write_it(hpf, tmp_path):
    (tmp_path / "Data").mkdir()
    (tmp_path / "json.py").write_text("raise SystemExit")
    (tmp_path / "Data" / "Shape.CSV").write_text("0,1\n1,0.5\n")
    (tmp_path / "Data" / "Grid.dss").write_text(
        HEAD + "new loadshape.l npts=2 mult=(file=shape.csv, col=2) action=normalize\n"
    )
    (tmp_path / "run.txt").write_text(
        "Compile (C:\\Users\\me\\Study\\data\\grid.DSS)\nvar @p=300 @at=a\n"
        "New object=Load.Two 1 @at.2 (11 3 sqrt /) kW=(@p 2 *) ! the mill\n"
        "Load.Two.kvar = 40, daily=l\nNew Load.base kw=100 // again\nShow voltages\nBuscoords gone.csv\n"
    )
    warnings = hpf("import", "run.txt", "-o", "case.yaml").stderr
    assert "paths of another computer" in warnings
    assert "defined twice" in warnings
    base, two = hpfcli.load_case("case.yaml").loads
    assert (base.p_kw, two.phases, two.power_va) == (100, ("b",), pytest.approx(600e3 + 40e3j))
