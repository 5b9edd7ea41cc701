"""The cases that ship with the package."""

from pathlib import Path

from hpfcli.case.inputs import note_inputs
from hpfcli.errors import Fault, InputError, did_you_mean

_PACKAGE = Path(__file__).parent.parent


def example_paths() -> dict[str, Path]:
    # A wheel carries the cases inside the package; a checkout keeps them beside it.
    folder = _PACKAGE / "cases" if (_PACKAGE / "cases").is_dir() else _PACKAGE.parent / "cases"
    return dict(sorted((path.stem, path) for path in folder.glob("*.yaml")))


def example_text(name: str) -> str:
    paths = example_paths()
    name = name.lower().removesuffix(".yaml")
    if name not in paths:
        raise InputError(Fault(f"no example '{name}'", hint=did_you_mean(name, paths)))
    note_inputs([paths[name]])
    lines = paths[name].read_text(encoding="utf-8").splitlines(keepends=True)
    # That line points into the checkout, so it would only make an editor complain elsewhere.
    return "".join(line for line in lines if not line.startswith("# yaml-language-server"))
