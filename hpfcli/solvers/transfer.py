"""The small-signal voltages that currents into a few conductors cause, at many orders.

The grid is reduced to those conductors in two stages. Away from the converters the sidebands do
not meet, so that part is reduced once at each order, whichever sidebands fall on it. What is left
is reduced with all sidebands of a node in one block.
"""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from hpfcli.arrays import Array, RowSum, distinct
from hpfcli.grid.branches import Branches
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.sparse.condense import Stamped
from hpfcli.solvers.sparse.reduction import Reduction, dense
from hpfcli.solvers.sparse.unknowns import joined_tables
from hpfcli.spacing import comb_of, distinct_orders

_HIGHEST_EARLY_DEGREE = 6  # more would leave the second stage more fill than it saves
# The numbers in a chunk's matrices: few enough for the cache, and at most what memory allows.
_USUAL_NUMBERS, _MOST_NUMBERS = 500_000, 40_000_000
_LEAST_ORDERS = 25  # in a chunk, if memory allows; fewer would share too few sidebands
# Intermediate results are kept small enough for the allocator to reuse their memory.
_ENTRIES_AT_ONCE, _TABLE_NUMBERS = 10_000, 170_000


class Transfer:
    """`currents` is [conductor, injection]. `read` lists the conductors whose voltage counts."""

    def __init__(self, model: SmallSignal, currents: Array, read: Array) -> None:
        self._model, self._currents, self._read = model, currents, read
        self._bands, unknowns = len(model.shifts), model.unknowns
        self._block, self._within, self._size = _blocks(model.network.node_of)
        self._driving = unknowns.from_currents @ currents
        self._fed = distinct(self._block[self._driving.any(axis=1)])
        self._needed = distinct(unknowns.to_voltages[read].indices)
        self._to_read = unknowns.to_voltages[read][:, self._needed]

        stamped = model.grid_stamped(np.ones(1))
        grid = unknowns.all_entries(stamped)
        converters = [unknowns.entries(each.branches) for each in model.followers]
        self._early, self._late = early, late = self._stages(grid, converters)
        self._handed_over = late.slots(early.rows[early.remaining], early.columns[early.remaining])
        self._early_room, self._late_room = _Room(), _Room()

        rows, columns, places, weights = grid
        shape = len(early.rows) * self._size**2, len(joined_tables(stamped))
        self._assemble = _in_pieces(self._entries(early, rows, columns), places, weights, shape)
        unused = np.ones((self._block[-1] + 1, self._size), bool)
        unused[self._block, self._within] = False
        padded, inside = np.nonzero(unused)
        self._padding = early.slots(padded, padded), inside, inside
        tables = [_table_size(each.branches) for each in model.followers]
        self._stamps = [
            self._stamp(size, *entries) for size, entries in zip(tables, converters, strict=True)
        ]
        late_numbers = (len(late.rows) * self._size**2 + sum(tables)) * self._bands**2
        numbers = sum(shape) + late_numbers
        in_cache, in_memory = _USUAL_NUMBERS // numbers, _MOST_NUMBERS // numbers
        self._orders_at_once = max(in_cache, min(_LEAST_ORDERS, in_memory), 1)

    def _stages(
        self, grid: tuple[Array, ...], converters: Sequence[tuple[Array, ...]]
    ) -> tuple[Reduction, Reduction]:
        block, fed, count = self._block, self._fed, int(self._block[-1]) + 1
        keys = [block[rows] * count + block[columns] for rows, columns, *_ in (grid, *converters)]
        # The fed blocks are solved as one dense matrix in the end.
        keys += [np.arange(count) * (count + 1), (fed[:, None] * count + fed).ravel()]
        rows, columns = np.divmod(distinct(np.concatenate(keys)), count)
        wanted, free = np.zeros(count, bool), np.ones(count, bool)
        wanted[block[self._needed]] = wanted[fed] = True
        free[fed] = False
        plain = free.copy()
        for terminals, *_ in converters:
            plain[block[terminals]] = False
        early = Reduction(rows, columns, self._size, plain, wanted, _HIGHEST_EARLY_DEGREE)
        rows, columns = early.rows[early.remaining], early.columns[early.remaining]
        size = self._size * self._bands
        return early, Reduction(rows, columns, size, free & early.stays, early.wanted & early.stays)

    def _entries(self, stage: Reduction, rows: Array, columns: Array) -> Array:
        """Flat places in [slot, row, column] of the entries between these conductors."""
        slots = stage.slots(self._block[rows], self._block[columns])
        return (slots * self._size + self._within[rows]) * self._size + self._within[columns]

    def _stamp(
        self, table_size: int, rows: Array, columns: Array, places: Array, weights: Array
    ) -> tuple[tuple[Array, ...], RowSum]:
        """Where a group of converters adds to the second stage, and what, from its table."""
        entries, targets = np.unique(self._entries(self._late, rows, columns), return_inverse=True)
        where = np.unravel_index(entries, (len(self._late.rows), self._size, self._size))
        return where, RowSum(targets, places, weights, (len(entries), table_size))

    def voltages(self, orders: Array, done: Callable[[int], None] = lambda _: None) -> Array:
        """[order, read conductor, injection]. `done` is told how many orders are, now and then."""
        voltages = np.empty((len(orders), len(self._read), self._currents.shape[1]), complex)
        by_comb = np.lexsort((orders, comb_of(orders)))
        for first in range(0, len(orders), self._orders_at_once):
            done(first)
            chunk = by_comb[first : first + self._orders_at_once]
            try:
                with np.errstate(all="ignore"):
                    voltages[chunk], is_sound = self._reduced(orders[chunk])
            except np.linalg.LinAlgError:
                is_sound = np.zeros(len(chunk), bool)
            for place in chunk[~is_sound]:
                pivoted = self._model.factorise(orders[place])
                voltages[place] = pivoted.times(self._currents)[self._read]
        return voltages

    def _reduced(self, centres: Array) -> tuple[Array, Array]:
        """The voltages, and by order whether they can be trusted."""
        early, late, size, middle = self._early, self._late, self._size, self._bands // 2
        sidebands = centres + self._model.shifts[:, None]
        orders, place = distinct_orders(sidebands)
        grid = self._grid(self._model.grid_stamped(orders))
        early_weights, is_early_sound = early.eliminate(grid)
        pool = self._coupled(grid[early.remaining], place, sidebands)
        late_weights, is_sound = late.eliminate(pool)

        voltages = late.restore(late_weights, self._fed, self._at_fed_blocks(pool))
        own_band = voltages[:, :, middle * size : (middle + 1) * size]
        early_weights = [weights[:, place[middle]] for weights in early_weights]
        voltages = early.restore(early_weights, np.flatnonzero(late.wanted), own_band)
        needed = voltages[early.place[self._block[self._needed]], :, self._within[self._needed]]
        is_sound &= is_early_sound[place].all(axis=0) & np.isfinite(needed).all(axis=(0, 2))
        read = self._to_read @ needed.reshape(len(needed), -1)
        return read.reshape(-1, *needed.shape[1:]).swapaxes(0, 1), is_sound

    def _grid(self, stamped: list[Stamped]) -> Array:
        """The first stage's pool."""
        table = joined_tables(stamped)
        blocks = self._early_room.array(
            len(self._early.rows), self._size, self._size, table.shape[1]
        )
        for rows, assemble in self._assemble:
            blocks.reshape(-1, table.shape[1])[rows] = assemble(table)
        blocks[self._padding] = 1
        return blocks

    def _coupled(self, grid: Array, place: Array, sidebands: Array) -> Array:
        """The second stage's pool: the reduced grid on each sideband, and the converters."""
        (bands, centres), size = place.shape, self._size
        pool = self._late_room.array(len(self._late.rows), bands, size, bands, size, centres)
        pool.view(float).fill(0)
        for band in range(bands):
            pool[self._handed_over, band, :, band] = grid.take(place[band], axis=-1)
        for each, ((slot, row, column), stamp) in zip(
            self._model.followers, self._stamps, strict=True
        ):
            for some in _even_slices(centres, _TABLE_NUMBERS // _table_size(each.branches)):
                # The tables on each sideband, from each to the next, and back.
                tables = each.tables_around(sidebands[:, some])
                for table, to, of in zip(tables, (0, 1, 0), (0, 0, 1), strict=True):
                    for band in range(table.shape[3]):
                        values = stamp(table[:, :, :, band].reshape(-1, table.shape[4]))
                        pool[slot, band + to, row, band + of, column, some] += values
        return pool.reshape(-1, bands * size, bands * size, centres)

    def _at_fed_blocks(self, pool: Array) -> Array:
        fed, injections = self._fed, self._currents.shape[1]
        conductors = np.flatnonzero(np.isin(self._block, fed))
        currents = np.zeros((len(fed), self._bands, self._size, injections), complex)
        blocks = np.searchsorted(fed, self._block[conductors])
        currents[blocks, self._bands // 2, self._within[conductors]] = self._driving[conductors]
        matrices = dense(pool, self._late.between(fed, fed)[None])[0]
        voltages = np.linalg.solve(matrices, currents.reshape(1, -1, injections))
        return voltages.reshape(len(matrices), len(fed), -1, injections).swapaxes(0, 1)


class _Room:
    """Memory that one chunk after another uses, since fresh memory is slow to touch."""

    def __init__(self) -> None:
        self._numbers = np.empty(0, complex)

    def array(self, *shape: int) -> Array:
        if len(self._numbers) < prod(shape):
            self._numbers = np.empty(prod(shape), complex)
        return self._numbers[: prod(shape)].reshape(shape)


def _table_size(converters: Branches) -> int:
    count, branches = converters.start.shape
    return count * branches**2


def _even_slices(count: int, longest: int) -> list[slice]:
    parts = -(-count // max(longest, 1))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def _in_pieces(
    targets: Array, sources: Array, weights: Array, shape: tuple[int, int]
) -> list[tuple[slice, RowSum]]:
    """A `RowSum` for each of some ranges of the targets, so that no result is large."""
    pieces = []
    for first in range(0, shape[0], _ENTRIES_AT_ONCE):
        count = min(_ENTRIES_AT_ONCE, shape[0] - first)
        some = np.flatnonzero((targets >= first) & (targets < first + count))
        summed = RowSum(targets[some] - first, sources[some], weights[some], (count, shape[1]))
        pieces.append((slice(first, first + count), summed))
    return pieces


def _blocks(node_of: Array) -> tuple[Array, Array, int]:
    """Each conductor's block and its place in it, and the size that suits most nodes."""
    rank = np.arange(len(node_of)) - np.searchsorted(node_of, node_of)
    with_neutrals = 4 * np.count_nonzero(rank == 3) > np.count_nonzero(rank == 0)
    size = 4 if with_neutrals else min(int(rank.max()) + 1, 3)
    return np.cumsum(rank % size == 0) - 1, rank % size, size
