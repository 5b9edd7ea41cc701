"""A task with a time limit on a cluster's worker, which runs in a process of its own."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from hpfcli.choices import BLAS_THREAD_VARIABLES
from hpfcli.parallel.work import Failure, Work

_READY = b"."


def in_a_child(work: Work, task: Any) -> Any:
    """A worker's thread cannot be stopped at a time limit, but a process can."""
    command = [sys.executable, "-c", f"import {__name__} as child; child.serve_one()"]
    single = os.environ | dict.fromkeys(BLAS_THREAD_VARIABLES, "1")
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=single) as child:
        assert child.stdin and child.stdout
        with suppress(OSError):  # its death shows in its exit code
            pickle.dump((work, task), child.stdin)
            child.stdin.flush()
        os.read(child.stdout.fileno(), len(_READY))
        try:
            answer = child.communicate(timeout=work.timeout_s)[0]
        except subprocess.TimeoutExpired:
            child.kill()
            return work.timed_out
    if child.returncode:
        return Failure("killed", f"its process died (exit code {child.returncode})")
    return pickle.loads(answer)


def serve_one() -> None:
    """The child's side. Its time runs from when it is ready to when it has answered."""
    work, task = pickle.load(sys.stdin.buffer)
    work.prepare()
    sys.stdout.buffer.write(_READY)
    sys.stdout.buffer.flush()
    pickle.dump(work.attempt(task), sys.stdout.buffer)
    sys.stdout.buffer.flush()
    os._exit(0)
