"""Newton's method for the stage values of one time step.

The grid holds each converter's mean admittance, so one sparse solve joins them all. Where that
linearisation converges slowly, as at a diode, the step gets its own, kept for later periods.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from hpfcli.arrays import Array
from hpfcli.dynamics.bridge_stages import BridgeStages
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.collocation import STAGES, Collocation
from hpfcli.dynamics.converter_stages import ConverterStages
from hpfcli.dynamics.grid_stages import GridStages

TOLERANCE = 1e-10  # of a state's rated size
_ROUNDING_UP_TO = 1e-8
_SLOW, _SLOW_AT_DIODES = 0.2, 0.03  # what an iteration leaves of the error
_FASTEST, _UNKNOWN, _AGEING = 1e-3, 0.5, 1.3  # likewise: it is measured anew now and then
_MOST_ITERATIONS = 25
_KEPT_BYTES = 2**30
_FEW_TERMINALS = 48

Unit = ConverterStages | BridgeStages


@dataclass
class _Linearisation:
    """By unit, its tangent. Of those in the dense loop, `excess` is the admittance beyond that in
    the grid, by the unit's place, and `loop` the LU of it all, closed through the grid."""

    tangents: list[Any]
    excess: dict[int, Array]
    loop: tuple[Array, Array] | None = None


class _Iterate(NamedTuple):
    """The `rise` of the grid's unknowns if it is at hand, the outputs that give it, and the size
    of each unit's step."""

    rise: Array | None
    outputs: Array
    sizes: list[float]


class StepSolver:
    """`units` has the fleets, and then the bridges."""

    def __init__(self, grid: LumpedGrid, scheme: Collocation, units: list[Unit]) -> None:
        self.units, self._to_imposed = units, grid.to_imposed
        admittances = [unit.admittance(scheme.rates) for unit in units]
        self.grid = GridStages(grid, scheme, admittances)
        self._in_grid = [scheme.operator(each) for each in admittances]
        bounds = np.cumsum([0, *(len(unit.scales) * unit.width for unit in units)]).tolist()
        self._rows = [slice(*ends) for ends in pairwise(bounds)]
        # Many converters make do without the dense loop. Bridges cannot.
        fleets = sum(isinstance(unit, ConverterStages) for unit in units)
        self._first_in_loop = 0 if bounds[-1] <= _FEW_TERMINALS else fleets
        self._in_loop = slice(bounds[self._first_in_loop], bounds[-1])
        self._mean = self._latest = _Linearisation([unit.mean_tangent for unit in units], {})
        self._kept: dict[int, _Linearisation] = {}
        numbers = (STAGES * (self._in_loop.stop - self._in_loop.start)) ** 2
        numbers += sum(unit.tangent_size for unit in units)
        self._kept_steps = _KEPT_BYTES // (8 * numbers + 1)
        self._contractions = np.full(len(scheme.times), _UNKNOWN)

    def solve(
        self, step: int, first: Array, inputs: Array, allowed: float, tolerance: float = TOLERANCE
    ) -> Array | None:
        """The rise of the grid's unknowns from their `first` values, or None if it fails.

        It starts from the units' present values, and ends with a step below the `tolerance` or
        with an error below what is `allowed`.
        """
        first_imposed = (self._to_imposed @ first)[:, None]
        linear = self._kept.get(step) or (self._latest if self.units[-1].switches else self._mean)
        last, contraction = np.inf, _AGEING * self._contractions[step]
        stale = self._switched(linear)
        for iteration in range(_MOST_ITERATIONS):
            try:
                linear = self._renewed(linear, stale) if any(stale) else linear
            except np.linalg.LinAlgError:
                break
            rise, outputs, sizes = self._iterate(first_imposed, inputs, linear)
            if not sum(sizes) < np.inf:
                break
            size, stale = max(sizes), self._switched(linear)
            contraction = size / last if iteration else contraction
            is_close = size * contraction < allowed * (1 - contraction) and not any(stale)
            # Behind a large impedance, rounding alone keeps the steps above the tolerance.
            if size < tolerance or is_close or last / 2 < size < _ROUNDING_UP_TO:
                self._contractions[step] = min(max(contraction, _FASTEST), _UNKNOWN)
                self._latest = linear
                if step < self._kept_steps:
                    self._kept[step] = linear
                return self.grid.solve(inputs, outputs) if rise is None else rise
            if iteration and not any(stale):
                stale = self._slow(sizes, contraction, iteration)
            last = size
        return None

    def _switched(self, linear: _Linearisation) -> list[bool]:
        pairs = zip(self.units, linear.tangents, strict=True)
        return [
            isinstance(unit, BridgeStages) and unit.has_left(tangent) for unit, tangent in pairs
        ]

    def _slow(self, sizes: list[float], contraction: float, iteration: int) -> list[bool]:
        """A fleet's second step can be as large as its first, which only met the grid."""
        return [
            contraction > _SLOW_AT_DIODES
            if unit.switches
            else iteration > 1 and contraction > _SLOW and own > _SLOW * max(sizes)
            for unit, own in zip(self.units, sizes, strict=True)
        ]

    def _iterate(self, first_imposed: Array, inputs: Array, linear: _Linearisation) -> _Iterate:
        parts = list(zip(self.units, self._rows, linear.tangents, self._in_grid, strict=True))
        risen, outputs = np.empty((2, len(first_imposed), STAGES))
        for unit, rows, tangent, in_grid in parts:
            risen[rows] = unit.imposed.reshape(-1, STAGES) - first_imposed[rows]
            outputs[rows] = unit.correct(tangent).reshape(-1, STAGES)
            if not unit.switches:
                outputs[rows] += _times(in_grid, risen[rows])
        rise: Array | None = self.grid.solve(inputs, outputs)
        further = self._to_imposed @ rise - risen
        if linear.loop:
            closed = lapack.dgetrs(*linear.loop, further[self._in_loop].ravel())[0]
            further[self._in_loop], rise = closed.reshape(-1, STAGES), None
            for place, excess in linear.excess.items():
                outputs[self._rows[place]] -= _times(excess, further[self._rows[place]])
            if self._first_in_loop:
                rise, others = self.grid.solve(inputs, outputs), slice(self._in_loop.start)
                further[others] = (self._to_imposed @ rise - risen)[others]
        sizes = [
            unit.follow(tangent, further[rows].reshape(-1, unit.width, STAGES))
            for unit, rows, tangent, _ in parts
        ]
        return _Iterate(rise, outputs, sizes)

    @cached_property
    def _transposed_impedance(self) -> Array:
        return self.grid.impedance(self._in_loop).T.copy()

    def _renewed(self, linear: _Linearisation, stale: list[bool]) -> _Linearisation:
        tangents, excess = list(linear.tangents), dict(linear.excess)
        for place in (place for place, is_stale in enumerate(stale) if is_stale):
            tangents[place], admittance = self.units[place].tangent()
            if place >= self._first_in_loop:
                excess[place] = admittance - self._in_grid[place]
        if not any(stale[self._first_in_loop :]):
            return _Linearisation(tangents, excess, linear.loop)
        transposed = np.eye(len(self._transposed_impedance))
        for place, own in excess.items():
            first = STAGES * (self._rows[place].start - self._in_loop.start)
            rows = slice(first, first + own.shape[0] * own.shape[1])
            impedance = self._transposed_impedance[rows].reshape(*own.shape[:2], -1)
            transposed[rows] += (own.swapaxes(1, 2) @ impedance).reshape(-1, len(transposed))
        return _Linearisation(tangents, excess, lapack.dgetrf(transposed.T, overwrite_a=True)[:2])


def _times(blocks: Array, values: Array) -> Array:
    """Each converter's matrix times its values, as [terminal, stage]."""
    return (blocks @ values.reshape(len(blocks), -1, 1)).reshape(-1, STAGES)
