"""Derivatives of the converter equations, and the frequency responses that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations
from hpfcli.cider.park import FROM_SIDEBANDS, TO_SIDEBANDS

_STEP = 1e-30


def jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    """By complex step, at `point[input, converter, sample]`: [converter, sample, output, input]."""
    inputs, count, samples = point.shape
    nudged = point[:, :, None, :] + 1j * _STEP * np.eye(inputs)[:, None, :, None]
    slopes = function(nudged.reshape(inputs, count, inputs * samples)).imag / _STEP
    return slopes.reshape(-1, count, inputs, samples).transpose(1, 3, 0, 2)


@dataclass(frozen=True)
class Linearised:
    """A converter around constant signals: `x' = a x + b u` and `y = c x + d u` in the dq frame.

    The inputs u are the imposed pair, then the remainder `terms - gain @ signals`. The outputs y
    are the converter's output pair, then the signals. All are [converter, row, column].
    """

    omega: float
    gain: Array
    a: Array
    b: Array
    c: Array
    d: Array

    @classmethod
    def at(cls, equations: Equations, signals: Array, setpoint: Array) -> "Linearised":
        n, terms = equations.state_count, equations.term_count
        size = n + 2 + terms
        units = np.broadcast_to(np.eye(size)[:, None, :], (size, len(setpoint), size))
        slopes, outputs = equations.linear(units[:n], units[n : n + 2], units[n + 2 :])
        whole = np.concatenate([slopes, equations.output(units[:n]), outputs]).swapaxes(0, 1)
        gain = jacobian(lambda y: equations.nonlinear(y, setpoint), signals)[:, 0]
        fed_back = gain @ whole[:, n + 2 :]
        closing = np.linalg.solve(np.eye(terms) - fed_back[..., n + 2 :], fed_back)
        whole = whole + whole[..., n + 2 :] @ closing
        return cls(
            equations.omega, gain,
            whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, :n], whole[:, n:, n:],
        )  # fmt: skip

    def state_response(self, harmonics: Array) -> Array:
        """[converter, dq harmonic, state, input]."""
        s = 1j * self.omega * harmonics[:, None, None] * np.eye(self.a.shape[1])
        return np.linalg.solve(s - self.a[:, None], self.b[:, None] + 0j)

    def response(self, harmonics: Array) -> Array:
        """[converter, dq harmonic, output, input], with both pairs as upper and lower sideband."""
        response = self.c[:, None] @ self.state_response(harmonics) + self.d[:, None]
        response[..., :2] = response[..., :2] @ FROM_SIDEBANDS
        response[..., :2, :] = TO_SIDEBANDS @ response[..., :2, :]
        return response


def clean_steady_state(
    equations: Equations, imposed: Array, setpoint: Array
) -> tuple[Linearised, Array]:
    """The linearisation and the states [state, converter, 1] on a clean, balanced grid.

    `imposed` is `d + jq`, by converter. This is Newton's method on the signals.
    """
    signals = equations.sinusoidal_signals(imposed.real, setpoint)
    pair = np.stack([imposed.real, imposed.imag], axis=1)[..., None]
    for _ in range(4 if equations.has_dc else 1):
        model = Linearised.at(equations, signals, setpoint)
        terms = equations.nonlinear(signals, setpoint).swapaxes(0, 1)
        inputs = np.concatenate([pair, terms - model.gain @ signals.swapaxes(0, 1)], axis=1)
        states = -np.linalg.solve(model.a, model.b @ inputs)
        signals = (model.c @ states + model.d @ inputs)[:, 2:].swapaxes(0, 1)
    return model, states.swapaxes(0, 1)


def zero_sequence_model(equations: Equations) -> tuple[Array, Array]:
    """`a` and `b` of the passive filter with its bridge shorted. The last state is the output."""
    m, count = equations.stages, equations.storage.shape[1]
    units = np.broadcast_to(np.eye(m + 1)[:, None, None, :], (m + 1, 1, count, m + 1))
    whole = equations.filter_slopes(units[:m], 0 * units[m], units[m])[:, 0].swapaxes(0, 1)
    return whole[..., :m], whole[..., m:]


def zero_sequence_admittance(equations: Equations, orders: Array) -> Array:
    """[converter, order]."""
    if not equations.four_wire:
        return np.zeros((equations.storage.shape[1], len(orders)), complex)
    a, b = zero_sequence_model(equations)
    s = 1j * equations.omega * orders[:, None, None] * np.eye(a.shape[1])
    gain = np.linalg.solve(s - a[:, None], b[:, None] + 0j)[..., -1, 0]
    return -1 / gain if equations.forming else -gain


def forming_impedance(equations: Equations, orders: Array) -> Array:
    """A grid-forming converter is linear: [converter, positive or negative sequence, order]."""
    count = equations.storage.shape[1]
    model = Linearised.at(equations, np.zeros((1, count, 1)), np.zeros(count, complex))
    upper, lower = model.response(orders - 1.0), model.response(orders + 1.0)
    return -np.stack([upper[..., 0, 0], lower[..., 1, 1]], axis=1)
