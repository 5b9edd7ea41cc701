"""A converter linearised along its periodic solution, as Toeplitz matrices.

A real signal is a real vector: its mean, then the real and imaginary part of each harmonic.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations
from hpfcli.cider.linearise import jacobian, zero_sequence_admittance
from hpfcli.cider.park import FROM_SIDEBANDS, SEQUENCES, TO_SIDEBANDS, frame_turns, own_frame
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.sparse.nodal import off_zero


def to_real(coefficients: Array) -> Array:
    return np.delete(np.ascontiguousarray(coefficients).view(float), 1, axis=-1)


def to_complex(vectors: Array) -> Array:
    return np.ascontiguousarray(np.insert(vectors, 1, 0, axis=-1)).view(complex)


class Basis:
    """The real matrices that sample, analyse and differentiate a signal."""

    def __init__(self, harmonics: Harmonics, omega: float) -> None:
        units = to_complex(np.eye(2 * len(harmonics.k) - 1))
        self.sample = harmonics.waveforms(units).T
        self.analyse = to_real(harmonics.coefficients(np.eye(harmonics.samples))).T
        self.differentiate = to_real(1j * omega * harmonics.k * units).T

    def toeplitz(self, periodic: Array) -> Array:
        """The product with a matrix given as [sample, row, column]."""
        _, rows, columns = periodic.shape
        size = len(self.differentiate)
        blocks = np.zeros((rows, size, columns, size))
        blocks[:, np.arange(size), :, np.arange(size)] = periodic[0]
        for i, j in np.argwhere(np.ptp(periodic, axis=0) > 0):
            blocks[i, :, j] = (self.analyse * periodic[:, i, j]) @ self.sample
        return blocks.reshape(rows * size, columns * size)


@dataclass
class GridResponse:
    """One grid-following converter's injected current near a terminal voltage.

    Voltages and currents are [phase, order], flattened to real and imaginary parts where they
    meet a matrix. At `voltage + dv` the current is `current + gain @ dv`, and the states are
    `states + state_gain @ dv`, as [state, real vector].
    """

    current: Array
    gain: Array
    states: Array
    state_gain: Array

    @classmethod
    def at(
        cls,
        equations: Equations,
        setpoint: Array,
        harmonics: Harmonics,
        states: Array,
        voltage: Array,
    ) -> "GridResponse":
        basis, n = Basis(harmonics, equations.omega), equations.state_count
        units = np.eye(2 * voltage.size).view(complex).reshape(-1, *voltage.shape)
        bands, unit_bands = harmonics.sidebands(voltage[None]), harmonics.sidebands(units)
        frame = frame_turns(bands)
        # A change of the fundamental voltage also turns the frame.
        turning = (unit_bands[:, :1, :1] / bands[0, 0, 0]).imag * np.array([[1j], [-1j]])
        imposed = to_real(own_frame(bands))[0]
        unit_imposed = to_real(FROM_SIDEBANDS @ ((unit_bands - turning * bands) / frame))

        def slopes(point: Array) -> Array:
            return equations.slopes(point[:n], point[n:], setpoint)

        waveforms = (np.concatenate([states, imposed]) @ basis.sample.T)[:, None]
        mismatch = slopes(waveforms)[:, 0] @ basis.analyse.T - states @ basis.differentiate.T
        a, b = np.hsplit(basis.toeplitz(jacobian(slopes, waveforms)[0]), [states.size])
        closed_loop = np.kron(np.eye(n), basis.differentiate) - a
        steps = np.linalg.solve(closed_loop, np.column_stack([mismatch.ravel(), b]))
        states = states + steps[:, 0].reshape(states.shape)
        state_gain = (steps[:, 1:] @ unit_imposed.reshape(len(units), -1).T).reshape(
            *states.shape, -1
        )

        output = TO_SIDEBANDS @ to_complex(equations.output(states))[None]
        unit_output = TO_SIDEBANDS @ to_complex(equations.output(state_gain).transpose(2, 0, 1))
        zero = zero_sequence_admittance(equations, off_zero(harmonics.orders))
        common = np.outer(SEQUENCES[2], SEQUENCES[2])
        current = harmonics.phasors(output * frame)[0] - zero * (common @ voltage)
        unit_current = harmonics.phasors((unit_output + turning * output) * frame)
        unit_current -= zero * (common @ units)
        return cls(current, unit_current.reshape(len(units), -1).view(float).T, states, state_gain)
