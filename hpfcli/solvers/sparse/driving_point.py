"""The impedance that the grid shows at many ports, each by itself."""

from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.errors import NoSolutionError
from hpfcli.grid.branches import Branches
from hpfcli.grid.network import Network
from hpfcli.solvers.sparse.nodal import all_entries

_PORTS_AT_ONCE = 64


def factors_at(order: float, matrix: Any) -> Any:
    """The sparse LU factors of the nodal matrix at one order."""
    from scipy.sparse.linalg import splu

    try:
        # Padded supernodes, which are the default, double the factors of a meshed grid.
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1, panel_size=4)
    except RuntimeError:
        raise NoSolutionError(f"the grid has a resonance with no loss at order {order:g}") from None


def driving_point_impedances(
    network: Network, groups: list[Branches], orders: Array, probes: list[tuple[Branches, Array]]
) -> list[Array]:
    """For each of the `probes`, [order, entry]. Its weights [entry, branch] are the currents that
    go in, and take the voltages to the answer."""
    from scipy import sparse

    stamped = [
        (g, g.admittance(orders)) for g in groups + network.references(groups) if not g.only_ports
    ]
    row, column, place, weight, table = all_entries(stamped, len(orders))
    found = [np.empty((len(orders), len(weights)), complex) for _, weights in probes]
    for which, values in enumerate(table.T):
        matrix = sparse.csc_array((weight * values[place] + 0j, (row, column)), (network.size,) * 2)
        lu = factors_at(orders[which], matrix)
        for impedances, (ports, weights) in zip(found, probes, strict=True):
            for first in range(0, len(weights), _PORTS_AT_ONCE):
                some = slice(first, first + _PORTS_AT_ONCE)
                currents = np.zeros((len(weights[some]), network.size + 1), complex)
                entries = np.arange(len(currents))[:, None]
                np.add.at(currents, (entries, ports.start[some]), weights[some])
                np.subtract.at(currents, (entries, ports.end[some]), weights[some])
                injected = currents[:, :-1].T
                impedances[which, some] = (injected * lu.solve(injected)).sum(axis=0)
    return found
