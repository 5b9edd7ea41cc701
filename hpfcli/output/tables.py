"""Tables of results, apart from their format, and their streaming as CSV."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import orjson

from hpfcli.arrays import Array
from hpfcli.output.files import csv_cell

_ROWS_AT_ONCE = 256


class Labels(NamedTuple):
    """A column of text: row r has `texts[place[r]]`."""

    texts: Sequence[str]
    place: Array

    @classmethod
    def each(cls, texts: Sequence[str]) -> "Labels":
        return cls(texts, np.arange(len(texts)))

    @classmethod
    def repeated(cls, texts: Array) -> "Labels":
        distinct, index = np.unique(texts, return_inverse=True)
        return cls(distinct.tolist(), index)


@dataclass
class Part:
    """The `rows` to write of `values` [row, column], each after its labels. NaN is an empty cell.

    With a `first_order` the values are phasors by order, and each is a line: h, RMS and angle.
    """

    labels: list[Labels]
    values: Array
    rows: Array
    first_order: int | None = None

    def chunks(self, size: int) -> Iterator[Array]:
        return (self.rows[first : first + size] for first in range(0, len(self.rows), size))

    def lines(self, rows: Array) -> tuple[Array, list[Array]]:
        """For each line that these rows make its row, and then its columns of numbers."""
        if self.first_order is None:
            return rows, list(self.values[rows].T)
        h = np.arange(self.first_order, self.values.shape[1], dtype=np.int32)
        rms, angle = polar(self.values[rows, self.first_order :])
        return np.repeat(rows, len(h)), [np.tile(h, len(rows)), rms.ravel(), angle.ravel()]


class Table(NamedTuple):
    columns: Sequence[str]
    parts: Iterable[Part]


def polar(phasors: Array) -> tuple[Array, Array]:
    return abs(phasors), np.degrees(np.angle(phasors + 0.0))


def table_csv(table: Table) -> Iterator[bytes]:
    yield ",".join(table.columns).encode() + b"\n"
    for part in table.parts:
        # Lines are made as a template, in which a name's own per cent sign must be doubled.
        cells = [
            np.array([csv_cell(text).replace("%", "%%").encode() for text in texts], object)
            for texts, _ in part.labels
        ]
        ends = [b",%b\n"]
        if part.first_order is not None:
            ends = [b",%d,%%b\n" % h for h in range(part.first_order, part.values.shape[1])]
        for rows in part.chunks(_ROWS_AT_ONCE):
            columns = (own[index[rows]] for own, (_, index) in zip(cells, part.labels, strict=True))
            starts, pieces = map(b",".join, zip(*columns, strict=True)), [b"", *ends]
            template = b"".join([start.join(pieces) for start in starts])
            yield template % _printed(part, rows)


def _printed(part: Part, rows: Array) -> tuple[bytes, ...]:
    """A JSON encoder prints numbers ten times faster than Python does, and loses no digit."""
    numbers = part.values[rows]
    if part.first_order is not None:
        numbers = np.stack(polar(numbers[:, part.first_order :]), axis=-1).reshape(-1, 2)
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    if not np.isfinite(numbers).all():
        text = text.replace(b"null", b"")
    return tuple(text[2:-2].split(b"],["))
