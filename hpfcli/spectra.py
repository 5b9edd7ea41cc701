"""The phasors of one quantity, for all the elements that have it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.park import LAG
from hpfcli.errors import Fault, InputError, did_you_mean

_NO_FUNDAMENTAL_PU = 1e-7


@dataclass
class Spectra:
    """`phasors[row, h]` is RMS, from order 0. Row r is conductor `phase[r]` of `element[r]`.

    Rows are sorted by element. `names`, `kinds` and the per-unit `base` are by element.
    `numbered_neutrals` are rows that serve as their element's neutral without being named n.
    """

    quantity: str
    names: list[str]
    kinds: list[str]
    base: Array
    element: Array
    phase: Array
    phasors: Array
    numbered_neutrals: tuple[int, ...] = ()

    @property
    def first_order(self) -> int:
        return 0 if self.quantity == "dc_voltage" else 1

    @cached_property
    def bounds(self) -> Array:
        """Element e has the rows `bounds[e]:bounds[e + 1]`."""
        return np.searchsorted(self.element, np.arange(len(self.names) + 1))

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def place(self, name: str) -> int:
        name = str(name)
        if name not in self.places:
            owner = {"voltage": "node", "current": "resource", "dc_voltage": "DC link"}[
                self.quantity
            ]
            raise InputError(Fault(f"no {owner} '{name}'", hint=did_you_mean(name, self.names)))
        return self.places[name]

    def rows(self, name: str) -> slice:
        place = self.place(name)
        return slice(self.bounds[place], self.bounds[place + 1])

    @property
    def per_unit(self) -> Array:
        return self.phasors / self.base[self.element, None]

    def largest(self, by_row: Array) -> Array:
        """By element, the largest value over its rows that is not NaN."""
        return np.fmax.reduceat(by_row, self.bounds[:-1]) if self.names else by_row

    @cached_property
    def is_neutral(self) -> Array:
        is_neutral = self.phase == "n"
        is_neutral[list(self.numbered_neutrals)] = True
        return is_neutral

    @cached_property
    def has_neutral(self) -> Array:
        """By element."""
        found = np.zeros(len(self.names), bool)
        found[self.element[self.is_neutral]] = True
        return found

    @property
    def neutral_rms(self) -> Array:
        """By element, and NaN if it has no neutral."""
        rms = np.full(len(self.names), np.nan)
        rms[self.element[self.is_neutral]] = np.linalg.norm(self.phasors[self.is_neutral], axis=1)
        return rms

    def less_neutral(self, by_row: Array) -> Array:
        """Each row less its element's neutral, if there is one. A neutral's own row stays."""
        if not self.has_neutral.any():
            return by_row
        is_neutral = self.is_neutral
        neutral = np.zeros((len(self.names), *by_row.shape[1:]), complex)
        neutral[self.element[is_neutral]] = by_row[is_neutral]
        difference = by_row - neutral[self.element]
        difference[is_neutral] = by_row[is_neutral]
        return difference

    @cached_property
    def unbalance(self) -> Array:
        """By element, the fundamental's negative sequence over its positive, in per cent.

        NaN unless it has all three phases.
        """
        unbalance = np.full(len(self.names), np.nan)
        # Rows run a, b, c, so a c that is its element's third row has the others before it.
        third = np.flatnonzero(self.phase == "c")
        third = third[third - self.bounds[self.element[third]] == 2]
        phases = self.phasors[third[:, None] - [2, 1, 0], 1]
        least = _NO_FUNDAMENTAL_PU * self.base[self.element[third]]
        positive, negative = abs(phases @ LAG.conj()), abs(phases @ LAG)
        unbalance[self.element[third]] = 100 * negative / np.maximum(positive, least)
        return unbalance

    @cached_property
    def is_phase(self) -> Array:
        """Neutrals are not, nor are numbered conductors far below their element's largest."""
        lettered = (self.phase == "a") | (self.phase == "b") | (self.phase == "c")
        if lettered.all():
            return lettered
        first = abs(self.phasors[:, 1])
        return lettered | ((first > self.largest(first)[self.element] / 2) & ~self.is_neutral)

    @cached_property
    def fundamental(self) -> Array:
        """By row, and NaN where there is too little to refer harmonics to."""
        first = abs(self.phasors[:, 1])
        return np.where(first > _NO_FUNDAMENTAL_PU * self.base[self.element], first, np.nan)

    @cached_property
    def row_thd(self) -> Array:
        return 100 * np.linalg.norm(self.phasors[:, 2:], axis=1) / self.fundamental

    @cached_property
    def thd(self) -> Array:
        """In per cent, by element: the largest over its phases."""
        return self.largest(np.where(self.is_phase, self.row_thd, np.nan))

    def waveforms(self, rows: slice, samples: int) -> Array:
        """[row, sample] over one period."""
        coefficients = self.phasors[rows] / np.sqrt(2)
        coefficients[:, 0] = self.phasors[rows, 0]
        return np.fft.irfft(coefficients, samples, norm="forward")
