"""Peaks and dips of an impedance curve, and the nodes behind a peak."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize, signal

from hpfcli.arrays import Array
from hpfcli.solvers.small_signal import Impedance
from hpfcli.ties import RELATIVE, largest

_PROMINENCE = 1.05  # a smaller bump on the curve is no resonance
_NO_IMPEDANCE_OHM = 1e-12
_MODES = 8
_VISIBLE_STEP = 1.005
_BESIDE = 1e-9
_CORNER_HZ = 0.02


@dataclass
class Resonance:
    """`quality` is the frequency over the half-power width, and None if the peak is too flat."""

    kind: str
    component: str
    frequency_hz: float
    impedance_ohm: float
    quality: float | None
    nodes: dict[str, float] = field(default_factory=dict)


@dataclass
class Step:
    """The curve jumps by `factor` just above `hertz` if `side` is 1, and just below it if -1."""

    hertz: float
    side: int
    factor: float

    @property
    def is_visible(self) -> bool:
        return abs(np.log(self.factor)) > np.log(_VISIBLE_STEP)


def find_steps(
    candidates: list[tuple[float, int]], frequencies: Array, size: Callable[[float], float]
) -> list[Step]:
    steps = []
    for hertz, side in candidates:
        if frequencies[0] <= hertz <= frequencies[-1]:
            at, beside = size(hertz), size(hertz * (1 + side * _BESIDE))
            if min(at, beside) > _NO_IMPEDANCE_OHM:
                steps.append(Step(hertz, side, (beside / at) ** side))
    return steps


def _without_steps(hertz: Any, sizes: Any, steps: Sequence[Step]) -> Any:
    for step in steps:
        is_past = hertz > step.hertz if step.side > 0 else hertz >= step.hertz
        sizes = sizes / np.where(is_past, step.factor, 1)
    return sizes


def find_resonances(
    component: str,
    frequencies: Array,
    sampled: Array,
    size: Callable[[float], float],
    steps: Sequence[Step] = (),
) -> list[Resonance]:
    """The samples only bracket each one. `size` then locates it, however sharp it is.

    A step in the curve is no resonance, and neither is the corner that it leaves.
    """
    if sampled.max() < _NO_IMPEDANCE_OHM:
        return []
    found = []
    for kind, sign in (("parallel", 1), ("series", -1)):
        heights = sign * np.log(_without_steps(frequencies, sampled, steps))

        def height(hertz: float, sign: int = sign) -> float:
            return sign * np.log(_without_steps(hertz, size(hertz), steps))

        for peak in signal.find_peaks(heights, prominence=np.log(_PROMINENCE))[0]:
            best = optimize.minimize_scalar(
                lambda hertz: -height(hertz),
                bounds=frequencies[[peak - 1, peak + 1]],
                options={"xatol": 1e-3},
            )
            if any(step.is_visible and abs(best.x - step.hertz) < _CORNER_HZ for step in steps):
                continue
            sides = [
                _half_width(frequencies, heights, best.x, -best.fun, side, height)
                for side in (-1, 1)
            ]
            widths = [width for width in sides if width]
            quality = float(best.x / (2 * np.mean(widths))) if widths else None
            found.append(Resonance(kind, component, float(best.x), size(best.x), quality))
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
    by_mode = (right @ vectors) * (np.linalg.pinv(vectors) @ dual).T
    # Like feeders have equal modes, of which only the sum is defined.
    is_same = abs(values[:, None] - values) <= RELATIVE * abs(values)
    by_size = np.argsort(-abs(values))
    factors = abs(by_mode @ is_same)[:, by_size]
    shares = factors[:, largest(abs(values[by_size]) * factors[node])]
    return shares / shares.sum()
