"""What the commands show. Results go to standard output; progress, warnings and errors do not."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from hpfcli.report.tables import Table

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 3.0


def _text(text: str, style: str = "") -> Text:
    """Users' text is never markup, nor an escape sequence."""
    return Text(_CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], text), style)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    console = Console(stderr=stderr)
    # In a log, one message stays one line.
    console.print(_text(text, style), soft_wrap=not console.is_terminal)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow", stderr=True)


def complain(text: str) -> None:
    say(f"error: {text}", "red", stderr=True)


def verdict(passed: bool, text: str, *notes: str) -> None:
    say(text, "bold green" if passed else "bold red")
    for note in notes:
        say(note, "dim")


def show(*tables: Table) -> None:
    console = Console()
    for table in tables:
        shown = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
        )
        for place, column in enumerate(table.columns):
            is_label = place < table.labels
            justify = "left" if is_label else "right"
            shown.add_column(_text(column), justify=justify, overflow="fold", no_wrap=not is_label)  # type: ignore[arg-type]
        for place, row in enumerate(table.rows):
            shown.add_row(*map(_text, row), style="red" if place in table.failed else "")
        console.print()
        console.print(_text(table.title, "bold"))
        if table.rows:
            console.print(shown)
        if table.note:
            console.print(_text(table.note, "dim"))
    console.print()


@contextmanager
def progress(first: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yields `update(text, done=None)`. A terminal gets a bar, and a log a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(text: str, done: int | None = None) -> None:
            nonlocal last
            if time.monotonic() - last > _QUIET_SECONDS:
                say(text + f" ({done} of {total})" * bool(total and done), stderr=True)
                last = time.monotonic()

        yield log
        return

    from rich import progress as bars

    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn(20)]
    if total:
        columns += [bars.MofNCompleteColumn(), bars.TimeRemainingColumn()]
    else:
        columns.append(bars.TimeElapsedColumn())
    with bars.Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(first, total=total)
        yield lambda text, done=None: bar.update(
            task, description=_text(text).plain, completed=done
        )
