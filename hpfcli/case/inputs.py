"""A record of the files that have been read, so that no output replaces one of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Identity = tuple[int, int] | str


def _identity(path: Path) -> Identity | None:
    """The same for every name of one file, through links of either kind."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


_records: ContextVar[tuple[dict[Identity, Path], ...]] = ContextVar("records", default=())


@contextmanager
def recording(apart: bool = False) -> Iterator[dict[Identity, Path]]:
    """What is read within. Unless `apart`, the recordings around this one get it too."""
    record: dict[Identity, Path] = {}
    token = _records.set((record,) if apart else (*_records.get(), record))
    try:
        yield record
    finally:
        _records.reset(token)


def note_inputs(paths: Iterable[Path]) -> None:
    for path in paths:
        if (identity := _identity(path)) is not None:
            for record in _records.get():
                record.setdefault(identity, path)


def as_input(path: Path) -> Path | None:
    """The name under which this file was read, if it was."""
    records, identity = _records.get(), _identity(path)
    return records[0].get(identity) if records and identity is not None else None
