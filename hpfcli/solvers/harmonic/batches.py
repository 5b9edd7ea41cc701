"""Converters side by side, so that one matrix product serves all of a class.

Coefficients here are `parts`: [k, real or imaginary, quantity, converter]. In that layout both the
responses and the DFTs are real matrix products, with no copy in between.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.solvers.harmonic.harmonics import Harmonics

_AT_ONCE = 256  # converters: their waveforms then stay in the cache


class _Run(NamedTuple):
    """Classes that follow each other, with equally many of a batch's members each."""

    classes: slice
    members: slice
    each: int


class Batch:
    """`members` are places in the fleet, and `classes` has the class of each."""

    def __init__(self, members: Array, classes: Array) -> None:
        self.members, self.classes = members, classes
        self._runs = []
        first_class, first = int(classes[0]), 0
        for each, run in groupby(np.bincount(classes - first_class).tolist()):
            count = len(list(run))
            members_of_run = slice(first, first + count * each)
            self._runs.append(_Run(slice(first_class, first_class + count), members_of_run, each))
            first_class, first = first_class + count, members_of_run.stop

    def times(self, table: Array, parts: Array) -> Array:
        """For a table in `real_form`."""
        harmonics, _, rows, inputs = table.shape
        count = len(self.members)
        given, result = parts.reshape(harmonics, inputs, count), np.empty((harmonics, rows, count))
        for classes, members, each in self._runs:
            by_class = classes.stop - classes.start, each
            operand = given[..., members].reshape(harmonics, inputs, *by_class).swapaxes(1, 2)
            out = result[..., members].reshape(harmonics, rows, *by_class).swapaxes(1, 2)
            np.matmul(table[:, classes], operand, out=out)
        return result.reshape(harmonics, 2, rows // 2, count)


def by_size(member: Array) -> Array:
    """Each converter's class, renumbered so that classes of one size follow each other."""
    return np.bincount(member).argsort(kind="stable").argsort()[member]


def batches_of(member: Array) -> Iterator[Batch]:
    by_class = member.argsort(kind="stable")
    for first in range(0, len(member), _AT_ONCE):
        members = by_class[first : first + _AT_ONCE]
        yield Batch(members, member[members])


def to_parts(coefficients: Array) -> Array:
    """A view of contiguous [converter, quantity, k]."""
    return coefficients.view(float).reshape(*coefficients.shape, 2).transpose(2, 3, 1, 0)


def from_parts(parts: Array) -> Array:
    return np.ascontiguousarray(parts.transpose(3, 2, 0, 1)).view(complex)[..., 0]


def sampled(harmonics: Harmonics, parts: Array, odd: tuple[bool, ...]) -> Array:
    """As `Harmonics.waveforms`."""
    waveforms = np.empty((len(odd), harmonics.samples, parts.shape[-1]))
    for is_odd, rows in _by_parity(odd):
        sample = harmonics.transforms(is_odd)[0].T
        np.matmul(sample, _by_quantity(parts)[rows], out=waveforms[rows])
    return waveforms.swapaxes(1, 2)


def analysed(harmonics: Harmonics, waveforms: Array, odd: tuple[bool, ...]) -> Array:
    """The inverse of `sampled`."""
    parts = np.empty((len(harmonics.k), 2, *waveforms.shape[:2]))
    for is_odd, rows in _by_parity(odd):
        analyse = harmonics.transforms(is_odd)[1].T
        np.matmul(analyse, waveforms[rows].swapaxes(1, 2), out=_by_quantity(parts)[rows])
    return parts


def _by_quantity(parts: Array) -> Array:
    return parts.reshape(2 * len(parts), *parts.shape[2:]).swapaxes(0, 1)


def _by_parity(odd: tuple[bool, ...]) -> Iterator[tuple[bool, slice]]:
    if even := odd.count(False):
        yield False, slice(even)
    if even < len(odd):
        yield True, slice(even, None)
