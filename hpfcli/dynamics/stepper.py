"""Advances the nonlinear system, step by step through a period."""

from collections.abc import Iterator

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.bridge_stages import BridgeStages
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.collocation import STAGES, Collocation
from hpfcli.dynamics.step_solver import TOLERANCE, StepSolver, Unit
from hpfcli.rectifier.diodes import CORNER
from hpfcli.ties import largest

# While the state still differs from that of a period ago, a step may err by this share of that.
_OF_THE_DISTURBANCE = 1e-4
_LARGE_DISTURBANCE = 1e-2
_ROUGH = 1e-5
_ROUNDEST, _CORNERS = 1.0, 9
_RUNAWAY = 100  # times a state's rated current or voltage
_STEPS_A_PIECE = 25


class StepFailed(Exception):
    """`fleet` and `entry` name the converter that was furthest from its rating."""

    def __init__(self, time: float, fleet: int, entry: int) -> None:
        self.time, self.fleet, self.entry = time, fleet, entry


class Stepper:
    """`units` has the fleets, and then the bridges. `z` is the grid's state."""

    def __init__(self, grid: LumpedGrid, scheme: Collocation, units: list[Unit], z: Array) -> None:
        self.scheme, self.units, self.z = scheme, units, z
        self._solver = StepSolver(grid, scheme, units)
        self._bridges = [unit for unit in units if isinstance(unit, BridgeStages)]
        self._disturbance = 0.0

    def period(self, amplitudes: Array, turning: Array) -> Iterator[tuple[slice, Array]]:
        """The grid's waveforms [unknown, instant] piece by piece, each with its instants.

        The inputs are the real part of `amplitudes` [unknown, order] by `turning` [order, instant].
        """
        rows, orders = (np.flatnonzero(amplitudes.any(axis=axis)) for axis in (1, 0))
        amplitudes = np.ascontiguousarray(amplitudes[rows][:, orders]).view(float)
        turning = np.ascontiguousarray(turning[orders].T.conj()).view(float)
        steps, size, grid = len(self.scheme.times), len(self.z), self._solver.grid
        turning = turning.reshape(steps, STAGES, -1).swapaxes(1, 2)
        for first in range(0, steps, _STEPS_A_PIECE):
            waves = np.empty((min(_STEPS_A_PIECE, steps - first), STAGES, size))
            with np.errstate(all="ignore"):
                for step, stages in enumerate(waves, first):
                    inputs = grid.at_rest(self.z).repeat(STAGES, axis=1)
                    inputs[rows] += amplitudes @ turning[step]
                    rise = self._rise(step, inputs) if self.units else grid.solve(inputs)
                    np.add(rise.T, self.z, out=stages)
                    self.z = stages[-1]
            yield slice(first * STAGES, (first + len(waves)) * STAGES), waves.reshape(-1, size).T

    def _rise(self, step: int, inputs: Array) -> Array:
        for unit in self.units:
            unit.begin(step)
        rise = self._solver.solve(step, self.z, inputs, _OF_THE_DISTURBANCE * self._disturbance)
        if rise is None and self._bridges:
            rise = self._from_round_corners(step, inputs)
        if rise is not None:
            disturbance = max(unit.accept() for unit in self.units)
            self._disturbance = min(disturbance, _LARGE_DISTURBANCE)
            if disturbance < _LARGE_DISTURBANCE or max(map(np.max, self._excursions())) <= _RUNAWAY:
                return rise
        excursions = self._excursions()
        fleet = largest([each.max() for each in excursions])
        raise StepFailed(float(self.scheme.times[step, 0]), fleet, largest(excursions[fleet]))

    def _from_round_corners(self, step: int, inputs: Array) -> Array | None:
        """Newton's method can cycle among the diodes' states, unless the corners start round."""
        rise = None
        for corner in np.geomspace(_ROUNDEST, CORNER, _CORNERS):
            for unit in self.units if rise is None else ():
                unit.begin(step, from_rest=True)
            for bridges in self._bridges:
                bridges.model.corner = corner
            tolerance = _ROUGH if corner > 1.01 * CORNER else TOLERANCE
            rise = self._solver.solve(step, self.z, inputs, 0.0, tolerance)
        return rise

    def _excursions(self) -> list[Array]:
        """By converter, its largest AC state against the rated value."""
        return [abs(unit.state / unit.scales)[:, unit.is_ac].max(axis=1) for unit in self.units]
