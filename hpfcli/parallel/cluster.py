"""The same work on a Dask cluster. Everything travels with the tasks, so no files are shared."""

import pickle
import time
from collections.abc import Iterable
from contextlib import closing
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import distributed
from threadpoolctl import threadpool_limits

from hpfcli.errors import InputError
from hpfcli.parallel.build import BUILD
from hpfcli.parallel.child import in_a_child
from hpfcli.parallel.connection import GONE, Connection
from hpfcli.parallel.work import Answers, Failure, Work

_LOOK_AROUND_S = 0.5

Chunk = list[tuple[int, Any]]


def run_chunk(pickled: bytes, build: str) -> bytes:
    """Runs on a worker. Bytes go both ways, so that the scheduler need not unpickle them.

    Every hpf must have it under this name: a worker that cannot find it dies without a word.
    """
    if build != BUILD:
        raise ImportError(f"a worker has hpfcli {BUILD}, and this machine {build}")
    threadpool_limits(1)
    work, tasks = pickle.loads(pickled)
    return pickle.dumps([in_a_child(work, t) if work.timeout_s else work.attempt(t) for t in tasks])


def run_on_cluster(work: Work, tasks: Iterable[Any], connection: Connection) -> Answers:
    """Yields each task's place and answer, as they finish."""
    with closing(connection):
        try:
            yield from _answers(work, tasks, connection)
        except InputError:
            raise
        except GONE as error:
            raise connection.explained(error) from None


def _answers(work: Work, tasks: Iterable[Any], connection: Connection) -> Answers:
    numbered = enumerate(tasks)
    running: dict[Any, tuple[Chunk, bool]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()

    def submit(chunk: Chunk, is_retry: bool) -> None:
        pickled = pickle.dumps((work, [task for _, task in chunk]))
        future = connection.submit(run_chunk, pickled, BUILD)
        running[future] = chunk, is_retry
        future.add_done_callback(finished.put)

    threads, looked = connection.threads(), time.monotonic()
    while True:
        while len(running) < 3 * threads and (chunk := list(islice(numbered, work.together))):
            submit(chunk, False)
        if not running:
            return
        if time.monotonic() - looked > _LOOK_AROUND_S and finished.empty():
            threads, looked = connection.threads(), time.monotonic()
        try:
            future = finished.get(timeout=_LOOK_AROUND_S)
        except Empty:
            continue
        try:
            answers = pickle.loads(future.result())
        except distributed.KilledWorker:
            answers = None
        chunk, is_retry = running.pop(future)
        if answers is not None:
            yield from zip((place for place, _ in chunk), answers, strict=True)
        elif is_retry:
            yield chunk[0][0], Failure("killed", "every worker that tried it died")
        else:
            # The cause may be one task of the chunk, or none: a cluster that is shutting down.
            for each in chunk:
                submit([each], True)
