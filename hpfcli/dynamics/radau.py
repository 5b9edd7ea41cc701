"""Steps of the Radau IIA method, which damps the cables' very fast modes instead of ringing.

The grid is linear, so its part is factorised once. Each converter's stage equations are solved
on their own, and a small dense system joins them at their terminals. Quantities at the terminals
are flattened from [converter, phase, stage], fleet by fleet.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from hpfcli.arrays import Array
from hpfcli.cider.phases import PhaseModel
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.collocation import STAGES, Collocation
from hpfcli.rectifier.diodes import DiodeModel

Model = PhaseModel | DiodeModel


class Radau(Collocation):
    def __init__(self, grid: LumpedGrid, steps: int) -> None:
        super().__init__(grid.omega, steps)
        each = sparse.eye_array(STAGES)
        stages = sparse.kron(grid.e, self.differentiate) + sparse.kron(grid.g, each)
        self._lu = splu(sparse.csc_array(stages))
        self._from_first = sparse.kron(grid.e, self.restart[:, None], "csr")
        from_outputs = sparse.kron(grid.from_outputs, each, "csr")
        self.to_imposed = sparse.kron(grid.to_imposed, each, "csr")
        self.per_output = self._lu.solve(from_outputs.toarray())
        self.impedance = self.to_imposed @ self.per_output

    def unloaded(self, first: Array, inputs: Array | float = 0) -> Array:
        """The grid's stage values, flattened from [unknown, stage], with the converters at rest."""
        return self._lu.solve(self._from_first @ first + inputs)


class Tangent:
    """One step's stage equations, linearised. Vectors have a last axis of columns."""

    def __init__(self, radau: Radau, models: Sequence[Model], jacobians: list[Array]) -> None:
        self.radau = radau
        self.outputs = [slice(m.output.start * STAGES, m.output.stop * STAGES) for m in models]
        self.inverses, self.per_imposed = [], []
        stage = np.arange(STAGES)
        for model, jacobian in zip(models, jacobians, strict=True):
            count, _, n, columns = jacobian.shape
            spread = np.zeros((count, n, STAGES, columns, STAGES))
            spread[:, :, stage, :, stage] = jacobian.swapaxes(0, 1)
            a, b = np.split(spread.reshape(count, n * STAGES, -1), [n * STAGES], axis=2)
            self.inverses.append(
                np.linalg.inv(np.kron(np.diag(model.mass), radau.differentiate) - a)
            )
            self.per_imposed.append(self.inverses[-1] @ b)
        self._splits = np.cumsum([each.shape[0] * each.shape[2] for each in self.per_imposed])[:-1]
        gains = [
            each[:, rows].swapaxes(1, 2)
            for each, rows in zip(self.per_imposed, self.outputs, strict=True)
        ]
        loop = flatten(self._by_converter(gains, radau.impedance.T)).T
        self._lu = lu_factor(np.eye(len(loop)) - loop, check_finite=False)

    def _by_converter(self, matrices: list[Array], terminals: Array) -> list[Array]:
        parts = zip(matrices, np.split(terminals, self._splits), strict=True)
        return [each @ part.reshape(len(each), each.shape[2], -1) for each, part in parts]

    def solve(self, alone: list[Array], imposed: Array | float) -> tuple[list[Array], Array]:
        """Close the loop through the grid. Returns the stage values, and the outputs among them.

        `alone` is [converter, state and stage, column] with nothing imposed, and `imposed` is
        what the grid would impose with the converters at rest.
        """
        open_loop = imposed + self.radau.impedance @ self._outputs(alone)
        closed = lu_solve(self._lu, open_loop, check_finite=False)
        added = self._by_converter(self.per_imposed, closed)
        stages = [one + other for one, other in zip(alone, added, strict=True)]
        return stages, self._outputs(stages)

    def _outputs(self, stages: list[Array]) -> Array:
        return flatten([each[:, rows] for each, rows in zip(stages, self.outputs, strict=True)])


def flatten(by_fleet: list[Array]) -> Array:
    return np.concatenate([each.reshape(-1, each.shape[-1]) for each in by_fleet])
