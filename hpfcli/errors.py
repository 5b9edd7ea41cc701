"""The two ways a study can fail: bad input, and no solution."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, and where it is."""

    message: str
    file: str = ""
    line: int = 0
    element: str = ""
    hint: str = ""

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        text = ": ".join(part for part in (place, self.element, self.message) if part)
        return f"{text} ({self.hint})" if self.hint else text


class InputError(ValueError):
    """The input cannot be used. `faults` holds everything found wrong with it."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = [faults] if isinstance(faults, Fault) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class NewerFormatError(InputError):
    """A later hpf wrote the file, so it is neither read nor replaced."""


class ClusterError(InputError):
    """The cluster cannot be reached, or cannot go on."""


class NoSolutionError(RuntimeError):
    """No steady state was found. The message names the likely cause and the worst node."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint naming the choice nearest to `word`, or all of them if they are few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word[:100].casefold()
    near = get_close_matches(folded, by_folded, n=1) or [
        choice for choice in by_folded if choice.startswith(folded + "_")
    ]
    if near:
        return f"did you mean '{by_folded[near[0]]}'?"
    if 0 < len(by_folded) <= 12:
        return "choose from: " + ", ".join(by_folded.values())
    return ""
