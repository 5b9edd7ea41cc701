"""The worksheets of an Excel file."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import openpyxl

from hpfcli.case.tables import Line
from hpfcli.errors import InputError, did_you_mean
from hpfcli.importers.measured.binary import read_binary
from hpfcli.importers.measured.heading import WITHIN_ROWS, bare_heading, find_heading
from hpfcli.importers.measured.job import Job
from hpfcli.importers.measured.sheet import Sheet

MAX_UNPACKED_BYTES = 128 * 2**20
_ROWS_OF_A_SHEET = 2**20
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')


def worksheets(path: Path, job: Job) -> list[Any]:
    """The chosen one, or else all that are visible."""
    content = io.BytesIO(read_binary(path))
    with _reading(job):
        if sum(each.file_size for each in zipfile.ZipFile(content).infolist()) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES // 2**20} MiB"
            message = f"unpacked, the workbook is larger than the limit of {limit}"
            raise job.refusal(message, hint="save the sheet as CSV")
        sheets = openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets
    wanted = job.choices.sheet
    if wanted is None:
        return [each for each in sheets if each.sheet_state == "visible"]
    if named := [each for each in sheets if each.title.casefold() == wanted.casefold()]:
        return named
    hint = did_you_mean(wanted, [each.title for each in sheets])
    raise job.refusal(f"there is no sheet '{wanted}'", hint=hint)


def read_worksheet(worksheet: Any, job: Job) -> Sheet:
    with _reading(job):
        rows = _rows(worksheet)
        first = list(islice(rows, WITHIN_ROWS))
        # A table need not start in column A.
        margin = min((next(p for p, cell in enumerate(row) if cell) for _, row in first), default=0)
        first = [(line, row[margin:]) for line, row in first]
        rest = ((line, row[margin:]) for line, row in rows if any(row[margin:]))
        heading = find_heading(first) or bare_heading(first)
        if heading is None:
            hint = "formulas have values only once a spreadsheet program has saved them"
            raise job.unrecognised("no numbers were found", hint=hint)
        return Sheet(job, heading, chain(first[heading.start :], rest), "", worksheet.title)


def _rows(worksheet: Any) -> Iterator[Line]:
    worksheet.reset_dimensions()  # some programs declare a wrong size
    for line, row in enumerate(islice(worksheet.iter_rows(), _ROWS_OF_A_SHEET), 1):
        texts = [_text(cell) for cell in row]
        if any(texts):
            yield line, texts


def _text(cell: Any) -> str:
    """A cell that shows 3.5 % holds 0.035."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str(value).split())
    style = cell.number_format or ""
    if "%" in style and "%" in _LITERAL_TEXT.sub("", style):
        return f"{100 * value:.15g}%"
    return repr(value)


@contextmanager
def _reading(job: Job) -> Iterator[None]:
    """The library has no error of its own for a damaged file, and warns of styles that it drops."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        hint = "is it damaged, or protected by a password?"
        raise job.refusal(f"cannot be read as an Excel workbook: {error}", hint=hint) from None
