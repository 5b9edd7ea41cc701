"""Whether a steady state can be reached: the least damped modes around it."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.dynamics.circuit import require_size
from hpfcli.dynamics.fast_modes import Hill, frozen_exponents
from hpfcli.dynamics.floquet import RESOLVED_ORDER, SMALLEST_MULTIPLIER, Monodromy
from hpfcli.dynamics.periodic import Exponent, PeriodicSystem
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.cautions import GENERIC, generic_designs
from hpfcli.solving import solve
from hpfcli.ties import largest, ranked

MAX_STATES = 5000
# A loop with no loss has an exponent of zero. Rounding must not make that an instability.
NEUTRAL_PER_S = 1e-3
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
    modes: list[Mode]
    state_count: int
    left_out: str = ""

    @property
    def max_real_per_s(self) -> float | None:
        """None for a grid that stores no energy, and so has no mode."""
        return self.modes[0].real_per_s if self.modes else None

    @property
    def stable(self) -> bool:
        return not any(mode.grows for mode in self.modes)

    @property
    def _first(self) -> str:
        first = self.modes[0]
        about = "about " * first.estimate
        return f"{about}{first.real_per_s:+.4g} 1/s at {first.frequency_hz:.1f} Hz"

    @property
    def growth(self) -> str:
        return f"a mode grows with {self._first}, led by {next(iter(self.modes[0].elements))}"

    @property
    def verdict(self) -> str:
        if not self.stable:
            return f"Unstable: {self.growth}."
        if not self.modes:
            found = "the grid stores no energy, so it has no modes"
        elif not self.modes[0].real_per_s:
            found = "no mode grows. The least damped is a loop with no loss"
        else:
            found = f"no mode grows. The least damped has {self._first}"
        return f"Stable: {found}. {self.left_out}".rstrip()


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


def assess_stability(result: Result, progress: Progress, count: int = 10) -> Stability:
    case = result.case
    if result.method == "decoupled":
        # That method has no periodic solution of the converters to linearise around.
        result = solve(case, progress=progress)
    system = PeriodicSystem(result.solution)
    require_size(result.solution.network, "stability", system.size, MAX_STATES)
    progress("Finding the fast modes")
    exponents = frozen_exponents(system)
    if system.models:
        limit = 0.9 * RESOLVED_ORDER * system.grid.omega
        fast = [each for each in exponents if abs(each.value) > limit]
        exponents = Monodromy(system, progress).exponents(count)
        # Slow modes far below the first are lost in rounding, so the list ends there.
        floor = max((each.value.real for each in exponents), default=-np.inf)
        floor += np.log(SMALLEST_MULTIPLIER) * case.frequency_hz
        guesses = [each for each in fast if each.value.real > floor]
        if case.rectifiers:  # switching spreads a mode over more sidebands than Hill's method has
            exponents += guesses[:count]
        else:
            exponents += _refined(system, guesses, exponents, count, progress)
    left_out = f"{_left_out(case)} {system.grid.fits.note}".rstrip()
    return Stability(_least_damped(system, exponents, count), system.size, left_out)


def _least_damped(system: PeriodicSystem, exponents: list[Exponent], count: int) -> list[Mode]:
    """Equally damped ones go by their frequency, and then by what leads them."""
    rates = np.array([each.value.real for each in exponents])
    least = np.sort(rates)[::-1][:count].min(initial=np.inf)
    near = [each for each in exponents if each.value.real >= least - 1e-5 * (1 + abs(least))]
    near.sort(key=lambda each: largest(each.participation, 1e-4 * each.participation.max()))
    near = [near[place] for place in ranked([-abs(each.value.imag) for each in near], 1e-4)]
    order = ranked([each.value.real for each in near], _ROUNDING_PER_S)
    return [_mode(system, near[place]) for place in order[:count]]


def _refined(
    system: PeriodicSystem,
    guesses: list[Exponent],
    slow: list[Exponent],
    count: int,
    progress: Progress,
) -> list[Exponent]:
    """The fast modes that may be among the least damped."""
    found: list[Exponent] = []
    hill = None
    for guess in guesses[:count]:
        rates = sorted((each.value.real for each in slow + found), reverse=True)
        if len(rates) >= count and guess.value.real < rates[count - 1] - 0.2 * abs(
            guess.value.real
        ):
            break
        progress(f"Refining the mode at {guess.value.imag / (2e3 * np.pi):.4g} kHz")
        hill = hill or Hill(system)
        for exponent in hill.near(guess):
            if not any(_same(exponent, other, system.grid.omega) for other in slow + found):
                found.append(exponent)
    return found


def _same(one: Exponent, other: Exponent, omega: float) -> bool:
    apart = (abs(one.value.imag) - abs(other.value.imag)) / omega
    near = abs(apart) < 10 and abs(apart - round(apart)) * omega < 0.05
    return near and abs(one.value.real - other.value.real) < 0.05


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
