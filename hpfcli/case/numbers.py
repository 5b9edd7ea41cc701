"""Numbers in a table's cells: which mark is the decimal one, and complex numbers."""

import cmath
import re
from collections.abc import Collection, Sequence

from hpfcli.case.yaml_reader import Mapping
from hpfcli.errors import Fault, InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_DECIMAL = {
    ",": re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?"),
    ".": re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?"),
}
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?")
_UNGROUPED = re.compile(r"[-+]?\d{1,3}")
# How far a separator speaks for a mark grouping thousands: semicolons go with decimal commas.
_SUSPICION = {(";", "."): 1, (";", ","): -1, (",", "."): -1}
_NEVER_THOUSANDS = ("percent", "angle_deg")
_IMAGINARY_UNIT = re.compile(r"\*?(im|[ij])$")
_UNIT_FIRST = re.compile(r"(^|[-+])[ij]\*?([\d.]+(e[-+]?\d+)?)$")


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_NUMBER.fullmatch(cell))


def is_grouped(cell: str) -> bool:
    """Whether it is a number that surely has thousands separators."""
    return bool(_GROUPED.fullmatch(cell)) and not is_number(cell)


def complex_number(cell: str) -> complex | None:
    """As Python, NumPy, MATLAB, Julia or a spreadsheet writes it, or None if it is not one."""
    if re.search(r"[\d.,]\s+[\d.,]", cell):
        return None
    text = "".join(cell.lower().split()).removeprefix("np.complex128").replace(",", ".")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    text = _UNIT_FIRST.sub(r"\1\2j", _IMAGINARY_UNIT.sub("j", text.replace("+-", "-")))
    try:
        value = complex(text)
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None


def settle_decimal_mark(
    rows: Sequence[Mapping], columns: Collection[str], separator: str
) -> list[Fault]:
    """Turn decimal commas into points. A mark in `columns` that may group thousands instead is
    refused where that is likely, and else gives the warnings that are returned."""
    marked = {
        mark: {
            column: [row for row in rows if mark in (x := row.get(column, "")) and fits(x)]
            for column in columns
        }
        for mark, fits in ((mark, pattern.fullmatch) for mark, pattern in _DECIMAL.items())
    }
    counts = {mark: sum(map(len, found.values())) for mark, found in marked.items()}
    if all(counts.values()):
        rarer = min(counts, key=counts.__getitem__)
        column, found = next(item for item in marked[rarer].items() if item[1])
        raise InputError(_ambiguity(found[0], column))
    mark = "," if counts[","] else "."
    doubtful = {
        column: found
        for column, found in marked[mark].items()
        if found and all(_LIKE_THOUSANDS.fullmatch(row[column]) for row in found)
    }
    is_decimal_elsewhere = any(found for c, found in marked[mark].items() if c not in doubtful)
    warnings = []
    for column, found in doubtful.items():
        suspicion = _suspicion(rows, found, column, separator, mark)
        if is_decimal_elsewhere:
            suspicion = min(suspicion - 1, 1)
        elif suspicion > 1 or (mark == "," and separator not in ("", ";")):
            raise InputError(_ambiguity(found[0], column))
        if suspicion == 1:
            warnings.append(_ambiguity(found[0], column, is_taken=True))
    for row in rows:
        for column, cell in row.items():
            if "," in cell and _DECIMAL[","].fullmatch(cell):
                row[column] = cell.replace(",", ".")
    return warnings


def _suspicion(
    rows: Sequence[Mapping], marked: Sequence[Mapping], column: str, separator: str, mark: str
) -> int:
    """That a column's marks group thousands: 1 is a doubt, and 2 too much of one to go on."""
    if column in _NEVER_THOUSANDS:
        return 0
    suspicion = _SUSPICION.get((separator or ";" * (mark == ","), mark), 0)
    whole = [abs(int(row[column])) for row in rows if _UNGROUPED.fullmatch(row.get(column, ""))]
    smallest = min(abs(float(row[column].replace(",", "."))) for row in marked)
    # On a logarithmic scale, 950 is nearer to 1100 than to 1.1.
    if max(whole, default=0) > smallest * 1000**0.5:
        # And a format that writes 1.1 as 1.100 would write 950.000.
        suspicion += 1 + any(row[column].endswith("0") for row in marked)
    return suspicion


def _ambiguity(row: Mapping, column: str, is_taken: bool = False) -> Fault:
    cell = row[column]
    message = f"'{cell}' is ambiguous: it may hold a decimal mark or a thousands separator"
    hint = "use one decimal mark throughout, and no thousands separators"
    if _LIKE_THOUSANDS.fullmatch(cell):
        hint += f": write {re.sub('[.,]', '', cell)}, or {cell}0 for the fraction"
    if is_taken:
        message += f". It is read as {float(cell.replace(',', '.')):g}"
    return Fault(message, row.file, row.line, column, hint)
