"""Overloads: as far as the connected power shows them, and then as solved."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.plausibility.doubts import Doubts, Subject, kilo
from hpfcli.plausibility.phasing import CIRCULATING
from hpfcli.plausibility.ratings import WRONG_LEVEL
from hpfcli.plausibility.survey import Survey
from hpfcli.result import Result
from hpfcli.solvers.solution import passive_flow
from hpfcli.ties import largest

# Of the rating. Published test feeders run transformers at up to 1.5, and 1.67 in one phase.
_CONNECTED_OVERLOAD = 1.6
_SOLVED_OVERLOAD = 1.7
_CONVERTER_OVERLOAD = 1.25
_MOST_OF_FAULT_LEVEL = 0.5
_HINT = "check the powers and the rating, and their units"


def check_connected_power(survey: Survey, doubts: Doubts) -> None:
    """From the far ends inwards, each level that one other level feeds is handed on to it."""
    if doubts.has(*WRONG_LEVEL) or not survey.drawn:
        return
    case = survey.case
    net = np.zeros(len(survey.nodes), complex)
    for nodes, powers in survey.drawn.values():
        np.add.at(net, survey.levels[nodes], powers)
    # What a source or a measured device delivers is not known before the solve.
    unknown = {survey.level(node) for _, node, _ in survey.feeders}
    unknown |= {survey.level(device.node) for device in case.devices}
    between = _transformers_between(survey)
    behind = {level: [level] for level in between}
    leaves = list(between)
    for level in leaves:
        if level in unknown or len(between[level]) != 1:
            continue
        parent, positions = between[level].popitem()
        del between[parent][level]
        leaves.append(parent)
        rated_va = sum(case.transformers[position].rated_kva * 1e3 for position in positions)
        if abs(net[level]) > _CONNECTED_OVERLOAD * rated_va:
            message = (
                f"{kilo(abs(net[level]))} kVA are connected behind a rating of {kilo(rated_va)} "
                f"kVA, the most by {doubts.name_and_line(_largest_on(survey, behind[level]))}"
            )
            for position in positions:
                doubts.add("overload", ("transformers", position), message, _HINT)
        else:
            net[parent] += net[level]
            behind[parent] += behind[level]
    if not doubts.has("overload"):
        _check_fault_level(survey, doubts)


def _transformers_between(survey: Survey) -> dict[int, dict[int, list[int]]]:
    between: dict[int, dict[int, list[int]]] = {}
    for position, transformer in enumerate(survey.case.transformers):
        first, *others = dict.fromkeys(survey.level(each.node) for each in transformer.windings)
        for other in others:
            between.setdefault(first, {}).setdefault(other, []).append(position)
            between.setdefault(other, {}).setdefault(first, []).append(position)
    return between


def _largest_on(survey: Survey, levels: list[int] | None = None) -> Subject:
    subjects: list[Subject] = []
    sizes = []
    for section, (nodes, powers) in survey.drawn.items():
        subjects += [(section, position) for position in range(len(nodes))]
        sizes.append(abs(powers) * (levels is None or np.isin(survey.levels[nodes], levels)))
    return subjects[largest(np.concatenate(sizes))]


def _check_fault_level(survey: Survey, doubts: Doubts) -> None:
    sources = survey.case.sources
    if len(sources) < len(survey.feeders) or any(source.ideal for source in sources):
        return
    fault_va = sum(3 * source.emf_v**2 / abs(source.impedances[0]) for source in sources)
    connected_va = abs(sum(powers.sum() for _, powers in survey.drawn.values()))
    if connected_va > _MOST_OF_FAULT_LEVEL * fault_va:
        message = (
            f"{kilo(connected_va)} kVA are connected to a short-circuit power of {kilo(fault_va)} "
            f"kVA, the most by {doubts.name_and_line(_largest_on(survey))}"
        )
        hint = "check the powers and its impedance, and their units"
        doubts.add("weak source", ("sources", 0), message, hint)


def check_solved_loading(result: Result, doubts: Doubts) -> None:
    if doubts.has(*WRONG_LEVEL, *CIRCULATING):
        return
    case = result.case
    if case.transformers:
        rated = np.array(
            [each.rated_kva * 1e3 / each.windings[0].coils for each in case.transformers]
        )
        loading = _coil_powers(result) / rated
        for position in np.flatnonzero(loading > _SOLVED_OVERLOAD).tolist():
            message = (
                f"it carries {100 * loading[position]:.0f} % of its rating of "
                f"{case.transformers[position].rated_kva:g} kVA, in its worst phase"
            )
            doubts.add("overload", ("transformers", position), message, _HINT)
    for position, cider in enumerate(case.ciders):
        if cider.voltage_ln_v:
            kva, rated_kva = abs(result.power(cider.name)), case.cider_types[cider.type].rated_kva
            if kva > _CONVERTER_OVERLOAD * rated_kva:
                message = f"it carries {kilo(kva * 1e3)} kVA, on a rating of {rated_kva:g} kVA"
                doubts.add("forming overload", ("ciders", position), message, _HINT)


def _coil_powers(result: Result) -> Array:
    """By transformer, the largest apparent power in one of its coils at the fundamental."""
    solution = result.solution
    voltages = solution.fundamental[:, None]
    powers = np.zeros(len(result.case.transformers))
    for group in solution.network.passive:
        # Single branches are the magnetising ones.
        if group.section == "transformers" and group.start.shape[1] > 1:
            coils = abs(group.voltages(voltages) * passive_flow(group, np.ones(1), voltages))
            np.maximum.at(powers, group.owner, coils.max(axis=(1, 2)))
    return powers
