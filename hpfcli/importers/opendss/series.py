"""A line, reactor, capacitor or fault as coupled branches, from the engine's matrices."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.importers.draft import Entry
from hpfcli.importers.opendss.element import Element, End, written

_ROUNDING = 1e-14  # what a sum or an inversion leaves of the largest entry
SAME = 1e-8


def close(one: Array, other: Array, tolerance: float = SAME) -> bool:
    return one.shape == other.shape and abs(one - other).max() <= tolerance * abs(one).max()


class Series:
    """The branches run from `near` to `far`."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.near, self.pairs = element.ends[0], None
        if element.is_delta:
            size, labels = element.conductors, self.near.labels
            ring = [(i, (i + 1) % size) for i in range(1 if size == 2 else size)]
            self.pairs = [pair for pair in ring if element.admittances[1][pair]]
            self.far = End(self.near.node, [labels[j] for _, j in self.pairs], False)
            self.near = replace(self.near, labels=[labels[i] for i, _ in self.pairs])
        else:
            self.far = element.ends[1]
        if set(self.far.labels) == {GROUND}:
            self.far = replace(self.far, node=self.near.node)
        elif set(self.near.labels) == {GROUND}:
            self.near = replace(self.near, node=self.far.node)

    def admittance(self, order: int) -> Array:
        matrix, size = self.element.admittances[order], self.element.conductors
        if self.pairs is not None:
            return np.diag([-matrix[pair] for pair in self.pairs])
        return -matrix[:size, size:]

    def impedance(self, order: int) -> Array:
        return np.linalg.inv(self.admittance(order))

    @property
    def is_branches(self) -> bool:
        """Whether what flows in at one end flows out at the other."""
        size = self.element.conductors
        return self.pairs is not None or all(
            close(self.admittance(order), matrix[:size, :size], 1e-5)
            for order, matrix in self.element.admittances.items()
        )

    @cached_property
    def blur(self) -> float:
        """The share of its impedance that the engine's inversion may have lost."""
        matrices = np.array(list(map(self.admittance, self.element.admittances)))
        return float(_ROUNDING * np.linalg.cond(matrices).max())

    def shunt(self, order: int) -> tuple[Array, float]:
        """A line's admittance at both its ends together, and the noise in that."""
        matrix, size = self.element.admittances[order], self.element.conductors
        half = matrix[:size, :size] + matrix[:size, size:]
        noise = _ROUNDING * abs(matrix).max()
        g, b = (np.where(abs(part) > noise, part + part.T, 0) for part in (half.real, half.imag))
        return g + 1j * b, noise

    @property
    def link(self) -> Entry:
        near, far = self.near.labels, self.far.labels
        return {
            "from": self.near.node,
            "to": self.far.node,
            "phases": None if tuple(near) == ABC else written(near),
            "to_phases": None if far == near else written(far),
        }
