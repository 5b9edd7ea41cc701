"""What the branches add to the nodal matrix, as weights on their admittance tables."""

from typing import NamedTuple

from hpfcli.arrays import Array, RowSum


class Entries(NamedTuple):
    """Entry e adds `weight[e] * table[place[e]]` to the block in `slot[e]` of the pool, at its
    flattened position `inside[e]`. The table is [place, order]."""

    slot: Array
    inside: Array
    place: Array
    weight: Array
    table: Array

    def summed(self, targets: Array, count: int) -> Array:
        """[target, order], with a target for each entry."""
        shape = count, len(self.table)
        return RowSum(targets, self.place, self.weight, shape, once=True)(self.table)

    def select(self, which: Array) -> "Entries":
        slot, inside, place, weight, table = self
        return Entries(slot[which], inside[which], place[which], weight[which], table)
