"""Find and read a table of limits."""

from pathlib import Path
from typing import Any

from hpfcli.case.findings import Findings
from hpfcli.case.messages import validate
from hpfcli.case.schema.standards import Standard
from hpfcli.case.text import read_text
from hpfcli.case.yaml_reader import parse_yaml
from hpfcli.errors import Fault, InputError, did_you_mean

_FOLDER = Path(__file__).parent.parent / "standards"


def bundled_standards() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in _FOLDER.glob("*.yaml")))


def find_standard(name: str, folder: Path) -> Path:
    """A bundled standard by name, or else a file."""
    bundled = bundled_standards()
    path = bundled.get(name.lower().replace(" ", ""), folder / name[:255])
    if not path.is_file():
        hint = f"give a file, or one of: {', '.join(bundled)}"
        near = did_you_mean(name, bundled)
        raise InputError(
            Fault(f"unknown standard '{name}'", hint=near if "ieee" not in near else hint)
        )
    return path


def read_standard(path: Path, encoding: str | None = None) -> tuple[Any, list[Fault]]:
    return parse_yaml(read_text(path, encoding=encoding).text, str(path))


def load_standard(name: str) -> Standard:
    path = find_standard(name, Path())
    data, faults = read_standard(path)
    findings = Findings(data, str(path))
    findings.faults += faults
    standard = validate(Standard, findings)
    findings.raise_faults()
    assert standard is not None
    return standard
