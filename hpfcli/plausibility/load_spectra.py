"""Loads whose line current does not have the spectrum that was entered for them."""

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.case.schema.loads import Load
from hpfcli.grid.loads import branch_per_line
from hpfcli.plausibility.doubts import Doubts
from hpfcli.result import Result
from hpfcli.ties import NOISE_PERCENT, largest, steady

# The RMS of the changes at all orders counts from this many per cent of the fundamental, and from
# this share of the spectrum. A circuit that the case chose gets more room than the default one.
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


def _least_share(load: Load) -> float:
    """A load that is split into parts, or has its circuit in ohms, was modelled for this effect."""
    if load.harmonic_circuit or load.per_order or load.harmonic_model == "mixed":
        return np.inf
    return _SHARE_IF_CHOSEN if "harmonic_model" in load.model_fields_set else _SHARE_BY_DEFAULT


def check_own_circuits(result: Result, doubts: Doubts) -> None:
    """The circuit beside a load's current sources draws on the distorted voltage."""
    case, solution, currents = result.case, result.solution, result.currents
    active = solution.network.active_loads
    if active is None or not active.linear.any() or not any(active.spectra):
        return
    entered = solution.network.meters.injected([(active.branches, solution.flow(active.branches))])
    is_harmonic = (solution.orders > 1) & (solution.orders <= result.max_harmonic)
    orders = solution.orders[is_harmonic]
    per_cent = 100 / np.where(currents.is_phase, currents.fundamental, np.nan)[:, None]
    before = abs(entered[:, is_harmonic]) * per_cent
    # Other orders are the grid's distortion, of which the spectrum says nothing.
    after = abs(currents.phasors[:, orders]) * per_cent * (before > NOISE_PERCENT)
    thd, change = (np.linalg.norm(each, axis=1) for each in (before, after - before))
    for row in np.flatnonzero(change > np.maximum(_LEAST_POINTS, _SHARE_BY_DEFAULT * thd)).tolist():
        position = int(currents.element[row]) - len(case.sources)
        load = case.loads[position]
        if change[row] <= _least_share(load) * thd[row]:
            continue
        most = largest(abs(after[row] - before[row]))
        is_default = "harmonic_model" not in load.model_fields_set
        message = (
            f"its {'default ' * is_default}{load.harmonic_model} circuit at harmonics changes its "
            f"spectrum: it draws {steady(float(np.linalg.norm(after[row]))):.1f} % THD for the "
            f"{steady(thd[row]):.1f} % entered, and at order {orders[most]} "
            f"{steady(after[row, most]):.1f} % for {steady(before[row, most]):.1f} %"
        )
        hint = "`harmonic_model: none` keeps the spectrum as entered, and suits a drive"
        doubts.add("own circuit", ("loads", position), message, hint)
