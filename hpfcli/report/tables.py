"""Tables as plain text cells, which the terminal and the HTML report both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hpfcli.arrays import Array

MOST_ROWS = 25


@dataclass
class Table:
    """The first `labels` columns hold text, and the rest numbers. `failed` rows stand out."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    note: str = ""
    failed: Sequence[int] = ()


def number(value: float | None, spec: str = ".2f") -> str:
    if value is None or math.isnan(value):
        return "-"
    text = format(float(f"{value:.8g}"), spec)  # so that 1.125 prints alike from either side
    return text.lstrip("-") if float(text) == 0 else text


def worst_rows(
    badness: "Array", what: str, file: str, most: int = MOST_ROWS
) -> tuple[list[int], str]:
    """All rows in their own order or, if they are many, the worst first, with a note."""
    from hpfcli.ties import NOISE_PERCENT, ranked  # numpy is not loaded for every table

    if len(badness) <= most:
        return list(range(len(badness))), ""
    rows = ranked(badness, NOISE_PERCENT)[:most].tolist()
    return rows, f"The worst {most} of {len(badness):,} {what}; {file} has them all."
