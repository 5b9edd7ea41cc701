"""Array helpers shared by the numerics."""

from collections.abc import Callable, Hashable, Iterable
from copy import copy
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

# Up to so many entries, building a sparse matrix (and importing scipy) costs more than it saves.
_DENSE_UP_TO = 8000
_DENSE_FOR_ONE_USE = 80_000


class RowSum:
    """The map `out[targets[i]] += weights[i] * values[sources[i]]`, on the first axis."""

    def __init__(
        self,
        targets: Array,
        sources: Array,
        weights: Array | float,
        shape: tuple[int, int],
        once: bool = False,
    ) -> None:
        self.matrix: Any
        if shape[0] * shape[1] <= (_DENSE_FOR_ONE_USE if once else _DENSE_UP_TO):
            self.matrix = np.zeros(shape)
            np.add.at(self.matrix.reshape(-1), targets * shape[1] + sources, weights)
            return
        from scipy import sparse

        weights = np.broadcast_to(weights, targets.shape)
        if once:
            self.matrix = sparse.coo_array((weights, (targets, sources)), shape=shape)
            return
        # Rows need not be sorted within, nor free of repeats, which saves most of the set-up.
        order = np.argsort(targets, kind="stable")
        starts = np.zeros(shape[0] + 1, int)
        np.cumsum(np.bincount(targets, minlength=shape[0]), out=starts[1:])
        self.matrix = sparse.csr_array((weights[order], sources[order], starts), shape=shape)

    def transposed(self) -> "RowSum":
        other = copy(self)
        other.matrix = self.matrix.T
        return other

    def __call__(self, values: Array) -> Array:
        # Real weights act on real and imaginary parts alike, at half the cost of complex ones.
        shape = values.shape[1:]
        rows = np.ascontiguousarray(values, complex).reshape(len(values), prod(shape))
        summed = self.matrix @ rows.view(float)
        return np.ascontiguousarray(summed).view(complex).reshape(self.matrix.shape[0], *shape)


def components(count: int, one: Array, other: Array) -> Array:
    """For each vertex of a graph with edges `one`-`other`, the lowest vertex it is joined to."""
    root = np.arange(count)
    while len(one):
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while ((higher := root[root]) != root).any():
            root = higher
        one, other = root[one], root[other]
        apart = one != other
        one, other = one[apart], other[apart]
    return root


def distinct(values: Array) -> Array:
    """Sorted, without repeats. On integers this is several times faster than `np.unique`."""
    ordered = np.sort(values, axis=None)
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def summing(targets: Array) -> tuple[Array, RowSum]:
    """The distinct targets, and the map that adds up the rows that share one."""
    unique = distinct(targets)
    rows = np.searchsorted(unique, targets)
    return unique, RowSum(rows, np.arange(len(rows)), 1.0, (len(unique), len(rows)))


def numbered(keys: Iterable[Key]) -> tuple[list[Key], Array]:
    """The distinct keys in order of first appearance, and each key's place among them."""
    places: dict[Key, int] = {}
    index = [places.setdefault(key, len(places)) for key in keys]
    return list(places), np.array(index, int)


def positions_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[int]]:
    """The positions of the items, grouped by key in order of first appearance."""
    groups: dict[Key, list[int]] = {}
    for position, item in enumerate(items):
        groups.setdefault(key(item), []).append(position)
    return groups


def interpolate(orders: Array, known: Array, values: Array) -> Array:
    """`values[..., known]` at other orders: linear in between, and held beyond the ends."""
    by_order = np.argsort(known)
    weights = [np.interp(orders, known[by_order], unit) for unit in np.eye(len(known))]
    return values[..., by_order] @ np.array(weights)


def split_into(flat: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    parts, first = [], 0
    for shape in shapes:
        size = prod(shape)
        parts.append(flat[first : first + size].reshape(shape))
        first += size
    return parts
