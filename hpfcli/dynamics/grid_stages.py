"""The grid's part of a time step: one sparse solve, with the converters' admittances in it."""

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.dynamics.circuit import LumpedGrid, factorise
from hpfcli.dynamics.collocation import STAGES, Collocation

_AT_ONCE = 16  # columns of the impedance


class GridStages:
    """Stage values are [unknown, stage], and those at the terminals [terminal, stage]. It solves
    for their rise since the start of the step, which keeps rounding small.

    `admittances` are [converter, phase, phase, rate] by group. The converters' outputs must then
    have what those draw added to them.
    """

    def __init__(self, grid: LumpedGrid, scheme: Collocation, admittances: list[Array]) -> None:
        self.grid, self.scheme = grid, scheme
        # A fleet's own admittance takes the place of its leak.
        self._resistive = sparse.csr_array(grid.g - grid.fleet_leakage)
        self._from_outputs = sparse.csr_array(grid.from_outputs)
        count = len(scheme.rates)
        whole = sparse.csr_array((count * grid.size,) * 2)
        for place, rate in enumerate(scheme.rates):
            matrix = rate * grid.e + self._resistive
            if admittances:
                matrix += grid.at_terminals([each[..., place] for each in admittances])
            whole += sparse.kron(matrix, sparse.diags_array(np.eye(count)[place]), "csr")
        self._factors = factorise(whole.T)  # SuperLU is quicker at solving with the transpose

    def at_rest(self, first: Array) -> Array:
        """The inputs [unknown, 1] that the values at the start of a step leave unbalanced."""
        return -(self._resistive @ first)[:, None]

    def solve(self, inputs: Array, outputs: Array | None = None) -> Array:
        if outputs is not None:
            inputs = inputs + self._from_outputs @ outputs
        parts = self.scheme.parted(inputs)
        return self.scheme.joined(self._factors.solve(parts.ravel(), "T").reshape(parts.shape))

    def impedance(self, terminals: slice) -> Array:
        """Between some terminals, flattened from [terminal, stage]."""
        to_imposed, count = self.grid.to_imposed[terminals], len(self.scheme.rates)
        columns = []
        for first in range(0, to_imposed.shape[0], _AT_ONCE):
            inputs = to_imposed[first : first + _AT_ONCE].T.toarray().repeat(count, axis=0)
            answers = self._factors.solve(inputs + 0j, "T").reshape(self.grid.size, -1)
            columns.append((to_imposed @ answers).reshape(to_imposed.shape[0], count, -1))
        by_rate = np.concatenate(columns, axis=2).swapaxes(1, 2)
        return self.scheme.operator(by_rate[None]).reshape(-1, to_imposed.shape[0] * STAGES)
