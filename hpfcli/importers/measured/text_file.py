"""A measurement saved as text, with any separator."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from hpfcli.case.tables import Line, TableFile
from hpfcli.importers.measured.cells import is_numeric
from hpfcli.importers.measured.heading import WITHIN_ROWS, Heading, bare_heading, find_heading
from hpfcli.importers.measured.job import Job
from hpfcli.importers.measured.sheet import MAX_COLUMNS, Sheet

# Commas and spaces come last, since they also stand within numbers and names.
_SEPARATORS = ";\t|, "
_ONE_COLUMN = "\x1f"
_LINE = re.compile(r".*\n")
_SPACED_CELL = re.compile(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,20}[)\]])?|\S+")


def read_sheet(path: Path, job: Job) -> Sheet:
    table = TableFile(path, job.choices.encoding)
    text = table.file.text
    separator, heading = _layout(text, job)
    if table.file.guessed and not re.fullmatch(
        "[\0-\x7f\N{DEGREE SIGN}\N{MICRO SIGN}]*", "".join(heading.names)
    ):
        job.warn("not UTF-8, so its code page is a guess", hint="--encoding names another")
    return Sheet(job, heading, islice(_rows(text, separator, job), heading.start, None), separator)


def _layout(text: str, job: Job) -> tuple[str, Heading]:
    filled = (found for found in _LINE.finditer(text) if found[0].strip(_SEPARATORS + '"\n'))
    first = list(islice(filled, WITHIN_ROWS))
    if not first:
        raise job.refusal("the file is empty")
    if any(line[0].count(mark) > 2 * MAX_COLUMNS for line in first for mark in ";\t|,"):
        raise job.refusal(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
    top = text[: first[-1].end()]
    split = {each: list(_rows(top, each, job)) for each in _SEPARATORS if each in top}
    fits = {each: sum(_is_split(row, each) for _, row in rows) for each, rows in split.items()}
    likely = [each for each, fit in fits.items() if fit and 2 * fit > max(fits.values())][:1]
    split[_ONE_COLUMN] = list(_rows(top, _ONE_COLUMN, job))
    for find in (find_heading, bare_heading):
        for separator in [*likely, _ONE_COLUMN]:
            heading = find(split[separator])
            # With several names, `230,5` is two cells and not a decimal comma.
            if heading and (separator != _ONE_COLUMN or "," not in heading.names[0]):
                return separator, heading
    hint = "a measurement has a row of column names, and numbers under it"
    raise job.refusal(f"no numbers were found in the first {WITHIN_ROWS} rows", hint=hint)


def _is_split(row: list[str], separator: str) -> bool:
    stronger = _SEPARATORS[: min(_SEPARATORS.index(separator), 3)]
    if len(row) < 2 or any(mark in cell for cell in row for mark in stronger):
        return False
    numbers = sum(map(is_numeric, row))
    return numbers > 0 if separator != " " else 2 * numbers > len(row)


def _rows(text: str, separator: str, job: Job) -> Iterator[Line]:
    """Those that are not blank. A header cell may run over several lines, in quotes."""
    lines = (found[0] for found in _LINE.finditer(text))
    if separator in (" ", _ONE_COLUMN):
        for number, line in enumerate(lines, 1):
            whole = [line.strip().strip('"')]
            row = _SPACED_CELL.findall(line.removeprefix("# ")) if separator == " " else whole
            if any(row):
                yield number, row
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            row = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in row]
            if any(row):
                yield reader.line_num, row
    except csv.Error as error:
        raise job.refusal(f"not valid CSV: {error}", reader.line_num, "is a quote open?") from None
