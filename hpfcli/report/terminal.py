"""What the commands show. Results go to standard output; progress, warnings and errors do not."""

import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column
from rich.table import Table as RichTable
from rich.text import Text

from hpfcli.report.tables import Table

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 3.0
_NARROWEST = 20
_GAP = 2  # between two columns
_ROOM_FOR_A_BAR = 60


def _text(text: str, style: str = "") -> Text:
    """Users' text is never markup, nor an escape sequence."""
    return Text(_CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], text), style)


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr)
    console.width = max(console.width, _NARROWEST)
    return console


def _print(console: Console, text: str, style: str, wrap: bool = True) -> None:
    """Lines break only at spaces, so that no name, path or number is cut."""
    lines = _text(text).plain.split("\n")
    if wrap:
        wrapper = textwrap.TextWrapper(
            console.width, break_long_words=False, break_on_hyphens=False
        )
        lines = [wrapper.fill(line) for line in lines]
    console.print(Text("\n".join(lines), style), soft_wrap=True)


def say(text: str, style: str = "", stderr: bool = False) -> None:
    console = _console(stderr)
    # In a log, one message stays one line.
    _print(console, text, style, wrap=console.is_terminal)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow", stderr=True)


def complain(text: str) -> None:
    say(f"error: {text}", "red", stderr=True)


def verdict(passed: bool | None, text: str, *notes: str) -> None:
    """None is for a statement that judges nothing."""
    say(text, "" if passed is None else "bold green" if passed else "bold red")
    for note in notes:
        say(note, "dim")


def show(*tables: Table) -> None:
    """A table that is too wide comes in parts, one under the other. No cell is ever cut."""
    console = _console()
    for table in tables:
        console.print()
        _print(console, table.title, "bold")
        widths = [max(map(_width, cells)) for cells in zip_longest(table.columns, *table.rows)]
        for number, part in enumerate(_parts(table, widths, console.width) if table.rows else ()):
            if number:
                console.print()
            _show_part(table, part, sum(widths[place] + _GAP for place in part))
        if table.note:
            _print(console, table.note, "dim")
    console.print()


def _width(cell: str | None) -> int:
    return max(map(cell_len, _text(cell or "").plain.split("\n")))


def _parts(table: Table, widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each part. All start with as many labels as tell the rows apart."""
    keys = 1
    while keys < table.labels and len({tuple(row[:keys]) for row in table.rows}) < len(table.rows):
        keys += 1
    parts = [list(range(keys))]
    for place in range(keys, len(widths)):
        needed = sum(widths[each] + _GAP for each in parts[-1]) + widths[place]
        if needed > room and len(parts[-1]) > keys:
            parts.append(list(range(keys)))
        parts[-1].append(place)
    # Where the labels leave no room, parts would only repeat them and still not fit.
    if sum(widths[:keys]) + _GAP * keys + min(widths[keys:], default=0) > room:
        return [list(range(len(widths)))]
    return parts


def _show_part(table: Table, places: Sequence[int], width: int) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place in places:
        heading = _text(table.columns[place])
        shown.add_column(heading, justify="left" if place < table.labels else "right", no_wrap=True)
    for number, row in enumerate(table.rows):
        cells = (_text(row[place]) for place in places if place < len(row))
        shown.add_row(*cells, style="red" if number in table.failed else "")
    console = _console()
    console.width = max(console.width, width + _GAP)
    console.print(shown)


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

    console = _console(stderr=True)
    columns: list[bars.ProgressColumn] = [
        bars.TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
    ]
    if console.width >= _ROOM_FOR_A_BAR:
        columns.append(bars.BarColumn(20))
    if total:
        columns.append(bars.MofNCompleteColumn(table_column=Column(no_wrap=True)))
    clock = bars.TimeRemainingColumn if total else bars.TimeElapsedColumn
    columns.append(clock(table_column=Column(no_wrap=True)))
    with bars.Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(first, total=total)
        yield lambda text, done=None: bar.update(
            task, description=_text(text).plain, completed=done
        )
