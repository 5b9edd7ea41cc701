"""The currents into lines, switches, impedances and transformers, by the names of the case."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array, RowSum
from hpfcli.case.findings import singular
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.branches import GROUNDED
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.solvers.branch_flows import JOINING_SECTIONS, joining_flows
from hpfcli.solvers.solution import Solution
from hpfcli.spectra import Spectra


class BranchCurrents:
    """An end is an element at one of its nodes. `ends` has the current from that node into the
    element, and counts each end as an element of its own.

    `names`, `kinds` and `losses_kw[element, h]` are by element, and `first[section]` is the first
    of each section. `owner` and `node` are by end, and `key` is the conductor of each row.
    """

    def __init__(self, solution: Solution, max_harmonic: int) -> None:
        network = solution.network
        self._network, case = network, network.case
        self.names: list[str] = []
        self.kinds: list[str] = []
        self.first: dict[str, int] = {}
        for section in JOINING_SECTIONS:
            self.first[section] = len(self.names)
            self.names += case.element_names(section)
            self.kinds += [singular(section)] * len(getattr(case, section))
        columns = slice(*np.searchsorted(solution.orders, [1, max_harmonic + 1]))
        orders = solution.orders[columns]
        element, self.key, currents = self._rows(solution, columns)

        node, code = np.divmod(self.key, STRIDE)
        is_new = (np.diff(element, prepend=-1) != 0) | (np.diff(node, prepend=-1) != 0)
        self.owner, self.node = element[is_new], node[is_new]
        phasors = np.zeros((len(currents), max_harmonic + 1), complex)
        phasors[:, orders] = currents
        owners = self.owner.tolist()
        self.ends = Spectra(
            "branch_current", [self.names[i] for i in owners], [self.kinds[i] for i in owners],
            case.base.power_kw * 1e3 / (3 * network.base_v[self.node]),
            np.cumsum(is_new) - 1, np.array(LABELS)[code], phasors,
        )  # fmt: skip

        at = network.index[np.searchsorted(network.keys, self.key)]
        watts = (solution.voltages[at, columns] * currents.conj()).real
        self.losses_kw = np.zeros((len(self.names), max_harmonic + 1))
        shape = len(self.names), len(element)
        by_element = RowSum(element, np.arange(len(element)), 1e-3, shape, once=True)
        self.losses_kw[:, orders] = by_element(watts).real
        self.losses_kw[self.first["switches"] : self.first["impedances"]] = 0

    def _rows(self, solution: Solution, columns: slice) -> tuple[Array, Array, Array]:
        """The element, the conductor key and the currents of each row."""
        network = self._network
        span = len(network.nodes) * len(LABELS)

        def label(element: Array, key: Array) -> Array:
            node, code = np.divmod(key, STRIDE)
            is_shown = (key != GROUNDED) & (code < len(LABELS))
            return np.where(is_shown, element * span + node * len(LABELS) + code, -1)

        flows = joining_flows(solution, columns)
        labels = [
            label(self.first[each.section] + each.owner, np.stack([each.start, each.end]))
            for each in flows
        ]
        rows = np.unique(np.concatenate([*(x[x >= 0] for x in labels), self._open_ends(label)]))
        currents = np.zeros((len(rows), len(solution.orders[columns])), complex)
        for each, own in zip(flows, labels, strict=True):
            side, branch = np.nonzero(own >= 0)
            place = np.searchsorted(rows, own[side, branch])
            shape = len(rows), len(each.owner)
            currents += RowSum(place, branch, 1.0 - 2 * side, shape, once=True)(each.current)
        element, conductor = np.divmod(rows, span)
        node, code = np.divmod(conductor, len(LABELS))
        return element, node * STRIDE + code, currents

    def _open_ends(self, label: Callable[[Array, Array], Array]) -> Array:
        """An open switch between live conductors has rows too, of no current."""
        network = self._network
        rows = [
            (self.first["switches"] + position, network.nodes[node] * STRIDE + LABELS.index(each))
            for position, switch in enumerate(network.case.switches)
            if not switch.closed
            for node, conductors in zip((switch.from_, switch.to), switch.ends(), strict=True)
            for each in conductors
            if each in LABELS
        ]
        element, key = np.array(rows, int).reshape(-1, 2).T
        return label(element, key)[np.isin(key, network.keys)]

    @cached_property
    def rms(self) -> Array:
        """By row, over the reported orders."""
        return np.linalg.norm(self.ends.phasors, axis=1)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for end, name in enumerate(self.ends.names):
            found.setdefault(name, []).append(end)
        return found

    def rows(self, name: str, node: str, kind: str | None = None) -> slice:
        name, node = str(name), str(node)
        ends = [end for end in self._by_name.get(name, ()) if kind in (None, self.ends.kinds[end])]
        if not ends:
            what = kind or "line, switch, impedance or transformer"
            raise InputError(Fault(f"no {what} '{name}'", hint=did_you_mean(name, self._by_name)))
        nodes = [self._network.node_names[self.node[end]] for end in ends]
        found = [end for end, at in zip(ends, nodes, strict=True) if at == node]
        if not found:
            hint = f"choose from: {', '.join(nodes)}"
            raise InputError(Fault(f"'{name}' has no end at node '{node}'", hint=hint))
        if len(found) > 1:
            kinds = " or ".join(f"'{self.ends.kinds[end]}'" for end in found)
            raise InputError(Fault(f"several elements are named '{name}'", hint=f"kind={kinds}"))
        return slice(self.ends.bounds[found[0]], self.ends.bounds[found[0] + 1])

    def rows_of(self, section: str, position: int) -> slice:
        """All ends of one element."""
        element = self.first[section] + position
        return slice(*self.ends.bounds[np.searchsorted(self.owner, [element, element + 1])])
