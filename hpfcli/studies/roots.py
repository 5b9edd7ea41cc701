"""Where a function of frequency changes sign, wherever its samples lie."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hpfcli.arrays import Array

_WITHIN_HZ = 1e-7
_MOST_HALVINGS = 14
_SMOOTH = 0.3  # between two samples: radians, and the logarithm of a ratio


def refined(values: Callable[[float], Array], frequencies: Array, most_added: int) -> Array:
    """With more frequencies wherever one of some complex `values` turns or grows quickly."""
    kept, intervals = set(frequencies.tolist()), list(pairwise(frequencies.tolist()))
    most = len(kept) + most_added
    for _ in range(_MOST_HALVINGS):
        rough = [(low, high) for low, high in intervals if _is_rough(values(low), values(high))]
        intervals = []
        for low, high in rough[: most - len(kept)]:
            middle = (low + high) / 2
            kept.add(middle)
            intervals += [(low, middle), (middle, high)]
    return np.array(sorted(kept))


def _is_rough(one: Array, other: Array) -> bool:
    with np.errstate(all="ignore"):
        steps = abs(np.log(other / one))
    return bool((steps[np.isfinite(steps)] > _SMOOTH).any())


def sign_changes(
    function: Callable[[float], float], frequencies: Array
) -> list[tuple[float, bool]]:
    """Each frequency, and whether the function rises through zero there. Zero counts as above."""
    points = sorted([*frequencies.tolist(), *_turning_points(function, frequencies)])
    return [
        (brentq(function, low, high, xtol=_WITHIN_HZ, disp=False), function(low) < 0)
        for low, high in pairwise(points)
        if (function(low) < 0) != (function(high) < 0)
    ]


def _turning_points(function: Callable[[float], float], frequencies: Array) -> list[float]:
    """Where it turns back so near to zero that it may have crossed twice between two samples."""
    values = np.array([function(hertz) for hertz in frequencies.tolist()])
    signs = np.where(values < 0, -1, 1)
    before, at, after = (signs[1:-1] * each for each in (values[:-2], values[1:-1], values[2:]))
    near = (at < before) & (at <= after) & (2 * at < np.maximum(before, after))
    return [
        lowest(lambda hertz, sign=signs[i]: sign * function(hertz), *frequencies[[i - 1, i + 1]])  # type: ignore[misc]
        for i in np.flatnonzero(near) + 1
    ]


def lowest(function: Callable[[float], float], low: float, high: float) -> float:
    options = {"xatol": 1e-4 * (high - low)}
    return float(minimize_scalar(function, bounds=(low, high), method="bounded", options=options).x)
