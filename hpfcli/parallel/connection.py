"""The connection to a Dask scheduler, and what is said when the cluster is not fit for work."""

import asyncio
import logging
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

import distributed

from hpfcli.errors import ClusterError, Fault
from hpfcli.parallel.build import BUILD

_CONNECT_S = 15
_SILENCE_S = 30  # after which a scheduler counts as lost
_POLL_S = 0.25
_PACKAGES = {"Python": "sys:version", "Dask": "distributed:__version__"}
_SAME_EVERYWHERE = "install the same hpfcli, Dask and Python on the scheduler and on every worker"
# Dask has many ways to say that the other side has gone.
GONE = (Exception, CancelledError, asyncio.CancelledError)


class Connection:
    def __init__(self, address: str, worker_wait_s: float, warn: Callable[[str], None]) -> None:
        self.address, self.worker_wait_s, self.warn = address, worker_wait_s, warn
        self.checked: set[str] = set()
        self.differences: list[str] = []
        logging.disable()  # Dask logs a traceback for every lost connection
        warnings.filterwarnings("ignore", "Mismatched versions")  # `_check` words it in one line
        try:
            self.client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            hint = "is `dask scheduler` running there?"
            raise self.refusal(f"cannot connect: {error}", hint) from None
        except GONE as error:
            raise self.mismatch(f"the scheduler's greeting is not understood: {error!r}") from None

    def close(self) -> None:
        with suppress(*GONE):
            self.client.close(timeout=2)

    def refusal(self, message: str, hint: str = "") -> ClusterError:
        return ClusterError(Fault(message, element=f"scheduler {self.address}", hint=hint))

    def mismatch(self, detail: str) -> ClusterError:
        return self.refusal(f"version mismatch: {detail}", _SAME_EVERYWHERE)

    def explained(self, error: BaseException) -> ClusterError:
        """What an exception from Dask means to the user."""
        if isinstance(error, ImportError):
            return self.mismatch(str(error))
        is_cut = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
        if is_cut or self.client.status != "running":
            likely = "; ".join(self.differences)
            hint = f"perhaps a version mismatch: {likely}" if likely else "has the scheduler died?"
            return self.refusal("the connection was lost", hint)
        if self.differences:
            return self.mismatch("; ".join(self.differences))
        return self.refusal(f"the cluster cannot run it: {error}", _SAME_EVERYWHERE)

    def threads(self) -> int:
        """Of all workers. If there is none, it says so and waits for one."""
        started, has_said = time.monotonic(), False
        lack = "no worker is left" if self.checked else "it has no workers"
        while not (workers := self._ask(self.client.nthreads)):
            if time.monotonic() - started >= self.worker_wait_s:
                message = f"{lack}, and none came within {self.worker_wait_s:g} s"
                raise self.refusal(message, "start some with `dask worker`")
            if not has_said:
                wait = f"waiting up to {self.worker_wait_s:g} s for one"
                self.warn(f"scheduler {self.address}: {lack}; {wait}")
                has_said = True
            time.sleep(_POLL_S)
        if new := sorted(workers.keys() - self.checked):
            self._check(new)
        return sum(workers.values())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Done once the answer is here, so that taking it never waits for a worker."""
        remote = self.client.submit(function, *arguments, pure=False)
        return self._in_background(remote.result)

    def _in_background(self, call: Callable[[], Any]) -> Future[Any]:
        async def awaited() -> Any:
            return await call()  # in the client's own loop, its methods do not block

        return asyncio.run_coroutine_threadsafe(awaited(), self.client.loop.asyncio_loop)

    def _ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        if self.client.status != "running":
            raise ConnectionError
        return self._in_background(partial(method, *arguments, **keywords)).result(_SILENCE_S)

    def _check(self, workers: list[str]) -> None:
        """Another hpf would give other results. Another Python or Dask often works."""
        if not self.checked:
            self._check_hpf("the scheduler", self._on_scheduler)
            self._check_packages("the scheduler", self._on_scheduler)
        self.checked.update(workers)
        answers: dict[str, dict[str, Any]] = {}

        def on_worker(worker: str, name: str) -> Any:
            if name not in answers:
                try:
                    answers[name] = self._ask(
                        self.client.run, resolve_name, name, workers=workers, on_error="return"
                    )
                except TimeoutError:  # a busy worker: its tasks check the version again
                    answers[name] = {}
            return answers[name].get(worker, OSError())

        for worker in workers:
            self._check_hpf(f"worker {worker}", partial(on_worker, worker))
            self._check_packages("a worker", partial(on_worker, worker))

    def _on_scheduler(self, name: str) -> Any:
        try:
            return self._ask(self.client.run_on_scheduler, resolve_name, name)
        except (ImportError, AttributeError) as error:
            return error

    def _check_hpf(self, who: str, look_up: Callable[[str], Any]) -> None:
        found = look_up("hpfcli.parallel.build:BUILD")
        if isinstance(found, ImportError | AttributeError):
            version = look_up("hpfcli.version:__version__")
            has = f"another hpfcli {version}" if isinstance(version, str) else "no hpfcli"
        elif isinstance(found, str) and found != BUILD:
            has = f"hpfcli {found}"
        else:
            return  # the same, or it has died meanwhile
        raise self.mismatch(f"{who} has {has}, and this machine hpfcli {BUILD}")

    def _check_packages(self, who: str, look_up: Callable[[str], Any]) -> None:
        for package, name in _PACKAGES.items():
            theirs, ours = _release(look_up(name), package), _release(resolve_name(name), package)
            text = f"{who} has {package} {theirs}, and this machine {ours}"
            if theirs not in ("", ours) and text not in self.differences:
                self.differences.append(text)
                self.warn(f"scheduler {self.address}: version mismatch: {text}")


def _release(version: Any, package: str) -> str:
    """Of Python, the patch level does not matter."""
    if not isinstance(version, str):
        return ""
    return ".".join(version.split(".")[:2]) if package == "Python" else version
