"""The rows of a text file or a worksheet, as named columns."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_TABLE_ROWS
from hpfcli.case.tables import Line
from hpfcli.importers.measured import cells
from hpfcli.importers.measured.heading import WITHIN_ROWS, Heading, find_heading, is_header
from hpfcli.importers.measured.job import Job, counted
from hpfcli.importers.measured.labels import Unit, label_of, plain, quantity_in_prose, unit_named

MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000
_ROWS_AT_ONCE = 2_000
_CELLS_LOOKED_AT = 200
_MOST_TABLES = 20
_SUMMARY = re.compile(
    r"#|(min(im\w*)?|max(im\w*)?|avg|average|mean|median|mittel(wert)?|total|sum(me)?|std(dev)?"
    r"|thd[uvifr]?|tdd|thc|pwhd|rms|limits?|grenzwert|count|percentile|c?p ?\d\d"
    r"|\d\d(th)? ?(% ?[a-z]*$|perc\w*))(?![a-z\d])"
)


def _is_data(row: list[str]) -> bool:
    first = row[0]
    if cells.is_numeric(first) and not first.endswith("%"):
        return True
    if first[:1].isdigit() and cells.is_date_or_time(first):
        return len(row) > 1
    if len(row) > 1 and _SUMMARY.match(plain(next(filter(None, row)))):
        return False
    return any(map(cells.is_numeric, row)) or all(map(cells.is_missing, row))


def quantity_in_titles(titles: list[list[str]]) -> str:
    """The quantity that the nearest of the last few titles names."""
    named = (quantity_in_prose(" ".join(row)) for row in reversed(titles[-3:]))
    return next(filter(None, named), "")


class Sheet:
    """Each column is kept as one text, since a million rows of separate cells would fill memory."""

    def __init__(
        self, job: Job, heading: Heading, body: Iterator[Line], separator: str, name: str = ""
    ) -> None:
        self.job, self.separator, self.name = job, separator, name
        self.titles, self.header_line = heading.titles, heading.line
        self.names = [each or f"column {place}" for place, each in enumerate(heading.names, 1)]
        if len(self.names) > MAX_COLUMNS:
            raise job.refusal(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
        self.rest: Iterator[Line] = iter(())
        parts: list[list[str]] = [[] for _ in self.names]
        lines: list[int] = []
        rows = self._data_rows(body, heading)
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            lines += [line for line, _ in chunk]
            if len(lines) > MAX_TABLE_ROWS or len(lines) * len(parts) > MAX_CELLS:
                limits = f"{MAX_TABLE_ROWS:,} rows or {MAX_CELLS:,} cells"
                raise job.refusal(f"the table has more than the limit of {limits}")
            columns = zip_longest(self.names, *(row for _, row in chunk), fillvalue="")
            for part, (_, *column) in zip(parts, columns, strict=False):
                part.append("\n".join(column))
        if not lines:
            raise job.unrecognised("the table has no rows", heading.line)
        self.lines = np.array(lines)
        self._columns = ["\n".join(part).replace("\N{MINUS SIGN}", "-") for part in parts]

    def _data_rows(self, body: Iterator[Line], heading: Heading) -> Iterator[Line]:
        """Without comments, repeated headers and rows such as `Average`, up to another table."""
        left_out: list[Line] = []
        titles: list[Line] = []
        for line, row in body:
            if not _is_data(row):
                if self._starts_another(row, titles, heading):
                    self.rest = chain(titles, [(line, row)], body)
                    del left_out[len(left_out) - len(titles) :]
                    break
                left_out.append((line, row))
                titles.append((line, row))
                continue
            if any(row[len(self.names) :]):
                hint = "with decimal commas, separate the columns by semicolons"
                raise self.job.refusal("this row has more cells than the header", line, hint)
            titles = []
            yield line, row
        if left_out:
            line, row = left_out[0]
            self.job.notes.append(
                f"Left out as no data: {counted(len(left_out), 'row')}, "
                f"from '{next(filter(None, row))[:30]}' on line {line}."
            )

    def _starts_another(self, row: list[str], titles: list[Line], heading: Heading) -> bool:
        """The same names again are a new page, unless their title names another quantity."""
        filled = list(filter(None, row))
        if len(filled) < 2 or row[0].startswith("#") or any(map(cells.is_numeric, row)):
            return False
        if filled not in (list(filter(None, each)) for each in heading.rows):
            is_title = any(map(cells.is_date_or_time, row))
            return not is_title and is_header(row) and label_of(filled[0]).role != "other"
        named = quantity_in_titles([each for _, each in titles])
        return named not in ("", quantity_in_titles(self.titles))

    def texts(self, column: int) -> list[str]:
        return self._columns[column].split("\n")

    def first_texts(self, column: int) -> list[str]:
        found = self._columns[column].split("\n", _CELLS_LOOKED_AT)[:_CELLS_LOOKED_AT]
        return [cell for cell in found if not cells.is_missing(cell)]

    def holds_numbers(self, column: int) -> bool:
        first = self.first_texts(column)
        if not first:
            return bool(re.search(r"\d", self._columns[column]))
        return 2 * sum(map(cells.is_numeric, first)) >= len(first)

    def first_unit(self, column: int) -> Unit | None:
        signs = (cells.sign_of(cell) for cell in self.first_texts(column))
        return unit_named(next(filter(None, signs), ""))

    def numbers(self, column: int) -> Array:
        """NaN where a cell is empty."""
        try:
            return cells.to_numbers(self.texts(column), self._decimal_mark(column))
        except cells.CellError as error:
            message = f"column '{self.names[column]}': {error.message}"
            raise self.job.refusal(message, self.lines[error.row], error.hint) from None

    def _decimal_mark(self, column: int) -> str:
        text = self._columns[column]
        if "," not in text and (self.separator != ";" or "." not in text):
            return "."
        marks = cells.marks_in(text)
        if len(marks) == 2:
            return "," if text.count(",") > text.count(".") else "."
        if len(marks := marks or self._marks_elsewhere) == 1:
            return min(marks)
        if self.separator == ";" and "." not in text:
            return ","
        texts = self.texts(column)
        marked = [row for row, cell in enumerate(texts) if "," in cell or "." in cell]
        if "," not in text and len(marked) == len(texts):
            return "."
        message = f"'{texts[marked[0]]}' may hold a decimal mark or a thousands separator"
        raise cells.CellError(marked[0], message, "write no thousands separators, or a digit more")

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        numeric = filter(self.holds_numbers, range(len(self.names)))
        return set().union(*(cells.marks_in(self._columns[column]) for column in numeric))


def following(sheet: Sheet) -> Iterator[Sheet]:
    """The further tables under this one, each with a job of its own."""
    for _ in range(_MOST_TABLES):
        first = list(islice(sheet.rest, WITHIN_ROWS))
        if (heading := find_heading(first)) is None:
            return
        job = Job(sheet.job.file, sheet.job.choices)
        body = chain(first[heading.start :], sheet.rest)
        sheet = Sheet(job, heading, body, sheet.separator, sheet.name)
        yield sheet
