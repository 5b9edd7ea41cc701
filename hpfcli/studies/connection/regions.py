"""Regions of the impedance plane, and the worst point in one.

What is searched are magnitudes of rational functions of the impedance, and sums of their powers.
Those have no maximum inside a region unless a pole is there, so the search runs along the outline.
They change on the scale of the distance to the nearest pole, which sets its step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.loci import Locus
from hpfcli.ties import largest, ranked

_STEPS_PER_EDGE = 16
_STEP_OF_DISTANCE = 0.1
_TOUCHING = 1e-7  # of a pole's magnitude: nearer to the outline than this, it counts as on it
_PEAKS = 8
_ZOOMS = 6
_AROUND = np.linspace(0, 1, 5)


@dataclass
class Region:
    """A polygon through `corners`. If `is_polar`, a corner is its magnitude + j angle, so that
    edges are rays and arcs. X is then multiplied by `stretch`."""

    corners: Array
    is_polar: bool = False
    stretch: float = 1

    @classmethod
    def of(cls, locus: Locus, h: int, nominal_ln_v: float) -> "Region":
        if locus.polygon_ohm:
            return cls(np.array(locus.polygon_ohm) @ [1, 1j])
        if locus.z_ohm and locus.angle_deg:
            return cls._sector(np.array(locus.z_ohm), np.radians(locus.angle_deg), 1)
        sizes = 3 * nominal_ln_v**2 / (1e6 * np.array(locus.short_circuit_mva))
        return cls._sector(sizes, np.arctan2(1, np.array(locus.r_over_x)), h)

    @classmethod
    def _sector(cls, sizes: Array, angles: Array, stretch: float) -> "Region":
        sizes, angles = np.sort(sizes), np.sort(angles)
        return cls(sizes[[0, -1, -1, 0]] + 1j * angles[[0, 0, -1, -1]], True, stretch)

    def outline(self, along: Array) -> Array:
        """Edge k runs from k to k + 1, and the outline repeats."""
        count = len(self.corners)
        point = np.interp(along % count, np.arange(count + 1), [*self.corners, self.corners[0]])
        if not self.is_polar:
            return point
        turned = point.real * np.exp(1j * point.imag)
        return turned.real + 1j * self.stretch * turned.imag

    def contains(self, z: complex) -> bool:
        """Points on the outline may fall either way."""
        if self.is_polar:
            plain = complex(z.real, z.imag / self.stretch)
            z = complex(abs(plain), np.angle(plain))
        start, end = self.corners, np.roll(self.corners, -1)
        crossing = (start.imag > z.imag) != (end.imag > z.imag)
        start, end = start[crossing], end[crossing]
        share = (z.imag - start.imag) / (end.imag - start.imag)
        return bool(np.count_nonzero(start.real + share * (end - start).real > z.real) % 2)


class Search:
    """For functions that have no poles but these."""

    def __init__(self, region: Region, poles: Array) -> None:
        self._region, self._poles = region, poles

    @cached_property
    def _along(self) -> Array:
        edges = len(self._region.corners)
        along = np.arange(edges * _STEPS_PER_EDGE + 1) / _STEPS_PER_EDGE
        while len(self._poles):
            points = self._region.outline(along)
            away = np.maximum(abs(points[:, None] - self._poles), _TOUCHING * abs(self._poles))
            nearest = np.minimum(away[:-1], away[1:]).min(axis=1)
            middles = (along[:-1] + along[1:]) / 2
            is_long = abs(np.diff(points)) > _STEP_OF_DISTANCE * nearest
            is_long &= (along[:-1] < middles) & (middles < along[1:])
            if not is_long.any():
                break
            along = np.sort(np.concatenate([along, middles[is_long]]))
        return along

    @cached_property
    def poles_within(self) -> list[complex]:
        points = self._region.outline(self._along)
        return [
            pole
            for pole in self._poles.tolist()
            if self._region.contains(pole) or abs(points - pole).min() <= _TOUCHING * abs(pole)
        ]

    def worst(self, size: Callable[[Array], Array], noise: float) -> tuple[float, complex]:
        """The largest `size`, and where. It is infinite at a pole that is excited."""
        for pole in self.poles_within:
            near, far = size(pole + abs(pole) * np.array([1e-6, 1e-3]))
            if near > 100 * far and far > noise:
                return np.inf, pole
        along, outline = self._along, self._region.outline

        def size_along(places: Array) -> Array:
            return size(outline(places.ravel())).reshape(places.shape)

        here = along[:-1]
        before, after = np.append(along[-2] - along[-1], along[:-2]), along[1:]
        sizes = size_along(here)
        peaks = np.flatnonzero((sizes >= np.roll(sizes, 1)) & (sizes >= np.roll(sizes, -1)))
        peaks = np.sort(peaks[ranked(sizes[peaks], noise)[:_PEAKS]])
        found = _zoomed(size_along, before[peaks], here[peaks], after[peaks])
        # Corners come first, so that one of them is named where all points are equal.
        candidates = np.concatenate([np.arange(len(self._region.corners)), found])
        sizes = size_along(candidates)
        best = largest(sizes, noise)
        return float(sizes[best]), complex(outline(candidates[best]))


def _zoomed(size: Callable[[Array], Array], low: Array, middle: Array, high: Array) -> Array:
    """For each bracket, the place of its peak."""
    rows = np.arange(len(middle))
    for _ in range(_ZOOMS):
        left = low[:, None] + np.outer(middle - low, _AROUND[:-1])
        places = np.hstack([left, middle[:, None] + np.outer(high - middle, _AROUND)])
        best = 1 + size(places[:, 1:-1]).argmax(axis=1)
        low, middle, high = (places[rows, best + step] for step in (-1, 0, 1))
    return middle
