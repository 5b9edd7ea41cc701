"""How classes of linearised converters answer each harmonic."""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised
from hpfcli.cider.signals import CONSTANTS
from hpfcli.cider.steady import SteadyState
from hpfcli.solvers.harmonic.terminals import Terminal


class Map(NamedTuple):
    """`table` is in `real_form`. `constants` [class, part and row, constant] adds at k = 0."""

    table: Array
    constants: Array

    def followed_by(self, gains: Array) -> "Map":
        """Its own rows, and then what the `gains` make of them."""
        return Map(
            _stacked(self.table, gains @ self.table),
            _stacked(self.constants, gains[0] @ self.constants),
        )


def _stacked(*matrices: Array) -> Array:
    lead, columns = matrices[0].shape[:-2], matrices[0].shape[-1]
    by_part = [each.reshape(*lead, 2, each.shape[-2] // 2, columns) for each in matrices]
    joined = np.concatenate(by_part, axis=-2)
    return joined.reshape(*lead, 2 * joined.shape[-2], columns)


class Responses:
    """Of each class of converters: `table` is [class, k, row, input].

    The inputs are the terminal's bands and the terms' remainders. The rows are those of the
    equations, with states for slopes and the output as bands. At the operating point, `constants`
    adds the response to those, and on one phase `mirrored` that to the odd inputs' conjugates.
    """

    def __init__(self, steady: SteadyState, terminal: Terminal) -> None:
        model = steady.model
        form, harmonics = model.equations.form, terminal.harmonics
        rows, port = form.rows, slice(form.port_size)
        inputs = form.columns.terms.stop - form.columns.states.stop
        others = harmonics.k[1:]
        if form.phases == 1:
            others = harmonics.of(form.odd_rows[rows.slopes])[1:]
        higher = model.response(others, slice(form.columns.imposed.start, form.columns.terms.stop))
        operating = steady.response + 0j
        self.table = np.concatenate([operating[:, None, :, :inputs], higher], axis=1)
        self.table[..., port] = self.table[..., port] @ terminal.from_bands
        self.table[:, :, rows.output] = terminal.to_bands @ self.table[:, :, rows.output]
        operating[:, rows.output] = terminal.to_bands @ operating[:, rows.output]
        self.constants = operating[..., inputs : inputs + len(CONSTANTS)]
        self.mirrored = None
        if form.phases == 1:
            odd = np.flatnonzero(form.odd_columns[form.columns.states.stop :])
            self.mirrored = np.zeros_like(self.table[:, 0])
            self.mirrored[..., odd] = operating[..., inputs + len(CONSTANTS) :]
            self.mirrored[..., port] *= terminal.from_bands

    def map(self, rows: slice, units: Array) -> Map:
        """Some rows, for inputs that are counted in `units` [class, input]."""
        mirrored = None if self.mirrored is None else self.mirrored[:, rows] * units[:, None]
        constants = self.constants[:, rows]
        return Map(
            real_form(self.table[:, :, rows] * units[:, None, None], mirrored),
            np.concatenate([constants.real, constants.imag], axis=1),
        )


def real_gains(model: Linearised, harmonics: int) -> Array:
    """In `real_form`, the part of the terms that is linear in the signals."""
    form = model.equations.form
    table = np.repeat(model.gain()[:, None] + 0j, harmonics, axis=1)
    if form.phases == 3:
        return real_form(table, None)
    operating, mirrored = model.lifted_gain(), np.zeros_like(table[:, 0])
    signals, even = len(form.odd_signals), form.odd_signals.count(False)
    table[:, 0], mirrored[..., even:] = operating[..., :signals], operating[..., signals:]
    return real_form(table, mirrored)


def real_form(table: Array, mirrored: Array | None) -> Array:
    """[class, k, row, input] as real matrices [k, class, part and row, part and input], the real
    parts first. At the first k, `mirrored` acts on the inputs' conjugates."""
    classes, harmonics, rows, inputs = table.shape
    real = np.empty((harmonics, classes, 2 * rows, 2 * inputs))
    table = table.swapaxes(0, 1)
    real[..., :rows, :inputs] = real[..., rows:, inputs:] = table.real
    real[..., rows:, :inputs], real[..., :rows, inputs:] = table.imag, -table.imag
    if mirrored is not None:
        real[0] += np.block([[mirrored.real, mirrored.imag], [mirrored.imag, -mirrored.real]])
    return real
