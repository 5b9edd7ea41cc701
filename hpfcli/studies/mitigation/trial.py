"""One design solved in full, in every scenario and tolerance corner."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hpfcli.case.schema.shunts import Filter
from hpfcli.errors import NoSolutionError
from hpfcli.grid.shunts import components
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.studies.compliance import ROUNDING, in_scenario
from hpfcli.studies.duty.banks import Stress, branch_currents, stress
from hpfcli.studies.mitigation.bounds import Bounds
from hpfcli.studies.mitigation.designs import Corner, Design, Tolerances, with_deviation
from hpfcli.studies.mitigation.judge import Judged, judge
from hpfcli.studies.mitigation.placement import Placement
from hpfcli.studies.mitigation.ratings import Rated, needed_voltage, rate
from hpfcli.ties import NOISE_PU, largest, steady

LIMITS, OWN_DUTY, EQUIPMENT = "limits", "capacitor voltage", "equipment"
VOLTAGE, LOSS, SOLUTION, STABILITY = "fundamental", "loss", "no solution", "stability"
FAILED = 1e6  # the share of what has none, but is not met


@dataclass(frozen=True)
class Demand:
    """One thing that a design must meet, and the share of its bound that it takes."""

    what: str
    share: float
    text: str

    @property
    def is_met(self) -> bool:
        return self.share <= 1 + ROUNDING


@dataclass
class Point:
    """One solve. `place` is the scenario's, and `borne` is by branch."""

    place: int
    corner: Corner
    demands: dict[str, Demand]
    borne: list[tuple[Filter, Stress]] = field(default_factory=list)


@dataclass
class Trial:
    """`nominal` has each scenario's solve at the nominal values, by its place.

    `stability` says how that was judged, once it has been. It `is_complete` when it has been solved
    in every scenario and, unless it failed before, in every corner.
    """

    design: Design
    points: list[Point] = field(default_factory=list)
    nominal: dict[int, Judged] = field(default_factory=dict)
    branches: list[Rated] = field(default_factory=list)
    instability: Demand | None = None
    stability: str = ""
    is_complete: bool = False

    def worst(self, what: str) -> Demand | None:
        points = sorted(self.points, key=lambda each: (each.place, each.corner))
        demands = [each.demands[what] for each in points if what in each.demands]
        return demands[largest([x.share for x in demands], NOISE_PU)] if demands else None

    @property
    def unmet(self) -> list[Demand]:
        """The worst of each sort."""
        sorts = dict.fromkeys(what for each in self.points for what in each.demands)
        worst = [*map(self.worst, sorts), self.instability]
        return [each for each in worst if each and not each.is_met]

    @property
    def passed(self) -> bool:
        return not self.unmet

    @property
    def excess(self) -> float:
        """The largest share of a bound that is not met."""
        return max((each.share for each in self.unmet), default=0)

    @property
    def loss_kw(self) -> float:
        """In the worst scenario and corner."""
        return max((sum(x.resistors_kw for _, x in each.borne) for each in self.points), default=0)


class Trials:
    """Solves designs for one study."""

    def __init__(self, placement: Placement, bounds: Bounds, progress: Progress) -> None:
        self.placement, self.bounds, self.progress = placement, bounds, progress

    def tolerances(self, design: Design) -> Tolerances:
        wishes = self.bounds.wishes
        return Tolerances(
            wishes.l_tolerance_percent, wishes.c_tolerance_percent, len(design.branches)
        )

    def extend(self, trial: Trial, corners: Sequence[Corner], places: Sequence[int] = ()) -> None:
        """Solves those that it lacks, by default in all scenarios that have the design."""
        solved = {(each.place, each.corner) for each in trial.points}
        for corner in corners:
            for place in places or self.placement.served:
                if (place, corner) not in solved:
                    solved.add((place, corner))
                    self.progress(f"Solving with {trial.design.describe()}{with_deviation(corner)}")
                    trial.points.append(self._point(trial, place, corner))
        trial.branches = self._rated(trial)

    def _point(self, trial: Trial, place: int, corner: Corner) -> Point:
        entries = self.placement.entries(trial.design.at(corner))
        try:
            judged = judge(self.placement.scenario(place, entries), self.bounds.wishes)
        except NoSolutionError:
            scenario = self.placement.scenario(place).origin.scenario
            text = f"no steady state is found{in_scenario(scenario)}{with_deviation(corner)}"
            return Point(place, corner, {SOLUTION: Demand(SOLUTION, FAILED, text)})
        if not any(map(any, corner)):
            trial.nominal = dict(sorted((trial.nominal | {place: judged}).items()))
        borne = _borne(judged.result, entries)
        demands = [*case_demands(judged, self.bounds), *self._own_demands(judged, borne)]
        placed = (Demand(x.what, x.share, x.text + with_deviation(corner)) for x in demands)
        return Point(place, corner, {each.what: each for each in placed}, borne)

    def _own_demands(self, judged: Judged, borne: list[tuple[Filter, Stress]]) -> list[Demand]:
        where, most_v = in_scenario(judged.scenario), self.bounds.capacitor_v
        volts = steady(max(needed_voltage(*each) for each in borne))
        text = f"its capacitors need a rating of {volts:,.0f} V against {most_v:,g} V{where}"
        demands = [Demand(OWN_DUTY, volts / most_v, text)]
        if most_kw := self.bounds.wishes.max_loss_kw:
            loss = steady(sum(each.resistors_kw for _, each in borne))
            text = f"it loses {loss:,.3g} kW against {most_kw:,g} kW{where}"
            demands.append(Demand(LOSS, loss / most_kw, text))
        return demands

    def _rated(self, trial: Trial) -> list[Rated]:
        wishes = self.bounds.wishes
        mismatch = (wishes.l_tolerance_percent + wishes.c_tolerance_percent) / 100
        if not (solved := [each.borne for each in trial.points if each.borne]):
            return []
        frequency_hz = self.placement.scenario(self.placement.served[0]).frequency_hz
        entries = self.placement.entries(trial.design.branches)
        return [
            rate(entry, borne, frequency_hz, self.bounds.capacitor_v, mismatch)
            for entry, *borne in zip(entries, *solved, strict=True)
        ]


def case_demands(judged: Judged, bounds: Bounds) -> list[Demand]:
    """Those that a scenario has with a design or without."""
    result, wishes = judged.result, bounds.wishes
    share = min(judged.share / wishes.allowed_share, FAILED)
    demands = [Demand(LIMITS, share, judged.describe())]
    guarded = bounds.guarded[judged.scenario]
    if checks := [x for x in judged.duty.judged if (x.element, x.kind) in guarded]:
        demands.append(Demand(EQUIPMENT, checks[0].share, checks[0].describe()))
    levels, ceilings = result.voltages.largest(result.levels()), bounds.ceilings(result)
    node = largest(levels / ceilings, NOISE_PU)
    text = (
        f"the fundamental at '{result.voltages.names[node]}' is {steady(levels[node]):.3f} p.u. "
        f"against {steady(ceilings[node]):.4g}{in_scenario(judged.scenario)}"
    )
    return [*demands, Demand(VOLTAGE, float(levels[node] / ceilings[node]), text)]


def _borne(result: Result, entries: Sequence[Filter]) -> list[tuple[Filter, Stress]]:
    names = [each.name for each in result.case.filters]
    currents = dict(zip(names, branch_currents(result, "filters"), strict=True))
    orders = np.arange(1, result.max_harmonic + 1)
    return [(x, stress(x, components(x, 0), orders, currents[x.name])) for x in entries]
