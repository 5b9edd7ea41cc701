"""A converter linearised along its periodic solution, as Toeplitz matrices.

A signal is a real vector: the real and imaginary part of each of its coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, Form, constants_of
from hpfcli.cider.linearise import zero_sequence_admittance
from hpfcli.cider.park import SEQUENCES
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.terminals import terminal_of
from hpfcli.solvers.newton.hybrid import real_form
from hpfcli.solvers.sparse.nodal import off_zero

_NEARLY_SINGULAR = 1e-6  # a singular value, with states in their sizes and time in radians
_OTHER_BLOCKS = 70  # what else is held meanwhile, in Toeplitz blocks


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


def bytes_needed(form: Form, harmonic_count: int) -> int:
    """An estimate of the memory that `GridResponse.at` takes at its peak."""
    signals, terms = len(form.odd_signals), len(form.odd_terms)
    rows, width = len(form.odd_rows) - len(form.states), 2 * harmonic_count
    loop = terms * (terms + form.port_size)
    solving = max(2 * terms * signals + loop, 3 * loop)
    answering = rows * (form.port_size + 2 * form.phases)
    return 8 * width**2 * (max(solving, answering) + _OTHER_BLOCKS)


def _closed_loop(
    equations: Equations, setpoint: Array, harmonics: Harmonics, signals: Array
) -> tuple[Array, Array]:
    """The matrix and the constant that take what is imposed to output, signals and probes.

    The linear part answers each harmonic by itself, so the unknowns are the nonlinear terms, and
    only those states that the linear part leaves open.
    """
    form, width = equations.form, 2 * len(harmonics.k)
    linear, is_open = _linear_part(equations, setpoint, harmonics)
    count, imposed = len(form.states), form.port_size * width
    has_imaginary = harmonics.of(form.odd_rows[form.rows.slopes]).T != 0
    open_states = np.flatnonzero(
        np.stack([np.tile(is_open, (count, 1)), is_open & has_imaginary], 2)
    )
    given = imposed + 1  # and the constant
    terms = imposed + width + np.arange(len(form.odd_terms) * width)
    inputs = np.concatenate(
        [np.arange(given), terms, linear.shape[1] - count * width + open_states]
    )
    linear = linear[:, inputs]

    of_signals, remainder = _terms(equations, setpoint, harmonics, signals)
    to_signals = linear[form.rows.signals.start * width : form.rows.signals.stop * width]
    loop = of_signals @ to_signals
    del of_signals
    loop[:, imposed] += remainder
    loop = np.vstack([loop, linear[open_states].toarray()])
    loop[np.arange(len(loop)), given + np.arange(len(loop))] -= 1
    unknowns = -np.linalg.solve(loop[:, given:], loop[:, :given])
    closed = linear[count * width :] @ np.vstack([np.eye(given), unknowns])
    return closed[:, :-1], closed[:, -1]


def _linear_part(
    equations: Equations, setpoint: Array, harmonics: Harmonics
) -> tuple[sparse.csr_array, Array]:
    """To the states and all other rows, from what is imposed, 1, the terms and the open states.

    At a harmonic that `is_open`, such as an integrator's 0, the states do not follow from the rest.
    There `leak * state` is added to both sides of their equations, on the right as an input.
    """
    form, matrix, sizes = equations.form, equations.matrix[0], equations.sizes[0]
    columns, count = form.columns, len(form.states)
    orders = harmonics.of(form.odd_rows[form.rows.slopes])
    operators = np.broadcast_to(equations.operators(orders)[0], orders.shape)
    left = operators[..., None] * np.eye(count) - matrix[:count, :count]
    rates = np.array([1 if state.is_delayed else equations.omega for state in form.states])
    scaled = left * sizes / (rates * sizes)[:, None]
    is_open = np.linalg.svd(scaled, compute_uv=False).min(axis=1, initial=1) < _NEARLY_SINGULAR
    leak = np.eye(len(matrix), count) * rates * np.e  # no round number, which a pole might be
    left[is_open] += leak[:count]

    constant = matrix[:, columns.constants] @ constants_of(setpoint)[0]
    inputs = np.column_stack([matrix[:, columns.imposed], constant, matrix[:, columns.terms], leak])
    states = np.linalg.solve(left, inputs[None, :count])
    rows = np.concatenate([states, matrix[count:, :count] @ states + inputs[count:]], axis=1)
    rows[~is_open, :, len(inputs.T) - count :] = 0
    k, row, column = np.nonzero(rows)
    each = len(rows)
    by_harmonic = sparse.coo_array(
        (rows[k, row, column], (row * each + k, column * each + k)), np.multiply(inputs.shape, each)
    )
    return sparse.csr_array(real_form(by_harmonic)), is_open


def _terms(
    equations: Equations, setpoint: Array, harmonics: Harmonics, signals: Array
) -> tuple[Array, Array]:
    """The matrix and the constant that take the signals to the nonlinear terms."""
    form, width = equations.form, 2 * len(harmonics.k)
    waveforms = harmonics.waveforms(signals[:, None], form.odd_signals)
    terms = equations.nonlinear(waveforms, setpoint, harmonics.clock)
    gains = equations.gains(waveforms, setpoint, harmonics.clock)[0]
    remainder = terms - np.einsum("sty,yns->tns", gains, waveforms)
    toeplitz = np.zeros((gains.shape[1], width, gains.shape[2], width))
    for term, signal in np.argwhere(gains.any(axis=0)):
        sample = harmonics.transforms(form.odd_signals[signal])[0]
        analyse = harmonics.transforms(form.odd_terms[term])[1]
        toeplitz[term, :, signal] = (analyse.T * gains[:, term, signal]) @ sample.T
    constant = harmonics.coefficients(remainder, form.odd_terms).view(float).ravel()
    return toeplitz.reshape(len(constant), len(signals) * width), constant
