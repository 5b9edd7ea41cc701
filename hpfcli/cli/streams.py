"""Standard output and error that cannot raise: a command finishes its files whoever listens."""

import errno
import io
import os
import sys
import time
from typing import Any

_RETRY_S = 0.01


class Guard(io.RawIOBase):
    """Passes bytes on until that fails, and drops the rest. `failure` says why."""

    def __init__(self, raw: Any) -> None:
        self.raw = raw
        self.failure: OSError | None = None

    @property
    def reader_left(self) -> bool:
        # Windows reports a closed pipe as an invalid argument.
        codes = (errno.EPIPE, errno.ECONNRESET, *[errno.EINVAL] * (sys.platform == "win32"))
        return self.failure is not None and self.failure.errno in codes

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        while rest and self.failure is None:
            try:
                written = self.raw.write(rest)
            except OSError as error:
                self.failure = error
            else:
                if written is None:  # a pipe that does not block is full for now
                    time.sleep(_RETRY_S)
                rest = rest[written or 0 :]
        return len(content)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self.raw.isatty()

    def fileno(self) -> int:
        return self.raw.fileno()


def guard(name: str) -> Guard | None:
    """Guard `sys.stdout` or `sys.stderr`, unless a caller has put its own stream there."""
    stream = getattr(sys, name)
    if stream is None:  # it was closed before the start
        setattr(sys, name, open(os.devnull, "w", errors="replace"))  # noqa: SIM115
        return None
    if stream is not getattr(sys, f"__{name}__") or not isinstance(stream, io.TextIOWrapper):
        return None
    stream.flush()
    guarded = Guard(getattr(stream.buffer, "raw", stream.buffer))
    buffer = io.BufferedWriter(guarded)
    setattr(sys, name, io.TextIOWrapper(buffer, stream.encoding, "replace", line_buffering=True))
    return guarded
