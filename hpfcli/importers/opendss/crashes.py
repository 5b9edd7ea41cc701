"""Find the line behind a crash. The engine often takes a definition, and fails when it solves."""

import time
from contextlib import suppress
from pathlib import Path

from hpfcli.errors import Fault, InputError
from hpfcli.importers.opendss.process import EngineStopped, engine_process

_SEARCH_S = 20


def traced(stopped: EngineStopped, path: Path, seconds: float) -> InputError:
    """By halving: the first command after which a solution crashes, as far as time allows."""
    if not (stopped.is_crash and stopped.commands):
        return stopped
    deadline = time.monotonic() + min(seconds, _SEARCH_S)
    safe, first = 0, stopped
    while first.commands - safe > 1 and (left := deadline - time.monotonic()) > 0:
        middle = (safe + first.commands) // 2
        earlier = _crash_within(middle, path, left)
        safe, first = (safe, earlier) if earlier else (middle, first)
    fault = first.faults[0]
    message = "the OpenDSS engine crashes on the circuit as it is after this line"
    return InputError(Fault(message, fault.file, fault.line))


def _crash_within(commands: int, path: Path, seconds: float) -> EngineStopped | None:
    with suppress(InputError), engine_process(path, seconds) as engine:
        try:
            engine.ask("run", str(path.absolute()), commands)
            engine.ask("settle")
        except EngineStopped as stopped:
            return stopped if stopped.is_crash else None
    return None
