"""Stream a sweep's rows to disk, in order, so that a run can be cut short at any moment."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hpfcli.errors import Fault, InputError
from hpfcli.output.files import csv_bytes, write_file
from hpfcli.parallel.work import Failure, Work
from hpfcli.parallel.workers import Workers
from hpfcli.sweep.evaluate import Evaluator

PARTIAL = "sweep.partial.csv"
_FINGERPRINT = "sweep.partial.sha256"


@contextmanager
def partial_table(
    evaluator: Evaluator, folder: Path, restart: bool
) -> Iterator[tuple[BinaryIO, int]]:
    """The open table, and how many variants it has. On success it becomes `sweep.csv`."""
    path, stamp, fingerprint = folder / PARTIAL, folder / _FINGERPRINT, evaluator.plan.fingerprint
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as table:
            _lock(table, path)
            table.seek(0)
            size = lines = 0
            for line in () if restart else table:
                if not line.endswith(b"\n") or (lines and not line.startswith(b"%d," % lines)):
                    break
                size, lines = size + len(line), lines + 1
            if lines > 1 and not (stamp.is_file() and stamp.read_bytes() == fingerprint.encode()):
                message = "the inputs, or hpf itself, changed since this sweep was begun"
                raise InputError(Fault(message, str(path), hint="--restart discards it"))
            table.truncate(size if lines > 1 else 0)
            write_file(stamp, fingerprint.encode())
            if lines <= 1:
                table.write(csv_bytes([evaluator.columns]))
            yield table, max(lines - 1, 0)
            table.flush()
            os.fsync(table.fileno())
        path.replace(folder / "sweep.csv")
        stamp.unlink()
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", str(path))) from None


def _lock(table: BinaryIO, path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(table, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(Fault("another sweep is writing to it", str(path))) from None


def run_sweep(evaluator: Evaluator, table: BinaryIO, done: int, workers: Workers) -> Iterator[int]:
    """Yields each variant's number once its row is on disk."""
    numbers = range(done + 1, evaluator.plan.count + 1)
    work = Work(evaluator, retries=2, together=1 if evaluator.plan.study.search else 16)
    for number, row in zip(numbers, workers.run_in_order(work, numbers), strict=True):
        if isinstance(row, Failure):
            row = evaluator.row(number, {"status": row.kind, "message": row.message})
        table.write(row)
        table.flush()
        yield number
