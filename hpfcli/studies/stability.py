"""Whether a steady state can be reached: the least damped modes around it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.dynamics.fits import Fits
from hpfcli.dynamics.modes import (
    MOST_DENSE_CONVERTERS,
    MOST_DENSE_STATES,
    Bound,
    Method,
    Modes,
    find_modes,
)
from hpfcli.dynamics.periodic import NEUTRAL_PER_S, Exponent, PeriodicSystem
from hpfcli.errors import Fault, InputError
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.cautions import GENERIC, generic_designs
from hpfcli.solving import solve
from hpfcli.ties import largest, ranked

MAX_STATES, MAX_CONVERTERS = 200_000, 2500
_ROUNDING_PER_S = 2e-5


@dataclass(frozen=True)
class Mode:
    """`elements` and `states` map what takes part to its share, largest first.

    An `estimate` is a fast mode as it is at one instant: it could not be refined over the period.
    """

    real_per_s: float
    frequency_hz: float
    damping_ratio: float
    elements: dict[str, float]
    states: dict[str, float]
    estimate: bool = False

    @property
    def grows(self) -> bool:
        return self.real_per_s > NEUTRAL_PER_S


@dataclass(frozen=True)
class Stability:
    """`modes` are the least damped first, but idle ones last. The least damped is always there.

    `growing_count` counts an oscillation twice, as a conjugate pair, and `growing_bound` says how
    sure it is. A `doubt` says why there is no verdict.
    """

    modes: list[Mode]
    state_count: int
    left_out: str = ""
    growing_count: int = 0
    growing_bound: Bound = "exactly"
    doubt: str = ""
    method: Method = "monodromy"
    fits: Fits = field(default_factory=Fits)

    @property
    def least_damped(self) -> Mode:
        return self.modes[largest([mode.real_per_s for mode in self.modes], _ROUNDING_PER_S)]

    @property
    def max_real_per_s(self) -> float | None:
        """None for a grid that stores no energy, and so has no mode."""
        return self.least_damped.real_per_s if self.modes else None

    @property
    def outcome(self) -> Literal["stable", "unstable", "undecided"]:
        if self.doubt:
            return "undecided"
        return "unstable" if any(mode.grows for mode in self.modes) else "stable"

    @property
    def stable(self) -> bool:
        return self.outcome == "stable"

    @property
    def growth(self) -> str:
        if self.doubt:
            return f"it is not known whether a mode grows, as {self.doubt}"
        first = self.least_damped
        return f"a mode grows with {_rate(first)}, led by {next(iter(first.elements))}"

    @property
    def verdict(self) -> str:
        if self.doubt:
            return f"Undecided: {self.growth}. Take it as not stable."
        if not self.stable:
            bound = f"{self.growing_bound} " * (self.growing_bound != "exactly")
            count = f"Growing modes: {bound}{self.growing_count:,}"
            count += ", an oscillation counting as two" * (self.growing_count > 1)
            return f"Unstable: {self.growth}. {count}. {self.fits.note}".rstrip()
        return f"Stable: {self._why_stable}. {self.left_out}".rstrip()

    @property
    def _why_stable(self) -> str:
        if not self.modes:
            return "the grid stores no energy, so it has no modes"
        least, first = self.least_damped, self.modes[0]
        found = f"has {_rate(least)}" if least.real_per_s else "is a loop with no loss"
        if least is not first:
            found += f". Direct currents in coils aside, it has {_rate(first)}"
        return f"no mode grows. The least damped {found}"


def _rate(mode: Mode) -> str:
    return f"{'about ' * mode.estimate}{mode.real_per_s:+.4g} 1/s at {mode.frequency_hz:.1f} Hz"


def _left_out(case: Case) -> str:
    """What a verdict of stable does not cover."""
    by_model: dict[str, dict[str, None]] = {}
    for kind in map(case.cider_types.__getitem__, dict.fromkeys(c.type for c in case.ciders)):
        by_model.setdefault(kind.model, {}).update(dict.fromkeys(kind.left_out()))
    sentences = ["This is for small disturbances of this one steady state."]
    sentences += [
        f"The converter model '{model}' leaves out {', '.join(parts)}."
        for model, parts in by_model.items()
    ]
    if generic_designs(case):
        sentences.append(f"It assumes converters of {GENERIC}.")
    if any(load.model != "impedance" or load.spectrum for load in case.loads):
        sentences.append("Loads are fixed circuits, with no controls or inertia.")
    if case.rectifiers:
        sentences.append("Rectifiers have ideal diodes, and a load of constant power.")
    if case.motors or case.generators:
        sentences.append(
            "Machines are a fixed EMF behind R and L, with no swing, slip or controls."
        )
    return " ".join(sentences)


def require_within_limits(case: Case, states: int = 0) -> None:
    """Before the solve the `states` are not known, but a line brings a current and a voltage."""
    modelled = sum(case.cider_types[cider.type].has_equations for cider in case.ciders)
    converters = modelled + sum(each.bridges for each in case.rectifiers)
    most_states, most_converters, which, hint = MAX_STATES, MAX_CONVERTERS, "", ""
    if case.rectifiers:
        most_states, most_converters = MOST_DENSE_STATES, MOST_DENSE_CONVERTERS
        which, hint = "with rectifiers ", ", or give the rectifiers as loads with a spectrum"
    if converters > most_converters:
        size = f"{converters:,} converters"
    elif states > most_states:
        size = f"{states:,} states"
    elif (least := 2 * len(case.lines)) > most_states:
        size = f"over {least:,} states"
    else:
        return
    message = (
        f"too large for `hpf stability`: {size}, and {which}its limits are {most_states:,} states "
        f"and {most_converters:,} converters"
    )
    raise InputError(Fault(message, case.origin.file, hint=f"take one feeder at a time{hint}"))


def assess_stability(result: Result, progress: Progress, count: int = 10) -> Stability:
    case = result.case
    require_within_limits(case)
    if result.method == "decoupled":
        # That method has no periodic solution of the converters to linearise around.
        result = solve(case, progress=progress)
    system = PeriodicSystem(result.solution)
    require_within_limits(case, system.size)
    return stability_of(system, find_modes(system, count, progress), count)


def stability_of(system: PeriodicSystem, found: Modes, count: int) -> Stability:
    idle = [each for each in found.exponents if system.is_idle(each)]
    busy = [each for each in found.exponents if not system.is_idle(each)]
    idle, busy = _least_damped(idle, count), _least_damped(busy, count)
    if idle and busy and idle[0].value.real > busy[0].value.real:
        busy = busy[: count - 1]
    modes = [_mode(system, each) for each in (busy + idle)[:count]]
    fits = system.grid.fits
    left_out = f"{_left_out(system.grid.network.case)} {fits.note}".rstrip()
    counted = found.growing, found.bound
    return Stability(modes, system.size, left_out, *counted, found.doubt, found.method, fits)


def _least_damped(exponents: list[Exponent], count: int) -> list[Exponent]:
    """Equally damped ones go by their frequency, and then by what leads them."""
    rates = np.array([each.value.real for each in exponents])
    least = np.sort(rates)[::-1][:count].min(initial=np.inf)
    near = [each for each in exponents if each.value.real >= least - 1e-5 * (1 + abs(least))]
    near.sort(key=lambda each: largest(each.participation, 1e-4 * each.participation.max()))
    near = [near[place] for place in ranked([-abs(each.value.imag) for each in near], 1e-4)]
    order = ranked([each.value.real for each in near], _ROUNDING_PER_S)
    return [near[place] for place in order[:count]]


def _mode(system: PeriodicSystem, exponent: Exponent) -> Mode:
    elements: dict[str, float] = defaultdict(float)
    states: dict[str, float] = defaultdict(float)
    shares = exponent.participation / exponent.participation.sum()
    for (element, state), share in zip(system.owners, shares.tolist(), strict=True):
        elements[element] += share
        states[f"{element}: {state}"] += share
    value = complex(exponent.value)
    value = complex(0, value.imag) if abs(value.real) < _ROUNDING_PER_S else value
    damping = -value.real / abs(value) if abs(value) > NEUTRAL_PER_S else 0.0
    frequency_hz = abs(value.imag) / (2 * np.pi)
    leading = _largest(elements), _largest(states)
    return Mode(value.real, frequency_hz, damping, *leading, exponent.estimate)


def _largest(shares: dict[str, float]) -> dict[str, float]:
    items = list(shares.items())
    first, *others = (items[place] for place in ranked(list(shares.values()), 1e-4)[:6])
    return dict([first, *(item for item in others if item[1] >= 0.01)])
