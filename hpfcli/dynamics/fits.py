"""What a check of the dynamics has to say of the circuits that it fitted."""

from dataclasses import asdict, dataclass, field
from typing import Any

from hpfcli.case.findings import some_of
from hpfcli.ties import ranked

_CLOSE = 0.05


@dataclass(frozen=True)
class Fit:
    """One circuit, which all these `elements` share, with the `states` that each has inside.

    `error` is the largest over the `orders` from first to last, as a share of what the element's
    own law gives. At the `active_orders` that law gives out power, as no circuit can.
    """

    kind: str
    elements: list[str]
    states: int
    error: float
    at_order: int
    orders: tuple[int, int]
    active_orders: list[int]


@dataclass(frozen=True)
class Fits:
    """`coupled` are the devices with terms between orders, which have no dynamics at all."""

    circuits: list[Fit] = field(default_factory=list)
    top_order: int = 0
    coupled: list[str] = field(default_factory=list)

    @property
    def worst_first(self) -> list[Fit]:
        return [self.circuits[place] for place in ranked([x.error for x in self.circuits], 1e-6)]

    @property
    def note(self) -> str:
        """Nothing, if every element has a circuit of its own."""
        fits = self.worst_first
        sentences = [self._errors] if fits else []
        if active := [f"{x.kind} '{name}'" for x in fits if x.active_orders for name in x.elements]:
            sentences.append(
                "An oscillation fed by a negative resistance is not checked, and at some orders "
                f"there is one in {some_of(list(dict.fromkeys(active)))}."
            )
        if self.coupled:
            names = some_of([f"'{name}'" for name in self.coupled])
            sentences.append(
                f"The coupling between orders of device {names} has no dynamics, so an "
                "oscillation through it is not checked."
            )
        return " ".join(sentences)

    @property
    def _errors(self) -> str:
        fits = self.worst_first
        count, worst = _count(fits), fits[0]
        close = [fit for fit in fits if fit.error <= _CLOSE]
        start = f"Fitted passive circuits stand in for {count:,} element{'s' * (count > 1)}."
        how = (
            f"{percent(worst.error)} % ({worst.kind} '{worst.elements[0]}', order {worst.at_order})"
        )
        others = _count(fits[: len(fits) - len(close)])
        if 0 < others < count:
            how = (
                f"{percent(close[0].error)} % in {count - others:,} of them, and in the rest {how}"
            )
        return f"{start} Up to order {self.top_order} the largest error is {how}."

    def document(self) -> dict[str, Any]:
        return {
            "fitted_circuits": [asdict(fit) for fit in self.worst_first],
            "devices_with_static_coupling": self.coupled,
        }


def _count(fits: list[Fit]) -> int:
    return len({(fit.kind, name) for fit in fits for name in fit.elements})


def percent(share: float) -> str:
    return f"{100 * share:.0f}" if share >= 0.1 else f"{max(100 * share, 0.01):.2g}"
