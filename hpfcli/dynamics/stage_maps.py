"""The linear part of a converter's equations, solved over one time step once and for all."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array, distinct
from hpfcli.cider.equations import Equations
from hpfcli.dynamics.collocation import STAGES, Collocation

_LAGGING = np.exp(-2j * np.pi / 3 * np.arange(3)) / np.sqrt(3)
_QUARTER_TURN = np.array([[0, -1], [1, 0]])
_LEAST_SHARING = 4


class ByKind:
    """Multiplies each converter's row of values by the matrix [kind, row, column] of its kind."""

    def __init__(self, matrices: Array, kind: Array | None = None) -> None:
        """With no `kind`, each converter has its own."""
        self.matrices = matrices = np.ascontiguousarray(matrices.swapaxes(1, 2))
        self._members: list[tuple[Array, Array]] = []
        if kind is None or len(matrices) == 1:
            return
        if len(kind) < _LEAST_SHARING * len(matrices):
            self.matrices = matrices[kind]
        else:
            self._members = [(np.flatnonzero(kind == k), matrices[k]) for k in distinct(kind)]

    def __call__(self, values: Array) -> Array:
        if len(self.matrices) == 1:
            return values @ self.matrices[0]
        if not self._members:
            return (values[:, None] @ self.matrices)[:, 0]
        products = np.empty((len(values), self.matrices.shape[2]))
        for members, matrix in self._members:
            products[members] = values[members] @ matrix
        return products


@dataclass
class Tangent:
    """Newton's step in the terms. `correct` takes what they lack to their step and the output's,
    and `follow` takes a step of the imposed to theirs. `admittance` is in the own frame."""

    correct: ByKind
    follow: ByKind
    admittance: Array


class StageMaps:
    """By kind, `results = matrix @ drivers`, in the converter's own frame.

    Drivers are the states at the start of the step, the constants, and at each stage the imposed
    and the nonlinear terms. Results are the signals, output and DC voltage at each stage, and the
    states at the end. On three phases the zero sequence follows d and q, and its states the others.
    """

    def __init__(self, equations: Equations, scheme: Collocation) -> None:
        self.equations, form = equations, equations.form
        self.width = width = form.phases
        self._model = model = self._with_zero_sequence()
        terms, signals = len(form.odd_terms), len(form.odd_signals)
        self.count = n = model.shape[2] - width - terms - 3
        self.imposed = slice(n + 3, n + 3 + width * STAGES)
        self.terms = slice(self.imposed.stop, self.imposed.stop + terms * STAGES)
        self.signals = slice(signals * STAGES)
        self.output = slice(self.signals.stop, self.signals.stop + width * STAGES)
        self.link = slice(self.output.stop, (model.shape[1] - n) * STAGES)
        self.states = slice(self.link.stop, self.link.stop + n)

        each = np.eye(STAGES)[None]
        of_states = np.kron(model[..., :n], each)
        constants = model[..., -3:].repeat(STAGES, axis=1)
        first = np.zeros((*constants.shape[:2], n))
        driven = np.concatenate([first, constants, np.kron(model[..., n:-3], each)], axis=2)
        differentiate, driven[:, : n * STAGES, :n] = self._slopes(scheme)
        own, rest = slice(n * STAGES), slice(n * STAGES, None)
        stages = np.linalg.solve(differentiate - of_states[:, own], driven[:, own])
        results = of_states[:, rest] @ stages + driven[:, rest]
        self.matrix = np.concatenate([results, stages[:, STAGES - 1 :: STAGES]], axis=1)

    def _with_zero_sequence(self) -> Array:
        """From states, imposed, terms and constants to slopes, signals, output and DC voltage."""
        form, kinds = self.equations.form, self.equations.kinds
        rows, own = form.rows, len(form.states)
        link = [rows.probes.start + place for place in form.probe("dc_voltage")[:1]]
        model = kinds.matrix[:, [*np.r_[rows.slopes, rows.signals, rows.output], *link]]
        if self.width == 1:
            return model
        circuit = kinds.zero_sequence if form.zero_sequence else np.zeros((1, 1, 1))
        added, output = circuit.shape[1] - 1, own + len(form.odd_signals) + 2
        model = np.insert(model, [own] * added + [output], 0, axis=1)
        model = np.insert(model, [own] * added + [own + 2], 0, axis=2)
        states = [*range(own, own + added)]
        model[:, np.array([*states, output + added])[:, None], [*states, own + added + 2]] = circuit
        return model

    def _slopes(self, scheme: Collocation) -> tuple[Array, Array]:
        """`differentiate` and `restart` for all states. An AC state on three phases is integrated
        in the phases, and only seen from the turning frame."""
        omega, unit = self.equations.omega, np.eye(self.count)
        differentiate = np.kron(unit, scheme.differentiate)
        restart = np.kron(unit, scheme.restart[:, None])
        turn = np.exp(1j * omega * scheme.times[0])
        turned = scheme.differentiate * np.outer(turn.conj(), turn) - 1j * omega * np.eye(STAGES)
        for d, state in enumerate(self.equations.form.states):
            if state.is_ac and state.axis == "d":
                pair = slice(d * STAGES, (d + 2) * STAGES)
                differentiate[pair, pair] = _on_pairs(turned)
                restart[pair, d : d + 2] = _on_pairs((scheme.restart * turn.conj())[:, None])
        return differentiate, restart

    def tangent(self, gains: Array, by_kind: bool) -> Tangent:
        """From [kind or converter, stage, term, signal]."""
        kind = self.equations.kind
        matrix = self.matrix if by_kind or len(self.matrix) == 1 else self.matrix[kind]
        count, _, terms, signals = gains.shape
        acting = matrix[:, self.signals, self.imposed.start :]
        acting = acting.reshape(len(matrix), signals, STAGES, self.terms.stop - self.imposed.start)
        loop = (gains @ acting.swapaxes(1, 2)).swapaxes(1, 2)
        loop = loop.reshape(count, terms * STAGES, acting.shape[3])
        of_imposed, of_terms = loop[..., : self.width * STAGES], loop[..., self.width * STAGES :]
        inverse = np.linalg.inv(np.eye(terms * STAGES) - of_terms)
        output = matrix[:, self.output, self.terms] @ inverse
        sharing = kind if by_kind else None
        return Tangent(
            ByKind(np.concatenate([inverse, output], axis=1), sharing),
            ByKind(inverse @ of_imposed, sharing),
            -(matrix[:, self.output, self.imposed] + output @ of_imposed),
        )

    def admittance(self, gains: Array, s: Array) -> Array:
        """[kind, phase, phase, s]: the part that keeps its frequency, with these gains [kind, term,
        signal]. `s` is in 1/s."""
        if self.width == 1:
            return self._own_admittance(gains, s)
        turning = 1j * self.equations.omega
        sequences = [
            (s - turning, np.array([1, -1j, 0]) / np.sqrt(2), _LAGGING),
            (s + turning, np.array([1, 1j, 0]) / np.sqrt(2), _LAGGING.conj()),
            (s, np.array([0, 0, 1]), abs(_LAGGING)),
        ]
        return np.sum(
            [
                np.einsum(
                    "i,kijs,j,p,q->kpqs",
                    *(own.conj(), self._own_admittance(gains, seen), own, phases, phases.conj()),
                )
                for seen, own, phases in sequences
            ],
            axis=0,
        )

    def _own_admittance(self, gains: Array, s: Array) -> Array:
        model, n, known = self._model, self.count, self.count + self.width
        signals = slice(n, n + gains.shape[2])
        linear = model[..., :known] + model[..., known:-3] @ gains @ model[:, signals, :known]
        slopes, output = linear[:, None, :n], linear[:, None, signals.stop :][:, :, : self.width]
        states = np.linalg.solve(s[:, None, None] * np.eye(n) - slopes[..., :n], slopes[..., n:])
        return -np.moveaxis(output[..., :n] @ states + output[..., n:], 1, -1)


def _on_pairs(matrix: Array) -> Array:
    """A complex matrix as it acts on real parts and then imaginary parts."""
    return np.kron(np.eye(2), matrix.real) + np.kron(_QUARTER_TURN, matrix.imag)
