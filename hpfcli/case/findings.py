"""Faults found in a tree of input data, placed by file, line and element."""

from collections.abc import Sequence
from typing import Any

from hpfcli.case.yaml_reader import Location, locate
from hpfcli.errors import Fault, InputError

_SINGULARS = {"spectra": "spectrum", "switches": "switch", "ciders": "converter"}
_MOST_FAULTS = 200  # hints take time, and nobody reads further


def singular(section: str) -> str:
    return _SINGULARS.get(section, section.removesuffix("s").replace("_", " "))


def some_of(names: Sequence[str], most: int = 3) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class Findings:
    def __init__(self, data: Any, file: str = "") -> None:
        self.data = data
        self.file = file
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []

    def fault(self, location: Location, message: str, hint: str = "") -> None:
        self.faults.append(self._place(location, message, hint))
        if len(self.faults) >= _MOST_FAULTS:
            raise InputError([*self._sorted(), Fault(f"stopped after {_MOST_FAULTS} faults")])

    def warn(self, location: Location, message: str, hint: str = "") -> None:
        self.warnings.append(self._place(location, message, hint))

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(self._sorted())

    def _sorted(self) -> list[Fault]:
        return sorted(dict.fromkeys(self.faults), key=lambda fault: (fault.file, fault.line))

    def _place(self, location: Location, message: str, hint: str) -> Fault:
        file, line = locate(self.data, location)
        return Fault(message, file or self.file, line, self._describe(location), hint)

    def _describe(self, location: Location) -> str:
        """Such as "load 'Z1', pf" or "cider type 'lcl', stages[2].l_mh", counting from 1."""
        steps = list(location)
        subject = ""
        section = self.data.get(steps[0]) if len(steps) > 1 else None
        if isinstance(section, list) and isinstance(steps[1], int):
            subject = f"{singular(str(steps[0]))} {_label(section[steps[1]], steps[1])}"
        elif isinstance(section, dict) and steps[0] in _BY_NAME:
            subject = f"{singular(str(steps[0]))} '{steps[1]}'"
        rest = steps[2:] if subject else steps
        path = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in rest)
        return ", ".join(part for part in (subject, path.lstrip(".")) if part)


_BY_NAME = ("spectra", "line_types", "cider_types", "nodes", "scenarios")


def _label(element: Any, position: int) -> str:
    if isinstance(element, dict):
        if isinstance(element.get("name"), str):
            return f"'{element['name'][:60]}'"
        if isinstance(element.get("from"), str) and isinstance(element.get("to"), str):
            return f"'{element['from'][:60]}-{element['to'][:60]}'"
    return f"#{position + 1}"
