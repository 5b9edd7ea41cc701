"""Converters in phase quantities: AC states in abc, and the controls behind Park transforms."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations

# On three wires the zero sequence is zero for good. Damping it keeps it out of the slow modes.
_ZERO_SEQUENCE_DECAY_PER_S = 1e5
_LAGS = 2 * np.pi / 3 * np.arange(3)
# The Park transform is the first of these times cos(w t), plus the second times sin(w t).
_PARK = np.sqrt(2 / 3) * np.array([[np.cos(_LAGS), np.sin(_LAGS)], [np.sin(_LAGS), -np.cos(_LAGS)]])


class PhaseModel:
    """The linearisation of `mass * x' = slopes(x, imposed, t)`, for equations with no delay.

    Arrays are [unknown, converter, instant]. `output` is a slice of the unknowns. Unless the
    output is a state, it has unknowns of its own, with no mass. `angle` is each clock's at time 0.
    The output includes the current of a `leak`, a conductance that the grid has at the terminal.
    """

    def __init__(self, equations: Equations, setpoint: Array, angle: Array, leak: Array) -> None:
        self.equations, self.setpoint, self.angle = equations, setpoint, angle
        form = equations.form
        self.width = form.phases
        self._spread = self._to_own_frame()
        own = self._spread.any(axis=0).argmax(axis=0)[: -self.width]  # the state behind each
        self._count = count = len(own)
        self.is_ac = np.array([form.states[i].is_ac for i in own], bool)
        self.names = [
            state.name if state.is_ac or not state.axis else f"{state.name} ({state.axis})"
            for state in (form.states[i] for i in own)
        ]
        rated_a = equations.rated_va / equations.nominal_v
        per_phase = np.where(self.is_ac, 1 / np.sqrt(self.width), 1)
        self.scales = equations.sizes[:, own] * per_phase
        self.storage = equations.kinds.storage[equations.kind][:, own]
        self.mass = np.ones(count)

        self._matrix = equations.matrix[:, : form.rows.output.stop].copy()
        self._of_signals = equations.matrix[:, form.rows.signals, : form.columns.imposed.stop]
        for d, state in enumerate(form.states):
            if state.is_ac and state.axis == "d":  # back from the turning frame
                self._matrix[:, d, d + 1] -= equations.omega
                self._matrix[:, d + 1, d] += equations.omega
        self._direct = self._zero_sequence()
        self._direct[:, count:, count:] += leak[:, None, None] * np.eye(self.width)

        if (behind_output := self._output_state()) is not None and not leak.any():
            first = int(np.flatnonzero(own == behind_output)[0])
            self.output = slice(first, first + self.width)
        else:
            self.output = slice(count, count + self.width)
            self.names += ["terminal"] * self.width
            size = equations.nominal_v if form.holds_voltage else rated_a
            self.scales = np.hstack([self.scales, np.outer(size, np.ones(self.width))])
            self.storage = np.pad(self.storage, [(0, 0), (0, self.width)])
            self.mass = np.pad(self.mass, (0, self.width))
            self.is_ac = np.append(self.is_ac, [True] * self.width)
        self.size = len(self.mass)
        self.scales = self.scales.T[..., None]

    def _to_own_frame(self) -> Array:
        """From the phases' states and imposed to the equations': [1, cos or sin, own, phase]."""
        form = self.equations.form
        axes = [state.axis if state.is_ac else "" for state in form.states]
        axes += ["d", "q"] if form.phases == 3 else [""]
        spread = np.zeros((3, len(axes), len(axes) + axes.count("d")))
        column = 0
        for row, axis in enumerate(axes):
            if axis == "d":
                spread[1:, row : row + 2, column : column + 3] = _PARK
            elif not axis:
                spread[0, row, column] = 1
            column += {"d": 3, "q": 0, "": 1}[axis]
        return spread

    def _zero_sequence(self) -> Array:
        """What Park's transform misses: [converter, slopes and output, states and imposed]."""
        equations, size = self.equations, self._count + self.width
        direct = np.zeros((len(equations), size, size))
        if self.width == 3:
            ac = np.flatnonzero(np.append(self.is_ac, [True] * 3))
            circuit = np.diag([-_ZERO_SEQUENCE_DECAY_PER_S] * (len(ac) // 3 - 1) + [0])[None]
            if equations.form.zero_sequence:
                circuit = equations.kinds.zero_sequence[equations.kind]
            direct[:, ac[:, None], ac] = np.kron(circuit, np.full((1, 3, 3), 1 / 3))
        return direct

    def _output_state(self) -> int | None:
        rows = self.equations.matrix[:, self.equations.form.rows.output]
        first = int(abs(rows[0, 0]).argmax())
        states = self.equations.form.states
        is_state = first < len(states) and states[first].is_ac
        picking = np.eye(rows.shape[1], rows.shape[2], first)
        return first if is_state and (rows == picking).all() else None

    def clock(self, times: Array) -> Array:
        return np.exp(1j * (self.equations.omega * times + self.angle[:, None]))

    def jacobian_at(self, signals: Array, times: Array) -> Array:
        """[converter, instant, unknown, unknown and then imposed phase]."""
        columns, clock = self.equations.form.columns, self.clock(times)
        gains = self.equations.gains(signals, self.setpoint, clock)
        whole = self._matrix[:, None, :, columns.terms] @ gains @ self._of_signals[:, None]
        whole += self._matrix[:, None, :, : columns.imposed.stop]
        if self.width == 3:
            parts = np.stack([np.ones(clock.shape), clock.real, clock.imag], axis=-1)
            park = np.tensordot(parts, self._spread, 1)
            whole = park.swapaxes(2, 3) @ whole @ park
        whole += self._direct[:, None]
        if self.size == self._count:
            return whole[:, :, : self.size]
        own = np.broadcast_to(-np.eye(self.size)[:, self.output], (*whole.shape[:3], self.width))
        return np.concatenate([whole[..., : self._count], own, whole[..., self._count :]], axis=3)
