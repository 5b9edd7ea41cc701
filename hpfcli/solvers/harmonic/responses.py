"""How classes of linearised converters answer each harmonic, and that applied to their members."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised
from hpfcli.solvers.harmonic.terminals import Terminal


class Responses:
    """Of each class of converters: `table` is [class, k, row, input].

    The inputs are the terminal's bands and the terms' remainders. The rows are those of the
    equations, with states for slopes and the output as bands. At the operating point, `constants`
    adds the response to those, and on one phase `mirrored` that to the odd inputs' conjugates.
    """

    def __init__(self, model: Linearised, terminal: Terminal) -> None:
        form, harmonics = model.equations.form, terminal.harmonics
        rows, port = form.rows, slice(form.port_size)
        inputs = form.columns.terms.stop - form.columns.states.stop
        self.mirrored = None
        if form.phases == 3:
            whole = model.response(harmonics.k)
        else:
            operating = model.operating_response()
            others = model.response(harmonics.of(form.odd_rows[rows.slopes])[1:])
            direct, self.mirrored = np.split(operating, [others.shape[3]], axis=2)
            whole = np.concatenate([direct[:, None], others], axis=1)
            self.mirrored[..., port] *= terminal.from_bands
            self.mirrored[:, rows.output] *= terminal.to_bands
        whole[..., port] = whole[..., port] @ terminal.from_bands
        whole[:, :, rows.output] = terminal.to_bands @ whole[:, :, rows.output]
        self.constants = whole[:, 0, :, inputs:]
        self.table = whole[..., :inputs]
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
