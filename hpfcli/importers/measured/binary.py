"""Input that is not text, under the rules for all input."""

from pathlib import Path

from hpfcli.case.bounds import MAX_TABLE_BYTES
from hpfcli.case.inputs import note_inputs
from hpfcli.errors import Fault, InputError


def read_binary(path: Path) -> bytes:
    note_inputs([path])
    try:
        if path.stat().st_size <= MAX_TABLE_BYTES:
            return path.read_bytes()
        message = f"the file is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB"
    except OSError as error:
        message = f"cannot be read: {error.strerror}"
    raise InputError(Fault(message, str(path)))
