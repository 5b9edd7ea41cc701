"""One description of what a study shows, for the terminal, for files and for a notebook."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.output.files import Csv, Files
from hpfcli.report.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WARNINGS_SHOWN = 10
Choice = TypeVar("Choice")


class Statement(NamedTuple):
    """A verdict or, where `passed` is None, a plain sentence. The notes qualify it."""

    passed: bool | None
    text: str
    notes: Sequence[str] = ()


Block = Table | Statement


@dataclass
class Presentation:
    """The first table among the `files` and the first of the `figures` are the main ones."""

    document: dict[str, Any]
    files: Callable[[], Files]
    blocks: Callable[[], list[Block]]
    figures: Callable[[], dict[str, "Figure"]]

    def tables(self) -> dict[str, Csv]:
        files = self.files().items()
        return {name.removesuffix(".csv"): each for name, each in files if isinstance(each, Csv)}


def chosen(what: str, name: str | None, choices: Mapping[str, Choice]) -> Choice:
    """The first, unless one is named."""
    if not choices:
        raise InputError(f"there is no {what}")
    stem = next(iter(choices)) if name is None else str(name).removesuffix(".csv")
    if stem not in choices:
        raise InputError(Fault(f"no {what} '{name}'", hint=did_you_mean(stem, choices)))
    return choices[stem]


def as_text(title: str, summary: str, warnings: Sequence[str]) -> str:
    count = f" {len(warnings):,} warning{'s' * (len(warnings) > 1)}: see .warnings."
    return fill(f"<{title}: {summary}{count * bool(warnings)}>", 80, subsequent_indent=" ")


def as_html(title: str, blocks: Sequence[Block], warnings: Sequence[str]) -> str:
    """With no style of its own, so that a notebook's theme applies."""
    from hpfcli.report import page

    parts = [page.heading(title)]
    for block in sorted(blocks, key=lambda each: isinstance(each, Table)):
        if isinstance(block, Table):
            parts.append(page.table(block))
        else:
            parts.append(page.statement(block.text, block.passed is not None, block.notes))
    shown = list(warnings[:_WARNINGS_SHOWN])
    shown += [f"{len(warnings) - len(shown):,} more are in .warnings."] * (shown != warnings)
    return "".join([*parts, page.bullets("Warnings", shown)])
