"""Peaks and dips of an impedance curve, and the nodes behind a peak."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize, signal

from hpfcli.arrays import Array
from hpfcli.solvers.small_signal import Impedance

_PROMINENCE = 1.05  # a smaller bump on the curve is no resonance
_NO_IMPEDANCE_OHM = 1e-12
_MODES = 8


@dataclass
class Resonance:
    """`quality` is the frequency over the half-power width, and None if the peak is too flat."""

    kind: str
    component: str
    frequency_hz: float
    impedance_ohm: float
    quality: float | None
    nodes: dict[str, float] = field(default_factory=dict)


def find_resonances(
    component: str, frequencies: Array, sampled: Array, size: Callable[[float], float]
) -> list[Resonance]:
    """The samples only bracket each one. `size` then locates it, however sharp it is."""
    if sampled.max() < _NO_IMPEDANCE_OHM:
        return []
    found = []
    for kind, sign in (("parallel", 1), ("series", -1)):
        heights = sign * np.log(sampled)

        def height(hertz: float, sign: int = sign) -> float:
            return sign * np.log(size(hertz))

        for peak in signal.find_peaks(heights, prominence=np.log(_PROMINENCE))[0]:
            best = optimize.minimize_scalar(
                lambda hertz: -height(hertz),
                bounds=frequencies[[peak - 1, peak + 1]],
                options={"xatol": 1e-3},
            )
            sides = [
                _half_width(frequencies, heights, best.x, -best.fun, side, height)
                for side in (-1, 1)
            ]
            widths = [width for width in sides if width]
            quality = float(best.x / (2 * np.mean(widths))) if widths else None
            found.append(
                Resonance(kind, component, float(best.x), float(np.exp(-sign * best.fun)), quality)
            )
    return found


def _half_width(
    frequencies: Array,
    heights: Array,
    centre: float,
    top: float,
    side: int,
    height: Callable[[float], float],
) -> float | None:
    level, inner = top - np.log(2) / 2, centre
    for place in np.flatnonzero(side * (frequencies - centre) > 0)[::side]:
        if heights[place] > top:
            return None
        if heights[place] < level:
            edge = optimize.brentq(
                lambda hertz: height(hertz) - level, inner, frequencies[place], xtol=1e-4
            )
            return abs(edge - centre)
        inner = frequencies[place]
    return None


def mode_participation(impedance: Impedance, spread: Any, node: int) -> Array:
    """Resonance mode analysis: each node's share in the mode that gives `node` its impedance.

    `spread` takes one current for each node to the conductors. The modes are the eigenvectors of
    the impedance matrix between the nodes. The largest few come from subspace iteration.
    """

    def forwards(block: Array) -> Array:
        return spread.conj().T @ impedance.times(spread @ block)

    def backwards(block: Array) -> Array:
        return spread.T @ impedance.times(spread.conj() @ block, transposed=True)

    count = spread.shape[1]
    right = left = np.random.default_rng(0).normal(size=(count, min(count, _MODES))) + 0j
    for _ in range(20):
        right, left = np.linalg.qr(forwards(right))[0], np.linalg.qr(backwards(left))[0]
    dual = np.linalg.pinv(left.T @ right) @ left.T
    values, vectors = linalg.eig(dual @ forwards(right))
    factors = abs((right @ vectors) * (np.linalg.pinv(vectors) @ dual).T)
    shares = factors[:, (abs(values) * factors[node]).argmax()]
    return shares / shares.sum()
