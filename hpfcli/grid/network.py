"""A case as branches between numbered conductors."""

from functools import cached_property

import numpy as np

from hpfcli.arrays import Array, components, distinct
from hpfcli.case.energised import energised
from hpfcli.case.levels import base_voltages, nominal_voltages
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, lumped
from hpfcli.grid.converters import build_fleets
from hpfcli.grid.datasheets import build_datasheets
from hpfcli.grid.devices import build_devices
from hpfcli.grid.equipment import Equipment
from hpfcli.grid.jumpers import Jumpers, Offsets
from hpfcli.grid.lines import line_branches
from hpfcli.grid.links import grounding_branches, impedance_branches, join_switches
from hpfcli.grid.loads import ActiveLoads, build_loads
from hpfcli.grid.machines import build_machines
from hpfcli.grid.meters import Meters
from hpfcli.grid.rectifiers import build_rectifiers
from hpfcli.grid.shunts import capacitor_branches, filter_branches, reactor_branches
from hpfcli.grid.sources import build_sources
from hpfcli.grid.transformers import transformer_branches
from hpfcli.grid.wiring import LABELS, STRIDE, Wiring


class Network:
    """Conductors that are solidly joined share one of `size` voltages.

    `keys` lists every conductor in order of node and label, and `index` gives its voltage.
    `node_of` is the node of each voltage. `passive` are the branches that drive no current.
    `case` is without what open switches leave de-energised.

    `solid` is [pair, 2], the keys that are joined, ground among them. Its last pairs are those of
    `jumpers`: the lines and impedances of no impedance to speak of, which are not in `passive`.
    `offsets` are the unknowns that keep the other jumpers from costing digits, if there are any.
    """

    def __init__(self, case: Case, with_dc: bool = True) -> None:
        self.case = case = energised(case)
        wiring = Wiring(case)
        self.nodes = wiring.nodes
        self.nominal_v = nominal = nominal_voltages(case, self.nodes)
        load_circuits, self.active_loads = build_loads(case, wiring, nominal)
        machine_circuits, machines = build_machines(case, wiring, nominal)
        datasheet_circuits, datasheets = build_datasheets(case, wiring, nominal)
        self.equipment = machines + datasheets
        self.passive = [
            *line_branches(case, wiring),
            *impedance_branches(case, wiring),
            *transformer_branches(case, wiring),
            *grounding_branches(case, wiring),
            *capacitor_branches(case, wiring, nominal),
            *reactor_branches(case, wiring, nominal),
            *filter_branches(case, wiring, nominal),
            *load_circuits,
            *machine_circuits,
            *datasheet_circuits,
        ]
        self.sources = build_sources(case, wiring)
        self.devices = build_devices(case, wiring)
        self.fleets = build_fleets(case, wiring, nominal, with_dc)
        self.rectifiers = build_rectifiers(case, wiring, nominal)
        join_switches(case, wiring)
        jumpers = Jumpers(case, self.passive, nominal, self._connected_va)
        self.passive, self.jumpers = jumpers.passive, jumpers.merged
        self.solid = np.concatenate([np.array(wiring.solid, int).reshape(-1, 2), jumpers.solid])
        self._number_conductors()
        self.offsets = self._offsets(jumpers.stiff_pairs(self._is_held_by_strays))

    @property
    def voltage_driven(self) -> list[ActiveLoads | Equipment]:
        """All that is a passive circuit beside a current that follows its fundamental voltage."""
        return [*filter(None, [self.active_loads]), *self.equipment]

    @property
    def drivers(self) -> list[Branches]:
        """The branches that are not `passive`."""
        kinds = self.sources, self.devices, self.fleets, self.rectifiers, self.voltage_driven
        return [each.branches for kind in kinds for each in kind]

    @property
    def branches(self) -> list[Branches]:
        return self.passive + self.drivers

    @cached_property
    def base_v(self) -> Array:
        return base_voltages(self.case, self.nominal_v)

    @cached_property
    def node_names(self) -> list[str]:
        return list(self.nodes)

    @cached_property
    def meters(self) -> Meters:
        return Meters(self.case, [g for g in self.branches if g.section in RESOURCE_SECTIONS])

    @property
    def excited_orders(self) -> set[int]:
        """The orders at which anything but a converter drives the grid."""
        tables = [emf for sources in self.sources for emf in sources.emfs]
        orders = {1}.union(*tables, *(devices.orders for devices in self.devices))
        return orders.union(
            *(spectrum for each in self.voltage_driven for spectrum in each.spectra)
        )

    def node_index(self, name: str) -> int:
        if name not in self.nodes:
            raise InputError(Fault(f"no node '{name}'", hint=did_you_mean(name, self.nodes)))
        return self.nodes[name]

    def conductors_of(self, name: str) -> dict[str, int]:
        """Label -> voltage index."""
        first = self.node_index(name) * STRIDE
        rows = range(*np.searchsorted(self.keys, [first, first + len(LABELS)]))
        return {LABELS[self.keys[row] - first]: int(self.index[row]) for row in rows}

    def _connected_va(self) -> float:
        """Roughly the power of all loads, shunts and converters together."""
        ratings = [each.rated_va for each in self.equipment]
        ratings += [fleet.equations.rated_va for fleet in self.fleets]
        ratings += [group.power for group in self.rectifiers]
        for group in self.passive:
            if group.section in RESOURCE_SECTIONS:
                siemens = abs(group.admittance(np.ones(1))[..., 0]).trace(axis1=1, axis2=2)
                volts = self.nominal_v[group.start.max(axis=1) // STRIDE]
                ratings.append(siemens[group.kind] * group.scale * volts**2)
        if loads := self.active_loads:
            ratings.append(loads.admittance * loads.rated_v**2)
        return float(sum(abs(each).sum() for each in ratings))

    def _index_of(self, keys: Array) -> Array:
        return np.where(keys == GROUNDED, GROUNDED, self.index[np.searchsorted(self.keys, keys)])

    def _is_held_by_strays(self, keys: Array) -> Array:
        """Whether no more than charging or another tool's aids ground these conductors."""
        firm = [
            group
            for group in self.branches
            if not (group.numerical or (group.section == "lines" and group.keys[1].max() < 0))
        ]
        return np.append(self.ungrounded_parts(firm) > 0, False)[self._index_of(keys)]

    def _offsets(self, stiff_keys: Array) -> Offsets | None:
        if not len(stiff_keys):
            return None
        ideal = [each.branches for each in self.sources if each.ideal]
        ends = [ends.ravel() for group in ideal for ends in (group.start, group.end)]
        pinned = np.concatenate([np.zeros(0, int), *ends])
        offsets = Offsets(self.size, self._index_of(stiff_keys), pinned)
        return offsets if len(offsets.moved) else None

    def _number_conductors(self) -> None:
        groups, solid = self.branches + self.jumpers, self.solid
        ends = [keys.ravel() for group in groups for keys in (group.start, group.end)]
        keys = distinct(np.concatenate([[GROUNDED], solid.ravel(), *ends]))
        root = components(len(keys), *np.searchsorted(keys, solid.T))
        is_root = root == np.arange(len(keys))
        index = (np.cumsum(is_root) - 2)[root]
        for group in groups:
            group.keys = np.array([group.start, group.end])
            group.start, group.end = index[np.searchsorted(keys, group.keys)]
        self.keys, self.index = keys[1:], index[1:]
        own_keys = keys[is_root][1:]
        self.node_of = own_keys // STRIDE
        self.size = len(self.node_of)
        self.is_phase = own_keys % STRIDE < 3

    def ungrounded_parts(self, groups: list[Branches]) -> Array:
        """By conductor, a number for its part of the grid, which is 0 if that is grounded."""
        pairs = [
            (g.start, g.end if g.path == "branch" else np.roll(g.start, 1, axis=1))
            for g in groups
            if g.path != "none"
        ]
        one, other = (np.concatenate([pair[i].ravel() for pair in pairs]) + 1 for i in (0, 1))
        return components(self.size + 1, one, other)[1:]

    def references(self, groups: list[Branches]) -> list[Branches]:
        """For each part with no path to ground, a branch that sets its common-mode voltage.

        It makes the phases of one node sum to zero. Being the only path, it carries no current.
        """
        part = self.ungrounded_parts(groups)
        built = []
        for floating in distinct(part[part > 0]):
            members = np.flatnonzero(part == floating)
            phases = members[self.is_phase[members]]
            nodes = self.node_of[phases]
            start = phases[nodes == np.bincount(nodes).argmax()] if len(phases) else members[:1]
            g = np.ones((1, len(start), len(start)))
            end = np.full_like(start, GROUNDED)
            built.append(
                lumped("references", np.zeros(1, int), start, end, Circuit.shunt(g, 0 * g))
            )
        return built
