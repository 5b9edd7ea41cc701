"""Harmonic hosting capacity: how far some elements can grow."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpfcli.case.document import Document
from hpfcli.case.load import build_case
from hpfcli.case.writer import case_data
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.plausibility.definitions import check_definitions
from hpfcli.plausibility.doubts import Doubts
from hpfcli.plausibility.review import review_case
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.limits import Compliance, solve_and_check
from hpfcli.studies.screen import screen_stability
from hpfcli.sweep.bounds import Bound, bounds, idle_bounds
from hpfcli.sweep.scaling import chosen_ratings, scaled_case
from hpfcli.sweep.schema import Search

_SMALLEST_SIZE = 0.01
_RUNG = 1.2
_RUNGS_BEYOND = 3


@dataclass
class Trial:
    """`binds` is empty if the scale is allowed, else limit, stability, convergence or a bound."""

    scale: float
    binds: str = ""
    detail: str = ""
    result: Result | None = None
    compliance: Compliance | None = None
    bounds: list[Bound] = field(default_factory=list)


class CapacitySearch:
    """Climbs a ladder of scales, since distortion can fall as well as rise with them, and then
    bisects at the top of the first stretch that is allowed."""

    def __init__(self, document: Document, search: Search, method: str) -> None:
        self.document, self.search, self.method = document, search, method
        self.case = case = build_case(document)
        self.data = case_data(case)
        self.chosen = chosen_ratings(case, search)
        self.remarks: list[str] = []

    def scaled(self, scale: float, most_copies: int = 2) -> dict[str, Any]:
        """Two halves have the same steady state and the same modes as any number of copies."""
        by_number = self.search.by == "number"
        return scaled_case(self.data, set(self.chosen), scale, by_number, most_copies)

    @cached_property
    def ladder(self) -> list[Trial]:
        top = self.search.max_scale
        low = 1 if self.search.by == "number" else _SMALLEST_SIZE
        scales = np.geomspace(low, top, 1 + int(np.ceil(np.log(top / low) / np.log(_RUNG))))
        trials = []
        for scale in np.unique(np.floor(scales + 1e-9)) if self.search.by == "number" else scales:
            trials.append(self._trial(float(f"{scale:.4g}")))
            if trials[-1].binds == "convergence" or self._is_past_hope(trials):
                break
        return trials

    def _is_past_hope(self, trials: list[Trial]) -> bool:
        """Far beyond its capacity, a grid of loads and rectifiers is slow to solve."""
        has_ended = all(each.binds for each in trials[-_RUNGS_BEYOND:])
        return bool(self.search.elements) and has_ended and any(not x.binds for x in trials)

    def _trial(self, scale: float) -> Trial:
        case = build_case(replace(self.document, data=self.scaled(scale)))
        # Scaling adds converters and types, and leaves everything else where the case has it.
        origin, ciders = self.case.origin, enumerate(self.case.ciders)
        by_name = {cider.name: origin.place("ciders", position) for position, cider in ciders}
        places = origin.places | {"ciders": [by_name.get(x.name, ("", 0)) for x in case.ciders]}
        case = case.with_origin(places=places, keeps_spares=True)
        try:
            result, compliance = solve_and_check(case, case.standard, self.method)
        except NoSolutionError as error:
            return Trial(scale, "convergence", str(error))
        assert compliance is not None
        trial = Trial(scale, "", "", result, compliance, bounds(result, self.search))
        if not compliance.passed:
            trial.binds, trial.detail = "limit", compliance.describe()
        elif broken := [each for each in trial.bounds if each.share > 1]:
            trial.binds, trial.detail = broken[0].name, broken[0].detail
        return trial

    def doubts(self, trial: Trial, keeps_spares: bool) -> tuple[list[str], list[str]]:
        """The findings at a trial's scale, and the other reasons to doubt its verdict."""
        if trial.result is None or trial.compliance is None:
            return review_case(self.case.with_origin(keeps_spares=keeps_spares))
        unused = Doubts(self.case)
        check_definitions(self.case.with_origin(keeps_spares=keeps_spares), unused)
        return trial.result.findings + unused.texts(), trial.compliance.warnings

    def _stable(self, trial: Trial, thorough: bool) -> Trial:
        """Unless `thorough`, the exponents are computed only where the screen has doubts."""
        from hpfcli.studies.stability import assess_stability

        if trial.binds or trial.result is None:
            return trial
        doubted = max(screen_stability(trial.result).values(), default=0) > 0
        if not (doubted or thorough):
            return trial
        try:
            stability = assess_stability(trial.result, ignore_progress, 1)
            stable, detail = stability.stable, stability.verdict
        except NoSolutionError as error:
            return replace(trial, binds="convergence", detail=str(error))
        except InputError as error:
            fault = error.faults[0]
            reason = f"{fault.element}: " * bool(fault.element) + fault.message
            self.remarks.append(f"stability is by the screen alone: {reason}")
            stable, detail = not doubted, "the screen finds a converter unstable"
        return trial if stable else replace(trial, binds="stability", detail=detail)

    def run(self) -> tuple[Trial | None, Trial]:
        """The largest scale allowed, if any is, and the trial that shows what binds."""
        for thorough in (False, True):
            best, beyond = self._climb(partial(self._stable, thorough=thorough))
            if thorough or best is None or not self._stable(best, True).binds:
                break
        if not self.chosen:
            self.remarks.append("nothing is scaled: all that the search names is de-energised")
        if self.ladder[0].result:
            self.remarks += idle_bounds(self.ladder[0].bounds, self.search)
        if best and (first := self.ladder[0]).binds:
            why = f"the {self.search.subject} lower the distortion"
            why = why if first.binds == "limit" else first.detail
            self.remarks.append(f"small scales are not allowed either: {why}")
        if (
            best
            and any(not t.binds and t.scale > beyond.scale for t in self.ladder)
            and beyond.binds == "limit"
        ):
            self.remarks.append("some larger scales are within the limits again")
        return best, beyond

    def _climb(self, judged: Callable[[Trial], Trial]) -> tuple[Trial | None, Trial]:
        best, first = None, None
        for beyond in map(judged, self.ladder):
            first = first or beyond
            if not beyond.binds:
                best = beyond
            elif best or beyond.binds == "stability":
                break
        if best is None:
            return None, first or beyond
        if best is beyond:
            return best, Trial(best.scale, "max_scale", "nothing binds up to max_scale")
        by_number = self.search.by == "number"
        while beyond.scale - best.scale > (1 if by_number else self.search.tolerance * best.scale):
            middle = (best.scale + beyond.scale) / 2
            trial = judged(self._trial(middle // 1 if by_number else float(f"{middle:.8g}")))
            best, beyond = (best, trial) if trial.binds else (trial, beyond)
        return best, beyond
