"""The least damped modes and the number that grow, by the method that suits the system's size."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpfcli.dynamics.fast_modes import frozen_exponents, refined_exponents
from hpfcli.dynamics.floquet import RESOLVED_ORDER, SMALLEST_MULTIPLIER, Monodromy
from hpfcli.dynamics.periodic import NEUTRAL_PER_S, SAME_EIGENVALUE, Exponent, PeriodicSystem
from hpfcli.dynamics.sidebands.search import Search
from hpfcli.dynamics.sidebands.winding import counts
from hpfcli.dynamics.sidebands.window import Sidebands
from hpfcli.progress import Progress

MOST_DENSE_STATES, MOST_DENSE_CONVERTERS = 5000, 100
_DENSE_UP_TO_STATES = 600
_DENSE_WITHOUT_CONVERTERS = 1000  # that takes one eigenvalue problem, and no time steps

Method = Literal["monodromy", "sidebands"]
Bound = Literal["exactly", "about", "at least"]


@dataclass
class Modes:
    """`growing` counts both of a conjugate pair, where `exponents` has one. If none is known to
    grow, a `doubt` says why one may."""

    exponents: list[Exponent]
    method: Method
    growing: int
    bound: Bound = "exactly"
    doubt: str = ""


def find_modes(system: PeriodicSystem, count: int, progress: Progress) -> Modes:
    """At least the `count` least damped that are not idle, and the least damped of all."""
    small = _DENSE_UP_TO_STATES if system.models else _DENSE_WITHOUT_CONVERTERS
    if system.grid.diodes:
        return by_monodromy(system, count, progress)
    if system.size <= small:
        modes = by_monodromy(system, count, progress)
        if modes.bound == "exactly":
            return modes
        counted = by_sidebands(system, count, progress)
        surely = any(x.value.real > NEUTRAL_PER_S and not x.estimate for x in modes.exponents)
        return modes if counted.doubt or (surely and not counted.growing) else counted
    modes = by_sidebands(system, count, progress)
    converters = sum(len(model.angle) for model in system.models)
    if modes.doubt and system.size <= MOST_DENSE_STATES and converters <= MOST_DENSE_CONVERTERS:
        return by_monodromy(system, count, progress)
    return modes


def by_monodromy(system: PeriodicSystem, count: int, progress: Progress) -> Modes:
    progress("Finding the fast modes")
    frozen, omega = frozen_exponents(system), system.grid.omega
    if not system.models:
        return Modes(frozen, "monodromy", growing_count(frozen, omega))
    slow = Monodromy(system, progress).exponents(count)
    # Slow modes far below the first are lost in rounding, so the list ends there.
    floor = max((each.value.real for each in slow), default=-np.inf)
    floor += np.log(SMALLEST_MULTIPLIER) * omega / (2 * np.pi)
    fast = [each for each in frozen if abs(each.value) > 0.9 * RESOLVED_ORDER * omega]
    fast = [each for each in fast if each.value.real > floor]
    if system.grid.diodes:  # switching spreads a mode over more sidebands than Hill's method has
        fast = fast[:count]
    else:
        fast = refined_exponents(system, fast, slow, count, progress)
    modes = Modes(slow + fast, "monodromy", growing_count(slow + fast, omega))
    if growing_count(fast, omega):  # Hill's method finds some of them twice, and others not at all
        modes.bound = "about"
    elif floor > 0:
        modes.bound = "at least"
    return modes


def by_sidebands(system: PeriodicSystem, count: int, progress: Progress) -> Modes:
    """*Stable* takes both: a count of zero, and a search that finds nothing on the edge."""
    model = Sidebands(system)
    more = counts(model, NEUTRAL_PER_S, progress)
    counted = next(more)
    search = Search(model, count, progress)
    try:
        exponents = search.exponents(counted.dips)
    except (RuntimeError, np.linalg.LinAlgError):
        return Modes([], "sidebands", 0, "at least", "the equations of the sidebands are singular")
    found, dips = growing_count(exponents, model.omega), counted.dips
    is_list_full = sum(each.value.real > NEUTRAL_PER_S for each in exponents) >= count
    agrees = counted.growing == found and (found or not counted.cancelled)
    if not agrees and not (is_list_full and counted.growing > found):
        for again in more:
            before, counted = counted, again if again.is_sure else counted
            if counted.growing == found or (found and counted.growing == before.growing):
                break
    modes = Modes(exponents, "sidebands", max(counted.growing, found))
    if search.open_question is not None:
        hertz = abs(search.open_question.imag) / (2 * np.pi)
        modes.doubt = f"a mode near {hertz:.4g} Hz is too close to the edge for the sidebands taken"
    elif not found and not counted.is_sure:
        modes.doubt = "too many modes are near the edge to count those that grow"
    elif not found and counted.growing:
        modes.doubt = "the count of growing modes is not zero, but no such mode was found"
    if modes.doubt:
        modes.growing, modes.bound = 0, "at least"
    elif found > counted.growing:
        modes.bound = "at least"
    elif not counted.is_sure or (found < counted.growing and search.may_cross(dips)):
        modes.bound = "about"
    return modes


def growing_count(exponents: list[Exponent], omega: float) -> int:
    """One whose multiplier is real has no conjugate."""
    values = np.array([each.value for each in exponents if each.value.real > NEUTRAL_PER_S])
    is_real = abs(np.sin(2 * np.pi * values.imag / omega)) <= SAME_EIGENVALUE * (1 + abs(values))
    return int(2 * len(values) - is_real.sum())
