"""A design as its branches, and the same with its components off their values."""

from dataclasses import dataclass, replace
from itertools import product
from math import sqrt
from typing import NamedTuple

from hpfcli.ties import steady

_STEPS_BETWEEN = 4  # from the nominal values to a corner


@dataclass(frozen=True)
class Branch:
    """The keys of an entry in `filters`."""

    type: str
    kvar: float
    tuning_order: float
    quality: float

    def off_by(self, l_factor: float, c_factor: float) -> "Branch":
        """With L and C so many times as large, and the same R."""
        x_l = 1 / (self.tuning_order**2 - 1)  # per unit of the branch's net reactance
        is_cancelled = self.type == "c-type"
        net = (1 + x_l * (not is_cancelled)) / c_factor - x_l * l_factor * (not is_cancelled)
        tuning_order = sqrt(1 + net / (x_l * l_factor))
        at_tuning = l_factor * tuning_order / self.tuning_order
        quality = self.quality * (at_tuning if self.type == "single-tuned" else 1 / at_tuning)
        return Branch(self.type, self.kvar / net, tuning_order, quality)


class Deviation(NamedTuple):
    """Of one branch's components, in per cent."""

    l_percent: float
    c_percent: float

    @property
    def factors(self) -> tuple[float, float]:
        return 1 + self.l_percent / 100, 1 + self.c_percent / 100


Corner = tuple[Deviation, ...]  # by branch


@dataclass(frozen=True)
class Design:
    kind: str
    branches: tuple[Branch, ...]

    @property
    def kvar(self) -> float:
        """At the fundamental and the nominal voltage."""
        return steady(sum(each.kvar for each in self.branches))

    @property
    def tuning(self) -> str:
        if self.kind == "detuned":
            return f"{100 / self.branches[0].tuning_order ** 2:.3g} %"
        return ", ".join(f"{each.tuning_order:.4g}" for each in self.branches)

    def describe(self) -> str:
        if self.kind == "detuned":
            return f"a detuned bank of {self.kvar:,g} kvar with a reactor of {self.tuning}"
        orders = f"order{'s' * (len(self.branches) > 1)} {self.tuning}"
        return f"a {self.kind.replace('c-', 'C-')} filter of {self.kvar:,g} kvar at {orders}"

    def sized(self, kvar: float) -> "Design":
        scale = kvar / self.kvar
        branches = (replace(each, kvar=steady(each.kvar * scale)) for each in self.branches)
        return Design(self.kind, tuple(branches))

    def at(self, corner: Corner) -> tuple[Branch, ...]:
        pairs = zip(self.branches, corner, strict=True)
        return tuple(each.off_by(*off.factors) if any(off) else each for each, off in pairs)


class Tolerances:
    """Where the components of so many branches may lie.

    `corners` start with the nominal values, and each branch deviates by itself. In those of
    `alike`, all branches deviate in the same way. `between` lead to the two extreme tunings.
    """

    def __init__(self, l_percent: float, c_percent: float, branches: int) -> None:
        self.nominal: Corner = (Deviation(0, 0),) * branches
        signs = (-1, -1), (1, 1), (-1, 1), (1, -1)
        own = [Deviation(of_l * l_percent, of_c * c_percent) for of_l, of_c in signs]
        self.alike = list(dict.fromkeys([self.nominal, *((each,) * branches for each in own)]))
        self.corners = list(dict.fromkeys([*self.alike, *product(own, repeat=branches)]))
        shares = [step / _STEPS_BETWEEN for step in range(1 - _STEPS_BETWEEN, _STEPS_BETWEEN)]
        along = ((Deviation(x * l_percent, x * c_percent),) * branches for x in shares)
        self.between = [each for each in dict.fromkeys(along) if each != self.nominal]


def with_deviation(corner: Corner) -> str:
    """To append to a statement. Nothing for the nominal values."""
    if not any(map(any, corner)):
        return ""
    texts = [f"L {each.l_percent + 0:+g} %, C {each.c_percent + 0:+g} %" for each in corner]
    if len(set(texts)) == 1:
        return f", with {texts[0]}"
    return f", with the branches at {'; '.join(texts)}"
