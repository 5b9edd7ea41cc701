"""The same work on a Dask cluster. Everything travels with the tasks, so no files are shared."""

import asyncio
import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from hpfcli.choices import BLAS_THREAD_VARIABLES
from hpfcli.errors import Fault, InputError
from hpfcli.extras import require_extra
from hpfcli.parallel.work import Answers, Failure, Work
from hpfcli.version import __version__

_CONNECT_S = 15
_FIRST_WORKER_S = 60
_IN_A_CHILD = (
    "import pickle, sys; work, task = pickle.load(sys.stdin.buffer); "
    "pickle.dump(work.attempt(task), sys.stdout.buffer)"
)


def run_chunk(pickled: bytes, version: str) -> bytes:
    """Runs on a worker. Bytes go both ways, so that the scheduler need not unpickle them."""
    if version != __version__:
        raise ImportError(f"it has hpfcli {__version__}, and this machine {version}")
    threadpool_limits(1)
    work, tasks = pickle.loads(pickled)
    return pickle.dumps(
        [_in_a_child(work, t) if work.timeout_s else work.attempt(t) for t in tasks]
    )


def _in_a_child(work: Work, task: Any) -> Any:
    """A worker's thread cannot be stopped at a time limit, but a process can."""
    command, given = [sys.executable, "-c", _IN_A_CHILD], pickle.dumps((work, task))
    single = os.environ | dict.fromkeys(BLAS_THREAD_VARIABLES, "1")
    try:
        child = subprocess.run(
            command, input=given, capture_output=True, timeout=work.timeout_s, env=single
        )
    except subprocess.TimeoutExpired:
        return work.timed_out
    if child.returncode:
        return Failure("killed", f"its process died (exit code {child.returncode})")
    return pickle.loads(child.stdout)


def run_on_cluster(work: Work, tasks: Iterable[Any], address: str) -> Answers:
    """Yields each task's place and answer, as they finish."""
    require_extra("distributed", "cluster", "--scheduler")
    import distributed

    def refusal(message: str, hint: str = "") -> InputError:
        return InputError(Fault(message, element=f"scheduler {address}", hint=hint))

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise refusal(f"cannot connect: {error}", "is `dask scheduler` running there?") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise refusal("it has no workers", "start some with `dask worker`") from None
        numbered = enumerate(tasks)
        places: dict[Any, tuple[int, ...]] = {}
        finishing = distributed.as_completed(loop=client.loop)
        try:
            while True:
                room = 3 * max(sum(client.nthreads().values()), 1)
                while len(places) < room and (chunk := list(islice(numbered, work.together))):
                    own, payload = zip(*chunk, strict=True)
                    future = client.submit(
                        run_chunk, pickle.dumps((work, payload)), __version__, pure=False
                    )
                    places[future] = own
                    finishing.add(future)
                if not places:
                    return
                future = next(finishing)
                own = places.pop(future)
                try:
                    answers = pickle.loads(future.result())
                except distributed.KilledWorker:
                    answers = [Failure("killed", "every worker that tried it died")] * len(own)
                yield from zip(own, answers, strict=True)
        except (ImportError, RuntimeError) as error:
            hint = "install the same hpfcli on the scheduler and on every worker"
            raise refusal(f"the cluster cannot run it: {error}", hint) from None
        except (CancelledError, asyncio.CancelledError, OSError):
            raise refusal("the connection was lost") from None
