"""Connections to ground or to a neutral that the grid around them does not support."""

from collections.abc import Iterator

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.case.schema.connection import ABC, FLOATING, GROUND, Terminal
from hpfcli.case.schema.transformers import Transformer
from hpfcli.grid.datasheets import datasheet_types
from hpfcli.grid.wiring import nodes_with_neutral
from hpfcli.plausibility.doubts import Doubts, Subject
from hpfcli.plausibility.ratings import WRONG_LEVEL
from hpfcli.plausibility.survey import Survey
from hpfcli.ties import largest

_PHASORS = dict(zip(ABC, np.exp(-2j * np.pi / 3 * np.arange(3)), strict=True))
# With no path for it, the unbalance of the loads moves their star point by about as much.
_STAR_SHIFT_PU = 0.1
_SHUNTS = ("loads", "capacitors", "reactors", "filters")


def check_grounding(survey: Survey, doubts: Doubts) -> None:
    case = survey.case
    _check_neutrals(survey, doubts)
    if doubts.has(*WRONG_LEVEL):
        return
    if not (case.transformers or case.groundings or any(s.neutral for s in case.sources)):
        return
    grounded: set[int] = set()
    floating: dict[int, Subject] = {}
    for subject, node, has_return in _supplies(survey):
        if has_return:
            grounded.add(survey.level(node))
        else:
            floating.setdefault(survey.level(node), subject)
    for position, grounding in enumerate(case.groundings):
        if grounding.conductor not in ABC:
            continue
        level = survey.level(grounding.node)
        floating.pop(level, None)
        if level in grounded and not (grounding.r_ohm or grounding.x_ohm):
            message = f"it shorts phase {grounding.conductor} of a grounded system to ground"
            doubts.add("shorted", ("groundings", position), message, "was conductor n meant?")
    for level, supply in floating.items():
        if level not in grounded:
            _check_return_path(survey, level, supply, doubts)
            _check_current_sources(survey, level, supply, doubts)


def _check_neutrals(survey: Survey, doubts: Doubts) -> None:
    on_neutral = [
        (("loads", position), load.node)
        for position, load in enumerate(survey.case.loads)
        if load.neutral == "n" and len(load.phases) < 3
    ]
    on_neutral += [
        (("rectifiers", position), unit.node)
        for position, unit in enumerate(survey.case.rectifiers)
        if unit.star == "n" and not unit.between_phases
    ]
    if not on_neutral:
        return
    brought = set(nodes_with_neutral(survey.case))
    for subject, node in on_neutral:
        if node not in brought:
            message = f"nothing brings a neutral to node '{node}', so its current cannot return"
            hint = "leave `neutral` out to ground it, or use a line with four conductors"
            doubts.add("no neutral", subject, message, hint)


def _has_star(terminal: Terminal) -> bool:
    if terminal.connection == "delta":
        return not set(terminal.phases) <= set(ABC)
    return terminal.neutral not in (FLOATING, *ABC) or GROUND in terminal.phases


def _supplies(survey: Survey) -> Iterator[tuple[Subject, str, bool]]:
    """Each source, star and winding, its node, and whether a current to ground returns there."""
    case = survey.case
    for subject, node, _ in survey.feeders:
        section, position = subject
        yield subject, node, section != "sources" or _has_star(case.sources[int(position)])
    for position, generator in enumerate(case.generators):
        if generator.star != FLOATING:
            yield ("generators", position), generator.node, True
    for position, transformer in enumerate(case.transformers):
        for number, winding in enumerate(transformer.windings):
            yield ("transformers", position), winding.node, _returns(transformer, number)


def _returns(transformer: Transformer, number: int) -> bool:
    winding = transformer.windings[number]
    if not _has_star(winding):
        return False
    if winding.coils == 1 or winding.connection == "zigzag" or transformer.xm0_percent:
        return True
    # A star's zero-sequence current must be matched in another winding.
    others = [each for each in transformer.windings if each is not winding]
    return any(each.connection == "delta" or _has_star(each) for each in others)


def _check_return_path(survey: Survey, level: int, supply: Subject, doubts: Doubts) -> None:
    subjects: list[Subject] = []
    unbalances: list[complex] = []
    total = 0j
    for section in _SHUNTS:
        nodes, powers = survey.drawn.get(section, (np.zeros(0, int), np.zeros(0)))
        for position in np.flatnonzero(survey.levels[nodes] == level).tolist():
            shunt = getattr(survey.case, section)[position]
            if shunt.connection == "wye" and _has_star(shunt) and set(shunt.live) <= set(ABC):
                weights = getattr(shunt, "phase_weights", None) or [1] * len(shunt.live)
                turned = sum(w * _PHASORS[p] for w, p in zip(weights, shunt.live, strict=True))
                admittance = powers[position].conjugate()
                subjects.append((section, position))
                unbalances.append(admittance * turned / sum(weights))
                total += admittance
    if abs(sum(unbalances)) > _STAR_SHIFT_PU * abs(total):
        message = (
            "it returns an unbalanced current through its star point, but "
            f"{doubts.name_and_line(supply)} gives that no path"
        )
        hint = "connect it between phases, or supply it from a grounded star such as Dyn"
        doubts.add("no return", subjects[largest(np.abs(unbalances))], message, hint)


def _returning_sources(case: Case) -> Iterator[tuple[Subject, str]]:
    """What forces a current through the neutral or ground, and its node."""
    types = datasheet_types(case)
    for position, cider in enumerate(case.ciders):
        kind = types.get(cider.type)
        if kind and kind.has_return and not (kind.phases == 1 and cider.between_phases):
            yield ("ciders", position), cider.node
    for position, unit in enumerate(case.rectifiers):
        if not unit.between_phases:
            yield ("rectifiers", position), unit.node


def _check_current_sources(survey: Survey, level: int, supply: Subject, doubts: Doubts) -> None:
    for subject, node in _returning_sources(survey.case):
        if survey.level(node) == level:
            message = (
                "it returns a current through the neutral or ground, but "
                f"{doubts.name_and_line(supply)} gives that no path"
            )
            hint = "connect it between phases, or supply it from a grounded star such as Dyn"
            doubts.add("no source return", subject, message, hint)
