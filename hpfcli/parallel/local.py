"""Worker processes on this machine. One that hangs or dies is replaced, and costs only its task."""

import gc
import multiprocessing
import signal
import sys
import time
from collections import Counter, deque
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hpfcli.parallel.work import Answers, Failure, Work

# Forking saves each worker the imports, but is only safe on Linux.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_QUEUED = 100
_NAP_S = 0.05


def _serve(work: Work, connection: Connection, inherited: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    for other in inherited:
        other.close()  # else a killed parent's pipes would stay open, and its workers alive
    threadpool_limits(1)
    work.prepare()
    gc.freeze()
    np.empty(2**24, np.uint8)  # freeing this makes glibc keep memory between tasks
    with suppress(EOFError, OSError):
        connection.send(None)  # ready
        while True:
            connection.send(work.attempt(connection.recv()))


class _Worker:
    def __init__(self, work: Work, others: list["_Worker"]) -> None:
        self.connection, theirs = _CONTEXT.Pipe()
        inherited = [self.connection, *(other.connection for other in others)]
        is_forked = _CONTEXT.get_start_method() == "fork"
        self.process = _CONTEXT.Process(
            target=_serve, args=(work, theirs, inherited * is_forked), daemon=True
        )
        self.process.start()
        theirs.close()
        self.tasks: deque[tuple[int, Any]] = deque()
        self.is_ready = False
        self.started = 0.0

    def give(self, numbered: tuple[int, Any]) -> None:
        self.tasks.append(numbered)
        with suppress(OSError):  # its death shows when its answer is awaited
            self.connection.send(numbered[1])
        if len(self.tasks) == 1:
            self.started = time.monotonic()

    def is_overdue(self, timeout_s: float | None) -> bool:
        """Not if its answer came while the parent was busy."""
        if not (timeout_s and self.is_ready):
            return False
        return time.monotonic() - self.started > timeout_s and not self.connection.poll()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def run_locally(work: Work, tasks: Iterable[Any], jobs: int) -> Answers:
    """Yields each task's place and answer, as they finish."""
    if _CONTEXT.get_start_method() == "fork":
        work.prepare()  # once, for all workers
    fresh, again = enumerate(tasks), deque[tuple[int, Any]]()
    workers: list[_Worker] = []
    deaths: Counter[int] = Counter()
    # Small tasks are queued well ahead, so that a worker never waits for the parent.
    depth = _QUEUED if work.together > 1 else 1

    def hand_out() -> None:
        while len(workers) < jobs or any(len(each.tasks) < depth for each in workers):
            if (numbered := again.popleft() if again else next(fresh, None)) is None:
                return
            if len(workers) < jobs and all(each.tasks for each in workers):
                workers.append(_Worker(work, workers))
            min(workers, key=lambda each: len(each.tasks)).give(numbered)

    def replace(worker: _Worker) -> tuple[int, Any]:
        worker.stop()
        workers.remove(worker)
        running = worker.tasks.popleft()
        again.extend(worker.tasks)
        return running

    try:
        while True:
            hand_out()
            if not (busy := [each for each in workers if each.tasks]):
                return
            connections = [each.connection for each in busy]
            if depth > 1 and not wait(connections, 0):
                time.sleep(_NAP_S)  # waking for every small answer would slow the workers down
            ready = wait(connections, _NAP_S if work.timeout_s else None)
            for worker in busy:
                if worker.connection in ready:
                    try:
                        answer = worker.connection.recv()
                    except (EOFError, OSError):
                        place, task = replace(worker)
                        deaths[place] += 1
                        if deaths[place] <= work.retries:
                            again.appendleft((place, task))
                        else:
                            code = worker.process.exitcode
                            yield place, Failure("killed", f"its worker died (exit code {code})")
                    else:
                        worker.started = time.monotonic()
                        if worker.is_ready:
                            yield worker.tasks.popleft()[0], answer
                        worker.is_ready = True
                elif worker.is_overdue(work.timeout_s):
                    yield replace(worker)[0], work.timed_out
    finally:
        for worker in workers:
            worker.stop()
