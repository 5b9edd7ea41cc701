"""Converters in phase quantities: the filter in abc, and the controls behind Park transforms."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations
from hpfcli.cider.linearise import jacobian
from hpfcli.cider.park import park_matrix

# On three wires the zero sequence is zero for good. Damping it keeps it out of the slow modes.
_ZERO_SEQUENCE_DECAY_PER_S = 1e5
_STAGE_NAMES = {
    1: ["inductor current"],
    2: ["inductor current", "capacitor voltage"],
    3: ["bridge current", "capacitor voltage", "grid current"],
}


@dataclass
class PhaseModel:
    """States are [state, converter, instant]: each stage's three phases, then the controls'."""

    equations: Equations
    setpoint: Array
    angle: Array

    @property
    def filter_size(self) -> int:
        return 3 * self.equations.stages

    @property
    def size(self) -> int:
        return self.equations.state_count + self.equations.stages

    @property
    def output(self) -> slice:
        return slice(self.filter_size - 3, self.filter_size)

    @property
    def state_names(self) -> list[str]:
        stages = _STAGE_NAMES[self.equations.stages]
        names = [name for name in stages for _ in "abc"]
        names += [f"{name} integrator ({axis})" for name in stages for axis in "dq"]
        return names + ["DC voltage", "DC voltage integrator"] * self.equations.has_dc

    def scales(self, nominal_v: Array) -> Array:
        """Typical sizes of the states, [state, converter, 1]."""
        equations, volts = self.equations, nominal_v[:, None]
        stages = np.stack([equations.rated_va / (3 * volts), volts] * 2)[: equations.stages]
        scales = [np.repeat(stages, 3, axis=0), np.repeat(stages * equations.t_fb, 2, axis=0)]
        if equations.has_dc:
            scales.append(np.stack([volts, volts * equations.dc[4]]))
        return np.concatenate(scales)

    def _park(self, times: Array) -> Array:
        return park_matrix(self.equations.omega * times + self.angle[:, None])

    def from_dq(self, states: Array, times: Array) -> Array:
        m = self.equations.stages
        stages = states[: 2 * m].reshape(m, 2, 1, *states.shape[1:])
        return np.concatenate([*(stages * self._park(times)).sum(axis=1), states[2 * m :]])

    def imposed_from_dq(self, imposed: Array, times: Array) -> Array:
        return (imposed[:, None] * self._park(times)).sum(axis=0)

    def slopes(self, states: Array, imposed: Array, times: Array) -> Array:
        equations, park = self.equations, self._park(times)
        u = states[: self.filter_size].reshape(-1, 3, *states.shape[1:])
        seen = np.concatenate([*(park * u[:, None]).sum(axis=2), states[self.filter_size :]])
        imposed_dq = (park * imposed).sum(axis=1)
        terms = equations.terms(seen, imposed_dq, self.setpoint)
        bridge, control_slopes, _ = equations.controls(seen, imposed_dq, terms)
        filter_slopes = equations.filter_slopes(u, (park * bridge[:, None]).sum(axis=0), imposed)
        if not equations.four_wire:
            floating = filter_slopes + _ZERO_SEQUENCE_DECAY_PER_S * u
            filter_slopes = filter_slopes - floating.sum(axis=1, keepdims=True) / 3
        return np.concatenate([*filter_slopes, control_slopes])

    def jacobian(self, states: Array, imposed: Array, times: Array) -> Array:
        """[converter, instant, state, state and then imposed phase]."""
        n = self.size
        repeated = np.tile(times, n + 3)
        point = np.concatenate([states, imposed])
        return jacobian(lambda x: self.slopes(x[:n], x[n:], repeated), point)
