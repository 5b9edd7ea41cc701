"""CSV tables as spreadsheets save them: any separator, decimal commas, title rows, blank rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from hpfcli.case.bounds import MAX_TABLE_BYTES, MAX_TABLE_ROWS
from hpfcli.case.numbers import is_number, settle_decimal_mark
from hpfcli.case.text import NAME_THE_ENCODING, code_page_warning, read_text
from hpfcli.case.yaml_reader import Mapping, new_mapping
from hpfcli.errors import Fault, InputError

REMARK_COLUMNS = ("comment", "comments", "note", "notes", "remark", "remarks")
_UNIT_SIGNS = {"percent": "%", "angle_deg": "\N{DEGREE SIGN}"}
_HEADER_WITHIN_LINES = 30
_LINE_WITH_CONTENT = re.compile(r'^[ \t;,|"]*[^\s;,|"]', re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]|[A-Z/0]+[!?]|##+)")

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    """`separator` is empty in a table of one column."""

    line: int
    separator: str
    names: list[str]


@dataclass
class Rows:
    """Text by column, with the empty cells left out."""

    rows: list[Mapping]
    warnings: list[Fault]


class TableFile:
    """A file whose size is known before any row is made of it."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.name = str(path)
        self.file = read_text(path, MAX_TABLE_BYTES, encoding)
        self._first_lines = self.file.text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
        self.rows_after(_HEADER_WITHIN_LINES)

    @cached_property
    def _filled_lines(self) -> int:
        """Counted only to a little past the limit."""
        found = _LINE_WITH_CONTENT.finditer(self.file.text)
        return sum(1 for _ in islice(found, MAX_TABLE_ROWS + _HEADER_WITHIN_LINES + 1))

    def rows_after(self, line: int) -> int:
        """How many there are. More than the limit are refused."""
        above = _LINE_WITH_CONTENT.findall("\n".join(self._first_lines[:line]))
        if (count := self._filled_lines - len(above)) > MAX_TABLE_ROWS:
            message = f"the table has more than the limit of {MAX_TABLE_ROWS:,} rows"
            raise InputError(Fault(message, self.name))
        return count

    def possible_headers(self) -> Iterator[Header]:
        """The first lines, split in each way. Those that look like comments come last."""
        numbered = sorted(
            enumerate(self._first_lines, 1), key=lambda each: each[1].startswith("# ")
        )
        numbered += [(number, line.lstrip("#% ")) for number, line in numbered if line[:1] in "#%"]
        for number, line in numbered:
            for separator in sorted(";\t,|", key=line.count, reverse=True):
                _, cells = next(self._split(line, separator), (0, []))
                names = [column_name(cell) for cell in cells]
                yield Header(number, separator * (len(names) > 1), names)

    def header_with(self, required: Collection[str]) -> Header | None:
        wanted = {column_name(name) for name in required}
        return next((each for each in self.possible_headers() if wanted <= set(each.names)), None)

    def lines_under(self, header: Header) -> Iterator[Line]:
        """Their numbers and cells, without the blank ones."""
        self.rows_after(header.line)
        body = "".join(self.file.text.split("\n", header.line)[header.line :])
        for number, cells in self._split(body.replace("\N{MINUS SIGN}", "-"), header.separator):
            if any(cells):
                yield header.line + number, cells

    def _split(self, text: str, separator: str) -> Iterator[Line]:
        reader = csv.reader(io.StringIO(text), delimiter=separator or ";", skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, [cell.strip() for cell in cells]
        except csv.Error as error:
            raise InputError(Fault(f"not valid CSV: {error}", self.name)) from None


def column_name(cell: str) -> str:
    return "_".join(cell.casefold().split())


def read_rows(table: TableFile, required: Collection[str], keep_labels: bool = False) -> Rows:
    """The rows under the first line that names all `required` columns, in lower case.

    With `keep_labels` all other columns are free text. Without, only remarks are, and are dropped.
    """
    header = _header(table, required)
    named = [name for name in header.names if name]
    labels = [n for n in named if (n not in required if keep_labels else n in REMARK_COLUMNS)]
    kept = [name if keep_labels or name not in labels else "" for name in header.names]
    blank = new_mapping(table.name, 0)
    rows, marked = [], []
    for line, cells in table.lines_under(header):
        if cells[0].startswith("#"):
            marked.append((line, cells))
        elif row := _row(blank, header, kept, line, cells):
            rows.append(row)
    warnings: list[Fault] = []
    if marked:
        numeric = {n for n in named if n not in labels and _holds_numbers(rows, n, keep_labels)}
        data, warnings = _data_among(marked, header, required, labels, numeric, table.name)
        rows += [_row(blank, header, kept, line, cells) for line, cells in data]
        rows.sort(key=lambda row: row.line)
    if not rows:
        raise InputError(Fault("the table has no rows", table.name, header.line))
    used = [name for name in named if name not in labels]
    for column in () if keep_labels else _UNIT_SIGNS.keys() & used:
        for row in (row for row in rows if column in row):
            row[column] = row[column].removesuffix(_UNIT_SIGNS[column]).rstrip() or row[column]
    warnings += settle_decimal_mark(rows, used, header.separator)
    if table.file.guessed and not all(repr(row).isascii() for row in rows):
        warnings.append(code_page_warning(table.name))
    return Rows(rows, warnings)


def _header(table: TableFile, required: Collection[str]) -> Header:
    header = table.header_with(required)
    if header is None:
        hint = "it must name the columns: " + ", ".join(required)
        if table.file.guessed:
            hint += f". The file is not UTF-8: {NAME_THE_ENCODING}"
        raise InputError(Fault("no header row found", table.name, 1, hint=hint))
    seen = set()
    for name in filter(None, header.names):
        if name in seen:
            raise InputError(Fault(f"repeated column '{name}'", table.name, header.line))
        seen.add(name)
    return header


def _row(blank: Mapping, header: Header, kept: list[str], line: int, cells: list[str]) -> Mapping:
    if len(cells) > len(kept) or "" in header.names:
        for position, cell in enumerate(cells):
            if cell and not any(header.names[position : position + 1]):
                hint = "with decimal commas, separate the columns by semicolons"
                message = f"'{cell}' is under no column name"
                raise InputError(Fault(message, blank.file, line, hint=hint))
    # Every cell is on the row's own line, so all rows can share the empty tables of places.
    row = blank.__copy__()
    row.line = line
    row.update((name, cell) for name, cell in zip(kept, cells, strict=False) if name and cell)
    return row


def _holds_numbers(rows: list[Mapping], column: str, may_be_text: bool) -> bool:
    return not may_be_text or all(is_number(row[column]) for row in rows if column in row)


def _data_among(
    marked: list[Line],
    header: Header,
    required: Collection[str],
    labels: Collection[str],
    numeric: Collection[str],
    file: str,
) -> tuple[list[Line], list[Fault]]:
    """Of the lines that start with `#`, those that are full rows, and a warning of each doubt."""
    data = []
    doubts: dict[str, list[int]] = {}
    for line, cells in marked:
        row = dict(zip(header.names, cells, strict=False))
        is_prose = cells[0][1:2].isspace()
        is_full = (
            header.names[0] not in numeric
            and not any(cells[len(header.names) :])
            and all(row.get(name) for name in required)
            and all(is_number(row[name]) for name in required if name in numeric)
            and (not is_prose or any(name in numeric for name in required))
        )
        is_error = header.names[0] not in labels and _SPREADSHEET_ERROR.fullmatch(cells[0])
        if is_full or (is_error and any(cells[1:])) or (is_error and not cells[0].endswith("#")):
            data.append((line, cells))
            if is_prose:
                doubts.setdefault("is read as data, since it is full", []).append(line)
        elif cells[0][1:2].isdigit() or any(map(is_number, cells[1:])):
            doubts.setdefault("is left out as a comment", []).append(line)
    warnings = []
    for fate, lines in doubts.items():
        message = f"this row starts with '#' and {fate}"
        message += f"; so are {len(lines) - 1:,} more" * (len(lines) > 1)
        warnings.append(Fault(message, file, lines[0], hint="delete it, or its '#'"))
    return data, warnings
