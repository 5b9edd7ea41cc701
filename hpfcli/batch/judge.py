"""One case of a batch: solve it, and hold it to its baseline and its expectations."""

import time
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import numpy as np

from hpfcli import ties
from hpfcli.batch import baseline
from hpfcli.case.document import Document
from hpfcli.case.inputs import recording
from hpfcli.case.load import build_case, load_case
from hpfcli.case.schema import Case
from hpfcli.case.schema.expectations import Expectations, ThdBound
from hpfcli.errors import InputError, NewerFormatError, NoSolutionError
from hpfcli.output.files import as_bytes
from hpfcli.output.run import run_output
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.duty import equipment_duty
from hpfcli.studies.limits import LEFT_TO_PCC, solve_and_check
from hpfcli.studies.screen import screen_warnings

_IMPORTED_ON_DEMAND = ("scipy.sparse.linalg", "scipy.special", "hpfcli.studies.stability")


@dataclass
class Task:
    """`case` is a file, or for a cluster what was read from it. `stored` is the baseline's text."""

    case: Path | Document | InputError
    baseline_file: str | None
    stored: str | InputError | None
    scenario: str | None = None


@dataclass
class Outcome:
    """`status` is passed, failed, bad input, no solution, timeout, killed or error."""

    status: str
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    thd_percent: float | None = None
    largest_move: baseline.Move | None = None
    new_baseline: str | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    case_sha256: str = ""
    inputs: list[Path] = field(default_factory=list)


def warm_up() -> None:
    """What Python does only once, and which so is no part of a case's time."""
    for module in _IMPORTED_ON_DEMAND:
        import_module(module)
    Case.model_rebuild()


@dataclass(frozen=True)
class Judge:
    method: str
    absolute_pu: float
    relative: float
    update: bool

    def __call__(self, task: Task) -> Outcome:
        started, sha256 = time.perf_counter(), ""
        with recording() as read:
            try:
                case = _case_of(task)
                sha256 = case.origin.sha256
                outcome = self._judge(task, case)
            except InputError as error:
                outcome = Outcome("bad input", list(map(str, error.faults)))
            except NoSolutionError as error:
                outcome = Outcome("no solution", [str(error)])
        outcome.case_sha256, outcome.inputs = sha256, list(read.values())
        outcome.seconds = time.perf_counter() - started
        return outcome

    def _judge(self, task: Task, case: Case) -> Outcome:
        expect = case.expect or Expectations.model_validate({})
        result, compliance = solve_and_check(case, case.standard, self.method)
        outcome = Outcome(
            "passed",
            warnings=result.warnings,
            thd_percent=float(np.nanmax(result.phase_voltages.thd)),
        )
        outcome.problems += [text for bound in expect.thd for text in _broken_bounds(result, bound)]
        if compliance and not compliance.passed:
            outcome.problems.append(compliance.verdict)
        if case.pcc and (case.pcc.loci or case.pcc.increment_limits):
            result.warnings.append(f"A batch judges the case's own grid. {LEFT_TO_PCC}")
        if expect.stable is None:
            result.warnings += screen_warnings(result)
        else:
            from hpfcli.studies.stability import assess_stability

            stability = assess_stability(result, ignore_progress, 1)
            if stability.doubt or stability.stable != expect.stable:
                outcome.problems.append(
                    f"expected stable: {str(expect.stable).lower()}. {stability.verdict}"
                )
        if task.baseline_file:
            self._against_baseline(task, result, expect, outcome)
        duty = equipment_duty(result)
        result.warnings += duty.warnings
        files, _ = run_output(result, compliance, duty)
        outcome.files = {name: as_bytes(content) for name, content in files.items()}
        outcome.status = "failed" if outcome.problems else "passed"
        return outcome

    def _against_baseline(
        self, task: Task, result: Result, expect: Expectations, outcome: Outcome
    ) -> None:
        text, file = baseline.encode(result), str(task.baseline_file)
        problems = [f"no baseline at {file} (--update-baseline writes it)"]
        try:
            if isinstance(task.stored, InputError):
                raise task.stored
            if task.stored is not None:
                absolute, relative = expect.absolute_tolerance_pu, expect.relative_tolerance
                problems, outcome.largest_move = baseline.compare(
                    result,
                    baseline.decode(text, file),
                    baseline.decode(task.stored, file),
                    self.absolute_pu if absolute is None else absolute,
                    self.relative if relative is None else relative,
                )
        except InputError as error:
            if not self.update or isinstance(error, NewerFormatError):
                raise
        if not self.update:
            outcome.problems += problems
        elif problems:
            outcome.new_baseline = text


def _case_of(task: Task) -> Case:
    if isinstance(task.case, InputError):
        raise task.case
    case = load_case(task.case) if isinstance(task.case, Path) else build_case(task.case)
    return case if task.scenario is None else case.in_scenario(task.scenario)


def _broken_bounds(result: Result, bound: ThdBound) -> list[str]:
    spectra = result.phase_voltages if bound.quantity == "voltage" else result.currents
    thd = dict(zip(spectra.names, spectra.thd.tolist(), strict=True))
    if bound.element and bound.element not in thd:
        return []  # this scenario leaves it out
    defined = [
        name for name in ([bound.element] if bound.element else thd) if not np.isnan(thd[name])
    ]
    if not defined:
        return [f"{bound.quantity} THD is undefined, as there is no fundamental"]
    values = np.array([thd[name] for name in defined])
    broken = []
    # Only those past a bound compete, so that a tie cannot hide one of them.
    for side, sign, limit in (("below", -1, bound.min_percent), ("above", 1, bound.max_percent)):
        if limit is not None and (is_past := sign * values > sign * limit).any():
            name = defined[
                ties.largest(np.where(is_past, sign * values, np.nan), ties.NOISE_PERCENT)
            ]
            broken.append(
                f"{bound.quantity} THD of '{name}' is {thd[name]:.4g} %, {side} {limit:g} %"
            )
    return broken
