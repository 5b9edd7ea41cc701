"""Limits that the operating system keeps, whatever the engine is made to do."""

import ctypes
import os
import struct
import sys
from contextlib import suppress
from math import ceil

_MOST_MEMORY_BYTES = 8 * 2**30

# Linux's Landlock, whose calls have these numbers on x86-64 and on ARM
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_VERSION, _PATH_BENEATH, _NO_NEW_PRIVILEGES = 1, 1, 38
_EXECUTE, _WRITE_FILE, _REMOVE_AND_MAKE, _TRUNCATE = 1, 1 << 1, 0x1FF0, 1 << 14
_TRUNCATE_FROM_VERSION = 3


def limit_resources(seconds: float) -> None:
    """The limit on processor time also ends a process whose parent is gone."""
    if sys.platform == "win32":
        return
    import resource

    limits = {
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_CPU: ceil(seconds) + 5,
        resource.RLIMIT_AS: _MOST_MEMORY_BYTES,
    }
    for kind, most in limits.items():
        with suppress(ValueError, OSError):  # a stricter one holds already
            resource.setrlimit(kind, (most, most))


def write_only_in(folder: str) -> bool:
    """From now on this process changes no file elsewhere, and starts no program.

    False where the system has no means for that.
    """
    if sys.platform != "linux" or os.uname().machine not in ("x86_64", "aarch64"):
        return False
    libc = ctypes.CDLL(None)

    def call(*arguments: int | bytes) -> int:
        return libc.syscall(*(ctypes.c_long(x) if isinstance(x, int) else x for x in arguments))

    version = call(_CREATE_RULESET, 0, 0, _ASK_VERSION)
    if version < 1:
        return False
    writing = _WRITE_FILE | _REMOVE_AND_MAKE | _TRUNCATE * (version >= _TRUNCATE_FROM_VERSION)
    rules = call(_CREATE_RULESET, struct.pack("=Q", writing | _EXECUTE), 8, 0)
    beneath = struct.pack("=Qi", writing, os.open(folder, os.O_PATH))
    return (
        call(_ADD_RULE, rules, _PATH_BENEATH, beneath, 0) == 0
        and libc.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
        and call(_RESTRICT_SELF, rules, 0) == 0
    )
