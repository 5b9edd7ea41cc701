"""The engine in a process of its own, so that its crash or an endless solution ends only that."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hpfcli.errors import Fault, InputError

_PACKAGE_FOLDER = Path(__file__).parents[3]  # which an editable install may not put on the path
# With -I, neither the current folder nor the environment decides what it imports.
_START = (
    "import sys; scratch, journal, seconds, *sys.path = sys.argv[1:]\n"
    "from hpfcli.importers.opendss.engine.serve import serve\n"
    "serve(scratch, journal, float(seconds))"
)


class EngineStopped(InputError):
    """Its process is gone. It had begun so many `commands` of the script."""

    is_crash = False
    commands = 0


class EngineProcess:
    """All requests together may take `seconds`."""

    def __init__(self, path: Path, scratch: str, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self._seconds_left = seconds
        self._journal = Path(scratch, "journal")
        folders = [str(_PACKAGE_FOLDER), *map(os.path.abspath, sys.path)]
        arguments = [scratch, str(self._journal), str(seconds), *folders]
        self._child = subprocess.Popen(
            [sys.executable, "-I", "-c", _START, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=scratch,
        )

    def ask(self, request: str, *arguments: Any) -> Any:
        """Call a method of `engine.session.Session`."""
        child, line = self._child, b""
        assert child.stdin is not None
        assert child.stdout is not None
        timer, started = threading.Timer(self._seconds_left, child.kill), time.monotonic()
        timer.start()
        try:
            with suppress(OSError):
                child.stdin.write(json.dumps([request, *arguments]).encode() + b"\n")
                child.stdin.flush()
                line = child.stdout.readline()
        finally:
            timer.cancel()
        self._seconds_left -= time.monotonic() - started
        if not line.endswith(b"\n"):
            raise self._stopped(in_script=request == "run")
        answer = json.loads(line)
        if "fault" in answer:
            fault = Fault(*answer["fault"])
            raise InputError(fault if fault.file else replace(fault, file=str(self.path)))
        return answer["result"]

    def _stopped(self, in_script: bool) -> EngineStopped:
        file, line, commands = str(self.path), 0, 0
        with suppress(OSError, ValueError):
            file, line, commands = json.loads(self._journal.read_bytes().partition(b"\n")[0])
        if self._seconds_left > 0:
            stopped = EngineStopped(Fault("the OpenDSS engine crashed", file, line))
        else:
            when = "on this line" if in_script else "after this, the script's last line"
            message = f"the OpenDSS engine reached the time limit of {self.seconds:g} s {when}"
            hint = "an import needs no time series; --time-limit allows longer"
            stopped = EngineStopped(Fault(message, file, line, hint=hint))
        stopped.is_crash, stopped.commands = self._seconds_left > 0, commands
        return stopped

    def close(self) -> None:
        self._child.kill()
        with suppress(OSError), self._child:
            pass


@contextmanager
def engine_process(path: Path, seconds: float) -> Iterator[EngineProcess]:
    """Whatever the engine writes goes to a folder that is removed."""
    with TemporaryDirectory(prefix="hpf-") as scratch:
        process = EngineProcess(path, scratch, seconds)
        try:
            yield process
        finally:
            process.close()
