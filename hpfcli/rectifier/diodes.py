"""Bridges as equations in time, diode by diode, for the simulation and the eigenvalues.

Nothing here knows of conduction modes, so it checks the solver that does. A diode has one unknown,
which is its current where positive and its voltage where negative, with a rounded corner between.
"""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.rectifier.modes import Circuits, Topology

# In per unit of the bridge. They leave no voltage and no current between diodes undefined.
CORNER = 1e-4
_ON_RESISTANCE = _OFF_CONDUCTANCE = 1e-7
_LEAST_REACTANCE = 1e-8
_LOOSE = 1e3  # the scale of what only those small values fix, and rounding therefore moves
_FIRST_VOLTAGE = 0.98 * np.sqrt(2)


class DiodeModel:
    """With the attributes of a `PhaseModel`: `mass * state' = slopes(states, imposed)`.

    States are [state, bridge, instant]. `axes` takes the terminal's voltages to the bridge's own,
    and the output includes the current of a `leak`, a conductance that the grid has there.
    """

    def __init__(
        self,
        topology: Topology,
        circuits: Circuits,
        axes: Array,
        power: Array,
        volts: Array,
        leak: Array,
        omega: float,
    ) -> None:
        self.leak, self.topology, self._volts, self._amperes = leak, topology, volts, power / volts
        self.angle, self.corner = np.zeros(len(power)), CORNER
        self.width, lines = axes.shape[2], len(topology.line_currents)
        parts = {
            "terminal": self.width,
            "AC current": topology.axes,
            "DC current": 1,
            "DC voltage": 1,
            "bridge voltage": 1,
            "diode": 2 * lines,
        }
        self.names = [name for name, size in parts.items() for _ in range(size)]
        self.size = len(self.names)
        ends = np.cumsum(list(parts.values()))
        self.output, self._ac, _, _, _, self._diodes = map(slice, [0, *ends], ends)
        self._dc_current, self.capacitor, self._rail = ends[1:4]
        place = np.arange(self.size)
        self.is_ac = place < self._dc_current
        self.mass = 1.0 * ((place >= self.width) & (place < self._rail))

        least = _LEAST_REACTANCE * volts / self._amperes
        self.storage = np.zeros((len(power), self.size))
        self.storage[:, self._ac] = np.maximum(circuits.x_ac, least)[:, None] / omega
        self.storage[:, self._dc_current] = np.maximum(circuits.x_dc, least) / omega
        self.storage[:, self.capacitor] = circuits.b_dc / omega
        self.scales = np.full((self.size, len(power), 1), _LOOSE)
        self.scales[: self.capacitor, :, 0] = self._amperes
        self.scales[self.capacitor, :, 0] = volts
        self.scales[self._rail, :, 0] *= volts
        self._discharge = power / self.storage[:, self.capacitor]
        self._assemble(circuits, axes, leak)

    def _assemble(self, circuits: Circuits, axes: Array, leak: Array) -> None:
        """Slopes are linear in the states, the imposed, and the diodes' currents and voltages."""
        lines = len(self.topology.line_currents)
        bounds = np.cumsum([self.size, self.width, lines, lines, lines])
        unit = np.eye(bounds[-1] + lines)[None].repeat(len(axes), axis=0)
        state, imposed, *diodes = np.split(unit, bounds, axis=1)
        volts, amperes = self._volts[:, None, None], self._amperes[:, None, None]
        top_a, bottom_a = (each * amperes for each in diodes[:2])
        top_v, bottom_v = (each * volts for each in diodes[2:])
        ac, dc_current, capacitor, rail = (
            state[:, each]
            for each in (self._ac, [self._dc_current], [self.capacitor], [self._rail])
        )
        r_ac, r_dc = circuits.r_ac[:, None, None], circuits.r_dc[:, None, None]
        into_lines = self.topology.line_currents
        injected = leak[:, None, None] * imposed - axes.swapaxes(1, 2) @ ac
        rows = [
            injected - state[:, self.output],
            axes @ imposed - r_ac * ac - into_lines.T @ top_v,
            rail - r_dc * dc_current - capacitor,
            dc_current,
            (top_a.sum(axis=1, keepdims=True) - dc_current) / amperes,
            (into_lines @ ac - top_a + bottom_a) / amperes,
            (top_v + bottom_v + rail) / volts,
        ]
        matrix = np.concatenate(rows, axis=1) / np.where(self.mass, self.storage, 1)[..., None]
        self._linear, self._of_currents, self._of_voltages = np.split(matrix, bounds[1::2], axis=2)

    def at_rest(self) -> Array:
        """Charged, with every diode blocking."""
        states = np.zeros(self.scales.shape)
        states[[self.capacitor, self._rail], :, 0] = _FIRST_VOLTAGE * self._volts
        states[self._diodes] = -_FIRST_VOLTAGE / 2
        return states

    def slopes(self, states: Array, imposed: Array, times: Array) -> Array:
        diodes = states[self._diodes].swapaxes(0, 1)
        forward = (diodes + np.hypot(diodes, self.corner)) / 2
        reverse = diodes - forward
        slopes = self._linear @ np.concatenate([states, imposed]).swapaxes(0, 1)
        slopes += self._of_currents @ (forward + _OFF_CONDUCTANCE * reverse)
        slopes += self._of_voltages @ (reverse + _ON_RESISTANCE * forward)
        slopes[:, self.capacitor] -= self._discharge[:, None] / states[self.capacitor]
        return slopes.swapaxes(0, 1)

    def conducting(self, states: Array) -> Array:
        diodes = states[self._diodes].transpose(1, 2, 0)
        return (1 + diodes / np.hypot(diodes, self.corner)) / 2

    def jacobian(self, states: Array, imposed: Array, times: Array) -> Array:
        return self.jacobian_at(self.conducting(states), states[self.capacitor])

    def jacobian_at(self, conducting: Array, dc_voltage: Array) -> Array:
        """[bridge, instant, state, state and then imposed]. `conducting` is from 0 to 1, by bridge,
        instant and diode."""
        on = conducting[:, :, None]
        whole = self._linear[:, None].repeat(on.shape[1], axis=1)
        whole[..., self._diodes] += self._of_currents[:, None] * (on + _OFF_CONDUCTANCE * (1 - on))
        whole[..., self._diodes] += self._of_voltages[:, None] * (1 - on + _ON_RESISTANCE * on)
        whole[..., self.capacitor, self.capacitor] += self._discharge[:, None] / dc_voltage**2
        return whole
