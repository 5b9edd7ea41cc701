"""One import of a measurement: what the user chose, and what is said back."""

from dataclasses import dataclass, field
from typing import Self

from hpfcli.errors import Fault, InputError

QUANTITIES = ("voltage", "current")
SI_UNITS = {"voltage": "V", "current": "A"}
DEFAULT_ORDER = 50
DEFAULT_PERCENTILE = 95.0
_NAMES_SHOWN = 6


@dataclass(frozen=True)
class Choices:
    """The options of the command. None leaves a choice to the file."""

    voltage: str | None = None
    current: str | None = None
    time: str | None = None
    phase: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    from_s: float | None = None
    to_s: float | None = None
    percentile: float | None = None
    max_harmonic: int | None = None
    invert_current: bool = False
    sine_angles: bool = False
    prefix: str | None = None


class UnrecognisedError(InputError):
    """There is no measurement to be seen here, as on a workbook's cover sheet."""


@dataclass
class Job:
    """`notes` say what was taken for what."""

    file: str
    choices: Choices
    notes: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    @property
    def highest_order(self) -> int:
        return self.choices.max_harmonic or DEFAULT_ORDER

    def on_sheet(self, name: str) -> Self:
        return type(self)(f"{self.file} [{name}]", self.choices)

    def warn(self, message: str, line: int = 0, hint: str = "") -> None:
        self.warnings.append(Fault(message, self.file, int(line), hint=hint))

    def refusal(self, message: str, line: int = 0, hint: str = "") -> InputError:
        return InputError(Fault(message, self.file, int(line), hint=hint))

    def unrecognised(self, message: str, line: int = 0, hint: str = "") -> InputError:
        return UnrecognisedError(Fault(message, self.file, int(line), hint=hint))

    def refuse_options(self, names: tuple[str, ...], kind: str) -> None:
        for name in names:
            value = getattr(self.choices, name)
            if value is not None and value is not False:
                raise self.refusal(f"--{name.replace('_', '-')} does not apply to {kind}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def quoted(names: list[str]) -> str:
    shown = ", ".join(f"'{name[:60]}'" for name in names[:_NAMES_SHOWN])
    return shown + f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
