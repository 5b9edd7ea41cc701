"""Loads whose line current does not have the spectrum that was entered for them."""

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.case.schema.loads import Load
from hpfcli.grid.loads import branch_per_line
from hpfcli.plausibility.doubts import Doubts
from hpfcli.result import Result
from hpfcli.ties import steady

# A change counts from this many points of THD, and from this share of the spectrum. A circuit
# that the case chose is meant to have an effect, and gets more room than the default one.
_LEAST_POINTS = 2
_SHARE_BY_DEFAULT = 0.1
_SHARE_IF_CHOSEN = 0.25


def check_deltas(case: Case, doubts: Doubts) -> None:
    effects: dict[str, tuple[list[int], list[int]]] = {}
    for position, load in enumerate(case.loads):
        name = load.spectrum or ""
        if name not in case.spectra or not load.is_closed_delta or load.spectrum_of == "branch":
            continue
        if name not in effects:
            effects[name] = _turned_and_trapped(case, name)
        turned, trapped = effects[name]
        if load.spectrum_of is None and (turned or trapped):
            message = (
                f"spectrum '{name}' is applied to the branches of its delta, so that its line "
                f"current differs from it at order {min(turned + trapped)}"
            )
            hint = "add `spectrum_of: line` for a datasheet or a measurement, or else `branch`"
            doubts.add("delta", ("loads", position), message, hint)
        elif trapped:
            message = (
                f"order {trapped[0]} of spectrum '{name}' is of zero sequence, which a delta's "
                "line current cannot hold: it is left to circulate in the delta"
            )
            doubts.add("trapped", ("loads", position), message, "give the row another `sequence`")


def _turned_and_trapped(case: Case, name: str) -> tuple[list[int], list[int]]:
    factors = [(row.h, branch_per_line(row)) for row in case.spectra[name] if row.percent]
    turned = [h for h, factor in factors if factor is not None and abs(factor - 1) > 1e-6]
    return turned, [h for h, factor in factors if factor is None]


def _has_chosen_circuit(load: Load) -> bool:
    return bool(load.harmonic_circuit) or "harmonic_model" in load.model_fields_set


def check_own_circuits(result: Result, doubts: Doubts) -> None:
    """The circuit beside a load's current sources draws on the distorted voltage."""
    case, solution, currents = result.case, result.solution, result.currents
    active = solution.network.active_loads
    if active is None or not active.linear.any() or not any(active.spectra):
        return
    entered = solution.network.meters.injected([(active.branches, solution.flow(active.branches))])
    harmonics = (solution.orders > 1) & (solution.orders <= result.max_harmonic)
    entered = entered[:, harmonics]
    drawn = currents.phasors[:, solution.orders[harmonics]]
    # Other orders are the grid's distortion, of which the spectrum says nothing.
    in_spectrum = abs(entered) > 1e-6 * currents.fundamental[:, None]

    def thd(phasors: np.ndarray) -> np.ndarray:
        by_row = 100 * np.linalg.norm(phasors * in_spectrum, axis=1) / currents.fundamental
        return currents.largest(np.where(currents.is_phase, by_row, np.nan))

    first = len(case.sources)
    before, after = (thd(each)[first : first + len(case.loads)] for each in (entered, drawn))
    change = abs(after - before)
    changed = (change > _LEAST_POINTS) & (change > _SHARE_BY_DEFAULT * before)
    for position in np.flatnonzero(changed).tolist():
        is_chosen = _has_chosen_circuit(case.loads[position])
        if not is_chosen or change[position] > _SHARE_IF_CHOSEN * before[position]:
            circuit = "its circuit at harmonics" if is_chosen else "its default series R-L"
            message = (
                f"its spectrum has {steady(before[position]):.1f} % THD, but it draws "
                f"{steady(after[position]):.1f} %, because {circuit} adds a current of its own"
            )
            hint = "`harmonic_model: none` keeps the spectrum as entered, and suits a drive"
            doubts.add("own circuit", ("loads", position), message, hint)
