"""How far a result moves over plausible designs of what the case leaves out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard
from hpfcli.dynamics.periodic import PeriodicSystem
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.models.inverter_design import GENERIC_CHOICES, Choices
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.design_ranges import Range, designed_types, drawn, open_ranges
from hpfcli.studies.limits import Compliance, solve_and_check
from hpfcli.studies.screen import screen_stability
from hpfcli.studies.stability import NEUTRAL_PER_S, assess_stability
from hpfcli.ties import largest

Check = Literal["floquet", "screen"]
Status = Literal["stable", "unstable", "unsolved"]

FLOQUET_UP_TO_STATES = 300
NOISE_POINTS = 1e-4
_IDLE_BELOW = 0.1  # of the rating


@dataclass
class Trial:
    """One design on the case's grid. Only a stable one has results.

    `varied` is the one choice that was moved, or `all`, or `none` for the generic design.
    """

    choices: Choices
    varied: str
    status: Status = "unsolved"
    reason: str = ""
    max_real_per_s: float | None = None
    results: dict[str, Array] = field(default_factory=dict)
    margin: float | None = None
    passed: bool | None = None
    nearest_limit: str = ""


@dataclass
class Envelope:
    """Of one quantity over the stable designs. `generic` is NaN if that design is not one."""

    generic: Array
    lowest: Array
    highest: Array

    def widen(self, values: Array) -> None:
        self.lowest, self.highest = np.fmin(self.lowest, values), np.fmax(self.highest, values)


@dataclass
class Spread:
    """`envelopes` has `voltage_thd` and `current_thd` by element, and `voltage` in per cent and
    `current` in A as [element, order]. `first` is the first stable design's result."""

    case: Case
    standard: Standard | None
    ranges: list[Range]
    seed: int
    check: Check | None
    trials: list[Trial] = field(default_factory=list)
    envelopes: dict[str, Envelope] = field(default_factory=dict)
    first: Result | None = None
    coverage: str = ""

    def with_status(self, status: Status) -> list[Trial]:
        return [trial for trial in self.trials if trial.status == status]

    @property
    def passed(self) -> bool:
        return all(trial.passed is not False for trial in self.trials)

    def elements(self, quantity: str) -> list[str]:
        assert self.first is not None
        if quantity.startswith("voltage"):
            return self.first.voltages.names
        return [cider.name for cider in self.first.case.ciders]

    def swing(self, moved: Range, quantity: str) -> float:
        """The most that any element's THD, or the margin, moves with this choice alone. NaN
        without two stable designs to compare."""
        stable = self.with_status("stable")
        values = [t.results[quantity] for t in stable if t.varied in ("none", moved.choice)]
        if len(values) < 2:
            return np.nan
        swings = np.fmax.reduce(values) - np.fmin.reduce(values)
        if quantity == "current_thd" and (busy := self._busy_converters()).any():
            swings = swings[busy]
        return float(np.fmax.reduce(swings))

    def _busy_converters(self) -> Array:
        """The THD of a nearly idle one is huge, and would decide every ranking."""
        assert self.first is not None
        kinds, ciders = self.case.cider_types, self.first.case.ciders
        loading = [abs(c.power_va) / (1e3 * kinds[c.type].rated_kva) for c in ciders]
        return np.array(loading) >= _IDLE_BELOW

    def matters_most(self, quantity: str) -> Range | None:
        swings = [self.swing(each, quantity) for each in self.ranges]
        place = largest(swings, NOISE_POINTS)
        return self.ranges[place] if swings[place] > NOISE_POINTS else None


def design_spread(
    case: Case,
    standard: Standard | None,
    count: int,
    seed: int,
    check: Check | None,
    progress: Callable[[str], None],
) -> Spread:
    """The generic design, both ends of each range alone, and `count` random designs.

    With no `check`, stability is judged by Floquet exponents if the case is small enough.
    """
    ranges = open_ranges(case)
    if not ranges:
        message = "no converter leaves anything to the generic design, so there is no spread"
        hint = "leave out the keys of a `model: inverter` type that you do not know"
        raise InputError(Fault(message, case.origin.file, hint=hint))
    spread = Spread(case, standard, ranges, seed, check)
    spread.trials.append(Trial(GENERIC_CHOICES, "none"))
    spread.trials += [Trial(end, each.choice) for each in ranges for end in each.ends()]
    spread.trials += [Trial(choices, "all") for choices in drawn(ranges, count, seed)]
    for number, trial in enumerate(spread.trials, 1):
        progress(f"Design {number} of {len(spread.trials)}")
        _try(spread, trial)
    if spread.first is None:
        unstable, unsolved = spread.with_status("unstable"), spread.with_status("unsolved")
        raise NoSolutionError(
            f"{case.origin.file}: no design gives a result on this grid: {len(unstable)} are "
            f"unstable and {len(unsolved)} do not solve. The generic one: {spread.trials[0].reason}"
        )
    return spread


def _try(spread: Spread, trial: Trial) -> None:
    case = spread.case
    types = case.cider_types | designed_types(case, trial.choices)
    try:
        result, compliance = solve_and_check(
            case.model_copy(update={"cider_types": types}), spread.standard
        )
        spread.check = spread.check or _affordable_check(result)
        trial.max_real_per_s = rate = _growth(result, spread.check)
    except (NoSolutionError, np.linalg.LinAlgError) as error:
        trial.reason = str(error)
        return
    if rate > NEUTRAL_PER_S:
        trial.status, trial.reason = "unstable", f"a mode grows with {rate:+.3g} 1/s"
        return
    trial.status = "stable"
    _record(spread, trial, result, compliance)


def _affordable_check(result: Result) -> Check:
    if len(result.solution.network.nodes) > FLOQUET_UP_TO_STATES:
        return "screen"
    return "floquet" if PeriodicSystem(result.solution).size <= FLOQUET_UP_TO_STATES else "screen"


def _growth(result: Result, check: Check) -> float:
    if check == "screen":
        return max(screen_stability(result).values(), default=0.0)
    return assess_stability(result, ignore_progress, 1).max_real_per_s or 0.0


def _record(spread: Spread, trial: Trial, result: Result, compliance: Compliance | None) -> None:
    spread.first = spread.first or result
    voltages, currents = result.phase_voltages, result.currents
    converters = [currents.place(cider.name) for cider in result.case.ciders]
    trial.results = {"voltage_thd": voltages.thd, "current_thd": currents.thd[converters]}
    fundamental = np.where(voltages.is_phase, voltages.fundamental, np.nan)
    harmonics = {
        "voltage": voltages.largest(100 * abs(voltages.phasors) / fundamental[:, None]),
        "current": currents.largest(abs(currents.phasors))[converters],
    }
    if compliance:
        spread.coverage = compliance.coverage
        trial.margin = compliance.record(0)["margin_percent_of_limit"]
        trial.passed, trial.nearest_limit = compliance.passed, compliance.describe()
        trial.results["margin"] = np.array([trial.margin])
    for quantity, values in (trial.results | harmonics).items():
        generic = values if trial.varied == "none" else np.full_like(values, np.nan)
        spread.envelopes.setdefault(quantity, Envelope(generic, values, values)).widen(values)
