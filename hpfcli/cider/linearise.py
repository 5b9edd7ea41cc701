"""A model's equations around a sinusoidal operating point, and its frequency responses there.

On three phases that point is constant in the turning frame. On one phase it is not, so each odd
quantity is carried at the orders 1 and -1, and each other one at 0. These are the `Sidebands`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, Form
from hpfcli.cider.park import FROM_SIDEBANDS, TO_SIDEBANDS

_LEAK_PER_S = 1e-6
_SAMPLES_A_PERIOD = 72


@dataclass(frozen=True)
class Sidebands:
    """Entry i is quantity `index[i]` at the order `shift[i]`. Each quantity's first comes first."""

    index: Array
    shift: Array

    @classmethod
    def of(
        cls, odd: Array, odd_shifts: tuple[int, ...] = (1, -1), even_shifts: tuple[int, ...] = (0,)
    ) -> "Sidebands":
        index = [np.arange(len(odd))]
        shift = [np.where(odd, odd_shifts[0], even_shifts[0])]
        for which, shifts in ((odd, odd_shifts), (~odd, even_shifts)):
            for each in shifts[1:]:
                index.append(np.flatnonzero(which))
                shift.append(np.full(len(index[-1]), each))
        return cls(np.concatenate(index), np.concatenate(shift))


def clock_samples(form: Form, fineness: int = 1) -> Array | None:
    """exp(j w t) over the part of a period in which the equations repeat, if they hold time."""
    if not form.symmetry:
        return None
    count = fineness * _SAMPLES_A_PERIOD
    return np.exp(2j * np.pi * (np.arange(count // form.symmetry) + 0.5) / count)


def sinusoids(coefficients: Array, odd: Array, clock: Array | None) -> Array:
    """[converter, quantity] -> [quantity, converter, sample]."""
    if clock is None:
        return coefficients.real.T[..., None]
    carriers = np.where(odd[:, None], 2 * clock, 1)
    return (coefficients.T[..., None] * carriers[:, None]).real


def fundamentals(waveforms: Array, odd: Array, clock: Array | None) -> Array:
    """The inverse of `sinusoids`."""
    if clock is None:
        return waveforms[..., 0].T
    if not odd.any():
        return waveforms.mean(axis=2).T
    return (waveforms * np.where(odd[:, None], clock.conj(), 1)[:, None]).mean(axis=2).T


def with_mirrors(coefficients: Array, odd: Array) -> Array:
    """[converter, quantity] -> its default sidebands."""
    if not odd.any():
        return coefficients
    return np.concatenate([coefficients, coefficients[:, odd].conj()], axis=1)


@dataclass(frozen=True)
class Linearised:
    """`terms = gains @ signals + remainder`, with `gains` as [converter, sample, term, signal].

    The remainder takes the place of the terms among the inputs.
    """

    equations: Equations
    gains: Array
    clock: Array | None

    @classmethod
    def at(
        cls, equations: Equations, signals: Array, setpoint: Array, fineness: int = 1
    ) -> "Linearised":
        """`signals` are the coefficients [converter, signal] of the operating point."""
        form = equations.form
        clock = clock_samples(form, fineness)
        waveforms = sinusoids(signals, form.odd_rows[form.rows.signals], clock)
        return cls(equations, equations.gains(waveforms, setpoint, clock), clock)

    def gain(self, order: int = 0) -> Array:
        """A Fourier coefficient of the gains, [converter, term, signal]."""
        if self.clock is None:
            return self.gains[:, 0]
        form = self.equations.form
        turning = self.clock**-order if order else np.ones(len(self.clock))
        flips = np.not_equal.outer(form.odd_terms, form.odd_signals)
        mean = np.tensordot(self.gains, turning / len(turning), (1, 0))
        return mean * (flips == bool(order % 2))

    def _fed_back(self, order: int) -> Array:
        form, matrix = self.equations.form, self.equations.matrix
        return matrix[..., form.columns.terms] @ self.gain(order) @ matrix[:, form.rows.signals]

    @cached_property
    def mean(self) -> Array:
        """The equations' matrix with the mean gains in it."""
        return self.equations.matrix + self._fed_back(0)

    def lifted(self, rows: Sidebands, columns: Sidebands) -> Array:
        """The same between sidebands, which the gains couple."""
        apart = rows.shift[:, None] - columns.shift
        orders = range(apart.min(), apart.max() + 1)
        by_order = np.stack([self._fed_back(m) if m else self.mean for m in orders], axis=1)
        return by_order[:, apart - apart.min(), rows.index[:, None], columns.index]

    def lifted_gain(self) -> Array:
        """From the signals' default sidebands to the first sideband of each term."""
        form = self.equations.form
        if form.phases == 3:
            return self.gain()
        signals = Sidebands.of(form.odd_rows[form.rows.signals])
        apart = np.array(form.odd_terms, int)[:, None] - signals.shift
        by_order = np.stack([self.gain(order) for order in range(-1, 3)], axis=1)
        return by_order[:, apart + 1, np.arange(len(apart))[:, None], signals.index]

    def response(self, harmonics: Array, inputs: slice | None = None) -> Array:
        """[converter, harmonic, row, input] by the mean gains. In place of its slope, a state's
        row has the state. `harmonics` is [harmonic] or [harmonic, state], and the inputs are the
        columns after the states."""
        states = self.equations.form.columns.states
        wanted = self.mean[:, None, :, inputs or slice(states.stop, None)]
        operators = self.equations.operators(
            harmonics if harmonics.ndim == 2 else harmonics[:, None]
        )
        return _solved(self.mean[:, None, :, states], wanted, operators)

    def operating_response(self) -> Array:
        """As `response` for the operating point itself, from the inputs' default sidebands."""
        form = self.equations.form
        count = len(form.states)
        if form.phases == 3:
            a = self.mean[..., :count]
            return _solved(a, self.mean[..., count:], self.equations.operators(np.zeros(1)).real)
        states = Sidebands.of(form.odd_rows[:count])
        others = Sidebands(np.arange(count, len(form.odd_rows)), 1 * form.odd_rows[count:])
        inputs = Sidebands.of(form.odd_columns[count:])
        rows, columns = _joined(states, others), _joined(states, inputs, count)
        whole, size = self.lifted(rows, columns), len(states.index)
        operators = self.equations.operators(states.shift, states.index)
        solved = _solved(whole[..., :size], whole[..., size:], operators)
        return np.concatenate([solved[:, :count], solved[:, size:]], axis=1)

    def port_response(self, harmonics: Array) -> Array:
        """On three phases, from imposed to output as upper and lower sideband:
        [converter, dq harmonic, 2, 2]."""
        form = self.equations.form
        response = self.response(harmonics, form.columns.imposed)[:, :, form.rows.output]
        return TO_SIDEBANDS @ response @ FROM_SIDEBANDS

    def port_model(
        self, odd_shifts: tuple[int, ...] = (1, -1), even_shifts: tuple[int, ...] = (0,)
    ) -> "PortModel":
        """Between imposed and output. On one phase, their sidebands are the `odd_shifts`."""
        form = self.equations.form
        count, size = len(form.states), form.rows.output.stop
        if form.phases == 3:
            states = Sidebands(np.arange(count), np.zeros(count, int))
            return PortModel(self.equations, states, self.mean[:, :size, :size])
        states = Sidebands.of(form.odd_rows[:count], odd_shifts, even_shifts)
        both = _joined(states, Sidebands.of(np.ones(1, bool), odd_shifts), count)
        return PortModel(self.equations, states, self.lifted(both, both))


@dataclass(frozen=True)
class PortModel:
    """`matrix` takes the states' sidebands and what is imposed to their slopes and the output."""

    equations: Equations
    states: Sidebands
    matrix: Array

    def response(self, order: float) -> Array:
        """[converter, output, imposed], with all sidebands moved by this order."""
        size = len(self.states.index)
        operators = self.equations.operators(order + self.states.shift, self.states.index)
        return _solved(self.matrix[..., :size], self.matrix[..., size:], operators)[:, size:]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D of a model with no delay. Each sideband is taken in its own frame."""
        size, whole = len(self.states.index), self.matrix
        a = whole[:, :size, :size]
        if self.states.shift.any():
            a = a - np.diag(1j * self.equations.omega * self.states.shift)
        return a, whole[:, :size, size:], whole[:, size:, :size], whole[:, size:, size:]


def _joined(first: Sidebands, second: Sidebands, offset: int = 0) -> Sidebands:
    index = np.concatenate([first.index, second.index + offset])
    return Sidebands(index, np.concatenate([first.shift, second.shift]))


def _solved(of_states: Array, of_inputs: Array, operators: Array) -> Array:
    """The states from their own rows, which come first, and then all other rows."""
    count = of_states.shape[-1]
    own = of_states[..., :count, :]
    shape = np.broadcast_shapes(operators.shape[:-1], own.shape[:-2])
    left: Array = np.empty((*shape, count, count), np.result_type(operators, own))
    np.negative(own, out=left)
    left.reshape(*shape, count * count)[..., :: count + 1] += operators
    try:
        states: Array = np.linalg.solve(left, of_inputs[..., :count, :])
    except np.linalg.LinAlgError:  # right on a pole with no loss, such as a bare coil's at 0 Hz
        states = np.linalg.solve(left + _LEAK_PER_S * np.eye(count), of_inputs[..., :count, :])
    others = of_states[..., count:, :] @ states + of_inputs[..., count:, :]
    return np.concatenate([states, others], axis=-2)


def zero_sequence_admittance(equations: Equations, orders: Array) -> Array:
    """[converter, order]."""
    if equations.form.zero_sequence is None:
        return np.zeros((len(equations), len(orders)), complex)
    matrix = equations.kinds.zero_sequence[equations.kind][:, None]
    s = 1j * equations.omega * orders[:, None]
    gain = _solved(matrix[..., :-1], matrix[..., -1:], s)[..., -1, 0]
    return -1 / gain if equations.form.holds_voltage else -gain


def holding_impedance(equations: Equations, orders: Array) -> Array:
    """Of a converter that holds its voltage: [converter, positive or negative sequence, order]."""
    count = len(equations)
    model = Linearised.at(equations, np.zeros((count, 0)), np.zeros(count, complex))
    upper, lower = model.port_response(orders - 1.0), model.port_response(orders + 1.0)
    return -np.stack([upper[..., 0, 0], lower[..., 1, 1]], axis=1)
