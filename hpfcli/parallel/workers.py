"""Where the work runs."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from hpfcli.extras import require_extra
from hpfcli.parallel.work import Work
from hpfcli.progress import ignore_progress


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes, by default one a core, or else the cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None
    worker_wait_s: float = 60
    warn: Callable[[str], None] = ignore_progress

    def run(self, work: Work, tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's place and answer, as they finish."""
        if self.scheduler:
            require_extra("distributed", "cluster", "--scheduler")
            from hpfcli.parallel.cluster import run_on_cluster
            from hpfcli.parallel.connection import Connection

            connection = Connection(self.scheduler, self.worker_wait_s, self.warn)
            return run_on_cluster(work, tasks, connection)
        from hpfcli.parallel.local import run_locally

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return run_locally(work, tasks, self.jobs or cores or 1)

    def run_in_order(self, work: Work, tasks: Iterable[Any]) -> Iterator[Any]:
        early: dict[int, Any] = {}
        due = 0
        for place, answer in self.run(work, tasks):
            early[place] = answer
            while due in early:
                yield early.pop(due)
                due += 1
