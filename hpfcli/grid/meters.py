"""From currents in branches to the currents that each resource injects into its conductors."""

import numpy as np

from hpfcli.arrays import Array, RowSum, distinct
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.grid.branches import GROUNDED, Branches
from hpfcli.grid.wiring import LABELS, STRIDE


class Meters:
    """One row for each conductor of each resource: `resource[row]` and the conductor's `key`."""

    def __init__(self, case: Case, groups: list[Branches]) -> None:
        self.names: list[str] = []
        self.sections: list[str] = []
        self._first: dict[str, int] = {}
        for section in RESOURCE_SECTIONS:
            self._first[section] = len(self.names)
            self.names += [element.name for element in getattr(case, section)]
            self.sections += [section] * len(getattr(case, section))
        labels, seen = zip(*map(self._labels, groups), strict=True)
        every = np.concatenate([label[shown] for label, shown in zip(labels, seen, strict=True)])
        keys = np.concatenate([g.keys[shown] for g, shown in zip(groups, seen, strict=True)])
        self._rows = distinct(every)
        self.resource = self._rows // STRIDE
        self.key = np.zeros(len(self._rows), int)
        self.key[np.searchsorted(self._rows, every)] = keys

    def _labels(self, group: Branches) -> tuple[Array, Array]:
        code = group.keys % STRIDE
        resource = self._first[group.section] + group.owner[:, None]
        return resource * STRIDE + code, (group.keys != GROUNDED) & (code < len(LABELS))

    def injected(self, flows: list[tuple[Branches, Array]]) -> Array:
        """[row, order], from each group's branch currents [entry, branch, order]."""
        rows, sources, signs, offset = [], [], [], 0
        for group, _ in flows:
            labels, shown = self._labels(group)
            side, branch = np.nonzero(shown.reshape(2, -1))
            rows.append(np.searchsorted(self._rows, labels[shown]))
            sources.append(offset + branch)
            signs.append(2.0 * side - 1)
            offset += group.start.size
        row, source, sign = map(np.concatenate, (rows, sources, signs))
        total = RowSum(row, source, sign, (len(self._rows), offset))
        return total(np.concatenate([flow.reshape(g.start.size, -1) for g, flow in flows]))
