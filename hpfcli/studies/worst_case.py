"""A case in all its scenarios, and the worst of them for each limit and each rating."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpfcli.arrays import numbered
from hpfcli.case.findings import some_of
from hpfcli.case.scenarios import AS_WRITTEN, all_scenarios
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.studies.compliance import Compliance, in_scenario
from hpfcli.studies.duty import Check, Duty, equipment_duty
from hpfcli.studies.limits import LEFT_TO_PCC, NO_BOUND, solve_and_check
from hpfcli.studies.screen import screen_warnings
from hpfcli.ties import NOISE_PERCENT, NOISE_PU, RELATIVE, largest

_DUTY_AS_PHASORS = "The duty is that of the phasor solution, not of the summation law."


@dataclass
class WorstCase:
    """`results` has one for each of the `scenarios`, or only the first if the rest were not kept.

    A case without scenarios has one, which is named "". `by_scenario` has each one's own verdicts.
    """

    scenarios: list[str]
    results: list[Result]
    by_scenario: list[tuple[Compliance | None, Duty]]
    compliance: Compliance | None
    duty: Duty
    warnings: list[str]
    findings: list[str]

    @property
    def governing(self) -> int:
        """The place of the scenario that is nearest to a limit, or furthest past one."""
        if self.compliance is None or self.compliance.scenario is None:
            return 0
        return self.scenarios.index(self.compliance.scenario[0])


def worst_case(
    case: Case,
    standard: Standard | None,
    method: str = "coupled",
    progress: Progress = ignore_progress,
    *,
    screen: bool = True,
    keep_results: bool = True,
    summation: bool = False,
) -> WorstCase:
    """With `summation` the limits are judged by that law. The `results` stay phasors."""
    cases = all_scenarios(case)
    names = [each.origin.scenario for each in cases]
    results: list[Result] = []
    verdicts, warnings, findings = [], [], []
    for each in cases:
        result, compliance = solve_scenario(each, standard, method, progress, summation)
        if screen:
            result.warnings += screen_warnings(result)
        duty = equipment_duty(result)
        if summation and duty.checks:
            duty.remark(_DUTY_AS_PHASORS)
        verdicts.append((compliance, duty))
        warnings.append(result.warnings)
        findings.append(result.findings)
        if keep_results or not results:
            results.append(result)
    compliances = [each for each, _ in verdicts if each]
    return WorstCase(
        names,
        results,
        verdicts,
        worst_compliance(names, compliances) if compliances else None,
        worst_duty([duty for _, duty in verdicts]),
        merged_texts(names, warnings),
        merged_texts(names, findings),
    )


def solve_scenario(
    case: Case, standard: Standard | None, method: str, progress: Progress, summation: bool = False
) -> tuple[Result, Compliance | None]:
    """A failure names the scenario."""
    where = in_scenario(case.origin.scenario)
    with naming_scenario(case):
        return solve_and_check(
            case, standard, method, summation=summation, progress=lambda x: progress(x + where)
        )


@contextmanager
def naming_scenario(case: Case) -> Iterator[None]:
    where = in_scenario(case.origin.scenario)
    try:
        yield
    except NoSolutionError as error:
        raise NoSolutionError(f"{where.lstrip()}: {error}" if where else str(error)) from None
    except InputError as error:
        raise InputError(replace(x, message=x.message + where) for x in error.faults) from None


def merged_texts(names: Sequence[str], texts: Iterable[Iterable[str]]) -> list[str]:
    """Each text once. One that holds for only some scenarios says for which."""
    holders: dict[str, dict[str, None]] = {}
    for name, own in zip(names, texts, strict=True):
        for text in own:
            holders.setdefault(text, {})[name] = None
    return [
        text if len(own) == len(names) else f"[{some_of(list(own))}] {text}"
        for text, own in holders.items()
    ]


def worst_compliance(names: Sequence[str], each: Sequence[Compliance]) -> Compliance:
    """For each node and order the scenario that is nearest to the limit. The first wins a tie."""
    if len(each) == 1:
        return each[0]
    keys = ("element", "is_current", "h", "value", "limit", "scenario")
    columns: dict[str, Any] = {key: np.concatenate([getattr(x, key) for x in each]) for key in keys}
    every = replace(each[0], **columns)
    checks, check = numbered(zip(every.element, every.is_current, every.h, strict=True))
    share = every.value / every.limit + every.over  # a broken limit wins a tie with a kept one
    most = np.zeros(len(checks))
    np.maximum.at(most, check, share)
    candidates = np.flatnonzero(share >= most[check] * (1 - RELATIVE) - 10 * NOISE_PERCENT)
    _, first = np.unique(check[candidates], return_index=True)
    worst = every.select(candidates[first]).worst_first()

    governing = list(names).index(worst.record(0)["scenario"])
    coverage = each[governing].coverage
    if LEFT_TO_PCC not in coverage and any(LEFT_TO_PCC in x.coverage for x in each):
        coverage += f" {LEFT_TO_PCC}"
    worst.coverage = f"{coverage} {worst_of(names)}"
    # Most remarks hold figures of their own scenario, and only the governing one's matter.
    common = set.intersection(*(set(x.remarks) for x in each))
    remarks = [
        [text for text in x.remarks if text in common or x is each[governing] or _is_scope(text)]
        for x in each
    ]
    worst.remarks = merged_texts(names, remarks)
    worst.warnings = merged_texts(names, (x.warnings for x in each))
    worst.findings = merged_texts(names, (x.findings for x in each))
    return worst


def worst_of(names: Sequence[str]) -> str:
    named = [name for name in names if name != AS_WRITTEN]
    taken = f"{len(named)} scenario{'s' * (len(named) > 1)}"
    taken = "the case as written and " * (AS_WRITTEN in names) + taken
    return f"Each value is the worst of {taken}."


def _is_scope(remark: str) -> bool:
    return remark.startswith(("De-energised", "It assumes", NO_BOUND))


def worst_duty(each: Sequence[Duty]) -> Duty:
    if len(each) == 1:
        return each[0]
    rivals: dict[tuple[str, str, str], list[Check]] = {}
    for check in (check for duty in each for check in duty.checks):
        rivals.setdefault((check.element, check.kind, check.quantity), []).append(check)

    def worst(checks: list[Check]) -> Check:
        checks = (
            [x for x in checks if x.passed is False] or [x for x in checks if x.limit] or checks
        )
        return checks[largest([x.share if x.limit else x.value for x in checks], NOISE_PU)]

    merged = Duty(min(duty.max_harmonic for duty in each), list(map(worst, rivals.values())))
    for text, names in (note for duty in each for note in duty.notes.items()):
        merged.remark(text, names or None)
    return merged
