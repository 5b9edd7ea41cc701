"""Rated voltages that do not fit their node."""

from itertools import pairwise
from math import sqrt

from hpfcli.case.levels import neutral_bonds
from hpfcli.case.schema.case import LINK_SECTIONS
from hpfcli.case.schema.connection import ABC, FLOATING, GROUND, RatedTerminal
from hpfcli.case.schema.transformers import Transformer, Winding
from hpfcli.graphs import neighbours_of, shortest_path
from hpfcli.plausibility.doubts import Doubts, Subject, line_to_line, volts
from hpfcli.plausibility.survey import Survey

# After one of these, the nominal voltages themselves are in doubt.
WRONG_LEVEL = ("kilovolts", "bridged", "winding", "feeder")

_LOWEST_LN_V = 45
# A generator's EMF lies above its terminal voltage, and capacitors are rated above theirs.
_FEEDER_FACTOR = 1.3
_WINDING_FACTOR = 1.22
_SHUNT_FACTORS = {"loads": 1.25, "reactors": 1.25, "capacitors": 1.5, "filters": 1.5}
_LEAST_RATIO = 1e-12  # so that its inverse square is finite
_LINKS_NAMED = 6
_KILOVOLTS = "is it in kV? The key takes volts"


def check_ratings(survey: Survey, doubts: Doubts) -> None:
    settled: set[int] = set()  # levels whose voltage a finding already explains
    _check_lowest(survey, doubts, settled)
    for position, transformer in enumerate(survey.case.transformers):
        _check_bridged(survey, ("transformers", position), transformer, doubts, settled)
    for position, transformer in enumerate(survey.case.transformers):
        _check_windings(survey, ("transformers", position), transformer, doubts, settled)
    _check_feeders(survey, doubts, settled)
    _check_shunts(survey, doubts, settled)


def _fits(ratio: float, factor: float) -> bool:
    return 1 / factor <= ratio <= factor


def _is_thousandfold(ratio: float) -> bool:
    return _fits(ratio / 1000, 2)


def _guess(ratio: float) -> str:
    if _is_thousandfold(1 / ratio):
        return _KILOVOLTS
    if _fits(ratio / sqrt(3), 1.1) or _fits(ratio * sqrt(3), 1.1):
        return "are line-to-line and line-to-neutral voltage mixed up?"
    return "check its voltage and its node"


def _node_voltage(survey: Survey, node: str, doubts: Doubts) -> str:
    origin = survey.origin_of_voltage(node)
    by = doubts.name_and_line(origin) if origin else "`nodes`"
    return f"node '{node}' is at {line_to_line(survey.nominal(node))}, set by {by}"


def _rating(terminal: RatedTerminal) -> str:
    if terminal.voltage_ll_v:
        return f"{volts(terminal.voltage_ll_v)} line to line"
    return f"{volts(terminal.voltage_v or 0)} across each branch"


def _ratios(terminal: RatedTerminal, nominal_ln_v: float) -> list[float]:
    """The rated voltage of a branch over each voltage that it may have there."""
    ends = set(terminal.live)
    if terminal.connection == "wye":
        star = terminal.star or GROUND
        between_phases = star in ABC and ends <= set(ABC)
        # The star point of two floating branches lies halfway between their phases.
        is_unknown = star.isdigit() or (star == FLOATING and len(ends) == 2)
    else:
        between_phases, is_unknown = ends <= set(ABC), False
    factors = [sqrt(3) if between_phases else 1]
    if is_unknown or any(label.isdigit() for label in ends):
        factors = [1, sqrt(3)]
    ratio = max(terminal.branch_voltage(0) / nominal_ln_v, _LEAST_RATIO)
    return [ratio / factor for factor in factors]


def _winding_ratios(winding: Winding, nominal_ln_v: float) -> list[float]:
    own = winding.nominal_ln_v / nominal_ln_v
    return [own] if winding.centre_tap else [own, *_ratios(winding, nominal_ln_v)]


def _winding_fits(winding: Winding, nominal_ln_v: float) -> bool:
    return any(_fits(ratio, _WINDING_FACTOR) for ratio in _winding_ratios(winding, nominal_ln_v))


def _check_lowest(survey: Survey, doubts: Doubts, settled: set[int]) -> None:
    windings = [
        (("transformers", i), winding.node, winding.nominal_ln_v)
        for i, transformer in enumerate(survey.case.transformers)
        for winding in transformer.windings
    ]
    for subject, node, phase_v in (*survey.feeders, *windings):
        if phase_v < _LOWEST_LN_V:
            message = f"its voltage at node '{node}' is only {line_to_line(phase_v)}"
            doubts.add("kilovolts", subject, message, _KILOVOLTS)
            settled.add(survey.level(node))


def _check_bridged(
    survey: Survey, subject: Subject, transformer: Transformer, doubts: Doubts, settled: set[int]
) -> None:
    first, *others = transformer.windings
    level = survey.level(first.node)
    for other in others:
        if (
            other.node != first.node
            and survey.level(other.node) == level
            and level not in settled
            and not _fits(other.nominal_ln_v / first.nominal_ln_v, _WINDING_FACTOR)
        ):
            links = _links_between(survey, first.node, other.node)
            named = [doubts.name_and_line(link) for link in links]
            if len(named) > _LINKS_NAMED:
                named[_LINKS_NAMED // 2 : -_LINKS_NAMED // 2] = ["..."]
            message = (
                f"its sides of {_rating(first)} and {_rating(other)} are joined to each other, "
                f"through {', '.join(named)}"
            )
            doubts.add("bridged", subject, message, "check the nodes at their ends")
            settled.add(level)


def _links_between(survey: Survey, start: str, end: str) -> list[Subject]:
    bonds = set(map(id, neutral_bonds(survey.case)))
    links: dict[tuple[str, str], Subject] = {
        (link.from_, link.to): (section, position)
        for section in LINK_SECTIONS
        for position, link in enumerate(getattr(survey.case, section))
        if getattr(link, "closed", True) and id(link) not in bonds
    }
    path = shortest_path(start, end, neighbours_of(links))
    return [links.get((a, b)) or links[b, a] for a, b in pairwise(path)]


def _check_windings(
    survey: Survey, subject: Subject, transformer: Transformer, doubts: Doubts, settled: set[int]
) -> None:
    windings = transformer.windings
    for number, winding in enumerate(windings, 1):
        node, nominal = winding.node, survey.nominal(winding.node)
        if survey.level(node) in settled or _winding_fits(winding, nominal):
            continue
        ratio = winding.nominal_ln_v / nominal
        origin = survey.origin_of_voltage(node)
        if _is_thousandfold(ratio) and origin:
            message = (
                f"it sets {line_to_line(nominal)} at node '{node}', where "
                f"{doubts.name_and_line(subject)} is rated {_rating(winding)}"
            )
            doubts.add("kilovolts", origin, message, _KILOVOLTS)
            settled.add(survey.level(node))
            continue
        is_swapped = any(_winding_fits(each, nominal) for each in windings if each.node != node)
        message = (
            f"winding {number} is rated {_rating(winding)}, but "
            f"{_node_voltage(survey, node, doubts)}"
        )
        hint = "are its windings' nodes swapped?" if is_swapped else _guess(ratio)
        doubts.add("winding", subject, message, hint)
        settled.update(survey.level(each.node) for each in windings if each is not winding)
        return


def _check_feeders(survey: Survey, doubts: Doubts, settled: set[int]) -> None:
    for subject, node, phase_v in survey.feeders:
        ratio = phase_v / survey.nominal(node)
        if not _fits(ratio, _FEEDER_FACTOR) and survey.level(node) not in settled:
            message = (
                f"its voltage is {line_to_line(phase_v)}, but {_node_voltage(survey, node, doubts)}"
            )
            doubts.add("feeder", subject, message, _guess(ratio))


def check_rated_voltage(
    survey: Survey, subject: Subject, node: str, rated_ln_v: float, doubts: Doubts
) -> None:
    ratio = max(rated_ln_v / survey.nominal(node), _LEAST_RATIO)
    if not _fits(ratio, _SHUNT_FACTORS["loads"]):
        message = (
            f"it is rated {line_to_line(rated_ln_v)}, but {_node_voltage(survey, node, doubts)}"
        )
        doubts.add("machine rating", subject, message, _guess(ratio))


def _check_shunts(survey: Survey, doubts: Doubts, settled: set[int]) -> None:
    for section, most in _SHUNT_FACTORS.items():
        for position, shunt in enumerate(getattr(survey.case, section)):
            if not (shunt.voltage_v or shunt.voltage_ll_v):
                continue
            ratios = _ratios(shunt, survey.nominal(shunt.node))
            if any(1 / _SHUNT_FACTORS["loads"] <= ratio <= most for ratio in ratios):
                continue
            if survey.level(shunt.node) in settled:
                continue
            message = ""
            if not doubts.has("rating"):
                message = (
                    f"it is rated {_rating(shunt)}, but {_node_voltage(survey, shunt.node, doubts)}"
                    f": as an impedance it draws {ratios[0] ** -2:.2g} times its power"
                )
            doubts.add("rating", (section, position), message, _guess(ratios[0]))
