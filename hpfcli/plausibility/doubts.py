"""What the checks found: one message for each cause, at the first element that shows it."""

from dataclasses import dataclass, field
from math import sqrt

from hpfcli.case.findings import singular, some_of
from hpfcli.case.schema import Case
from hpfcli.errors import Fault
from hpfcli.ties import steady

# A section, and a position in it or a name
Subject = tuple[str, int | str]


@dataclass
class _Doubt:
    message: str
    hint: str
    subjects: dict[Subject, None] = field(default_factory=dict)


class Doubts:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._by_cause: dict[str, _Doubt] = {}
        self._names: dict[str, list[str]] = {}

    def add(self, cause: str, subject: Subject, message: str, hint: str = "") -> None:
        self._by_cause.setdefault(cause, _Doubt(message, hint)).subjects[subject] = None

    def has(self, *causes: str) -> bool:
        return any(cause in self._by_cause for cause in causes)

    def name(self, subject: Subject) -> str:
        section, key = subject
        if section == "pcc":
            return f"pcc, {key}"
        if isinstance(key, int):
            if section not in self._names:
                self._names[section] = self._case.element_names(section)
            key = self._names[section][key]
        return f"{singular(section)} '{key}'"

    def name_and_line(self, subject: Subject) -> str:
        line = self._case.origin.place(*subject)[1]
        return self.name(subject) + f" on line {line}" * bool(line)

    def texts(self) -> list[str]:
        texts = []
        for doubt in self._by_cause.values():
            first, *others = doubt.subjects
            file, line = self._case.origin.place(*first)
            text = str(Fault(doubt.message, file, line, self.name(first), doubt.hint))
            if others:
                listed = some_of([self.name_and_line(each) for each in others])
                text += f"; likewise {len(others):,} more: {listed}"
            texts.append(text)
        return texts


def volts(value: float) -> str:
    value = steady(value)
    return f"{value / 1e3:.4g} kV" if value >= 1e3 else f"{value:.4g} V"


def line_to_line(phase_v: float) -> str:
    return f"{volts(phase_v * sqrt(3))} line to line"


def kilo(value: float) -> str:
    """Such as VA as kVA, without the unit."""
    value = steady(value / 1e3)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
