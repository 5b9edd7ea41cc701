"""The grid as a lumped circuit: `E z' + G z = inputs`, with time in seconds."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from hpfcli.arrays import Array, distinct
from hpfcli.case.findings import singular
from hpfcli.dynamics.stand_ins import has_circuit, stand_ins
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, lumped
from hpfcli.grid.network import Network
from hpfcli.grid.rectifiers import Rectifiers
from hpfcli.rectifier.diodes import DiodeModel

_LEAK_PU = 1e-2


def block_diagonal(blocks: Array) -> sparse.csr_array:
    count, rows, columns = blocks.shape
    n, i, j = np.nonzero(blocks)
    places = (n * rows + i, n * columns + j)
    return sparse.csr_array((blocks[n, i, j], places), shape=(count * rows, count * columns))


def factorise(matrix: sparse.csr_array) -> SuperLU:
    """Feeders have no dense blocks worth padding with zeros."""
    columns = sparse.csc_array(matrix)
    columns.eliminate_zeros()
    return splu(columns, relax=1, panel_size=1)


class LumpedGrid:
    """z holds the conductors' voltages, each group's inner unknowns, and last the currents of the
    converters that hold their voltage.

    The converters' outputs, flattened from [converter, phase] fleet by fleet and then those of the
    `diodes`, enter through `from_outputs`; `to_imposed` gives what the grid imposes on them in
    turn. The `aids` of another tool's solver are no circuit, and are left out. Elements with no
    circuit of their own are among the `groups` as `stand_ins`, and `fits` says how close those are.
    """

    def __init__(self, network: Network, passive: list[Branches]) -> None:
        self.network = network
        self.omega = 2 * np.pi * network.case.frequency_hz
        self.aids = [group for group in passive if group.numerical]
        groups = [group for group in passive if not group.numerical]
        groups += [sources.branches for sources in network.sources]
        groups += [devices.branches for devices in network.devices]
        converters = [fleet.conducting for fleet in network.fleets]
        converters += [group.conducting for group in network.rectifiers]
        groups += self._aids_as_references(groups + converters)
        groups += network.references(groups + converters)
        paths = groups
        lacking = {id(group): group for group in groups if not has_circuit(group)}
        self.stand_ins, self.fits = stand_ins(network.case, list(lacking.values()))
        groups = [group for group in groups if id(group) not in lacking]
        self.groups = groups = groups + [each.branches for each in self.stand_ins]
        self.circuits = {id(group): group.circuit() for group in groups if group.circuit}
        self.size = network.size
        self._inner = {
            id(group): self._reserve(len(group.owner) * self.circuits[id(group)].p.shape[1])
            for group in groups
        }
        currents = [self._reserve(3 * len(f) * f.form.holds_voltage) for f in network.fleets]
        self._unit = sparse.eye_array(self.size, format="csr")

        self._flows = {id(group): self._flow_matrices(group) for group in groups}
        self.e = self.g = sparse.csr_array((self.size, self.size))
        for group in groups:
            self._stamp(group)
        self.leakage = sparse.csr_array((self.size, self.size))
        self.leaks = [
            np.zeros(len(f))
            if f.form.holds_voltage
            else self._leak(f.conducting, f.equations.rated_va / f.equations.nominal_v**2, paths)
            for f in network.fleets
        ]
        self.fleet_leakage = self.leakage.copy()
        self.diodes = [self._diode_model(group, paths) for group in network.rectifiers]
        self.g = self.g + self.leakage
        terminals = [self._unit[:0]]
        for fleet, rows in zip(network.fleets, currents, strict=True):
            u, own = self.incidence(fleet.branches), self._unit[rows]
            terminals.append(own if fleet.form.holds_voltage else u)
            if fleet.form.holds_voltage:
                # On three wires it sets no zero-sequence voltage, and carries no such current.
                common = block_diagonal(
                    np.full((len(fleet), 3, 3), (not fleet.form.zero_sequence) / 3)
                )
                self.g = self.g - u.T @ own + own.T @ (u + common @ (own - u))
        terminals += [self.incidence(group.branches) for group in network.rectifiers]
        self.to_imposed = sparse.vstack(terminals, "csr")
        self.from_outputs = self.to_imposed.T

    def _leak(self, terminals: Branches, rated_s: Array, groups: list[Branches]) -> Array:
        """By converter, a conductance across its terminal, which its output makes up for.

        Only one that is a part's sole path to ground has any: the grid must be regular by itself.
        """
        holding = [fleet.conducting for fleet in self.network.fleets if fleet.form.holds_voltage]
        is_afloat = np.append(self.network.ungrounded_parts(groups + holding) > 0, False)
        ends = np.hstack([terminals.start, terminals.end])
        siemens = _LEAK_PU * rated_s * (is_afloat[ends].any(axis=1) & (terminals.path == "branch"))
        u = self.incidence(terminals)
        self.leakage += u.T @ sparse.diags_array(np.repeat(siemens, terminals.start.shape[1])) @ u
        return siemens

    def _diode_model(self, group: Rectifiers, groups: list[Branches]) -> DiodeModel:
        leak = self._leak(group.conducting, 1 / group.base_ohm, groups)
        circuit = group.topology, group.circuits, group.axes
        return DiodeModel(*circuit, group.power, group.nominal_v, leak, self.omega)

    def _aids_as_references(self, groups: list[Branches]) -> list[Branches]:
        """Where only the aids ground a part, they set its common mode: their currents sum to zero.

        A resistor on that sum does the same, carries no current, and keeps the matrix well scaled.
        """
        if not self.aids:
            return []
        conductors = np.concatenate([aid.start[:, 0] for aid in self.aids])
        siemens = np.concatenate([abs(aid.admittance(np.ones(1))).ravel() for aid in self.aids])
        part = np.append(self.network.ungrounded_parts(groups), 0)[conductors]
        built = []
        for floating in distinct(part[part > 0]):
            start, weights = conductors[part == floating], siemens[part == floating]
            one = np.ones((1, 1, 1))
            circuit = Circuit.inner(one, 0 * one, one * weights / weights.sum())
            end = np.full_like(start, GROUNDED)
            built.append(lumped("references", np.zeros(1, int), start, end, circuit))
        return built

    def _reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def incidence(self, group: Branches) -> sparse.csr_array:
        """From z to the voltages of a group's branches."""
        ends = np.concatenate([group.start.ravel(), group.end.ravel()])
        live = np.flatnonzero(ends != GROUNDED)
        count = group.start.size
        signs = np.where(live < count, 1.0, -1.0)
        return sparse.csr_array((signs, (live % count, ends[live])), shape=(count, self.size))

    def at_terminals(self, admittances: list[Array]) -> sparse.csr_array:
        """What [converter, phase, phase] of the first groups of converters adds to `g`."""
        blocks = sparse.block_diag([block_diagonal(each) for each in admittances], "csr")
        terminals = self.to_imposed[: blocks.shape[0]]
        return terminals.T @ blocks @ terminals

    def inner_currents(self, group: Branches) -> sparse.csr_array:
        """From z to the part of a group's branch currents that its inner unknowns carry."""
        p = self.circuits[id(group)].p[group.kind]
        return block_diagonal(p.swapaxes(1, 2)) @ self._unit[self._inner[id(group)]]

    def _flow_matrices(self, group: Branches) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A group's branch currents are `first @ z + second @ z'`."""
        circuit, scale = self.circuits[id(group)], group.scale[:, None, None]
        u = self.incidence(group)
        resistive = block_diagonal(scale * circuit.g[group.kind]) @ u
        capacitive = block_diagonal(scale * circuit.c[group.kind] / self.omega) @ u
        return resistive + self.inner_currents(group), capacitive

    def _stamp(self, group: Branches) -> None:
        circuit, scale = self.circuits[id(group)], group.scale[:, None, None]
        u, own = self.incidence(group), self._unit[self._inner[id(group)]]
        first, second = self._flows[id(group)]
        a, b = (block_diagonal(each[group.kind] / scale) for each in (circuit.a, circuit.b))
        driving = block_diagonal(circuit.p[group.kind]) @ u
        self.g = self.g + u.T @ first + own.T @ (a @ own - driving)
        self.e = self.e + u.T @ second + own.T @ b @ own / self.omega

    def emf_inputs(self, orders: Array) -> Array:
        """The sources' part of the inputs, as RMS phasors [unknown, order]."""
        inputs = np.zeros((self.size, len(orders)), complex)
        for sources in self.network.sources:
            emf = sources.emf(orders)
            own = [
                (x.branches, x.entries) for x in self.stand_ins if x.original is sources.branches
            ]
            for group, entries in own or [(sources.branches, np.arange(len(emf)))]:
                inputs -= self.inner_currents(group).T @ emf[entries].reshape(-1, len(orders))
        return inputs

    def flow(self, group: Branches, phasors: Array, orders: Array) -> Array:
        first, second = self._flows[id(group)]
        flow = first @ phasors + 1j * self.omega * orders * (second @ phasors)
        return flow.reshape(*group.start.shape, len(orders))

    def owners(self) -> list[tuple[str, str]]:
        """For each unknown, the element it belongs to and what it is."""
        network = self.network
        labels = [(f"node {network.node_names[node]}", "voltage") for node in network.node_of]
        for group in self.groups:
            per_entry = self.circuits[id(group)].p.shape[1]
            if group.section == "references":
                labels += [("grid", "current")] * per_entry
            elif per_entry:
                names, kind = network.case.element_names(group.section), singular(group.section)
                what = "current" if per_entry == 1 or group.start.shape[1] > 1 else "L-C circuit"
                labels += [(f"{kind} {names[o]}", what) for o in np.repeat(group.owner, per_entry)]
        return labels + [("grid", "current")] * (self.size - len(labels))
