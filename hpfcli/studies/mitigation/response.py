"""What a linear grid reads, as a function of an admittance that is added at one node.

The admittance y is the same in up to three branches, between which the grid has the impedance
matrix Z. A reading falls by `T y (1 + y Z)^-1 v`, which is a ratio of two cubics in y.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.shunts import Filter
from hpfcli.cider.park import SEQUENCES
from hpfcli.grid.branches import GROUNDED
from hpfcli.grid.network import Network

BRANCHES = 3


def incidence(network: Network, site: Filter) -> Array:
    """[conductor, branch]: the voltages across the branches. Those that it lacks are zero."""
    conductors = network.conductors_of(site.node)
    phases, count = [conductors[phase] for phase in site.live], site.branch_count
    matrix, branches = np.zeros((network.size + 1, BRANCHES)), np.arange(count)
    matrix[phases[:count], branches] = 1
    if site.connection == "delta":
        matrix[np.roll(phases, -1)[:count], branches] -= 1
    elif site.neutral == "floating":
        matrix[phases, :count] -= 1 / count
    else:
        matrix[conductors.get(site.neutral or "n", GROUNDED), :count] -= 1
    return matrix[:-1]


def balanced(site: Filter) -> Array:
    """Currents in the branches, in the positive sequence and of length 1."""
    currents = SEQUENCES[0] * (np.arange(BRANCHES) < site.branch_count)
    return currents / np.linalg.norm(currents)


@dataclass
class Response:
    """The cubics' coefficients: `numerator` is [grid, power, row, share], and `denominator`
    [grid, power]. The grids are points of a locus, or the case's alone."""

    numerator: Array
    denominator: Array

    @classmethod
    def of(cls, readings: Array, across: Array) -> "Response":
        """Both are [grid, row, column], and the rows of `across` are the branches' voltages.

        The last three columns are for a unit current into each branch, the others for the shares.
        """
        solved, transfer = readings[..., :-BRANCHES], readings[..., -BRANCHES:]
        volts, z = across[..., :-BRANCHES], across[..., -BRANCHES:]
        # Faddeev and LeVerrier's recursion gives the determinant and the adjugate of 1 + y Z.
        term = np.broadcast_to(np.eye(BRANCHES), z.shape)
        numerator, denominator = [solved], [np.ones(len(z))]
        for power in range(1, BRANCHES + 1):
            factor = np.trace(z @ term, axis1=1, axis2=2)[:, None, None] / power
            numerator.append(factor * solved - transfer @ term @ volts)
            denominator.append(factor[:, 0, 0])
            term = factor * np.eye(BRANCHES) - z @ term
        return cls(np.stack(numerator, axis=1), np.stack(denominator, axis=1))

    def at(self, added: Array) -> Array:
        """Phasors as [grid, admittance, row, share]."""
        grids, _, rows, shares = self.numerator.shape
        powers = np.vander(added, BRANCHES + 1, increasing=True)
        weights = powers / (self.denominator @ powers.T)[..., None]
        phasors = weights @ self.numerator.reshape(grids, BRANCHES + 1, -1)
        return phasors.reshape(grids, len(added), rows, shares)
