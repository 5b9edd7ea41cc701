"""CSV tables as spreadsheets save them: any separator, decimal commas, title rows, blank rows."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from hpfcli.case.text import read_text
from hpfcli.case.yaml_reader import Mapping, new_mapping
from hpfcli.errors import Fault, InputError

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HEADER_WITHIN_LINES = 30


def read_table(path: Path, required: Collection[str]) -> list[Mapping]:
    """The rows under the first line that names all `required` columns, as text by column.

    Column names are folded to lower case. Empty cells are left out.
    """
    text = read_text(path).text
    try:
        separator, header_line, header = _find_header(text, required, path)
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [
            _row(header, cells, str(path), reader.line_num)
            for cells in reader
            if reader.line_num > header_line and not "".join(cells[:1]).startswith("#")
        ]
    except csv.Error as error:
        raise InputError(Fault(f"not valid CSV: {error}", str(path))) from None
    rows = [row for row in rows if row]
    if not rows:
        raise InputError(Fault("the table has no rows", str(path), header_line))
    _settle_decimal_mark(rows, separator)
    return rows


def column_name(cell: str) -> str:
    return "_".join(cell.casefold().split())


def _find_header(text: str, required: Collection[str], path: Path) -> tuple[str, int, list[str]]:
    wanted = {column_name(name) for name in required}
    for number, line in enumerate(text.split("\n")[:_HEADER_WITHIN_LINES], 1):
        for separator in sorted(";\t,|", key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            header = [column_name(cell) for cell in cells]
            if wanted <= set(header):
                for name in header:
                    if name and header.count(name) > 1:
                        raise InputError(Fault(f"repeated column '{name}'", str(path), number))
                return separator, number, header
    hint = "it must name the columns: " + ", ".join(required)
    raise InputError(Fault("no header row found", str(path), 1, hint=hint))


def _row(header: list[str], cells: list[str], file: str, line: int) -> Mapping:
    row = new_mapping(file, line)
    for position, cell in enumerate(cells):
        if not cell.strip():
            continue
        if position >= len(header) or not header[position]:
            hint = "with decimal commas, separate the columns by semicolons"
            raise InputError(Fault(f"'{cell}' is under no column name", file, line, hint=hint))
        row[header[position]] = cell.strip().replace("\N{MINUS SIGN}", "-")
        row.lines[header[position]] = line
    return row


def _settle_decimal_mark(rows: list[Mapping], separator: str) -> None:
    """Turn decimal commas into points, and refuse a mark that may group thousands instead."""
    cells = [(row, column) for row in rows for column in row]
    commas = [(row, column) for row, column in cells if _DECIMAL_COMMA.fullmatch(row[column])]
    points = [(row, column) for row, column in cells if _DECIMAL_POINT.fullmatch(row[column])]

    def all_like_thousands(found: list[tuple[Mapping, str]]) -> bool:
        return all(_LIKE_THOUSANDS.fullmatch(row[column]) for row, column in found)

    doubtful = []
    if commas and points:
        doubtful = min(commas, points, key=len)
    elif separator != ";" and all_like_thousands(commas):
        doubtful = commas
    if doubtful:
        row, column = doubtful[0]
        message = f"'{row[column]}' may hold a decimal mark or a thousands separator"
        hint = "use one decimal mark throughout, and no thousands separators"
        raise InputError(Fault(message, row.file, row.line, column, hint))
    for row, column in commas:
        row[column] = row[column].replace(",", ".")
