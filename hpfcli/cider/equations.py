"""The form in which every analysis takes a model: a matrix, and a few nonlinear terms.

    slopes, output, signals, probes = matrix @ (states, imposed, terms, constants)
    terms = nonlinear(signals, setpoint, clock)

All of these are real. On three phases an AC quantity is a (d, q) pair in the frame of the clock.
`imposed` is the terminal voltage and `output` the injected current, or the reverse for a converter
that holds its voltage. The constants are 1, P and Q. A delayed state has no slope: its row gives
the value that it takes after its delay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.program import Program
from hpfcli.cider.signals import CONSTANTS

_STEP = 1e-30


class State(NamedTuple):
    """One real state. `axis` is d, q or nothing."""

    name: str
    axis: str
    is_ac: bool
    is_delayed: bool


class Rows(NamedTuple):
    slopes: slice
    output: slice
    signals: slice
    probes: slice


class Columns(NamedTuple):
    states: slice
    imposed: slice
    terms: slice
    constants: slice


@dataclass(frozen=True)
class Form:
    """What converters must share to be solved side by side.

    On one phase an AC quantity is odd: it changes sign after half a period, and the others do
    not. Signals and terms have the odd ones last.
    """

    phases: int
    holds_voltage: bool
    states: tuple[State, ...]
    program: Program
    odd_signals: tuple[bool, ...]
    odd_terms: tuple[bool, ...]
    probes: tuple[tuple[str, bool], ...]  # of each row, the name and whether it is odd
    zero_sequence: "Form | None"

    @property
    def port_size(self) -> int:
        return 2 if self.phases == 3 else 1

    @cached_property
    def rows(self) -> Rows:
        return Rows(*_slices(self.states, range(self.port_size), self.odd_signals, self.probes))

    @cached_property
    def columns(self) -> Columns:
        return Columns(*_slices(self.states, range(self.port_size), self.odd_terms, CONSTANTS))

    @cached_property
    def odd_rows(self) -> Array:
        return np.array([*self._odd_own, *self.odd_signals, *(odd for _, odd in self.probes)])

    @cached_property
    def odd_columns(self) -> Array:
        return np.array([*self._odd_own, *self.odd_terms, *(False for _ in CONSTANTS)])

    @property
    def _odd_own(self) -> list[bool]:
        is_ac = [state.is_ac for state in self.states] + [True] * self.port_size
        return [each and self.phases == 1 for each in is_ac]

    @cached_property
    def delayed(self) -> Array:
        return np.flatnonzero([state.is_delayed for state in self.states])

    @property
    def symmetry(self) -> int:
        """On a clean grid it makes the multiples of this harmonic in its own frame. 0 is none."""
        return 2 if self.phases == 1 else 6 * self.program.uses_clock

    def probe(self, name: str) -> list[int]:
        """Which of the probes have this name."""
        return [place for place, (each, _) in enumerate(self.probes) if each == name]


def _slices(*parts: Sequence[object]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0))]


@dataclass(frozen=True)
class Parameters:
    """The numbers of some converters of one form. Every array has the converter first."""

    matrix: Array
    factors: Array  # those of the nonlinear program
    delays_s: Array  # this and the next three are by state
    sizes: Array
    starts: Array  # for an odd state, the coefficient of exp(j w t)
    storage: Array
    rated_va: Array
    nominal_v: Array  # across the terminal: on three phases, line to line
    zero_sequence: Array  # the matrix of that circuit, from states and imposed

    @classmethod
    def stacked(cls, each: Sequence["Parameters"]) -> "Parameters":
        if len(each) == 1:
            return each[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in each]) for f in fields(cls)))


@dataclass(frozen=True)
class Equations:
    """Of some converters of one form. Converter i has the parameters `kinds` at `kind[i]`."""

    form: Form
    omega: float
    kinds: Parameters
    kind: Array

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, which: Array | list[int]) -> "Equations":
        return replace(self, kind=self.kind[which])

    @cached_property
    def matrix(self) -> Array:
        return self.kinds.matrix[self.kind]

    @property
    def sizes(self) -> Array:
        return self.kinds.sizes[self.kind]

    @property
    def rated_va(self) -> Array:
        return self.kinds.rated_va[self.kind]

    @property
    def nominal_v(self) -> Array:
        return self.kinds.nominal_v[self.kind]

    @cached_property
    def _factors(self) -> Any:
        factors = self.kinds.factors
        return factors[0].tolist() if len(factors) == 1 else list(factors[self.kind].T[..., None])

    def nonlinear(self, signals: Array, setpoint: Array, clock: Array | None) -> Array:
        """[signal, converter, sample] -> [term, converter, sample]. `clock` is exp(j w t)."""
        return self.form.program(signals, self._factors, setpoint, clock)

    def gains(self, signals: Array, setpoint: Array, clock: Array | None) -> Array:
        """The derivative of `nonlinear`, by complex step: [converter, sample, term, signal]."""
        inputs, count, samples = signals.shape
        if not inputs:
            return np.zeros((count, samples, len(self.form.odd_terms), 0))
        nudged = signals[:, :, None, :] + 1j * _STEP * np.eye(inputs)[:, None, :, None]
        clocks = None if clock is None else np.tile(clock, inputs)
        terms = self.nonlinear(nudged.reshape(inputs, count, inputs * samples), setpoint, clocks)
        return (terms.imag / _STEP).reshape(-1, count, inputs, samples).transpose(1, 3, 0, 2)

    def operators(self, harmonics: Array, index: Array | None = None) -> Array:
        """What the left side of each state's equation does to it: [converter, ..., state].

        `harmonics` [..., state] is where it swings, in orders. `index` picks the states.
        """
        s = 1j * self.omega * harmonics
        if not len(self.form.delayed):
            return s[None]
        delays = self.kinds.delays_s[self.kind][:, slice(None) if index is None else index]
        delays = delays.reshape(len(delays), *[1] * (s.ndim - 1), -1)
        return np.where(delays > 0, np.exp(s * delays), s)


def constants_of(setpoint: Array) -> Array:
    """[converter, constant]."""
    return np.array([np.ones(len(setpoint)), setpoint.real, setpoint.imag]).T
