"""Hand a batch's cases to the workers, and write what comes back."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hpfcli.batch.discover import names_from
from hpfcli.batch.judge import Judge, Outcome, Task
from hpfcli.case.document import read_document
from hpfcli.case.text import read_text
from hpfcli.errors import InputError
from hpfcli.output.files import write_file, write_files
from hpfcli.parallel.work import Failure, Work
from hpfcli.parallel.workers import Workers

_MAX_BASELINE_BYTES = 2**30


def run_batch(
    cases: Sequence[Path],
    judge: Judge,
    baselines: Path | None,
    out: Path,
    workers: Workers,
    timeout_s: float,
    progress: Callable[[str, int], None],
) -> list[Outcome]:
    folders = [out / name for name in names_from(out, cases)]
    files = (
        [baselines / f"{name}.csv" for name in names_from(baselines, cases)] if baselines else []
    )

    def task(place: int) -> Task:
        made = Task(cases[place], str(files[place]) if files else None, None)
        try:
            if files and files[place].exists():
                made.stored = read_text(files[place], _MAX_BASELINE_BYTES).text
        except InputError as error:
            made.stored = error
        try:
            if workers.scheduler:
                made.case = read_document(cases[place])
        except InputError as error:
            made.case = error
        return made

    outcomes: dict[int, Outcome] = {}
    for place, outcome in workers.run(Work(judge, timeout_s), map(task, range(len(cases)))):
        if isinstance(outcome, Failure):
            seconds = timeout_s if outcome.kind == "timeout" else 0
            outcome = Outcome(outcome.kind, [outcome.message], seconds=seconds)
        try:
            write_files(folders[place], outcome.files)
            if outcome.new_baseline:
                write_file(files[place], outcome.new_baseline.encode())
                outcome.new_baseline = str(files[place])  # so that the texts do not pile up
        except InputError as error:
            outcome = Outcome("error", [str(error)])
        outcome.files = {}
        outcomes[place] = outcome
        progress(cases[place].name, len(outcomes))
    return [outcomes[place] for place in range(len(cases))]


def exit_code(outcomes: Sequence[Outcome]) -> int:
    statuses = {outcome.status for outcome in outcomes} - {"passed"}
    return 2 if "bad input" in statuses else 3 if statuses - {"failed"} else len(statuses)
