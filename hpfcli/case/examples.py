"""The cases that ship with the package."""

from pathlib import Path

from hpfcli.case.inputs import note_inputs
from hpfcli.errors import Fault, InputError, did_you_mean

_PACKAGE = Path(__file__).parent.parent

# Where to start each kind of job. Those of `examples/` that need other files are not among them.
JOBS = {
    "workshop": "A first case, from nameplates",
    "industrial-site": "Drives and a capacitor bank: resonance and filter design",
    "pv-plant": "A connection study, on a locus of grid impedances",
    "test-report": "Converters from their test report",
    "street": "A four-wire street with chargers and rooftop solar",
    "street-chargers": "Hosting capacity: a study of that street",
}
NEEDS = {"street-chargers": "street"}


def _folder(name: str) -> Path:
    # A wheel carries it inside the package; a checkout keeps it beside it.
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def example_paths() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _folder("cases").glob("*.yaml")))


def example_name(given: str) -> str:
    name, known = given.lower().removesuffix(".yaml"), [*JOBS, *example_paths()]
    if name not in known:
        raise InputError(Fault(f"no example '{name}'", hint=did_you_mean(name, known)))
    return name


def example_text(name: str) -> str:
    path = _folder("examples" if name in JOBS else "cases") / f"{name}.yaml"
    note_inputs([path])
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    # That line points into the checkout, so it would only make an editor complain elsewhere.
    return "".join(line for line in lines if not line.startswith("# yaml-language-server"))
