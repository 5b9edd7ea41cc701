"""The phase shifts that transformers and rolled phases put between the parts of a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpfcli.case.levels import closed_links, joined_by, neutral_bonds
from hpfcli.case.schema.case import LINK_SECTIONS
from hpfcli.case.schema.connection import ABC, Link, phase_order
from hpfcli.plausibility.doubts import Subject
from hpfcli.plausibility.survey import Survey


@dataclass
class Step:
    """Across an element, phase a of `far` lags that of `near`. `lag_deg` is None if it reverses."""

    subject: Subject
    near: str
    far: str
    lag_deg: int | None


def wrapped(degrees: float, turn: float = 360) -> float:
    return (degrees + turn / 2) % turn - turn / 2


def _is_crossed(link: Link) -> bool:
    return bool(link.to_phases) and any(
        one != other and (one in ABC or other in ABC)
        for one, other in zip(*link.ends(), strict=False)
    )


class Shifts:
    """`steps` are the elements that turn the phases, and `clashes` those that close a loop whose
    shifts do not add up, with the difference. What cannot be followed joins nothing."""

    def __init__(self, survey: Survey) -> None:
        case, self._nodes = survey.case, survey.nodes
        links = closed_links(case)
        self._zones = survey.levels
        self.steps = list(_transformer_steps(survey))
        if crossed := {id(link) for link in links if link.to_phases and _is_crossed(link)}:
            left_out = crossed | set(map(id, neutral_bonds(case)))
            self._zones = joined_by([x for x in links if id(x) not in left_out], self._nodes)
            self.steps += _link_steps(survey, crossed)
        self._parents: dict[int, tuple[int, int]] = {}
        self.clashes: list[tuple[Step, float]] = []
        for step in self.steps:
            if step.lag_deg is not None:
                (near, near_lag), (far, far_lag) = self.lag(step.near), self.lag(step.far)
                excess = near_lag + step.lag_deg - far_lag
                if near != far:
                    self._parents[far] = near, excess
                elif excess % 360:
                    self.clashes.append((step, abs(wrapped(excess))))

    def zone(self, node: str) -> int:
        """The same for nodes that straight links join."""
        return int(self._zones[self._nodes[node]])

    def lag(self, node: str) -> tuple[int, int]:
        """A zone of reference, and the degrees by which the node lags it at no load."""
        zone, total = self.zone(node), 0
        while zone in self._parents:
            zone, degrees = self._parents[zone]
            total += degrees
        return zone, total


def _steps(
    subject: Subject,
    near: tuple[str, tuple[str, ...]],
    far: tuple[str, tuple[str, ...]],
    clock: int,
) -> Iterator[Step]:
    """One step or, between ends whose phases are not both known, none."""
    one, other = phase_order(near[1]), phase_order(far[1])
    if one is None or other is None:
        return
    (near_first, near_reversed), (far_first, far_reversed) = one, other
    lag = 120 * (near_first - far_first) + 30 * (-clock if near_reversed else clock)
    yield Step(subject, near[0], far[0], lag if near_reversed == far_reversed else None)


def _transformer_steps(survey: Survey) -> Iterator[Step]:
    for position, transformer in enumerate(survey.case.transformers):
        first, *others = transformer.windings
        for other in others:
            ends = (first.node, first.live), (other.node, other.live)
            # A phase shifter in a loop is meant to drive a current round it.
            hours, rest = divmod(other.shift_deg - first.shift_deg, 30)
            if not rest:
                yield from _steps(("transformers", position), *ends, other.clock + int(hours))


def _link_steps(survey: Survey, crossed: set[int]) -> Iterator[Step]:
    for section in LINK_SECTIONS:
        for position, link in enumerate(getattr(survey.case, section)):
            if id(link) in crossed:
                near, far = link.ends()
                yield from _steps((section, position), (link.from_, near), (link.to, far), 0)
