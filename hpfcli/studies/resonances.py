"""Peaks and dips of an impedance curve, and the nodes behind a peak."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from hpfcli.arrays import Array
from hpfcli.solvers.small_signal import Impedance
from hpfcli.studies.lockstep import Curves
from hpfcli.ties import RELATIVE, largest

_PROMINENCE = 1.05  # a smaller bump on the curve is no resonance
_NO_IMPEDANCE_OHM = 1e-12
_MODES = 8
_ITERATIONS = 20
_WHOLE_UP_TO = 200  # nodes: their whole matrix then takes fewer solves than iterating does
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


def find_steps(candidates: list[tuple[float, int]], curves: Curves) -> list[list[Step]]:
    """For each curve."""
    first, last = curves.frequencies[[0, -1]]
    within = [(hertz, side) for hertz, side in candidates if first <= hertz <= last]
    points = [each for hertz, side in within for each in (hertz, hertz * (1 + side * _BESIDE))]
    found = []
    for curve in range(curves.sampled.shape[1]):
        sizes = curves.run([partial(curves.size, curve, hertz) for hertz in points])
        found.append(
            [
                Step(hertz, side, (beside / at) ** side)
                for (hertz, side), at, beside in zip(within, sizes[::2], sizes[1::2], strict=True)
                if min(at, beside) > _NO_IMPEDANCE_OHM
            ]
        )
    return found


def _without_steps(hertz: Any, sizes: Any, steps: Sequence[Step]) -> Any:
    for step in steps:
        is_past = hertz > step.hertz if step.side > 0 else hertz >= step.hertz
        sizes = sizes / step.factor**is_past
    return sizes


class _Relief:
    """A curve's logarithm without its steps, and upside down for the series resonances."""

    def __init__(self, curves: Curves, curve: int, kind: str, steps: Sequence[Step]) -> None:
        self.curve, self.kind = curve, kind
        self._curves, self._steps, self._sign = curves, steps, 1 if kind == "parallel" else -1
        self._frequencies = curves.frequencies
        sampled = _without_steps(curves.frequencies, curves.sampled[:, curve], steps)
        self.heights = self._sign * np.log(sampled)

    def height(self, hertz: float) -> float:
        size = _without_steps(hertz, self._curves.size(self.curve, hertz), self._steps)
        return self._sign * np.log(size)

    def summit(self, peak: int) -> float:
        """The frequency of the peak that this sample brackets."""
        from scipy import optimize

        best = optimize.minimize_scalar(
            lambda hertz: -self.height(hertz),
            bounds=self._frequencies[[peak - 1, peak + 1]],
            options={"xatol": 1e-3},
        )
        return float(best.x)

    def is_corner(self, hertz: float) -> bool:
        return any(step.is_visible and abs(hertz - step.hertz) < _CORNER_HZ for step in self._steps)

    def half_width(self, centre: float, side: int) -> float | None:
        from scipy import optimize

        top = self.height(centre)
        level = top - np.log(2) / 2
        outwards = np.flatnonzero(side * (self._frequencies - centre) > 0)[::side]
        heights, frequencies = self.heights[outwards], self._frequencies[outwards]
        stops = np.flatnonzero((heights > top) | (heights < level))
        if not len(stops) or heights[stops[0]] > top:
            return None
        inner, outer = frequencies[stops[0] - 1] if stops[0] else centre, frequencies[stops[0]]
        edge = optimize.brentq(lambda hertz: self.height(hertz) - level, inner, outer, xtol=1e-4)
        return abs(edge - centre)


def prominent_peaks(heights: Array, prominence: float) -> list[int]:
    """The samples from which the curve falls so far on both sides before it rises above them.

    Of a flat top, it is the middle one.
    """
    changes = np.flatnonzero(heights[1:] != heights[:-1])
    rises = heights[changes + 1] > heights[changes]
    tops = np.flatnonzero(rises[:-1] & ~rises[1:])

    def fall(outwards: Array) -> float:
        is_below = np.logical_and.accumulate(outwards <= outwards[0])
        return outwards[0] - outwards[is_below].min(initial=np.inf)

    peaks = ((changes[tops] + 1 + changes[tops + 1]) // 2).tolist()
    return [p for p in peaks if min(fall(heights[p::-1]), fall(heights[p:])) >= prominence]


def find_resonances(
    components: Sequence[str], curves: Curves, steps: Sequence[Sequence[Step]]
) -> list[Resonance]:
    """The samples only bracket each one. Further points then locate it, however sharp it is.

    A step in the curve is no resonance, and neither is the corner that it leaves.
    """
    reliefs = [
        _Relief(curves, curve, kind, steps[curve])
        for curve in range(len(components))
        if curves.sampled[:, curve].max() >= _NO_IMPEDANCE_OHM
        for kind in ("parallel", "series")
    ]
    peaks = [
        (relief, peak)
        for relief in reliefs
        for peak in prominent_peaks(relief.heights, np.log(_PROMINENCE))
    ]
    centres = curves.run([partial(relief.summit, peak) for relief, peak in peaks])
    summits = [
        (relief, centre)
        for (relief, _), centre in zip(peaks, centres, strict=True)
        if not relief.is_corner(centre)
    ]
    sides = curves.run(
        [partial(relief.half_width, centre, side) for relief, centre in summits for side in (-1, 1)]
    )
    found = []
    for (relief, centre), below, above in zip(summits, sides[::2], sides[1::2], strict=True):
        widths = [width for width in (below, above) if width]
        quality = float(centre / (2 * np.mean(widths))) if widths else None
        size = curves.size(relief.curve, centre)
        found.append(Resonance(relief.kind, components[relief.curve], centre, size, quality))
    return found


def mode_participation(impedance: Impedance, spread: Any, node: int) -> Array:
    """Resonance mode analysis: each node's share in the mode that gives `node` its impedance.

    `spread` takes one current for each node to the conductors. The modes are the eigenvectors of
    the impedance matrix between the nodes. The largest few come from subspace iteration.
    """

    count = spread.shape[1]
    to_nodes, conjugate = spread.conj().T, spread.conj()

    def forwards(block: Array) -> Array:
        return to_nodes @ impedance.times(spread @ block) if whole is None else whole @ block

    def backwards(block: Array) -> Array:
        if whole is not None:
            return whole.T @ block
        return spread.T @ impedance.times(conjugate @ block, transposed=True)

    whole = to_nodes @ impedance.times(spread.toarray()) if count <= _WHOLE_UP_TO else None
    right = left = np.random.default_rng(0).normal(size=(count, min(count, _MODES))) + 0j
    # With no more nodes than modes, the start spans them all.
    for _ in range(_ITERATIONS if count > _MODES else 1):
        right, left = np.linalg.qr(np.array([forwards(right), backwards(left)]))[0]
    dual = np.linalg.pinv(left.T @ right) @ left.T
    values, vectors = linalg.eig(dual @ forwards(right))
    by_mode = (right @ vectors) * (np.linalg.pinv(vectors) @ dual).T
    # Like feeders have equal modes, of which only the sum is defined.
    is_same = abs(values[:, None] - values) <= RELATIVE * abs(values)
    by_size = np.argsort(-abs(values))
    factors = abs(by_mode @ is_same)[:, by_size]
    shares = factors[:, largest(abs(values[by_size]) * factors[node])]
    return shares / shares.sum()
