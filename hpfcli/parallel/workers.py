"""Where the work runs."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from hpfcli.parallel.work import Work


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes, by default one a core, or else the cluster at `scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None

    def run(self, work: Work, tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each task's place and answer, as they finish."""
        if self.scheduler:
            from hpfcli.parallel.cluster import run_on_cluster

            return run_on_cluster(work, tasks, self.scheduler)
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
