"""Where the data starts among the first rows of a file, and what its columns are called."""

import re
from dataclasses import dataclass

from hpfcli.case.tables import Line
from hpfcli.importers.measured.cells import is_date_or_time, is_missing, is_numeric
from hpfcli.importers.measured.labels import label_of, unit_named, without_unit

WITHIN_ROWS = 200
_ENOUGH_ROWS = 2
_MOST_HEADER_ROWS = 3


@dataclass(frozen=True)
class Heading:
    """`start` is the place of the first row of data. `titles` are above the `rows` of names."""

    start: int
    line: int
    names: list[str]
    titles: list[list[str]]
    rows: tuple[list[str], ...] = ()


def find_heading(rows: list[Line]) -> Heading | None:
    """Names stand over numbers. Of several such places, the first with known names is taken."""
    cells = [row for _, row in rows]
    numeric = [{place for place, cell in enumerate(row) if is_numeric(cell)} for row in cells]
    starts = [
        place
        for place in range(1, len(rows))
        if _stands_over(cells[place - 1], numeric[place - 1], cells[place], numeric[place])
    ]
    found = []
    for start, end in zip(starts, [*starts[1:], len(rows) + 1], strict=False):
        filled = [len(each & numeric[start]) for each in numeric[start : end - 1]]
        names, top = _names(cells[:start], numeric[start])
        heading = Heading(start, rows[top][0], names, cells[:top], tuple(cells[top:start]))
        # Title rows such as `Rate,6400` hold numbers too, but start with a word.
        full = sum(
            2 * count > len(numeric[start]) and not re.match(r"[^\W\d_]{2}", row[0])
            for count, row in zip(filled, cells[start:], strict=False)
        )
        if full >= _ENOUGH_ROWS and is_header(names):
            return heading
        found.append((sum(filled), heading))
    return max(found, key=lambda each: each[0])[1] if found else None


def is_header(row: list[str]) -> bool:
    known = (label_of(cell) for cell in row if cell)
    return any(each.quantity or each.role in ("time", "order", "frequency") for each in known)


def bare_heading(rows: list[Line]) -> Heading | None:
    """For numbers with no names above them."""
    for start, (line, cells) in enumerate(rows):
        values = [cell for cell in cells if cell and not is_date_or_time(cell)]
        if values and all(map(is_numeric, values)):
            return Heading(start, line, [""] * len(cells), [row for _, row in rows[:start]])
    return None


def _stands_over(
    upper: list[str], its_numbers: set[int], row: list[str], numbers: set[int]
) -> bool:
    if not numbers:
        return False
    if _counts_up(upper):
        return True
    if its_numbers & numbers or (upper and is_date_or_time(upper[0]) and is_date_or_time(row[0])):
        return False
    if any(map(unit_named, upper)) and all(is_missing(x) or unit_named(x) for x in upper):
        return True
    named = {place for place in numbers if place < len(upper) and not is_missing(upper[place])}
    is_title = named == {0} and len(numbers) > 1
    return 2 * len(named) >= len(numbers) and not is_title


def _counts_up(row: list[str]) -> bool:
    """Whether it is a name followed by rising orders, frequencies or power levels."""
    first, *rest = row
    if is_numeric(first) or is_date_or_time(first) or re.fullmatch(r"[hH] ?\d+", first):
        return False
    whole = [re.fullmatch(r"(\d{1,5}) ?(%|Hz)?", cell) for cell in rest if is_numeric(cell)]
    values = [int(each[1]) for each in whole if each]
    return len(values) == len(whole) >= 3 and values == sorted(set(values))


def _names(above: list[list[str]], numbers: set[int]) -> tuple[list[str], int]:
    """A row of units is joined to the names above it, and repeated names to their groups."""
    top = len(above) - 1
    names = list(above[top])
    names[0] = names[0].lstrip("# ")
    names += [""] * (max(numbers) + 1 - len(names))
    while top and len(above) - top < _MOST_HEADER_ROWS:
        upper = above[top - 1] + [""] * (len(names) - len(above[top - 1]))
        used = [names[place] for place in sorted(numbers)]
        filled = [name for name in used if not is_missing(name)]
        units = [name for name in filled if unit_named(name)]
        is_units = len(units) >= max(1, len(filled) - 1) and all(
            upper[place] for place in numbers if names[place]
        )
        is_units &= not any(label_of(n).role == "order" for n in filled)
        is_units &= not any(is_numeric(upper[place]) for place in numbers) or _counts_up(upper)
        is_grouped = (len(set(used)) < len(used) or not all(used)) and any(upper[1:])
        if is_units:
            names = [_as_unit(low, high) for high, low in zip(upper, names, strict=False)]
        elif is_grouped and not any(map(is_numeric, upper)):
            for place in range(1, len(names)):  # a merged cell is filled only at its left
                upper[place] = upper[place] or upper[place - 1] * bool(names[place])
        else:
            break
        names = [f"{high} {low}".strip() for high, low in zip(upper, names, strict=False)]
        top -= 1
    return names, top


def _as_unit(cell: str, name: str) -> str:
    """A cell of the row of units, as it is to follow the name."""
    unit = unit_named(cell)
    if is_missing(cell) or (unit and unit == without_unit(name)[1]):
        return ""
    return f"({cell.strip('()[]')})" if unit else cell
