"""How classes of linearised converters answer each harmonic, and that applied to their members."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.signals import CONSTANTS
from hpfcli.cider.steady import SteadyState
from hpfcli.solvers.harmonic.terminals import Terminal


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
        self.constants, mirrored = np.split(operating[..., inputs:], [len(CONSTANTS)], axis=2)
        self.mirrored = None
        if form.phases == 1:
            self.mirrored = mirrored
            mirrored[..., port] *= terminal.from_bands
        self.odd_inputs = np.flatnonzero(form.odd_columns[form.columns.states.stop :])


class Batches:
    """Converters of one class side by side, so that one matrix product serves them all.

    `members` is [batch, place]. A batch that is not full is padded with the first converter.
    """

    def __init__(self, member: Array) -> None:
        counts = np.bincount(member)
        size = -(-len(member) // len(counts))
        batches = -(-counts // size)
        self.classes = np.repeat(np.arange(len(counts)), batches)
        by_class = np.argsort(member, kind="stable")
        rank = np.arange(len(member)) - np.repeat(np.cumsum(counts) - counts, counts)
        self.place = np.empty(len(member), int)
        self.place[by_class] = np.repeat((np.cumsum(batches) - batches) * size, counts) + rank
        members = np.zeros(len(self.classes) * size, int)
        members[self.place] = np.arange(len(member))
        self.members, self.member = members.reshape(-1, size), member


class Map:
    """Some rows of the responses, for each converter."""

    def __init__(
        self, responses: Responses, rows: slice, batches: Batches, constants: Array
    ) -> None:
        member, self._batches = batches.member, batches
        self._table = responses.table[batches.classes, :, rows]
        self._offset = (responses.constants[member, rows] @ constants[..., None])[..., 0]
        self._mirrored = None if responses.mirrored is None else responses.mirrored[member, rows]
        self._odd = responses.odd_inputs

    def __call__(self, inputs: Array) -> Array:
        """[converter, input, k] -> [converter, row, k], stored row by row."""
        batched = np.ascontiguousarray(inputs[self._batches.members].transpose(0, 3, 2, 1))
        by_row = (self._table @ batched).transpose(2, 0, 3, 1)
        by_row = by_row.reshape(len(by_row), self._batches.members.size, inputs.shape[2])
        outputs = by_row.take(self._batches.place, axis=1).swapaxes(0, 1)
        outputs[..., 0] += self._offset
        if self._mirrored is not None:
            outputs[..., :1] += self._mirrored @ inputs[:, self._odd, :1].conj()
        return outputs
