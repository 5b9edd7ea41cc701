"""A converter linearised along its periodic solution, as Toeplitz matrices.

A signal is a real vector: the real and imaginary part of each of its coefficients.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, constants_of
from hpfcli.cider.linearise import zero_sequence_admittance
from hpfcli.cider.park import SEQUENCES
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.terminals import terminal_of
from hpfcli.solvers.sparse.nodal import off_zero


@dataclass
class GridResponse:
    """One converter's injected current near a terminal voltage.

    Voltages and currents are [branch, order], flattened to real and imaginary parts where they
    meet a matrix. At `voltage + dv` the current is `current + gain @ dv`. Its signals and then its
    probes are `inner + inner_gain @ dv`, as [quantity, k].
    """

    current: Array
    gain: Array
    inner: Array
    inner_gain: Array

    @classmethod
    def at(
        cls,
        equations: Equations,
        setpoint: Array,
        harmonics: Harmonics,
        signals: Array,
        voltage: Array,
    ) -> "GridResponse":
        """`signals` [signal, k] is where the nonlinear terms are linearised."""
        form, terminal = equations.form, terminal_of(equations.form, harmonics)
        units = np.eye(2 * voltage.size).view(complex).reshape(-1, *voltage.shape)
        bands, unit_bands = terminal.bands(voltage[None]), terminal.bands(units)
        fundamental = bands[:, 0, 0]
        advance = terminal.advance(fundamental / abs(fundamental))
        # A change of the fundamental voltage also moves the converter's own time.
        turning = 1j * terminal.orders * (unit_bands[:, :1, :1] / fundamental).imag
        imposed = np.concatenate([bands, unit_bands - turning * bands]) / advance
        imposed = (terminal.from_bands @ imposed).reshape(len(imposed), -1).view(float)

        of_imposed, constant = _closed_loop(equations, setpoint, harmonics, signals)
        answers = imposed @ of_imposed.T
        answers[0] += constant
        answers = answers.view(complex).reshape(len(answers), -1, len(harmonics.k))
        outputs, inner = np.split(answers, [form.port_size], axis=1)
        outputs = terminal.to_bands @ outputs
        outputs[1:] += turning * outputs[0]
        currents = terminal.phasors(outputs * advance)
        if form.zero_sequence:
            zero = zero_sequence_admittance(equations, off_zero(harmonics.orders))
            common = np.outer(SEQUENCES[2], SEQUENCES[2])
            currents -= zero * (common @ np.concatenate([voltage[None], units]))
        gain = currents[1:].reshape(len(units), -1).view(float).T
        return cls(currents[0], gain, inner[0], np.moveaxis(inner[1:], 0, -1))


def _closed_loop(
    equations: Equations, setpoint: Array, harmonics: Harmonics, signals: Array
) -> tuple[Array, Array]:
    """The matrix and the constant that take what is imposed to output, signals and probes."""
    form, matrix = equations.form, equations.matrix[0]
    columns, width = form.columns, 2 * len(harmonics.k)
    waveforms = harmonics.waveforms(signals[:, None], form.odd_signals)
    terms = equations.nonlinear(waveforms, setpoint, harmonics.clock)
    gains = equations.gains(waveforms, setpoint, harmonics.clock)[0]
    remainder = terms - np.einsum("sty,yns->tns", gains, waveforms)
    constant = matrix[:, columns.terms] @ harmonics.coefficients(remainder, form.odd_terms)[:, 0]
    constant[:, 0] += matrix[:, columns.constants] @ constants_of(setpoint)[0]

    toeplitz = np.zeros((gains.shape[1], width, gains.shape[2], width))
    for term, signal in np.argwhere(gains.any(axis=0)):
        sample = harmonics.transforms(form.odd_signals[signal])[0]
        analyse = harmonics.transforms(form.odd_terms[term])[1]
        toeplitz[term, :, signal] = (analyse.T * gains[:, term, signal]) @ sample.T
    own = slice(columns.imposed.stop)
    by_signal = np.tensordot(matrix[:, columns.terms], toeplitz, 1)
    whole = matrix[form.rows.signals, own].T @ by_signal
    whole[:, np.arange(width), :, np.arange(width)] += matrix[:, own]
    whole = whole.reshape(len(matrix) * width, -1)

    # A coefficient at order 0 has no imaginary part, so that gets the equation x = 0.
    orders = harmonics.of(form.odd_rows[form.rows.slopes])
    operators = np.broadcast_to(equations.operators(orders)[0], orders.shape).T.ravel()
    size, real = 2 * len(operators), 2 * np.arange(len(operators))
    left, right = (
        -whole[:size, :size],
        np.column_stack([whole[:, size:], constant.view(float).ravel()]),
    )
    left[real, real] += operators.real
    left[real, real + 1] -= operators.imag
    left[real + 1, real] += operators.imag
    left[real + 1, real + 1] += operators.real
    unused = real[orders.T.ravel() == 0] + 1
    left[unused], right[unused] = 0, 0
    left[unused, unused] = 1
    closed = whole[size:, :size] @ np.linalg.solve(left, right[:size]) + right[size:]
    return closed[:, :-1], closed[:, -1]
