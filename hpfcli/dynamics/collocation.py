"""The Radau IIA method, which damps the cables' very fast modes instead of ringing."""

import numpy as np
from numpy.polynomial import legendre

from hpfcli.arrays import Array

STAGES = 7  # order 13


def _tableau() -> tuple[Array, Array]:
    """The stage times within a step, and the matrix that integrates up to each."""
    points = np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real)
    lagrange = np.linalg.inv(legendre.legvander(points, STAGES - 1))
    return (points + 1) / 2, legendre.legval(points, legendre.legint(lagrange, lbnd=-1)).T / 2


class Collocation:
    """`times[step, stage]` covers one period, and `weights` averages over it.

    Stage slopes are `differentiate @ stage values - restart * first value`. Its eigenvalues, one of
    each conjugate pair, are the `rates`: in those coordinates the stages of a linear circuit part.
    """

    def __init__(self, omega: float, steps: int) -> None:
        nodes, integrate = _tableau()
        length = 2 * np.pi / omega / steps
        self.times = (np.arange(steps)[:, None] + nodes) * length
        self.weights = np.tile(integrate[-1], steps) / steps
        self.differentiate = np.linalg.inv(integrate) / length
        self.restart = self.differentiate.sum(axis=1)
        rates, vectors = np.linalg.eig(self.differentiate)
        kept = rates.imag >= 0
        self.rates = rates[kept]
        self._into = np.ascontiguousarray(np.linalg.inv(vectors)[kept].T).view(float)
        back = vectors[:, kept].conj() * np.where(self.rates.imag > 0, 2, 1)
        self._back = np.ascontiguousarray(back).view(float).T.copy()

    def parted(self, stages: Array) -> Array:
        """[row, stage] -> complex [row, rate]."""
        return (stages @ self._into).view(complex)

    def joined(self, parts: Array) -> Array:
        return parts.view(float) @ self._back

    def operator(self, values: Array) -> Array:
        """A transfer matrix [entry, i, j, rate] as it acts on stages: [entry, i and stage, j and
        stage]."""
        count, rows, columns, _ = values.shape
        answers = self.joined(np.ascontiguousarray(values[..., None, :] * self._into.view(complex)))
        return answers.transpose(0, 1, 4, 2, 3).reshape(count, rows * STAGES, columns * STAGES)
