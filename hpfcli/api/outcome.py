"""What all studies return."""

from typing import TYPE_CHECKING, ClassVar

from hpfcli.case.schema import Case
from hpfcli.output.frames import frame
from hpfcli.report.presentation import Presentation, as_html, as_text, chosen

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Outcome:
    """What a study found of a `case`, in one sentence as its `summary`, and its `warnings`."""

    title: ClassVar[str]

    def __init__(
        self, case: Case, summary: str, warnings: list[str], presentation: Presentation
    ) -> None:
        self.case, self.summary, self.presentation = case, summary, presentation
        self.warnings = list(dict.fromkeys(warnings))

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """The study's main table, or the one that its command writes as `<table>.csv`."""
        return frame(chosen("table", table, self.presentation.tables()))

    def plot(self, figure: str | None = None) -> "Figure":
        """The study's main figure, or the one of this name."""
        return chosen("figure", figure, self.presentation.figures())

    def __repr__(self) -> str:
        return as_text(f"{self.title} of {self.case.label}", self.summary, self.warnings)

    def _repr_html_(self) -> str:
        title = f"{self.title} of {self.case.label}"
        return as_html(title, self.presentation.blocks(), self.warnings)


class Verdict(Outcome):
    """The outcome of a check. Its `summary` says what was checked."""

    def __init__(
        self,
        case: Case,
        passed: bool,
        summary: str,
        warnings: list[str],
        presentation: Presentation,
    ) -> None:
        super().__init__(case, summary, warnings, presentation)
        self.passed = bool(passed)

    def __bool__(self) -> bool:
        """Any object is true by default, so `if limits(case):` would always pass."""
        return self.passed
