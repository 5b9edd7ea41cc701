"""The frequency response of linearised converters at many orders, from one Schur form each."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import PortModel

_NEAR_A_POLE_PER_S = 1.0  # closer than this, the rounding of the pole itself would show
_NUMBERS_AT_ONCE = 300_000


class Resolvent:
    """As `PortModel.response`, between its first `ports` inputs and outputs.

    With a triangular state matrix, an order costs a back substitution and no factorisation.
    A delay has no such matrix. A first-order lag stands in for it, which keeps the control loops
    closed, and the difference is fed back exactly through a further port.
    """

    def __init__(self, model: PortModel, ports: int) -> None:
        from scipy import linalg

        self._model, self._ports = model, ports
        equations, states = model.equations, model.states
        size = len(states.index)
        delays_s = equations.kinds.delays_s[equations.kind][:, states.index]
        delayed = np.flatnonzero(delays_s.any(axis=0))
        self._delays_s, self._delayed_shift = delays_s[:, delayed], states.shift[delayed]

        slopes = model.matrix[:, :size, : size + ports] + 0j
        slopes[:, delayed, delayed] -= self._delays_s > 0
        slopes /= np.where(delays_s > 0, delays_s, 1)[..., None]
        a = slopes[..., :size] - np.diag(1j * equations.omega * states.shift)
        picking = np.broadcast_to(np.eye(size)[delayed], (len(a), len(delayed), size))
        outputs = model.matrix[:, size : size + ports]
        b = np.concatenate([slopes[..., size:], picking.swapaxes(1, 2)], axis=2)
        c = np.concatenate([outputs[..., :size], picking], axis=1) + 0j
        for i in range(len(a) if size else 0):
            balanced, _, _, scale, _ = linalg.lapack.zgebal(a[i], scale=1)
            a[i], basis = linalg.schur(balanced, "complex", check_finite=False)
            b[i] = basis.conj().T @ (b[i] / scale[:, None])
            c[i] = (c[i] * scale) @ basis
        self._a, self._b, self._c = a, b, c
        self._d = outputs[..., size : size + ports]

    @property
    def poles(self) -> Array:
        """[converter, pole] in 1/s, of a model with no delay."""
        return self._a.diagonal(axis1=1, axis2=2)

    def response(self, orders: Array) -> Array:
        """[converter, order, output, imposed]."""
        count, ports = len(self._a), self._ports
        response = np.empty((count, len(orders), ports, ports), complex)
        is_near = np.zeros(len(orders), bool)
        at_once = max(_NUMBERS_AT_ONCE // max(self._b[0].size * len(orders), 1), 1)
        for first in range(0, count, at_once):
            some = slice(first, first + at_once)
            apart = 1j * self._model.equations.omega * orders - self.poles[some, :, None]
            near = abs(apart) < _NEAR_A_POLE_PER_S
            is_near |= near.any(axis=(0, 1))
            apart[near] = 1
            response[some] = self._with_delays(some, orders, self._with_lags(some, 1 / apart))
        response += self._d[:, None]
        for place in np.flatnonzero(is_near):
            response[:, place] = self._model.response(orders[place])[:, :ports, :ports]
        return response

    def _with_lags(self, some: slice, gains: Array) -> Array:
        """[converter, order, output, input], from 1 / (s - pole) as [converter, pole, order]."""
        a, b = self._a[some], self._b[some]
        (count, size, inputs), orders = b.shape, gains.shape[-1]
        states = np.empty((count, size, inputs, orders), complex)
        flat = states.reshape(count, size, inputs * orders)
        for k in reversed(range(size)):
            driven = (a[:, k, None, k + 1 :] @ flat[:, k + 1 :]).reshape(count, inputs, orders)
            driven += b[:, k, :, None]
            np.multiply(driven, gains[:, k, None], out=states[:, k])
        return (self._c[some] @ flat).reshape(count, inputs, inputs, orders).transpose(0, 3, 1, 2)

    def _with_delays(self, some: slice, orders: Array, lagging: Array) -> Array:
        if not len(self._delayed_shift):
            return lagging
        ports, delays_s = self._ports, self._delays_s[some, None]
        s = 1j * self._model.equations.omega * (orders[:, None] + self._delayed_shift)
        missing = np.divide(
            s * delays_s - np.expm1(s * delays_s),
            delays_s,
            out=np.zeros((len(delays_s), *s.shape), complex),
            where=delays_s > 0,
        )
        fed_back = lagging[..., ports:] * missing[:, :, None]
        loop = np.eye(s.shape[1]) - fed_back[:, :, ports:]
        delayed = np.linalg.solve(loop, lagging[..., ports:, :ports])
        return lagging[..., :ports, :ports] + fed_back[:, :, :ports] @ delayed
