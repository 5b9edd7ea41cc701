"""How many modes grow, by the argument principle.

The modes are the zeros of det Y(s). Those on the right number the turns of its phase around the
right half plane, plus the poles that the converters have there by themselves.

On n sidebands every mode shows about n times, and the copies at the edges lack their mirror
frequency. Two sidebands have the same edges as one, so the difference counts each mode once.
That holds the better the more sidebands there are.

Like converters turn the phase by hundreds of turns within a few hertz. But the determinant is the
product of the pivots of an elimination, and each of those turns slowly, so each is followed by
itself. A pivot's poles are the zeros of those before it, and so are never stepped over unseen.
Where Y is passive every pivot has a positive real part, and there is nothing to follow.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.dynamics.sidebands.fleets import PeriodicFleet
from hpfcli.dynamics.sidebands.nodal import factors
from hpfcli.dynamics.sidebands.window import Sidebands
from hpfcli.progress import Progress
from hpfcli.solvers.resolvent import Resolvent

FASTEST_PER_S = 1e8
_LARGEST_CHANGE = 1.2  # of the complex logarithm of one pivot in one step
_STEP_TO_POLE = 0.8  # a step's length, over its distance from the nearest pole
_MOST_POINTS, _MOST_WORK = (2000, 12_000), 30_000_000  # the work is points times unknowns
_MOST_BANDS = 4
_ROUNDING = 1e-12
_AT_ONCE = 24


@dataclass
class Count:
    """`growing` counts both of a conjugate pair. It `is_sure` if every pivot could be followed.
    `dips` are where the determinant hints at a mode near the axis, as a value for each.
    `cancelled` is how many growing copies the difference took away."""

    growing: int
    is_sure: bool
    dips: list[complex] = field(default_factory=list)
    cancelled: int = 0


def counts(model: Sidebands, threshold: float, progress: Progress) -> Iterator[Count]:
    """On two sidebands, and then on more and more. An unsure count is the last."""
    fewer = _Contour(model, np.array([0]), threshold, progress).count()
    if not model.fleets or not fewer.is_sure:
        yield replace(fewer, growing=0) if model.fleets else fewer
        return
    for bands in range(2, _MOST_BANDS + 1):
        more = _Contour(model, np.arange(1 - bands, bands, 2), threshold, progress).count()
        yield replace(more, growing=more.growing - fewer.growing, cancelled=fewer.growing)
        if not more.is_sure:
            return
        fewer = more


class _Admittance:
    """What a fleet draws between sidebands. On three phases its gains are their means."""

    def __init__(self, fleet: PeriodicFleet, bands: Array) -> None:
        self._omega = omega = fleet.equations.omega
        beside = np.union1d(bands - 1, bands + 1)
        if fleet.form.phases == 3:
            self._shifts, self._port = beside, fleet.port(beside, bands)
            self._resolvent = Resolvent(fleet.smoothed(0).port_model(), 2)
        else:
            odd = (*bands, bands[0] - 2, bands[-1] + 2)
            self._shifts, self._port = np.zeros(1), fleet.port(bands, bands).swapaxes(1, 2)
            lifted = fleet.smoothed(int(np.ptp(odd))).port_model(odd, tuple(beside))
            self._resolvent = Resolvent(lifted, len(bands))
        poles = [self._resolvent.poles[..., None] - 1j * omega * self._shifts]
        self._zero = fleet.zero_sequence(bands)
        for part in self._zero:
            own = np.linalg.eigvals(part.matrix[:, :-1, :-1])
            poles.append(own[..., None] - 1j * omega * bands)
        self.poles = np.concatenate(poles, axis=None)

    def drawn(self, s: Array) -> Array:
        """[s, converter, phase, sideband, phase, sideband]."""
        orders = (s / (1j * self._omega))[:, None] + self._shifts
        response = self._resolvent.response(orders.ravel())
        response = response.reshape(len(response), *orders.shape, *response.shape[2:])
        drawn = _in_phases(response, self._port)
        for part in self._zero:
            a, b = part.matrix[:, None, None, :-1, :-1], part.matrix[:, None, None, :-1, -1:]
            c, d = part.matrix[:, None, None, -1:, :-1], part.matrix[:, None, None, -1:, -1:]
            shifts = (s[:, None] + 1j * self._omega * part.harmonics)[..., None, None]
            states = np.linalg.solve(shifts * np.eye(a.shape[-1]) - a, b)
            drawn += _in_phases(c @ states + d, part.port)
        return drawn


def _in_phases(response: Array, port: Array) -> Array:
    """From [converter, s, harmonic, output, imposed]."""
    count, harmonics, size, phases, bands = port.shape
    flat = port.reshape(count, 1, harmonics, size, phases * bands)
    answer = (response @ flat).reshape(count, -1, harmonics * size, phases * bands)
    drawn = -flat.reshape(count, 1, harmonics * size, -1).conj().mT @ answer
    return drawn.swapaxes(0, 1).reshape(-1, count, phases, bands, phases, bands)


class _Point:
    """The first `held` unknowns belong to converters that hold a voltage."""

    def __init__(self, place: float, matrix: Any, held: int) -> None:
        self.place, self._matrix, self.held = place, matrix, held
        pivots = _pivots(matrix)
        self.phases, self.log_sizes = np.angle(pivots), np.log(abs(pivots))

    @cached_property
    def is_passive(self) -> bool:
        """What is left once those are eliminated. Their controls can give out power at any
        frequency, but behind their capacitors the grid does not feel it."""
        held, rest = self.held, self._matrix
        if not abs(self.phases[held:]).max(initial=0) < np.pi / 2 + 1e-6:
            return False
        if held:
            lu = factors(rest, 0)
            rest = rest[held:, held:] - lu.L[held:, :held] @ lu.U[:held, held:]
        rounding = sparse.diags_array(_ROUNDING * abs(rest.diagonal()))
        return bool((_pivots(sparse.csc_array(rest + rest.conj().T + rounding)).real > 0).all())


def _step(start: _Point, end: _Point) -> tuple[float, bool]:
    """How far all pivots turn, and whether that is clear. A failed point is left to the sum."""
    steps, held = end.phases - start.phases, start.held
    shortest = (steps + np.pi) % (2 * np.pi) - np.pi
    is_large = np.hypot(shortest, end.log_sizes - start.log_sizes) > _LARGEST_CHANGE
    if is_large.any() and not is_large[:held].any() and start.is_passive and end.is_passive:
        return float(shortest[:held].sum() + steps[held:].sum()), True
    return float(shortest.sum()), not is_large.any()


def _pivots(matrix: Any) -> Array:
    """Not a number if the elimination fails."""
    try:
        lu = factors(matrix, 0)
    except RuntimeError:
        return np.full(matrix.shape[0], np.nan + 0j)
    is_in_order = (lu.perm_r == np.arange(lu.shape[0])).all()
    return lu.U.diagonal() if is_in_order else np.full(lu.shape[0], np.nan + 0j)


class _Contour:
    """Up the axis at the `threshold`, and on an arc back to the real axis. The rest is its mirror
    image. A place on it is the length of the way there."""

    def __init__(
        self, model: Sidebands, bands: Array, threshold: float, progress: Progress
    ) -> None:
        self._model, self._bands, self._threshold = model, bands, threshold
        self._progress = progress
        self._fleets = [_Admittance(fleet, bands) for fleet in model.fleets]
        self._own = np.concatenate([np.zeros(0), *(each.poles for each in self._fleets)])
        self._sizes: dict[float, float] = {}
        self._is_sure = True

    def _s(self, places: Array) -> Array:
        angle = np.maximum(places / FASTEST_PER_S - 1, 0)
        return self._threshold + 1j * np.minimum(places, FASTEST_PER_S) * np.exp(-1j * angle)

    def _points(self, places: Array) -> list[_Point]:
        s, shifts = self._s(places), 1j * self._model.omega * self._bands
        drawn = [each.drawn(s) for each in self._fleets]
        points = []
        for i, place in enumerate(places.tolist()):
            matrix = self._model.grid.matrix(s[i] + shifts, [each[i] for each in drawn])
            points.append(_Point(place, matrix, self._model.grid.held * len(shifts)))
            self._sizes[place] = float(points[-1].log_sizes.sum())
        return points

    def _first_places(self) -> Array:
        """An odd number, close enough together that no known pole lies between them unseen."""
        omega = self._model.omega
        of_grid = self._model.grid.poles()[:, None] - 1j * omega * self._bands
        poles = np.append(self._own, of_grid) - self._threshold
        poles = np.unique(abs(poles.real) + 1j * abs(poles.imag))
        slow, fast = np.geomspace(8 * omega, 1e5, 21), np.geomspace(2e5, FASTEST_PER_S, 10)
        places = [0.0]
        for end in np.concatenate([omega * np.arange(0.25, 8, 0.25), slow, fast]).tolist():
            while places[-1] < end:
                # The longest step whose middle is far enough from every pole.
                ahead, k = poles.imag - places[-1], (2 / _STEP_TO_POLE) ** 2 - 1
                half = (np.sqrt((k + 1) * ahead**2 + k * poles.real**2) - ahead) / k
                step = max(2 * half.min(initial=np.inf), self._threshold / 2)
                places.append(min(places[-1] + step, end))
        arc = FASTEST_PER_S * (1 + np.linspace(0, np.pi / 2, 5 + (len(places) + 1) % 2)[1:])
        return np.append(places, arc)

    def count(self) -> Count:
        places = self._first_places()
        affordable = np.clip(_MOST_WORK // self._model.system.size, *_MOST_POINTS)
        self._most_points = len(places) + affordable
        turned, points = 0.0, self._points(places[:1])
        for first in range(1, len(places), _AT_ONCE):
            self._progress(f"Counting the modes that grow: {first / len(places):.0%}")
            points = points[-1:] + self._points(places[first : first + _AT_ONCE])
            turned += sum(self._turn(*points[i : i + 3]) for i in range(0, len(points) - 1, 2))
        if not np.isfinite(turned):
            return Count(0, False)
        zeros = np.count_nonzero(self._own.real > self._threshold) - turned / np.pi
        is_whole = abs(zeros - round(zeros)) < 0.1
        return Count(round(zeros), self._is_sure and bool(is_whole), self._dips())

    def _turn(self, start: _Point, middle: _Point, end: _Point) -> float:
        """Two zeros within a step turn a pivot once round, and show only in its size beside it.
        So a step counts only together with its neighbour."""
        halves = [(start, middle), (middle, end)]
        turns, are_clear = zip(*(_step(*half) for half in halves), strict=True)
        if all(are_clear):
            return sum(turns)
        if len(self._sizes) >= self._most_points or end.place - start.place < 1e-13 * end.place:
            self._is_sure = False
            return sum(turns)
        between = self._points(np.array([(a.place + b.place) / 2 for a, b in halves]))
        return self._turn(start, between[0], middle) + self._turn(middle, between[1], end)

    def _dips(self) -> list[complex]:
        """A zero at a distance d from the axis bends log |det| by 1 / d^2. So do many further
        off, but those leave the steps long."""
        places = np.array(sorted(each for each in self._sizes if each < FASTEST_PER_S))
        sizes = np.array([self._sizes[each] for each in places.tolist()])
        slopes = np.diff(sizes) / np.diff(places)
        bend = (
            2
            * np.diff(slopes, prepend=-slopes[0])
            / (places[1:] - np.append(-places[1], places[:-2]))
        )
        around = np.pad(bend, 1)
        peaks = np.flatnonzero((bend > 0) & (bend >= around[:-2]) & (bend >= around[2:]))
        distances = np.maximum(bend[peaks] ** -0.5, 0.4 * np.diff(places)[peaks])
        return (1j * places[peaks] - distances).tolist()
