"""The diode bridges' part of a time step, by Newton's method on all their stage values."""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.collocation import STAGES, Collocation
from hpfcli.rectifier.diodes import DiodeModel

_SAME = 1e-3


class Tangent(NamedTuple):
    """Newton's step for a residual, and for a rise of the imposed."""

    correct: Array
    follow: Array
    conducting: Array


class BridgeStages:
    """With the attributes of `ConverterStages`, but no mean tangent: a diode is on or off."""

    switches = True
    mean_tangent = None

    def __init__(self, model: DiodeModel, scheme: Collocation) -> None:
        self.model, self.scheme, self.width, self.is_ac = model, scheme, model.width, model.is_ac
        self.scales = model.scales[..., 0].T
        self.state = model.at_rest()[..., 0].T
        count, steps = len(self.state), len(scheme.times)
        self._shown = [*range(model.width), model.capacitor]
        self._last = np.zeros((steps, count, model.size, STAGES))
        self._last_firsts = np.zeros((steps, *self.state.shape))
        self._last_imposed = np.zeros((steps, count, model.width, STAGES))
        self._differentiate = np.kron(np.diag(model.mass), scheme.differentiate)
        self.tangent_size = count * self._differentiate.size

    def admittance(self, s: Array) -> Array:
        return np.zeros((len(self.state), self.width, self.width, len(s)))

    def begin(self, step: int, from_rest: bool = False) -> None:
        self._step, self.imposed = step, self._last_imposed[step]
        rise = self._last[step] - self._last_firsts[step][..., None]
        self._stages = self.state[..., None] + rise * (not from_rest)

    def has_left(self, tangent: Tangent | None) -> bool:
        """Whether a diode conducts otherwise than it did there."""
        return tangent is None or bool(abs(self._conducting() - tangent.conducting).max() > _SAME)

    def _conducting(self) -> Array:
        return self.model.conducting(self._stages.swapaxes(0, 1))

    def _point(self) -> tuple[Array, Array, Array]:
        times = self.scheme.times[self._step]
        return self._stages.swapaxes(0, 1), self.imposed.swapaxes(0, 1), times

    def tangent(self) -> tuple[Tangent, Array]:
        jacobian = self.model.jacobian(*self._point())
        count, _, n, columns = jacobian.shape
        spread, stage = np.zeros((count, n, STAGES, columns, STAGES)), np.arange(STAGES)
        spread[:, :, stage, :, stage] = jacobian.swapaxes(0, 1)
        of_stages, of_imposed = np.split(spread.reshape(count, n * STAGES, -1), [n * STAGES], 2)
        inverse = np.linalg.inv(self._differentiate - of_stages)
        per_imposed = inverse @ of_imposed
        tangent = Tangent(inverse, per_imposed, self._conducting())
        return tangent, -per_imposed[:, : self.width * STAGES]

    def correct(self, tangent: Tangent) -> Array:
        rates = (self._stages - self.state[..., None]) @ self.scheme.differentiate.T
        residual = self.model.slopes(*self._point()).swapaxes(0, 1)
        residual -= self.model.mass[:, None] * rates
        self._move = (tangent.correct @ residual.reshape(len(rates), -1, 1)).reshape(rates.shape)
        return (self._stages + self._move)[:, : self.width]

    def follow(self, tangent: Tangent, rise: Array) -> float:
        move = self._move + (tangent.follow @ rise.reshape(len(rise), -1, 1)).reshape(
            self._move.shape
        )
        self._stages, self.imposed = self._stages + move, self.imposed + rise
        return float(abs(move / self.scales[..., None]).max())

    def accept(self) -> float:
        step = self._step
        distance = abs((self._stages - self._last[step])[..., -1] / self.scales).max()
        self._last[step], self._last_firsts[step] = self._stages, self.state
        self._last_imposed[step] = self.imposed
        self.state = self._stages[..., -1]
        return float(distance)

    @property
    def waves(self) -> Array:
        return self._last[:, :, self._shown].transpose(1, 2, 0, 3)

    @property
    def shown(self) -> Array:
        return self.state[:, self._shown]
