"""One converter and the rest of the case, as two small-signal admittances that meet.

Both are matrices between channels. A channel is a sequence, or the one branch of a single-phase
converter, on one of the sidebands of `SmallSignal`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.park import SEQUENCES
from hpfcli.errors import NoSolutionError
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.solution import Solution
from hpfcli.solvers.sparse.condense import Stamped

# In per unit of the converter. They keep an ideal source and an open circuit invertible.
_LEAST_IMPEDANCE = _LEAST_ADMITTANCE = 1e-13
_ASIDE = 1e-6  # orders: how far to step off a frequency at which there is no finite answer


class Sides(NamedTuple):
    """[sideband and channel, sideband and channel], in siemens."""

    converter: Array
    grid: Array


class Interface(SmallSignal):
    """A resistor of the converter's base impedance stands in its place, and is taken off again
    afterwards. So the grid can be solved even where nothing else holds its voltage."""

    def __init__(self, solution: Solution, fleet: Fleet, entry: int) -> None:
        super().__init__(solution)
        self._own, self._entry = fleet.branches, entry
        equations = fleet.equations.take([entry])
        self.base_s = float(equations.rated_va[0] / equations.nominal_v[0] ** 2)
        self.channels = np.ones((1, 1))  # [branch, channel]
        if fleet.form.phases == 3:
            self.channels = SEQUENCES[: 3 if fleet.form.zero_sequence else 2].T
        ports = np.zeros((self.network.size + 1, self.channels.shape[1]), complex)
        np.add.at(ports, fleet.branches.start[entry], self.channels)
        np.subtract.at(ports, fleet.branches.end[entry], self.channels)
        self._ports = ports[:-1]

    def sides(self, order: float) -> Sides:
        # At the fundamental itself an integrator makes an impedance zero or infinite.
        if abs(order - 1) < _ASIDE:
            order = 1 + _ASIDE
        try:
            return self._sides(order)
        except (np.linalg.LinAlgError, NoSolutionError):
            return self._sides(order + _ASIDE)

    def _sides(self, order: float) -> Sides:
        own, between = self.stamped(order)
        bands, width = len(self.shifts), self.channels.shape[1]
        stand_in = self.base_s * self.channels @ self.channels.conj().T
        converter = np.zeros((bands, width, bands, width), complex)
        for band, block in enumerate(self._swap(own, stand_in[..., None])):
            converter[band, :, band] = block
        coupled = zip(*self.COUPLED_BANDS, self._swap(between, 0), strict=False)
        for to, of, block in coupled:
            converter[to, :, of] = block

        identity = np.eye(bands * width)
        loaded = self.factors(order, own, between).between_bands(self._ports)
        grid = np.linalg.inv(loaded + _LEAST_IMPEDANCE / self.base_s * identity)
        grid -= (1 - _LEAST_ADMITTANCE) * self.base_s * identity
        return Sides(converter.reshape(grid.shape), grid)

    def _swap(self, stamped: list[Stamped], stand_in: Array | float) -> list[Array]:
        """Put this in the converter's place, and return its own tables, between channels."""
        for place, (group, table) in enumerate(stamped):
            if group.keys is self._own.keys:
                table = table[group.kind]
                own = (
                    self.channels.conj().T @ np.moveaxis(table[self._entry], -1, 0) @ self.channels
                )
                table[self._entry] = stand_in
                stamped[place] = replace(group, kind=np.arange(len(table))), table
                return list(own)
        return []


def through_others(admittance: Array, channel: int) -> complex:
    """What the other channels add to one's admittance when no current enters them from outside."""
    others = np.arange(len(admittance)) != channel
    voltages = np.linalg.solve(admittance[others][:, others], admittance[others, channel])
    return complex(-admittance[channel, others] @ voltages)
