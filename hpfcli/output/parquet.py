"""Tables as Parquet. Importing this needs the `parquet` extra."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hpfcli.output.tables import Part, Table

_ROWS_A_GROUP = 10_000


def table_parquet(table: Table) -> Iterator[bytes]:
    """The table must have a part, even if that has no rows."""
    sink, writer = _Drained(), None
    for part in table.parts:
        texts = [pa.array(labels.texts, pa.string()) for labels in part.labels]
        for rows in list(part.chunks(_ROWS_A_GROUP)) or [part.rows]:
            group = pa.table(_columns(part, texts, rows), names=list(table.columns))
            if writer is None:
                repeating = [each.name for each in group.schema if each.type != pa.float64()]
                writer = pq.ParquetWriter(
                    sink, group.schema, compression="zstd", use_dictionary=repeating
                )
            if len(rows):
                writer.write_table(group)
            yield sink.drain()
    assert writer is not None
    writer.close()
    yield sink.drain()


def _columns(part: Part, texts: list[Any], rows: np.ndarray) -> list[Any]:
    rows, numbers = part.lines(rows)
    labels = [own.take(each.place[rows]) for own, each in zip(texts, part.labels, strict=True)]
    return [*labels, *(pa.array(each, mask=~np.isfinite(each)) for each in numbers)]


class _Drained(io.RawIOBase):
    """A file that hands on what was written to it, so that it is never held whole."""

    def __init__(self) -> None:
        self._waiting: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._waiting.append(bytes(data))
        return len(self._waiting[-1])

    def drain(self) -> bytes:
        waiting, self._waiting = self._waiting, []
        return b"".join(waiting)
