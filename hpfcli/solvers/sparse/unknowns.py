"""The nodal equations in the network's unknowns, which beside a jumper are not its voltages."""

from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.branches import Branches
from hpfcli.grid.network import Network
from hpfcli.solvers.sparse.condense import Stamped
from hpfcli.solvers.sparse.nodal import stamp_entries


class Unknowns:
    """`voltages = to_voltages @ unknowns`, and its transpose takes currents to the equations."""

    def __init__(self, network: Network) -> None:
        from scipy import sparse

        self._offsets = offsets = network.offsets
        rows = columns = np.arange(network.size)
        if offsets:
            rows = np.append(rows, offsets.moved)
            columns = np.append(columns, offsets.anchor[offsets.moved])
        self.to_voltages = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        self.from_currents = self.to_voltages.T

    def entries(self, group: Branches) -> tuple[Array, Array, Array, Array]:
        """As `stamp_entries`."""
        if not self._offsets:
            return stamp_entries(group)
        start, end = self._offsets.ends(group.start, group.end)
        rows, columns, places, weights = stamp_entries(replace(group, start=start, end=end))
        # Each branch has become two in series, which share its place in the table.
        k = group.start.shape[1]
        kind, within = np.divmod(places, 4 * k * k)
        i, j = np.divmod(within, 2 * k)
        return rows, columns, (kind * k + i % k) * k + j % k, weights

    def all_entries(self, stamped: list[Stamped]) -> tuple[Array, ...]:
        """The same for many groups, with the places in their `joined_tables`."""
        parts, first = [], 0
        for group, table in stamped:
            rows, columns, places, weights = self.entries(group)
            parts.append((rows, columns, places + first, weights))
            first += table[..., 0].size
        return tuple(map(np.concatenate, zip(*parts, strict=True)))


def joined_tables(stamped: list[Stamped]) -> Array:
    """[place, order]."""
    return np.concatenate([table.reshape(-1, table.shape[-1]) for _, table in stamped])
