"""Every choice of a largest value, made so that rounding noise cannot change it.

Values within a tolerance of each other count as equal, and of equal ones the first wins. Callers
list their candidates in the order of the case. NaN never wins over a number.
"""

from collections.abc import Sequence

import numpy as np

from hpfcli.arrays import Array

# Well above what the solvers leave, and well below any digit that is shown.
RELATIVE = 1e-6
# A phasor below this is what the solvers leave of nothing, and so is a difference.
NOISE_PU = 1e-9
NOISE_PERCENT = 100 * NOISE_PU


def largest(values: Array | Sequence[float], noise: float = 0.0) -> int:
    """The flat place of the largest value. Differences up to `noise` are ties too."""
    flat = _comparable(values)
    return int(np.argmax(flat >= _still_equal(flat.max(), noise)))


def ranked(values: Array | Sequence[float], noise: float = 0.0) -> Array:
    """All flat places, the largest value first. The first is the one that `largest` gives."""
    flat = _comparable(values)
    order = np.argsort(-flat, kind="stable")
    falling = flat[order]
    # A group ends where its own largest value does, so that small steps cannot chain up.
    ends = np.searchsorted(-falling, -_still_equal(falling, noise), side="right")
    is_start = np.ones(len(flat), bool)
    is_start[1:] = ends[:-1] == np.arange(1, len(flat))
    # Those are the clear gaps. Only a chain of near-ties between two of them needs walking.
    starts = np.flatnonzero(is_start)
    stops = np.append(starts[1:], len(flat))[: len(starts)]
    is_chain = ends[starts] < stops
    for start, stop in zip(starts[is_chain].tolist(), stops[is_chain].tolist(), strict=True):
        while (start := ends[start]) < stop:
            is_start[start] = True
    return order[np.lexsort((order, np.cumsum(is_start)))]


def reaches(value: float, threshold: float) -> bool:
    """`value >= threshold`, and true as well if rounding left it just short."""
    return bool(value >= threshold - RELATIVE * abs(threshold))


def steady(value: float) -> float:
    """Without its last digits, so that 1.125 prints alike from just above and just below."""
    return float(f"{value:.8g}")


def steady_degrees(phasors: Array) -> Array:
    """Angles to show. Half a turn is +180, on whichever side of the axis rounding left it."""
    degrees = np.round(np.degrees(np.angle(phasors)), 6)
    return np.where(degrees < -179.95, degrees + 360, degrees) + 0.0


def _comparable(values: Array | Sequence[float]) -> Array:
    flat = np.asarray(values, float).ravel()
    return np.where(np.isnan(flat), -np.inf, flat)


def _still_equal(value: Array, noise: float) -> Array:
    """The least that ties with a value."""
    return value * (1 - RELATIVE * np.sign(value)) - noise
