"""Hand a batch's cases to the workers, and write what comes back."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from hpfcli.batch.discover import names_from
from hpfcli.batch.judge import Judge, Outcome, Task, warm_up
from hpfcli.case.document import read_document
from hpfcli.case.inputs import note_inputs, recording
from hpfcli.case.text import read_text
from hpfcli.errors import ClusterError, InputError
from hpfcli.output.files import refuse_inputs, unwritable, write_file
from hpfcli.output.folder import Tidying, publish
from hpfcli.output.record import BATCH_CASE, Entry
from hpfcli.parallel.work import Failure, Work
from hpfcli.parallel.workers import Workers

_MAX_BASELINE_BYTES = 2**30


@dataclass
class Batch:
    """`scenarios` is by case, which may be repeated. `cut_short` is why a cluster left some of
    the cases without an answer."""

    cases: Sequence[Path]
    out: Path
    baselines: Path | None
    scenarios: Sequence[str | None] = ()
    cut_short: ClusterError | None = None
    names: list[str] = field(init=False)
    baseline_files: list[Path] = field(init=False)
    tidying: Tidying = field(init=False)

    def __post_init__(self) -> None:
        self.scenarios = self.scenarios or [None] * len(self.cases)
        self.names = names_from(self.out, self.cases, self.scenarios)
        self.tidying = Tidying(self.out)
        names = names_from(self.baselines, self.cases, self.scenarios) if self.baselines else []
        self.baseline_files = [Path(self.baselines or "", f"{name}.csv") for name in names]

    def run(
        self,
        judge: Judge,
        workers: Workers,
        timeout_s: float,
        progress: Callable[[str, int], None],
        reports: Sequence[Path],
    ) -> list[Outcome]:
        """`reports` are the files that the caller will write, which must be no input either.

        One case's input may lie where another's results go, so nothing is written until all have
        been read. Meanwhile the results wait on disk.
        """
        note_inputs(self.cases)
        self._refuse_as_reports(reports)
        outcomes: dict[int, Outcome] = {}
        with _spool(self.out) as spool:
            for place, outcome in self._judged(Work(judge, timeout_s, prepare=warm_up), workers):
                note_inputs(outcome.inputs)
                pickle.dump((outcome.files, outcome.new_baseline), spool)
                outcome.files, outcome.new_baseline, outcomes[place] = {}, None, outcome
                progress(self.cases[place].name, len(outcomes))
            self._refuse_as_reports(reports)
            spool.seek(0)
            for place, outcome in outcomes.items():
                self._write(place, outcome, *pickle.load(spool))
        return [outcomes[place] for place in range(len(self.cases))]

    def _refuse_as_reports(self, reports: Sequence[Path]) -> None:
        refuse_inputs(reports)
        with recording(apart=True):
            note_inputs(self.baseline_files)
            refuse_inputs(reports)

    def _judged(self, work: Work, workers: Workers) -> Iterator[tuple[int, Outcome]]:
        waiting = dict.fromkeys(range(len(self.cases)))
        tasks = (self._task(place, bool(workers.scheduler)) for place in range(len(self.cases)))
        try:
            for place, answer in workers.run(work, tasks):
                del waiting[place]
                is_failure = isinstance(answer, Failure)
                yield place, self._unanswered(place, answer, work) if is_failure else answer
        except ClusterError as error:
            if len(waiting) == len(self.cases):
                raise
            self.cut_short = error
            failure = Failure("error", f"not run: {error.faults[0].message}")
            yield from ((place, self._unanswered(place, failure, work)) for place in waiting)

    def _task(self, place: int, is_remote: bool) -> Task:
        file = self.baseline_files[place] if self.baseline_files else None
        task = Task(self.cases[place], str(file) if file else None, None, self.scenarios[place])
        try:
            if file and file.exists():
                with recording(apart=True):  # --update-baseline may replace it
                    task.stored = read_text(file, _MAX_BASELINE_BYTES).text
        except InputError as error:
            task.stored = error
        try:
            if is_remote:
                task.case = read_document(self.cases[place])
        except InputError as error:
            task.case = error
        return task

    def _unanswered(self, place: int, failure: Failure, work: Work) -> Outcome:
        outcome = Outcome(failure.kind, [failure.message])
        if failure.kind == "timeout":
            outcome.seconds = work.timeout_s or 0
        # Read here to learn its files, unless reading may be what killed the worker.
        if failure.kind != "killed" and self.cases[place].is_file():
            with suppress(Exception):
                outcome.case_sha256 = read_document(self.cases[place]).sha256
        return outcome

    def _write(
        self, place: int, outcome: Outcome, files: dict[str, bytes], new: str | None
    ) -> None:
        folder, entry = self.out / self.names[place], Entry(BATCH_CASE, outcome.case_sha256)
        baseline = self.baseline_files[place : place + 1] if new else []
        status = "bad input"
        try:
            refuse_inputs([*(folder / name for name in files), *baseline])
            status = "error"
            publish(folder, files, entry, self.tidying)
            if new:
                write_file(baseline[0], new.encode())
                outcome.new_baseline = str(baseline[0])
        except InputError as error:
            outcome.status, outcome.problems = status, list(map(str, error.faults))
            with suppress(InputError):
                publish(folder, {}, entry, self.tidying)


@contextmanager
def _spool(folder: Path) -> Iterator[IO[bytes]]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryFile(dir=folder) as file:
            yield file
    except OSError as error:
        raise unwritable(folder, error) from None


def exit_code(outcomes: Sequence[Outcome]) -> int:
    statuses = {outcome.status for outcome in outcomes} - {"passed"}
    return 2 if "bad input" in statuses else 3 if statuses - {"failed"} else len(statuses)
