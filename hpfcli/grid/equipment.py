"""Equipment that meets a power: a linear circuit, beside a current that follows its voltage.

Machines and converters from a test report are such. On three phases the power is that of the
positive sequence, so that any other sequence, like any harmonic, sees only the circuit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.branches import Branches

LAGGING = np.exp(-2j * np.pi / 3 * np.arange(3))
# Of the grid's impedance, for a step towards a held voltage on a grid with next to no reactance
_LEAST_REACTANCE = 0.05


@dataclass
class Equipment:
    """`branches` are the ports of the current, and the circuits are among the passive branches.

    Arrays are by entry, and voltages those of one branch. `power` is injected. `linear` is the
    circuit's admittance to the fundamental that meets it. Where `held_v` is not zero, the reactive
    power is whatever holds that voltage. Arguments named `reactive` are that of the `holders`, per
    unit of their ratings.

    `spectra[pattern[entry]]` maps an order to the amperes injected in each branch, while the
    fundamental voltage has the angle 0. If `is_relative`, that is at `rated_v`, and they go with
    the fundamental current.
    """

    branches: Branches
    power: Array
    rated_va: Array
    rated_v: Array
    linear: Array
    held_v: Array
    spectra: list[dict[int, Array]] = field(default_factory=list)
    pattern: Array | None = None
    is_relative: Array | bool = False

    @cached_property
    def holders(self) -> Array:
        return np.flatnonzero(self.held_v)

    @cached_property
    def balanced(self) -> Array:
        """The fundamental in each branch, for 1 in the first."""
        return LAGGING[: self.branches.start.shape[1]]

    def along(self, phasors: Array) -> Array:
        """That part of phasors [entry, branch]: on three phases, their positive sequence."""
        return phasors @ self.balanced.conj() / len(self.balanced)

    def spectrum(self, orders: Array) -> Array:
        """[entry, branch, order]."""
        table = np.zeros((len(self.spectra) or 1, len(self.balanced), len(orders)), complex)
        place = {h: i for i, h in enumerate(orders.tolist())}
        for own, spectrum in zip(table, self.spectra, strict=False):
            for h in spectrum.keys() & place.keys():
                own[:, place[h]] = spectrum[h]
        return table[np.zeros(len(self.power), int) if self.pattern is None else self.pattern]

    def as_held(self, voltage: Array) -> Array:
        """Of its voltage a holder follows the angle alone, which keeps every iteration calm."""
        return np.where(self.held_v > 0, self.held_v * np.exp(1j * np.angle(voltage)), voltage)

    def injected(
        self, voltage: Array, orders: Array, spectrum: Array, reactive: Array, share: float = 1
    ) -> Array:
        """[entry, branch, order]: what meets a `share` of the power, and the emission."""
        power: Array = share * self.power
        if len(self.holders):
            voltage = self.as_held(voltage)
            power[self.holders] += 1j * reactive * self.rated_va[self.holders]
        size = np.where(self.is_relative, self.rated_v / abs(voltage), 1)
        turns = size[:, None] * np.exp(1j * np.angle(voltage)[:, None] * orders)
        currents = spectrum * turns[:, None]
        first = (power / (len(self.balanced) * voltage)).conj()
        currents[..., orders == 1] = np.outer(first, self.balanced)[..., None]
        return currents

    def beside_circuit(self, voltages: Array, orders: Array, reactive: Array) -> Array:
        """The current beside the circuit, at the fundamental `voltages` [entry, branch]."""
        voltage = self.along(voltages)
        currents = self.injected(voltage, orders, self.spectrum(orders), reactive)
        return currents + self.made_up(self.as_held(voltage), orders)

    def made_up(self, voltage: Array, orders: Array) -> Array:
        """What the circuit draws of the fundamental that meets the power."""
        return np.outer(self.linear * voltage, self.balanced)[..., None] * (orders == 1)

    def solved_power(self, voltages: Array, flow: Array) -> Array:
        """What each injects, from the fundamental voltages and flow of `branches`."""
        voltage = self.along(voltages)
        current = -self.along(flow) - self.linear * voltage
        return len(self.balanced) * voltage * current.conj()

    def grid_impedance(self, respond: Callable[[Array], Array]) -> Array:
        """[holder, holder], where `respond` gives the voltages [entry, branch] of such currents."""
        impedance = np.empty((len(self.holders),) * 2, complex)
        for column, holder in enumerate(self.holders):
            currents = np.zeros(self.branches.start.shape, complex)
            currents[holder] = self.balanced
            impedance[:, column] = self.along(respond(currents))[self.holders]
        return impedance

    def reactive_step(self, voltage: Array, impedance: Array) -> Array:
        """The further reactive power that brings the holders to their voltages, on such a grid."""
        voltage, held_v = voltage[self.holders], self.held_v[self.holders]
        turn = voltage / abs(voltage)
        current = -1j * turn * self.rated_va[self.holders] / (len(self.balanced) * held_v)
        rise = turn.conj()[:, None] * impedance * current
        slopes, own = rise.real.copy(), rise.diagonal()
        least = _LEAST_REACTANCE * abs(own)
        np.fill_diagonal(slopes, np.where(abs(own.real) < least, least, own.real))
        return np.linalg.solve(slopes, held_v - abs(voltage))
