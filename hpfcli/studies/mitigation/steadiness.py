"""Whether the case stays stable with a design, by as strong a check as its size allows."""

from collections.abc import Iterator

from hpfcli.case.schema import Case
from hpfcli.errors import InputError
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.mitigation.designs import Corner, with_deviation
from hpfcli.studies.mitigation.trial import FAILED, STABILITY, Demand, Trial, Trials
from hpfcli.studies.screen import screen_stability
from hpfcli.studies.stability import assess_stability
from hpfcli.ties import largest

PASSIVE, FLOQUET, SCREENED, NOT_CHECKED = "passive", "floquet", "screened", "not checked"
_WEAKEST_FIRST = (NOT_CHECKED, SCREENED, FLOQUET, PASSIVE)
FLOQUET_UP_TO_UNITS, FLOQUET_UP_TO_NODES = 8, 40


class Steadiness:
    """`checks` has the one that each scenario got, and `obstacle` why it was not the full one."""

    def __init__(self, floquet: bool | None) -> None:
        self._floquet = floquet
        self.checks: dict[str, str] = {}
        self.obstacle = ""

    @property
    def weakest(self) -> str:
        return min(self.checks.values(), key=_WEAKEST_FIRST.index)

    def growth(self, result: Result) -> str:
        """What is unstable, or nothing."""
        case = result.case
        scenario, where = case.origin.scenario, in_scenario(case.origin.scenario)
        if not _has_dynamics(case):
            doubt = _why_not_passive(case)
            self.checks[scenario] = NOT_CHECKED if doubt else PASSIVE
            self.obstacle = doubt or self.obstacle
            return ""
        if self._tries_floquet(result):
            try:
                stability = assess_stability(result, ignore_progress)
            except InputError as error:
                self.obstacle = error.faults[0].message
            else:
                self.checks[scenario] = FLOQUET
                found = stability.verdict.rstrip(".")
                return "" if stability.stable else f"{found[0].lower()}{found[1:]}{where}"
        rates = screen_stability(result)
        self.checks[scenario] = SCREENED if rates else NOT_CHECKED
        if max(rates.values(), default=0) > 0:
            name = list(rates)[largest(list(rates.values()))]
            return f"by the screen, '{name}' may be unstable{where}"
        return ""

    def _tries_floquet(self, result: Result) -> bool:
        units = len(result.case.ciders) + len(result.case.rectifiers)
        is_small = units <= FLOQUET_UP_TO_UNITS
        is_small &= len(result.solution.network.nodes) <= FLOQUET_UP_TO_NODES
        if self._floquet is None and not is_small:
            self.obstacle = "the case is large, and --floquet was not given"
        return is_small if self._floquet is None else self._floquet


def _has_dynamics(case: Case) -> bool:
    """A load that feeds in may be a negative resistance."""
    return bool(case.ciders or case.rectifiers or any((x.p_kw or 0) < 0 for x in case.loads))


def _why_not_passive(case: Case) -> str:
    if case.devices:
        return "a measured device has no equations"
    is_equivalent = [each.equivalent for each in case.impedances]
    is_equivalent += [each.equivalent for each in case.transformers]
    is_equivalent += [each.equivalent for each in case.line_types.values()]
    return "an `equivalent` element may not be passive" * any(is_equivalent)


def check_stability(trial: Trial, trials: Trials) -> Steadiness:
    """At the nominal values, and in the corners where all branches deviate alike."""
    steadiness = Steadiness(trials.bounds.wishes.floquet)
    for corner, result in _results(trial, trials):
        if growth := steadiness.growth(result):
            trial.instability = Demand(STABILITY, FAILED, growth + with_deviation(corner))
            break
    trial.stability = steadiness.weakest
    return steadiness


def _results(trial: Trial, trials: Trials) -> Iterator[tuple[Corner, Result]]:
    placement = trials.placement
    nominal, *corners = trials.tolerances(trial.design).alike
    for place, judged in trial.nominal.items():
        trials.progress(f"Checking stability{in_scenario(judged.scenario)}")
        yield nominal, judged.result
        for corner in corners if _has_dynamics(judged.result.case) else ():
            case = placement.scenario(place, placement.entries(trial.design.at(corner)))
            trials.progress(f"Checking stability{in_scenario(judged.scenario)}")
            yield corner, solve(case, trials.bounds.wishes.method)
