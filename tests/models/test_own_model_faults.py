"""How a user's model is found, and what its author is told of a mistake."""

import os
import subprocess
import sys
from textwrap import dedent, indent

import pytest
from helpers import ROOT, write_case
from own_models import Coil, own_case

import hpfcli
from hpfcli.case import models as registry

HEAD = """\
import cmath, enum, math, sys
from typing import Literal
import numpy as np
import pydantic
import hpfcli

class Mine(hpfcli.ConverterModel):
"""
EQUATIONS = """\
def equations(self, unit):
    v, p = unit.voltage, unit.setpoint.real
    x = unit.state("x", 1)
    unit.slope(x, 1 - x)
"""
SOUND = EQUATIONS + "    unit.inject(-v / 40)\n"
TRAP = "open(__file__ + '.ran', 'w').close()\n"


def module_text(body):
    return HEAD + indent(dedent(body), "    ")


def make_package(folder, text, package="my_models", entry="mine = my_models:Mine"):
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[hpfcli.models]\n{entry}\n")
    (folder / f"{package}.py").write_text(text)


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """A folder of installed packages."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(registry, "_registered", {})
    yield folder
    sys.modules.pop("my_models", None)


@pytest.fixture
def refusal(hpf, tmp_path, site):
    """What `hpf run` says of a class with this body. It must name the line marked `# here`."""

    def run(body, phases=3, **keys):
        text = module_text(body)
        make_package(site, text)
        write_case(tmp_path / "case.yaml", own_case("mine", phases, **keys))
        said = " ".join(hpf("run", "case.yaml", code=2).stderr.split())
        assert "case.yaml:" in said
        for number, line in enumerate(text.splitlines(), 1):
            assert ("# here" in line) <= (f"my_models.py:{number}:" in said), said
        assert not (tmp_path / "results").exists()
        return said

    return run


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('unit.state("y", 1)', "state 'y' has no slope"),
        ("unit.slope(x, 0)", "'x' has a slope already"),
        ("unit.slope(2 * x, 0)", "slope takes first a state"),
        ("math.exp(x)", "as a plain number"),
        ("cmath.exp(1j * x)", "as a plain number"),
        ("round(x)", "as a plain number"),
        ("np.clip(x, 0, 1)", "numpy's clip"),
        ("np.where(True, x, 0)", "numpy's where"),
        ("np.angle(v)", "numpy's angle"),
        ("np.sign(x)", "numpy's sign"),
        ("np.ones(2) * x", "with an array"),
        ("1 if x > 0 else 2", "branches"),
        ("1 if x == 0 else 2", "branches"),
        ("1 if p else 2", "branches"),
        ("min(x, 1)", "branches"),
        ("v + 1", "adds an AC quantity to a steady one"),
        ("v + v.conj()", "different speeds"),
        ("v.real", "part of a space vector"),
        ("np.exp(v)", "exp of an AC signal"),
        ("x**0.5", "whole number"),
        ("x**x", "whole number"),
        ("2**x", "TypeError"),
        ("x / 0", "ZeroDivisionError"),
        ("x / (x - x)", "divides by zero"),
        ("raise RuntimeError('no data')", "RuntimeError: no data"),
        ("sys.exit(0)", "SystemExit"),
        ("self.gain", "no attribute 'gain'"),
        ("self.rated_v = 1", "frozen"),
        ("unit.inject(x)", "must be an AC signal"),
        ("unit.inject(None)", "not NoneType"),
        ("unit.inject(v); unit.inject(v)", "twice"),
        ("unit.hold(v)", "no public 'hold'"),
        ("unit.imposed", "no public 'imposed'"),
        ("unit.fourth_wire()", "no public 'fourth_wire'"),
        ("unit.votlage", "did you mean 'voltage'?"),
        ("unit.voltage = 1", "AttributeError"),
        ('unit.state("y", 0)', "size above 0"),
        ('unit.state("y", 1, "abc")', "real, dq or ac"),
        ('unit.state("y", 1, start=p)', "no signal"),
        ('unit.state("y", 1, start=math.nan)', "cannot start at nan"),
        ('unit.slope(unit.state("y", 1), 1j * x)', "must be real"),
        ('[unit.state("y", 1) for _ in range(10**9)]', "limit of 200 states"),
        ("unit.delay(v, -1e-4)", "0 s or more"),
        ("unit.delay(v.conj(), 1e-4)", "delay takes"),
        ("unit.in_each_phase(lambda i: i * i, v)", "changes sign"),
        ("unit.in_each_phase(lambda i: 1, v)", "changes sign"),
        ("unit.dc_link(x * x)", "dc_link takes"),
        ("unit.bridge(v, v)", "the DC voltage must be"),
    ],
)
def test_mistake_in_the_equations(refusal, line, message):
    assert message in refusal(f"{EQUATIONS}    {line}  # here\n    unit.inject(-v / 40)\n")


@pytest.mark.parametrize("phases", [3, 1])
@pytest.mark.parametrize(
    ("slope", "message"),
    [
        ("0", "nothing settles state 'y'"),
        ("p - x", "nothing settles state 'y'"),
        ("(v * v.conj()).real - 1", "nothing settles state 'y'"),
        ("p / y - 1", "give state 'y' a start"),
    ],
)
def test_state_that_cannot_be_solved_for(refusal, slope, message, phases):
    body = f'    y = unit.state("y", 1)  # here\n    unit.slope(y, {slope})\n'
    assert message in refusal(SOUND + body, phases)


def test_two_integrators_of_one_error_are_singular(refusal):
    body = """\
    def equations(self, unit):
        a, b = unit.state("a", 1), unit.state("b", 3)  # here
        unit.slope(a, 0.1 * (1 - a - 0.7 * b))
        unit.slope(b, 0.37 * (1 - a - 0.7 * b))
        unit.inject(a * unit.clock)
    """
    assert "singular" in refusal(body)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "no method `equations`"),
        ("def equations(self, unit):  # here\n    return unit.voltage", "never calls `inject`"),
        ("def equations(self):  # here\n    pass", "takes 1 positional argument"),
        ("def equations(self, unit):  # here\n    unit.inject(math.inf * unit.clock)", "finite"),
        ("def equations(self, unit)  # here\n    pass", "SyntaxError"),
        ("import absent_package  # here", "No module named 'absent_package'"),
        ("sys.exit('usage')  # here", "SystemExit: usage"),
        ("gain = 3", "non-annotated attribute"),
        ("gain: np.ndarray", "ndarray"),
        ("gain: 'Absent'", "Absent"),
        ("control: str = 'pi'\n" + SOUND, "cannot give the key control a new meaning"),
        (
            "@pydantic.model_validator(mode='after')\ndef _check(self):\n    {}['k']  # here",
            "KeyError",
        ),
        (
            "def equations(self, unit):\n    self.part()\ndef part(self):\n    1 / 0  # here",
            "ZeroDivisionError",
        ),
        (
            "def equations(self, unit):\n    assert unit.with_dc  # here\n    unit.inject(0)",
            "AssertionError",
        ),
    ],
)
def test_mistake_in_the_class(refusal, body, message):
    assert message in refusal(body)


@pytest.mark.parametrize(
    "member",
    [
        "flaw: float = 1",
        "holds_voltage: bool = True",
        "rated_a: float",
        "equations: int = 3",
        "model_dump: int = 3",
        "def fits(self): pass",
        "def control(self): pass",
        "phases = 1",
    ],
)
def test_name_that_is_taken(refusal, member):
    said = refusal(f"{member}\n")
    assert f"my_models.py:{len(HEAD.splitlines())}:" in said and "rename it" in said


def test_name_that_is_taken_in_a_mixin():
    class Part:
        def caution(self):
            pass

    with pytest.raises(TypeError, match=r"Part\.caution"):
        type("Mine", (Part, hpfcli.ConverterModel), {"__module__": __name__})


KEYS = """\
phases: Literal[1] = 1
order: int = 1
on: bool = False
levels: Literal[2, 3] | None = None
mode: Literal["PI", "PR", True, 0.5] = "PI"
orders: list[Literal[5, 7]] = []
gain: pydantic.PositiveFloat = 1
class Part(pydantic.BaseModel, extra="forbid"):
    poles: Literal[1, 2]
part: Part | None = None
"""


@pytest.mark.parametrize(("text", "mode"), [("pr", "PR"), ("true", True), ("0.50", 0.5)])
def test_keys_get_their_types(tmp_path, site, text, mode):
    make_package(site, module_text(KEYS + SOUND))
    keys = {"order": 3, "on": True, "levels": 3, "orders": [7, 5], "part": {"poles": 2}}
    path = write_case(tmp_path / "case.yaml", own_case("Mine", 1, mode=text, **keys))
    kind = hpfcli.load_case(path).cider_types["own"]
    assert kind.model_dump(include={*keys, "mode", "phases"}) == keys | {"mode": mode, "phases": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": 2.5}, "must be a whole number"),
        ({"on": "maybe"}, "must be true or false"),
        ({"levels": 4}, "unknown choice '4'"),
        ({"gain": -1}, "must be above 0"),
        ({"gain": "nan"}, "finite"),
        ({"gian": 1}, "did you mean 'gain'?"),
        ({"part": {"poles": 1, "pole": 1}}, "unknown key 'pole'"),
        ({"pll_hz": 20}, "a key of `model: inverter`"),
    ],
)
def test_bad_value_of_a_key(refusal, keys, message):
    assert message in refusal(KEYS + SOUND, 1, **keys)


def test_a_signal_can_be_printed(hpf, tmp_path, site):
    make_package(site, module_text(SOUND + "    print(f'{x:.3f}', v)\n"))
    write_case(tmp_path / "case.yaml", own_case("mine"))
    assert "<steady real signal> <AC complex signal>" in hpf("check", "case.yaml").stdout


@pytest.mark.parametrize(
    ("name", "model", "error"),
    [
        ("Inverter", Coil, ValueError),
        ("", Coil, ValueError),
        (Coil, "coil", ValueError),
        ("mine", dict, TypeError),
        ("mine", hpfcli.ConverterModel, TypeError),
    ],
)
def test_register_refuses(name, model, error):
    with pytest.raises(error):
        hpfcli.register_model(name, model)


def python(folder, *arguments, site=None):
    path = os.pathsep.join(map(str, filter(None, (ROOT, site))))
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


SPAWNING = """\
import multiprocessing, hpfcli, hpfcli.parallel.local
{}
if __name__ == "__main__":
    hpfcli.parallel.local._CONTEXT = multiprocessing.get_context("spawn")
    raise SystemExit(hpfcli.main())
"""


@pytest.mark.parametrize("way", ["entry point", "call"])
def test_workers_that_start_afresh_find_the_model(tmp_path, site, way):
    text = module_text(SOUND)
    make_package(site, text, entry="mine = my_models:Mine" * (way == "entry point"))
    registering = (text + "hpfcli.register_model('mine', Mine)") * (way == "call")
    (tmp_path / "program.py").write_text(SPAWNING.format(registering))
    write_case(tmp_path / "case.yaml", own_case("mine"))
    vary = [{"field": "ciders.C.p_kw", "values": [1, 2]}]
    write_case(tmp_path / "study.yaml", {"case": "case.yaml", "vary": vary})
    options = "--jobs", "2", "--no-plot", "--out", "out"
    done = python(tmp_path, "program.py", "sweep", "study.yaml", *options, site=site)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "sweep.csv").read_text().count("solved") == 2


def test_only_the_package_that_is_named_is_loaded(hpf, tmp_path, site):
    make_package(site, module_text(SOUND))
    make_package(site, TRAP, "other", "other = other:Model\ninverter = other:Model")
    write_case(tmp_path / "case.yaml", own_case("mine"))
    hpf("run", "case.yaml")
    hpf("check", write_case(tmp_path / "built-in.yaml", own_case("inverter")))
    write_case(tmp_path / "case.yaml", own_case("othre"))
    assert "did you mean 'other'?" in " ".join(hpf("run", "case.yaml", code=2).stderr.split())
    assert not list(site.glob("*.ran"))


def test_two_packages_cannot_offer_one_name(refusal, site):
    make_package(site, TRAP, "other", "Mine = other:Model")
    assert "both my_models:Mine and other:Model" in refusal(SOUND)


def test_entry_point_must_be_a_model(hpf, tmp_path, site):
    make_package(site, TRAP + "def Mine(): raise SystemExit(0)")
    write_case(tmp_path / "case.yaml", own_case("mine"))
    assert "no subclass" in " ".join(hpf("run", "case.yaml", code=2).stderr.split())


@pytest.mark.parametrize(
    "name",
    [
        *("os.system", "os:system", "./x.py", "x.py", "x", "x:Mine", "x.Mine", "../site/x.py"),
        *("base", "blocks", "hpfcli.models.inverter", "__import__('x')", ["x"], {"x": "Mine"}),
    ],
    ids=str,
)
def test_case_cannot_name_code(hpf, tmp_path, site, monkeypatch, name):
    path = write_case(tmp_path / "cases" / "case.yaml", own_case(name))
    for folder in (tmp_path, path.parent, site):
        (folder / "x.py").write_text(TRAP + module_text(SOUND))
        monkeypatch.syspath_prepend(folder)
    assert "unknown model" in " ".join(hpf("run", path, code=2).stderr.split())
    assert "x" not in sys.modules and not list(tmp_path.rglob("*.ran"))


def test_yaml_tag_runs_nothing(hpf, tmp_path, site):
    (site / "x.py").write_text(TRAP)
    path = write_case(tmp_path / "case.yaml", own_case("TAG"))
    path.write_text(path.read_text().replace("TAG", "!!python/name:x.Mine ''"))
    hpf("run", path, code=2)
    assert not list(tmp_path.rglob("*.ran"))


@pytest.mark.parametrize(
    "start", [("-m", "hpfcli"), ("-c", "import hpfcli; raise SystemExit(hpfcli.main())")], ids=str
)
def test_package_in_the_working_folder_is_not_installed(tmp_path, start):
    make_package(tmp_path, TRAP + module_text(SOUND))
    write_case(tmp_path / "case.yaml", own_case("mine"))
    done = python(tmp_path, *start, "run", "case.yaml")
    assert not list(tmp_path.glob("*.ran"))
    assert done.returncode == 2 and "unknown model" in done.stderr
