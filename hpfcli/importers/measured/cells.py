"""Cells as recorders and spreadsheets write them, turned into numbers a column at a time."""

import re
from contextlib import suppress

import numpy as np

from hpfcli.arrays import Array

_SIGNS = r"%|\N{DEGREE SIGN}|deg|[kKm]?[VA]|[mu\N{MICRO SIGN}]?s|Hz"
_NUMBER = re.compile(
    rf"<? ?([-+]?(?:\d[\d.,' ]{{0,40}}|[.,]\d{{1,40}})(?:[eE][-+]?\d{{1,3}})?) ?({_SIGNS})?"
)
_MISSING = re.compile(
    r"|[-\N{EN DASH}\N{EM DASH}*]+|[-+]?nan|n[/.]?a\.?|#n/?[av]|null|none", re.IGNORECASE
)
_DATE_OR_TIME = re.compile(r"\d:\d\d|\d{1,4}([-./])\w{1,3}\1\d{2,4}")
_LARGEST = 1e30  # instruments write 9.9e37 for an overload


class CellError(ValueError):
    def __init__(self, row: int, message: str, hint: str = "") -> None:
        self.row, self.message, self.hint = row, message, hint


def is_date_or_time(cell: str) -> bool:
    return bool(_DATE_OR_TIME.search(cell[:60]))


def is_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not is_date_or_time(cell)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def sign_of(cell: str) -> str:
    """The unit that follows the number in a cell."""
    found = _NUMBER.fullmatch(cell)
    return (found[2] or "") if found else ""


def marks_in(column: str) -> set[str]:
    """The decimal marks that cannot be thousands separators, in cells joined by newlines."""
    found = set()
    for mark, other in (".,", ",."):
        m, o = re.escape(mark), re.escape(other)
        shapes = rf"{m}(\d{{1,2}}(?![\d.,])|\d{{4}}|\d+[eE])|(?<![\d.,])(0?|\d{{4,40}}){m}\d"
        if mark in column and re.search(rf"{shapes}|{o}\d{{3}}{m}", column):
            found.add(mark)
    return found


def to_numbers(cells: list[str], mark: str) -> Array:
    """Missing values become NaN."""
    other = "," if mark == "." else "."
    text = "\n".join(cells)
    values = None
    if other not in text and "_" not in text:
        with suppress(ValueError):
            values = np.array(text.replace(",", ".").split("\n"), float)
    if values is None:
        values = np.array([_number(row, cell, mark, other) for row, cell in enumerate(cells)])
    for row in np.flatnonzero(abs(values) > _LARGEST)[:1].tolist():
        raise CellError(row, f"'{cells[row][:40]}' is no measured value", "is it an overload?")
    return values


def _number(row: int, cell: str, mark: str, other: str) -> float:
    if found := _NUMBER.fullmatch(cell):
        whole, _, fraction = found[1].strip().partition(mark)
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+", whole):
            whole = re.sub(r"[.,' ]", "", whole)
        if other in whole + fraction:
            hint = "use one decimal mark throughout"
            raise CellError(row, f"'{cell}' has another decimal mark than the rest", hint)
        with suppress(ValueError):
            return float(f"{whole}.{fraction}" if fraction else whole)
    if is_missing(cell):
        return np.nan
    raise CellError(row, f"'{cell[:40]}' is not a number")
