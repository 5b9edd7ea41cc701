"""Stream a sweep's rows to disk, in order, so that a run can be cut short at any moment."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hpfcli.errors import Fault, InputError
from hpfcli.output.files import Files, csv_bytes, refuse_inputs, unwritable, write_file
from hpfcli.output.folder import Tidying, publish
from hpfcli.output.record import Entry
from hpfcli.parallel.work import Failure, Work
from hpfcli.parallel.workers import Workers
from hpfcli.sweep.evaluate import Evaluator
from hpfcli.sweep.plan import Plan

PARTIAL = "sweep.partial.csv"
_FINGERPRINT = "sweep.partial.sha256"


@contextmanager
def partial_table(
    evaluator: Evaluator, folder: Path, restart: bool
) -> Iterator[tuple[BinaryIO, int]]:
    """The open table, and how many variants it has."""
    path, stamp, fingerprint = folder / PARTIAL, folder / _FINGERPRINT, evaluator.plan.fingerprint
    refuse_inputs([path, stamp])
    header = csv_bytes([evaluator.columns])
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
            table.seek(0)
            is_same = stamp.is_file() and stamp.read_bytes() == fingerprint.encode()
            if lines > 1 and not (is_same and table.readline() == header):
                message = "the inputs, or hpf itself, changed since this sweep was begun"
                raise InputError(Fault(message, str(path), hint="--restart discards it"))
            table.seek(table.truncate(size if lines > 1 else 0))
            write_file(stamp, fingerprint.encode())
            if lines <= 1:
                table.write(header)
            yield table, max(lines - 1, 0)
            table.flush()
            os.fsync(table.fileno())
    except OSError as error:
        raise unwritable(path, error) from None


def finish_sweep(plan: Plan, folder: Path, files: Files) -> Tidying:
    """The partial table becomes `sweep.csv`, beside the other files."""
    entry = Entry("sweep", plan.base.sha256, plan.fingerprint)
    tidying = publish(folder, {"sweep.csv": folder / PARTIAL} | files, entry)
    (folder / _FINGERPRINT).unlink(missing_ok=True)
    return tidying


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
