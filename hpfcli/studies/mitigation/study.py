"""The search over all kinds, from a case to its outcome."""

from collections.abc import Sequence

from hpfcli.case.scenarios import all_scenarios
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard
from hpfcli.case.standards import load_standard
from hpfcli.choices import FILTER_KINDS
from hpfcli.errors import Fault, InputError
from hpfcli.progress import Progress, ignore_progress
from hpfcli.solving import with_max_harmonic
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.limits import highest_judged
from hpfcli.studies.mitigation import wording
from hpfcli.studies.mitigation.bounds import Bounds
from hpfcli.studies.mitigation.candidates import (
    COMBINED_KINDS,
    HIGHEST_ORDER,
    SINGLE_KINDS,
    shapes,
    sizes,
)
from hpfcli.studies.mitigation.cautions import design_warnings
from hpfcli.studies.mitigation.judge import Judged, judge
from hpfcli.studies.mitigation.model import Model
from hpfcli.studies.mitigation.outcome import Mitigation
from hpfcli.studies.mitigation.placement import Placement, check_names
from hpfcli.studies.mitigation.search import Search
from hpfcli.studies.mitigation.steadiness import Steadiness, check_stability
from hpfcli.studies.mitigation.trial import LIMITS, Trial, Trials, case_demands
from hpfcli.studies.mitigation.wishes import Wishes
from hpfcli.ties import NOISE_PU, largest, ranked

_ORDERS_COMBINED = 4
_WORTH_TUNING_TO = 0.1  # of an order's limit
_USUAL_HIGHEST_TUNING = 13


def mitigate(
    case: Case,
    node: str,
    standard: Standard | str | None = None,
    *,
    kinds: Sequence[str] | str = (),
    replace: Sequence[str] | str = (),
    scenario: str | None = None,
    connection: str | None = None,
    min_kvar: float | None = None,
    max_kvar: float | None = None,
    c_tolerance_percent: float = 5,
    l_tolerance_percent: float = 3,
    margin_percent: float = 0,
    max_voltage_pu: float = 1.1,
    max_capacitor_v: float | None = None,
    max_loss_kw: float | None = None,
    fail_on_duty: bool = False,
    floquet: bool | None = None,
    method: str = "coupled",
    summation: bool = False,
    progress: Progress | None = None,
) -> Mitigation:
    """The filter of the fewest kvar at `node` with which the case keeps its limits. Writes nothing.

    The `standard` is by default the case's. The other arguments are the options of `hpf mitigate`.
    If no design works, the outcome has not `passed`, and says what `binds`.
    """
    standard = load_standard(standard) if isinstance(standard, str) else standard or case.standard
    wishes = Wishes(
        node, standard, _names(kinds), _names(replace), connection, min_kvar, max_kvar,
        c_tolerance_percent, l_tolerance_percent, margin_percent, max_voltage_pu, max_capacitor_v,
        max_loss_kw, fail_on_duty, floquet, method, summation,
    )  # fmt: skip
    chosen = all_scenarios(case) if scenario is None else [case.in_scenario(scenario)]
    if standard is None and not all(x.pcc and x.pcc.increment_limits for x in chosen):
        message = "the case names no standard, so there is nothing to design for"
        raise InputError(Fault(message, case.origin.file, hint="give one, such as en50160"))
    check_names(case, chosen, wishes)
    scenarios = [with_max_harmonic(each, highest_judged(each, standard)) for each in chosen]
    return _Study(case, scenarios, wishes, progress or ignore_progress).run()


def _names(given: Sequence[str] | str) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


class _Study:
    def __init__(
        self, case: Case, scenarios: Sequence[Case], wishes: Wishes, progress: Progress
    ) -> None:
        self._wishes, self._progress = wishes, progress
        self._before = before = [self._judged(each) for each in scenarios]
        self._outcome = Mitigation(case, wishes, before)
        self._placement = Placement(case, scenarios, before, wishes)
        self._bounds = Bounds(wishes, self._placement, before)
        self._trials = Trials(self._placement, self._bounds, progress)
        self._searches: dict[str, Search] = {}
        self._bare = before  # without the design, and without what it replaces
        if wishes.replace:
            self._bare = [self._judged(self._placement.scenario(x)) for x in range(len(before))]
        self._idle = [
            x for place, x in enumerate(self._bare) if place not in self._placement.served
        ]

    def _judged(self, case: Case) -> Judged:
        self._progress(f"Solving{in_scenario(case.origin.scenario)}")
        return judge(case, self._wishes)

    def _unmet(self, solves: Sequence[Judged]) -> list[str]:
        demands = [each for solve in solves for each in case_demands(solve, self._bounds)]
        order = ranked([each.share for each in demands], NOISE_PU).tolist()
        return [demands[place].text for place in order if not demands[place].is_met]

    def run(self) -> Mitigation:
        outcome, wishes = self._outcome, self._wishes
        if not (wishes.replace or wishes.min_kvar or self._unmet(self._before)):
            self._needs_none()
        elif unmet := self._unmet(self._idle):
            self._fails_where_idle(unmet)
        else:
            winner, steadiness = self._search()
            outcome.by_kind = {kind: each.best for kind, each in self._searches.items()}
            if winner and steadiness:
                self._found(winner, steadiness)
            else:
                self._found_none()
        wording.add_doubts(outcome, outcome.after if outcome.design else self._before)
        return outcome

    def _search(self) -> tuple[Trial | None, Steadiness | None]:
        """Further branches are tried only where fewer are not enough, unless they are asked for."""
        placement, bounds = self._placement, self._bounds
        models = {x: Model(self._bare[x], None, placement.site, bounds) for x in placement.served}
        ladder, orders = sizes(bounds.least_kvar, bounds.most_kvar), self._worst_orders()
        highest = max([_USUAL_HIGHEST_TUNING, *orders])
        asked = [kind for kind in FILTER_KINDS if kind in self._wishes.kinds]
        for kinds in [asked] if asked else [SINGLE_KINDS, *zip(COMBINED_KINDS)]:
            for kind in kinds:
                if own := shapes(kind, orders[:_ORDERS_COMBINED], highest):
                    self._searches[kind] = Search(own, ladder, models, self._trials)
                    self._searches[kind].run()
            while winner := self._smallest():
                steadiness = check_stability(winner, self._trials)
                if winner.passed:
                    return winner, steadiness
                self._searches[winner.design.kind].step_past(winner)
                self._searches[winner.design.kind].run()
        if not self._searches:
            message = f"the case distorts at too few orders for a {asked[0]} filter"
            raise InputError(Fault(message, self._outcome.case.origin.file))
        return None, None

    def _smallest(self) -> Trial | None:
        """Of equally small ones, the simplest kind."""
        passing = [each.best for each in self._searches.values() if each.best.passed]
        return min(passing, key=lambda each: each.design.kvar, default=None)

    def _worst_orders(self) -> list[int]:
        """The nearest to its limit first. One that has none counts by the limit of the total."""
        shares: dict[int, float] = {}
        for judged in (*self._before, *self._bare):
            for each in judged.compliances.values():
                for h, share in zip(each.h.tolist(), each.value / each.limit, strict=True):
                    shares[h] = max(shares.get(h, 0), min(share, 1e12))
        total = shares.pop(0, 0)
        for place in self._placement.served:
            volts = abs(self._bare[place].result.voltage(self._wishes.node)).max(axis=1)
            whole = max(float((volts[2:] ** 2).sum()) ** 0.5, NOISE_PU * volts[1])
            for h in range(2, len(volts)):
                shares[h] = max(shares.get(h, 0), total * volts[h] / whole)
        orders = sorted(
            h for h in shares if 1 < h <= HIGHEST_ORDER and shares[h] > _WORTH_TUNING_TO
        )
        return [orders[place] for place in ranked([shares[h] for h in orders], NOISE_PU).tolist()]

    def _needs_none(self) -> None:
        outcome, steadiness = self._outcome, Steadiness(self._wishes.floquet)
        self._progress("Checking stability")
        growth = next(filter(None, (steadiness.growth(x.result) for x in self._before)), "")
        within = f"The case is within {wording.limits_title(outcome)}"
        outcome.passed, outcome.stability = not growth, steadiness.weakest
        outcome.coverage = wording.limits_coverage(self._before, self._wishes.summation)
        if growth:
            outcome.headline = f"{within}, but is {growth}. No filter is searched for to mend that."
            outcome.binds = [growth]
            return
        nearest = wording.worst_of(self._before).describe()
        outcome.headline = f"{within}, so it needs no filter. Nearest to a limit: {nearest}."
        outcome.coverage.append(wording.stability_coverage(steadiness, None, 0))
        outcome.remarks.append("With --min-kvar or --replace, a design is made all the same.")

    def _fails_where_idle(self, unmet: list[str]) -> None:
        outcome, node = self._outcome, self._wishes.node
        outcome.binds = unmet
        outcome.headline = (
            f"No filter at '{node}' can meet {wording.limits_title(outcome)}, since it would be "
            f"out of service where {unmet[0]}."
        )
        outcome.remarks.append(
            "A filter is out of service where its node is de-energised, where the bank that it "
            "replaces is switched off, and where a scenario switches all filters off."
        )

    def _found(self, winner: Trial, steadiness: Steadiness) -> None:
        outcome, wishes = self._outcome, self._wishes
        outcome.passed, outcome.design, outcome.stability = True, winner, winner.stability
        outcome.after = self._with(winner)
        limits = winner.worst(LIMITS)
        assert limits is not None
        nearest = limits.text
        if (
            self._idle
            and (idle := wording.worst_of(self._idle)).share > limits.share * wishes.allowed_share
        ):
            nearest = idle.describe()
        instead = f", in place of {', '.join(map(repr, wishes.replace))}," * bool(wishes.replace)
        outcome.headline = (
            f"At '{wishes.node}', {winner.design.describe()}{instead} bears its own duty and "
            f"meets {wording.limits_title(outcome)}. Nearest to a limit: {nearest}."
        )
        corners = len(self._trials.tolerances(winner.design).alike) - 1
        outcome.coverage = [
            *wording.limits_coverage(outcome.after, wishes.summation),
            wording.solves_coverage(winner, self._trials, [each.scenario for each in self._idle]),
            wording.stability_coverage(steadiness, winner, corners),
        ]
        searched = wording.searched(self._bounds, list(self._searches))
        outcome.remarks = [f"It is the smallest that was found among: {searched}."]
        if len(winner.design.branches) == 1 and not wishes.kinds and self._breaks_several_orders():
            outcome.remarks.append(
                "Two or three branches may need fewer kvar: --kind two-branch --kind three-branch."
            )
        outcome.remarks += wording.design_remarks(winner, outcome)
        outcome.warnings = design_warnings(winner, outcome, self._bare, self._trials)

    def _breaks_several_orders(self) -> bool:
        """And the size is set by that, not by the least that was asked for."""
        design = self._outcome.design
        compliances = (x for each in self._bare for x in each.compliances.values())
        orders = {h for each in compliances for h in each.h[each.over].tolist() if h}
        return len(orders) > 1 and bool(design and design.design.kvar > self._bounds.least_kvar)

    def _with(self, trial: Trial) -> list[Judged]:
        return [trial.nominal.get(place, each) for place, each in enumerate(self._bare)]

    def _found_none(self) -> None:
        outcome = self._outcome
        trials = list(outcome.by_kind.values())
        outcome.nearest = nearest = trials[largest([-each.excess for each in trials], 1e-3)]
        if len(nearest.nominal) == len(self._placement.served):
            outcome.after = self._with(nearest)
        outcome.binds = wording.what_binds(nearest, outcome, self._bounds)
        outcome.headline = (
            f"No filter at '{self._wishes.node}' was found that meets "
            f"{wording.limits_title(outcome)} within all bounds. "
            f"The nearest is {nearest.design.describe()}. "
            f"What binds: {'; and '.join(outcome.binds)}."
        )
        outcome.coverage = [f"Searched: {wording.searched(self._bounds, list(self._searches))}."]
