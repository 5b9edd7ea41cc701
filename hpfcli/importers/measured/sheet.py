"""The rows of a text file or a worksheet, as named columns."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_TABLE_ROWS
from hpfcli.case.tables import Line
from hpfcli.importers.measured import cells
from hpfcli.importers.measured.heading import Heading
from hpfcli.importers.measured.job import Job, counted
from hpfcli.importers.measured.labels import Unit, plain, unit_named

MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000
_ROWS_AT_ONCE = 2_000
_CELLS_LOOKED_AT = 200
_SUMMARY = re.compile(
    r"#|(min|max|avg|average|mean|median|mittel|total|sum|std|thd|tdd|thc|pwhd|rms|limit|grenz"
    r"|count|percentile|c?p ?\d\d\b|\d\d(th)? ?(% ?[a-z]*$|perc))"
)


class Sheet:
    """Each column is kept as one text, since a million rows of separate cells would fill memory."""

    def __init__(
        self, job: Job, heading: Heading, body: Iterable[Line], separator: str, name: str = ""
    ) -> None:
        self.job, self.separator, self.name = job, separator, name
        self.titles, self.header_line = heading.titles, heading.line
        self.names = [each or f"column {place}" for place, each in enumerate(heading.names, 1)]
        if len(self.names) > MAX_COLUMNS:
            raise job.refusal(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
        parts: list[list[str]] = [[] for _ in self.names]
        lines: list[int] = []
        rows = self._data_rows(body)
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

    def _data_rows(self, body: Iterable[Line]) -> Iterator[Line]:
        """Without comments, repeated headers, and rows such as `Average`."""
        left_out = []
        for line, row in body:
            first = row[0]
            if not cells.is_numeric(first) or first.endswith("%"):
                has_values = any(map(cells.is_numeric, row)) or all(map(cells.is_missing, row[1:]))
                is_lone_text = not any(row[1:]) and not cells.is_missing(first)
                lead = next(filter(None, row), "")
                is_dated = cells.is_date_or_time(first) and first[0].isdigit()
                is_summary = not is_dated and len(row) > 1 and _SUMMARY.match(plain(lead))
                if is_summary or is_lone_text or not (has_values or is_dated):
                    left_out.append((line, lead))
                    continue
            if any(row[len(self.names) :]):
                hint = "with decimal commas, separate the columns by semicolons"
                raise self.job.refusal("this row has more cells than the header", line, hint)
            yield line, row
        if left_out:
            line, lead = left_out[0]
            self.job.notes.append(
                f"Left out as no data: {counted(len(left_out), 'row')}, "
                f"from '{lead[:30]}' on line {line}."
            )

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
