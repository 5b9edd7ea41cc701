"""The nonlinear part of a model: a short list of array operations, from signals to terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.signals import ACTIVE_POWER, ONE, REACTIVE_POWER, Atom, Sum, unsigned

# All are analytic, so that a complex step differentiates them exactly.
_OPERATIONS: dict[str, Any] = {
    "product": np.multiply,
    "quotient": np.divide,
    "dot": lambda a, b, c, d: a * b + c * d,
    "cross": lambda a, b, c, d: a * b - c * d,
} | {name: getattr(np, name) for name in ("exp", "sin", "cos", "sqrt", "tanh")}
_GIVEN = {"p": 0, "q": 1, "cos wt": 2, "sin wt": 3}

Slot = tuple[str, int]  # given, signal or step, and which one


class Step(NamedTuple):
    """A `sum` multiplies each input by a factor, unless that is None, and may add a constant."""

    operation: str
    inputs: tuple[int, ...]
    factors: tuple[int | None, ...] = ()
    constant: int | None = None


@dataclass(frozen=True)
class Program:
    """Values are numbered: P, Q, cos wt, sin wt, the signals, then the result of each step."""

    steps: tuple[Step, ...]
    terms: tuple[int, ...]
    uses_clock: bool

    @cached_property
    def saturates(self) -> bool:
        return any(step.operation == "tanh" for step in self.steps)

    def __call__(
        self, signals: Array, factors: Sequence[Any], setpoint: Array, clock: Array | None
    ) -> Array:
        """[signal, converter, sample] -> [term, converter, sample]."""
        cos, sin = (clock.real, clock.imag) if self.uses_clock and clock is not None else (0, 0)
        values = [setpoint.real[:, None], setpoint.imag[:, None], cos, sin, *signals]
        for operation, inputs, weights, constant in self.steps:
            if operation == "sum":
                total = None if constant is None else factors[constant]
                for i, weight in zip(inputs, weights, strict=True):
                    part = values[i] if weight is None else factors[weight] * values[i]
                    total = part if total is None else total + part
                values.append(total)
            else:
                values.append(_OPERATIONS[operation](*map(values.__getitem__, inputs)))
        terms = np.empty_like(signals, shape=(len(self.terms), *signals.shape[1:]))
        for row, term in enumerate(self.terms):
            terms[row] = values[term]
        return terms


class Compiler:
    """Finds the steps that some terms need. `signals` are the sums of variables that they read,
    those that are odd last, and `factors` the numbers in them."""

    def __init__(self, atoms: list[Atom], terms: list[int]) -> None:
        self._atoms = atoms
        self.factors: list[float] = []
        self._signals: dict[tuple[tuple[int, float], ...], Slot] = {}
        self._steps: list[tuple[str, list[Slot], tuple[int | None, ...], int | None]] = []
        self._known: dict[object, Slot] = {ACTIVE_POWER: ("given", 0), REACTIVE_POWER: ("given", 1)}
        results = [self._atom(term) for term in terms]

        by_parity = sorted(self._signals, key=lambda signal: atoms[signal[0][0]].odd)
        self.signals: list[Sum] = [dict(signal) for signal in by_parity]
        slots = [("given", i) for i in _GIVEN.values()] + [self._signals[s] for s in by_parity]
        slots += [("step", i) for i in range(len(self._steps))]
        number = {slot: place for place, slot in enumerate(slots)}
        steps = [
            Step(operation, tuple([number[slot] for slot in inputs]), factors, constant)
            for operation, inputs, factors, constant in self._steps
        ]
        uses_clock = any(slot in self._known.values() for slot in (("given", 2), ("given", 3)))
        self.program = Program(tuple(steps), tuple([number[slot] for slot in results]), uses_clock)

    def _atom(self, index: int) -> Slot:
        if index not in self._known:
            atom = self._atoms[index]
            if atom.operation in _GIVEN:
                self._known[index] = "given", _GIVEN[atom.operation]
            else:
                inputs = [self._sum(argument) for argument in atom.arguments]
                self._known[index] = self._step(atom.operation, inputs)
        return self._known[index]

    def _sum(self, argument: tuple[tuple[int, float], ...]) -> Slot:
        if argument in self._known:
            return self._known[argument]
        weights = dict(argument)
        constant = weights.pop(ONE, None)
        linear = {a: w for a, w in weights.items() if self._atoms[a].operation == "variable"}
        parts = [(self._atom(a), w) for a, w in weights.items() if a not in linear]
        if linear:
            sign, signal = unsigned(linear)
            parts.append((self._signals.setdefault(signal, ("signal", len(self._signals))), sign))
        if constant is None and [weight for _, weight in parts] == [1]:
            slot = parts[0][0]
        else:
            factors = tuple([None if weight == 1 else self._factor(weight) for _, weight in parts])
            offset = None if constant is None and parts else self._factor(constant or 0.0)
            slot = self._step("sum", [slot for slot, _ in parts], factors, offset)
        self._known[argument] = slot
        return slot

    def _factor(self, value: float) -> int:
        self.factors.append(value)
        return len(self.factors) - 1

    def _step(
        self,
        operation: str,
        inputs: list[Slot],
        factors: tuple[int | None, ...] = (),
        constant: int | None = None,
    ) -> Slot:
        self._steps.append((operation, inputs, factors, constant))
        return "step", len(self._steps) - 1
