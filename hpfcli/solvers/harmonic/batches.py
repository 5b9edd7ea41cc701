"""Converters side by side, so that one matrix product serves all of a class.

Coefficients here are `parts`: [k, real or imaginary, quantity, converter]. In that layout both the
responses and the DFTs are real matrix products, with no copy in between.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, constants_of
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.responses import Map

_AT_ONCE = 256  # converters: their waveforms then stay in the cache


class Space:
    """The working arrays, which all batches of one size share."""

    def __init__(self, equations: Equations, harmonics: Harmonics) -> None:
        form, count = equations.form, len(equations)
        port, signals, terms = form.port_size, len(form.odd_signals), len(form.odd_terms)
        self.inputs, self.answers, self.terms, self.current = (
            np.empty((len(harmonics.k), 2, quantities, count))
            for quantities in (port + terms, signals + terms, terms, port)
        )
        self.bands, self.remainders = self.inputs[:, :, :port], self.inputs[:, :, port:]
        self.signals, self.linear = self.answers[:, :, :signals], self.answers[:, :, signals:]
        samples = np.empty((signals, harmonics.samples, count))
        self._waveforms = samples.swapaxes(1, 2)
        self._sampling = [
            (harmonics.transforms(odd)[0].T, _by_quantity(self.answers)[rows], samples[rows])
            for odd, rows in _by_parity(form.odd_signals)
        ]
        self._analysing = [
            (harmonics.transforms(odd)[1].T, rows, _by_quantity(self.terms)[rows])
            for odd, rows in _by_parity(form.odd_terms)
        ]

    def waveforms(self) -> Array:
        """Of the `signals`, as [signal, converter, sample]."""
        for transform, parts, samples in self._sampling:
            np.matmul(transform, parts, out=samples)
        return self._waveforms

    def analyse(self, waveforms: Array) -> None:
        """Into `terms`."""
        for transform, rows, parts in self._analysing:
            np.matmul(transform, waveforms[rows].swapaxes(1, 2), out=parts)


class Batch:
    """`members` are places in the fleet, and `classes` has the class of each, in order."""

    def __init__(
        self, members: Array, classes: Array, equations: Equations, setpoint: Array, space: Space
    ) -> None:
        self.members, self.classes, self.space = members, classes, space
        self.equations, self.setpoint = equations, setpoint

    def product(self, table: Array, given: Array, result: Array) -> "Product":
        """For a table in `real_form`. Classes with equally many members go in one call."""
        factors, first_class, first = [], int(self.classes[0]), 0
        for each, run in groupby(np.bincount(self.classes - first_class).tolist()):
            count = len(list(run))
            members = slice(first, first + count * each)
            views = (_by_class(parts[..., members], count) for parts in (given, result))
            factors.append((table[:, first_class : first_class + count], *views))
            first_class, first = first_class + count, members.stop
        return Product(factors, result[0])

    def response(self, to: Map, result: Array) -> "Product":
        """From the space's inputs and the setpoints."""
        product = self.product(to.table, self.space.inputs, result)
        constant = to.constants[self.classes] @ constants_of(self.setpoint)[..., None]
        product.offset = constant[..., 0].T.reshape(result.shape[1:])
        return product


class Product:
    """Each call works out the result afresh, from what the arrays hold by then."""

    def __init__(self, factors: list[tuple[Array, ...]], first: Array) -> None:
        self._factors, self._first = factors, first
        self.offset: Array | float = 0.0

    def __call__(self) -> None:
        for table, given, result in self._factors:
            np.matmul(table, given, out=result)
        self._first += self.offset


def by_size(member: Array) -> Array:
    """Each converter's class, renumbered so that classes of one size follow each other."""
    return np.bincount(member).argsort(kind="stable").argsort()[member]


def batches_of(
    member: Array, equations: Equations, setpoint: Array, harmonics: Harmonics
) -> Iterator[Batch]:
    by_class = member.argsort(kind="stable")
    spaces: dict[int, Space] = {}
    for first in range(0, len(member), _AT_ONCE):
        members = by_class[first : first + _AT_ONCE]
        own = equations.take(members)
        if len(members) not in spaces:
            spaces[len(members)] = Space(own, harmonics)
        yield Batch(members, member[members], own, setpoint[members], spaces[len(members)])


def to_parts(coefficients: Array) -> Array:
    """A view of contiguous [converter, quantity, k]."""
    return coefficients.view(float).reshape(*coefficients.shape, 2).transpose(2, 3, 1, 0)


def from_parts(parts: Array) -> Array:
    return np.ascontiguousarray(parts.transpose(3, 2, 0, 1)).view(complex)[..., 0]


def _by_class(parts: Array, classes: int) -> Array:
    """A view [k, class, part and quantity, member]."""
    harmonics, _, quantities, count = parts.shape
    return parts.reshape(harmonics, 2 * quantities, classes, count // classes).swapaxes(1, 2)


def _by_quantity(parts: Array) -> Array:
    return parts.reshape(2 * len(parts), *parts.shape[2:]).swapaxes(0, 1)


def _by_parity(odd: tuple[bool, ...]) -> Iterator[tuple[bool, slice]]:
    if even := odd.count(False):
        yield False, slice(even)
    if even < len(odd):
        yield True, slice(even, len(odd))
