"""One full solve, held against the limits and the ratings."""

from dataclasses import dataclass

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.compliance import Compliance
from hpfcli.studies.connection import assess
from hpfcli.studies.duty import Duty, equipment_duty
from hpfcli.studies.mitigation.wishes import Wishes
from hpfcli.studies.worst_case import solve_scenario
from hpfcli.ties import NOISE_PU, largest

# What the limits are held against: as by `hpf limits`, and the two checks of `hpf pcc`.
CASE, ON_LOCI, INCREMENT = "case", "loci", "increment"
_LEADS = {CASE: "", ON_LOCI: "on the grid's loci, ", INCREMENT: "the site's increment of "}


@dataclass
class Judged:
    """`compliances` are by what they hold against the limits, each with its worst entry first."""

    result: Result
    compliances: dict[str, Compliance]
    duty: Duty
    coverage: str

    @property
    def scenario(self) -> str:
        return self.result.case.origin.scenario

    @property
    def _shares(self) -> list[float]:
        return [float((x.value / x.limit).max()) for x in self.compliances.values()]

    @property
    def share(self) -> float:
        """The largest of any limit."""
        return max(self._shares)

    def describe(self) -> str:
        name = list(self.compliances)[largest(np.minimum(self._shares, 1e12), NOISE_PU)]
        return _LEADS[name] + self.compliances[name].describe()


def is_assessed(case: Case) -> bool:
    """Whether `hpf pcc` judges more than `hpf limits`."""
    return bool(case.pcc and (case.pcc.loci or case.pcc.increment_limits))


def judge(case: Case, wishes: Wishes) -> Judged:
    """The case must reach the highest order that is judged."""
    result, compliance = solve_scenario(
        case, wishes.standard, wishes.method, ignore_progress, wishes.summation
    )
    found = {CASE: compliance}
    coverage = ""
    if case.pcc and is_assessed(case):
        assessment = assess([result], wishes.standard, summation=wishes.summation)
        found[ON_LOCI] = assessment.to_standard if case.pcc.loci else None
        found[INCREMENT] = assessment.to_increment_limits
        coverage = assessment.coverage
        result.warnings += assessment.warnings
    compliances = {name: each for name, each in found.items() if each}
    return Judged(result, compliances, equipment_duty(result), coverage)
