"""A large mesh of symmetrical lines, solved through its three sequence networks.

Their factors, in single precision, take a ninth of the arithmetic and a sixth of the memory of
those in the phases. They leave out how unbalanced shunts couple the sequences. So each sweep takes
the residual of the whole equations, in double precision, and the factors only correct for that.

Values are [block, order, sequence].
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, log
from typing import Any, NamedTuple

import numpy as np

from hpfcli.arrays import Array, distinct
from hpfcli.cider.park import SEQUENCES
from hpfcli.solvers.sparse.entries import Entries
from hpfcli.solvers.sparse.factors import Factors
from hpfcli.solvers.sparse.ordering import Ordering

_SLOWEST_RATE = 0.4  # the share of an error that one sweep leaves
_ROUGH = 0.05
_EXACT = 1e-12
_MOST_SWEEPS = 60
# From a block's nine entries to its own admittance in each sequence, and to those between two.
_ALL = np.kron(SEQUENCES.conj(), SEQUENCES)
_TO, _FROM = np.nonzero(~np.eye(3, dtype=bool))
_OWN, _BETWEEN = _ALL[::4], _ALL[3 * _TO + _FROM]


class _Part(NamedTuple):
    """Of the matrix: `values` [block, order, term] act from the sequences `of` on those `to`."""

    rows: Array
    columns: Array
    values: Array
    to: Array
    of: Array

    def matrix(self, count: int) -> Any:
        from scipy import sparse

        width = self.values.shape[1]

        def places(blocks: Array, sequences: Array) -> Array:
            within = 3 * np.arange(width)[:, None] + sequences
            return np.add.outer(3 * width * blocks, within, dtype=np.int32).ravel()

        at = places(self.rows, self.to), places(self.columns, self.of)
        return sparse.coo_array((self.values.ravel(), at), shape=(3 * width * count,) * 2)


@dataclass
class SequenceFactors:
    """`factors` has blocks of one, and each order three times in a row. `latest` are the voltages
    that `follow` has come to."""

    factors: Factors
    parts: list[_Part]
    rate: float = 1.0
    latest: Array | None = None

    @property
    def ordering(self) -> Ordering:
        return self.factors.ordering

    @classmethod
    def of(cls, ordering: Ordering, entries: Entries) -> "SequenceFactors | None":
        """None unless all that joins two blocks is symmetrical, and the sweeps converge well."""
        slots, rows, columns = len(ordering.rows), ordering.rows, ordering.columns
        all_orders = entries._replace(table=entries.table.sum(axis=1, keepdims=True))
        blocks = all_orders.summed(entries.inside * slots + entries.slot, 9 * slots).reshape(9, -1)
        is_uneven = abs(_BETWEEN @ blocks).max(axis=0) > 1e-14 * abs(blocks).max(axis=0)
        if (is_uneven & (rows != columns)).any():
            return None
        # A sequence's own admittance needs only the sums along the three cyclic diagonals.
        used, own = _terms(entries, (entries.inside - entries.inside // 3) % 3, _OWN[:, :3])
        shunts = entries.select(is_uneven[entries.slot])
        uneven, between = _terms(shunts, shunts.inside, _BETWEEN)
        parts = [
            _Part(rows[used], columns[used], own, np.arange(3), np.arange(3)),
            _Part(rows[uneven], columns[uneven], between, _TO, _FROM),
        ]
        pool = np.zeros((1, 1, slots, own[0].size), np.complex64)
        pool[0, 0, used] = own.reshape(len(used), -1)
        try:
            built = cls(Factors.of(ordering, pool), parts)
        except np.linalg.LinAlgError:
            return None
        built.rate = built._measured_rate((ordering.count, *own.shape[1:]))
        return built if built.rate < _SLOWEST_RATE else None

    def _measured_rate(self, shape: tuple[int, ...]) -> float:
        """At the worst order. With no currents, all voltage is error."""
        error, nothing = np.ones(shape, complex), np.zeros(shape, complex)
        sizes = []
        for _ in range(2):
            self._sweep(nothing, error)
            sizes.append(abs(error).max(axis=0).max(axis=1))
        return float(np.max(sizes[1] / np.maximum(sizes[0], _EXACT), initial=_EXACT))

    @cached_property
    def _matrices(self) -> list[Any]:
        return [part.matrix(self.ordering.count) for part in self.parts]

    def _sweep(self, currents: Array, voltages: Array) -> Array:
        """Improves the voltages in place, and returns the change."""
        residual = currents.ravel()
        for matrix in self._matrices:
            drawn = matrix @ voltages.ravel()
            residual = np.subtract(residual, drawn, out=drawn)
        change = residual.astype(np.complex64).reshape(voltages.shape)
        self.factors.solve(change.reshape(1, len(change), -1))
        voltages += change
        return change

    def at(self, orders: slice) -> "SequenceFactors":
        factors = self.factors.at(slice(3 * orders.start, 3 * orders.stop))
        parts = [part._replace(values=part.values[:, orders]) for part in self.parts]
        return SequenceFactors(factors, parts, self.rate)

    def solve(self, x: Array, late_only: bool = False) -> None:
        """As `Factors.solve`. No block is early."""
        currents, last_step = _in_sequences(x), inf
        voltages = np.zeros_like(currents) if self.latest is None else self.latest
        self.latest = None
        for _ in range(_MOST_SWEEPS):
            step = abs(self._sweep(currents, voltages)).max()
            is_rounding = step >= last_step
            if is_rounding or not self.rate * step > _EXACT * abs(voltages).max():
                break
            last_step = step
        _to_phases(voltages, x)

    def follow(self, x: Array) -> None:
        """For currents that converge from call to call: the error is a twentieth of the change."""
        currents = _in_sequences(x)
        if self.latest is None:
            self.latest = np.zeros_like(currents)
        for _ in range(ceil(log(_ROUGH) / log(self.rate))):
            self._sweep(currents, self.latest)
        _to_phases(self.latest, x)


def _terms(entries: Entries, part: Array, weights: Array) -> tuple[Array, Array]:
    """The slots in use, and their values [slot, order, term]: weighted sums of a block's parts."""
    slots, (terms, parts) = distinct(entries.slot), weights.shape
    targets = part * len(slots) + np.searchsorted(slots, entries.slot)
    sums = entries.summed(targets, parts * len(slots)).reshape(parts, -1)
    return slots, (sums.T @ weights.T).reshape(len(slots), entries.table.shape[1], terms)


def _in_sequences(x: Array) -> Array:
    return (x.reshape(3, -1).T @ SEQUENCES.conj().T).reshape(*x.shape[1:], 3)


def _to_phases(voltages: Array, x: Array) -> None:
    np.matmul(SEQUENCES.T, voltages.reshape(-1, 3).T, out=x.reshape(3, -1))
