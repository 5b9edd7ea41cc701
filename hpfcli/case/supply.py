"""Which conductors have a path to a source."""

from collections.abc import Iterator

from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.ciders import Cider
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.case.schema.sources import Source
from hpfcli.graphs import reachable

Conductor = tuple[str, str]
ElementPlace = tuple[str, int]  # section and position


def all_three_phase(case: Case) -> bool:
    links = (link for section in LINK_SECTIONS for link in getattr(case, section))
    return not (
        case.transformers
        or case.groundings
        or any(kind.size for kind in case.line_types.values())
        or any(link.phases or link.to_phases for link in links)
        or any(phases != ABC or star for _, _, phases, star in terminals(case))
    )


def feeders(case: Case) -> list[Source | Cider]:
    """What can energise a node, in service or not."""
    return [*case.sources, *(each for each in case.ciders if each.voltage_ln_v)]


def terminals(case: Case) -> Iterator[tuple[ElementPlace, str, tuple[str, ...], str | None]]:
    """Each resource with its node, phases and neutral."""
    for section in RESOURCE_SECTIONS:
        for position, element in enumerate(getattr(case, section)):
            yield (section, position), element.node, element.phases, element.neutral


def wired_and_supplied(
    case: Case, across_open: bool = False
) -> tuple[set[Conductor], set[Conductor]]:
    """The conductors that a link or a winding ends on, and those that a source reaches."""
    neighbours: dict[Conductor, list[Conductor]] = {}

    def join(one: Conductor, other: Conductor) -> None:
        neighbours.setdefault(one, [])
        neighbours.setdefault(other, [])
        if GROUND not in (one[1], other[1]):
            neighbours[one].append(other)
            neighbours[other].append(one)

    defaults = {name: kind.conductors for name, kind in case.line_types.items()}
    for section in LINK_SECTIONS:
        for link in getattr(case, section):
            if across_open or link.conducts:
                near, far = link.ends(defaults[link.type] if section == "lines" else ABC)
                for one, other in zip(near, far, strict=False):
                    join((link.from_, one), (link.to, other))
    for transformer in (each for each in case.transformers if across_open or each.in_service):
        ends = [(w.node, label) for w in transformer.windings for label in (*w.phases, w.neutral)]
        labelled = [(node, label) for node, label in ends if label and label != GROUND]
        for end in labelled:
            join(labelled[0], end)
    starts = [
        (each.node, phase)
        for each in feeders(case)
        for phase in (each.conductors if isinstance(each, Source) else ABC)
        if across_open or each.in_service
    ]
    return set(neighbours), reachable(starts, neighbours)
