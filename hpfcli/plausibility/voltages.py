"""Solved fundamental voltages that no working grid has."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.energised import element_nodes
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.connection import ABC
from hpfcli.plausibility.doubts import Doubts, Subject
from hpfcli.plausibility.survey import Survey
from hpfcli.result import Result
from hpfcli.ties import NOISE_PU, largest, steady

_ODD_VOLTAGE_PU = 0.3
_REVERSED_PERCENT = 110  # a single live phase has as much negative sequence as positive


def check_solved_voltages(result: Result, survey: Survey, doubts: Doubts) -> None:
    voltages = result.phase_voltages
    if not doubts.has("reversed") and (backwards := voltages.unbalance > _REVERSED_PERCENT).any():
        node = voltages.names[int(backwards.argmax())]
        message = f"the phases are in reversed order at its node '{node}'"
        message += f", and at {backwards.sum() - 1:,} more" * bool(backwards.sum() > 1)
        doubts.add(
            "reversed", _element_at(survey, node), message, "check `phases` on the way there"
        )

    levels = result.levels()
    if not (abs(levels - 1) > _ODD_VOLTAGE_PU).any():
        return
    levels[_off_centre_by_design(result, survey, levels)] = np.nan
    if (is_odd := abs(levels - 1) > _ODD_VOLTAGE_PU).any():
        row = largest(abs(levels - 1), NOISE_PU)
        node = voltages.names[voltages.element[row]]
        lowest, highest = steady(np.nanmin(levels)), steady(np.nanmax(levels))
        count = len(set(voltages.element[is_odd].tolist()))
        message = (
            f"fundamental voltages run from {lowest:.2f} to {highest:.2f} p.u. of nominal. The "
            f"worst of {count:,} odd node{'s' * (count > 1)} is its node '{node}', in phase "
            f"{voltages.phase[row]}"
        )
        hint = "check the powers, lengths and grounding"
        doubts.add("level", _element_at(survey, node), message, hint)


def _off_centre_by_design(result: Result, survey: Survey, levels: Array) -> Array:
    """Rows of deltas that are grounded at a corner or in the middle of a side, while their
    voltages between phases are normal. Numbered conductors near ground are neutrals."""
    case, voltages = survey.case, result.phase_voltages
    windings = [winding for each in case.transformers for winding in each.windings]
    nodes = [each.node for each in case.groundings if each.conductor in ABC]
    nodes += [each.node for each in windings if each.centre_tap or each.coils == 1]
    excused = ~np.isin(voltages.phase, ABC) & (levels < _ODD_VOLTAGE_PU)
    delta_levels = {survey.level(each.node) for each in windings if each.connection == "delta"}
    eccentric = list(delta_levels & set(map(survey.level, nodes)))
    for node in np.flatnonzero(np.isin(survey.levels, eccentric)).tolist():
        rows = np.arange(voltages.bounds[node], voltages.bounds[node + 1])
        rows = rows[np.isin(voltages.phase[rows], ABC)]
        phasors = voltages.phasors[rows, 1]
        between = abs(phasors - np.roll(phasors, 1)) / (np.sqrt(3) * survey.nominal_v[node])
        excused[rows] = (abs(between - 1) <= _ODD_VOLTAGE_PU).all()
    return excused


def _element_at(survey: Survey, node: str) -> Subject:
    """The largest resource there, or else the first element that names the node."""
    index = survey.nodes[node]
    there = [
        ((section, position), abs(powers[position]))
        for section, (nodes, powers) in survey.drawn.items()
        for position in np.flatnonzero(nodes == index).tolist()
    ]
    if there:
        return there[largest([size for _, size in there])][0]
    return next(
        (section, position)
        for section in (*RESOURCE_SECTIONS, *LINK_SECTIONS, "transformers", "groundings")
        for position, element in enumerate(getattr(survey.case, section))
        if node in element_nodes(section, element)
    )
