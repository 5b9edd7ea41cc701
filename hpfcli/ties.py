"""Every choice of a largest value, made so that rounding noise cannot change it.

Values within a tolerance of each other count as equal, and of equal ones the first wins. Callers
list their candidates in the order of the case. NaN never wins over a number.
"""

from collections.abc import Sequence

import numpy as np

from hpfcli.arrays import Array

# Well above what the solvers leave, and well below any digit that is shown.
RELATIVE = 1e-6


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
    ends = np.searchsorted(-falling, -_still_equal(falling, noise), side="right").tolist()
    is_start, start = np.zeros(len(flat), bool), 0
    while start < len(ends):
        is_start[start] = True
        start = ends[start]
    return order[np.lexsort((order, np.cumsum(is_start)))]


def _comparable(values: Array | Sequence[float]) -> Array:
    flat = np.asarray(values, float).ravel()
    return np.where(np.isnan(flat), -np.inf, flat)


def _still_equal(value: Array, noise: float) -> Array:
    """The least that ties with a value."""
    return value * (1 - RELATIVE * np.sign(value)) - noise
