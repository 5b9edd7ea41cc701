"""A study's profile: a CSV table with one variant a row."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from hpfcli.case.numbers import is_number
from hpfcli.case.tables import Rows, TableFile, read_rows
from hpfcli.case.yaml_reader import Mapping
from hpfcli.errors import Fault

_TOTAL = re.compile(
    r"\W*((grand|sub|daily|day) ?)?(totals?|totale|totaal|totalt|sum|summe|summa|suma|somme|soma"
    r"|gesamt\w*|ergebnis|razem|celkem|итого?|всего|合计|总计|合計|\u03a3|∑)(\W.*)?|.* total",
    re.IGNORECASE,
)
# These may as well name an operating point, so they count only among rows of times or numbers.
_STATISTIC = re.compile(
    r"\W*(average|avg|mean|median|mittelwert|moyenne|media|среднее|max|min)(imum)?\W*",
    re.IGNORECASE,
)
_FEWEST_SUMMED = 4  # with fewer, a row is often the sum of the others by chance
_MOST_WARNINGS = 5


def read_profile(path: Path, columns: Sequence[str], encoding: str | None) -> Rows:
    profile = read_rows(TableFile(path, encoding), columns, keep_labels=True)
    for row in _summary_rows(profile.rows, columns)[:_MOST_WARNINGS]:
        label = _label(row, columns)
        subject = f"the row '{label}'" if label else "this row"
        message = f"{subject} looks like a total or summary of the others, but counts as a variant"
        hint = "delete it, or it enters the percentiles"
        profile.warnings.append(Fault(message, row.file, row.line, hint=hint))
    return profile


def _label(row: Mapping, columns: Sequence[str]) -> str:
    return next((cell for name, cell in row.items() if name not in columns), "")


def _summary_rows(rows: list[Mapping], columns: Sequence[str]) -> list[Mapping]:
    labels = [_label(row, columns) for row in rows]
    is_worded = [not re.search(r"\d", label) for label in labels]
    is_series = 2 * sum(is_worded) < len(rows)
    found = [
        row
        for row, label in zip(rows, labels, strict=True)
        if _TOTAL.fullmatch(label) or (is_series and _STATISTIC.fullmatch(label))
    ]
    stands_out = (is_series and is_worded[-1]) or (any(labels) and not labels[-1])
    is_candidate = len(rows) > (2 if stands_out else _FEWEST_SUMMED) and is_worded[-1]
    if not found and is_candidate and all(_ends_in_sum(rows, column) for column in columns):
        found.append(rows[-1])
    return found


def _ends_in_sum(rows: list[Mapping], column: str) -> bool:
    if not all(is_number(row.get(column, "")) for row in rows):
        return False
    *above, last = (float(row[column]) for row in rows)
    return sum(map(bool, above)) > 1 and math.isclose(sum(above), last, rel_tol=5e-3)
