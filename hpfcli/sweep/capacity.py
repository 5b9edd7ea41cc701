"""Harmonic hosting capacity: how far some converters can grow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hpfcli.case.document import Document
from hpfcli.case.energised import energised
from hpfcli.case.load import build_case
from hpfcli.case.writer import case_data
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.plausibility.definitions import check_definitions
from hpfcli.plausibility.doubts import Doubts
from hpfcli.plausibility.review import review_case
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.fundamental import voltage_range
from hpfcli.studies.limits import Compliance, solve_and_check
from hpfcli.studies.screen import screen_stability
from hpfcli.sweep.schema import Search, name_matches

_SMALLEST_SIZE = 0.01
_RUNG = 1.2


@dataclass
class Trial:
    """`binds` is empty if the scale is allowed, else limit, stability, voltage or convergence."""

    scale: float
    binds: str = ""
    detail: str = ""
    result: Result | None = None
    compliance: Compliance | None = None


def scaled_type(kind: dict[str, Any], factor: float) -> dict[str, Any]:
    """The type that acts as `factor` of them in parallel."""
    count = kind.get("parallel", 1) * factor
    return kind | {"rated_kva": kind["rated_kva"] * factor, "parallel": count}


class CapacitySearch:
    """Climbs a ladder of scales, since distortion can fall as well as rise with them, and then
    bisects at the top of the first stretch that is allowed."""

    def __init__(self, document: Document, search: Search, method: str) -> None:
        self.document, self.search, self.method = document, search, method
        self.case = case = build_case(document)
        self.data = case_data(case)
        self.chosen = {
            cider.name: case.cider_types[cider.type].rated_kva
            for cider in energised(case).ciders
            if cider.voltage_ln_v is None
            and any(name_matches(cider.name, p) for p in search.converters)
        }
        self.remarks: list[str] = []

    def scaled(self, scale: float, most_copies: int = 2) -> dict[str, Any]:
        """Two halves have the same steady state and the same modes as any number of copies."""
        copies = min(round(scale), most_copies) if self.search.by == "number" else 1
        size = scale / copies
        types, ciders = dict(self.data["cider_types"]), []
        for cider in self.data["ciders"]:
            if cider["name"] not in self.chosen:
                ciders.append(cider)
                continue
            name = cider["type"] if size == 1 else f"{cider['type']} x{size:.6g}"
            types[name] = scaled_type(types[cider["type"]], size)
            power = {
                k: cider[k] * size for k in ("p_kw", "q_kvar", "s_kva") if cider.get(k) is not None
            }
            for copy in range(copies):
                ciders.append(
                    cider
                    | power
                    | {"type": name, "name": cider["name"] + f" #{copy + 1}" * bool(copy)}
                )
        return self.data | {"cider_types": types, "ciders": ciders}

    @cached_property
    def ladder(self) -> list[Trial]:
        top = self.search.max_scale
        low = 1 if self.search.by == "number" else _SMALLEST_SIZE
        scales = np.geomspace(low, top, 1 + int(np.ceil(np.log(top / low) / np.log(_RUNG))))
        trials = []
        for scale in np.unique(np.floor(scales + 1e-9)) if self.search.by == "number" else scales:
            trials.append(self._trial(float(f"{scale:.4g}")))
            if trials[-1].binds == "convergence":
                break
        return trials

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
        trial = Trial(scale, "", "", result, compliance)
        if not compliance.passed:
            trial.binds, trial.detail = "limit", compliance.describe()
        elif (level := voltage_range(result)[1]) > (self.search.max_voltage_pu or np.inf):
            trial.binds, trial.detail = "voltage", f"the fundamental reaches {level:.3f} p.u."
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
        if best and self.ladder[0].binds:
            self.remarks.append(
                "small scales are not allowed either: the converters lower the distortion"
            )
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
