"""The site behind the point of common coupling: its current, generation and fault level."""

from collections.abc import Callable, Collection

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.cider.park import SEQUENCES, positive_sequence
from hpfcli.errors import Fault, InputError
from hpfcli.graphs import neighbours_of, reachable
from hpfcli.grid.branches import GROUNDED, Branches, ports
from hpfcli.grid.network import Network
from hpfcli.grid.topology import joined_nodes
from hpfcli.grid.wiring import STRIDE
from hpfcli.result import Result
from hpfcli.solvers.solution import Solution, at_orders, passive_flow
from hpfcli.solvers.sparse.nodal import NodalSystem, off_zero
from hpfcli.ties import largest, reaches

_LOWER_LEVEL = 0.8
_WEAK = 0.5  # of the main source's share in a short circuit at the node


def _refusal(network: Network, message: str, hint: str = "") -> InputError:
    return InputError(Fault(message, *network.case.origin.place("pcc", "node"), "pcc", hint))


def _source_branches(network: Network, left_out: Collection[int] = ()) -> list[Branches]:
    groups = [each.branches for each in network.sources]
    if left_out:
        groups = [each.select(~np.isin(each.owner, list(left_out))) for each in groups]
    return [each for each in groups if len(each.owner)]


def _probed(network: Network, node: str, sources: list[Branches]) -> tuple[Array, Array]:
    """The node's phases, and the voltages that a unit current into them causes in the idle grid."""
    conductors = network.conductors_of(node)
    if not (conductors.keys() >= set("abc") and sources):
        message = "a short-circuit current needs three phases and a source"
        raise _refusal(network, message, "give short_circuit_current_a")
    phases = np.array([conductors[phase] for phase in "abc"])
    probe = ports("pcc", np.zeros(1, int), phases, np.full(3, GROUNDED))
    groups = [group for group in network.passive if group.section not in RESOURCE_SECTIONS]
    system = NodalSystem(network, groups + sources, np.ones(1, int), [probe])
    return phases, system.voltages(SEQUENCES[0][:, None])


def short_circuit_current(
    network: Network, node: str, own_sources: Collection[int] = (), generators: Collection[int] = ()
) -> float:
    """Three-phase, at nominal voltage, fed by the sources that are not the site's own and by
    these generators."""
    feeding = _source_branches(network, own_sources)
    for group in network.passive:
        if group.section == "generators" and (some := np.isin(group.owner, list(generators))).any():
            feeding.append(group.select(some))
    phases, voltages = _probed(network, node, feeding)
    return float(
        network.nominal_v[network.nodes[node]] / abs(positive_sequence(voltages[phases, 0]))
    )


class Site:
    """All that is at a node or beyond it, seen from the sources that supply it.

    `own_sources` are positions in the case. `warnings` say where that was a guess.
    """

    def __init__(self, network: Network, node: str, own_names: list[str] | None = None) -> None:
        self.network, self.node = network, node
        self.warnings: list[str] = []
        sources = network.case.sources
        self._joined = joined = joined_nodes(network.case)
        self._neighbours = neighbours_of(joined.values())
        self._around = {
            name: [n for n in others if n != node] for name, others in self._neighbours.items()
        }
        if own_names is not None:
            self.own_sources = [i for i, each in enumerate(sources) if each.name in own_names]
        else:
            self.own_sources = self._likely_own() if len(sources) > 1 else []
        feeding = [each.node for i, each in enumerate(sources) if i not in self.own_sources]
        self._supply = reachable((each for each in feeding if each != node), self._around)
        for position in self.own_sources:
            if sources[position].node in self._supply:
                message = f"source '{sources[position].name}' is on the supply's side of '{node}'"
                raise _refusal(network, message, "check own_sources")
        jumpers = {(x.section, owner) for x in network.jumpers for owner in x.owner.tolist()}
        switched = neighbours_of(
            ends
            for place, ends in joined.items()
            if (place[0] == "switches" or place in jumpers) and self._supply.isdisjoint(ends)
        )
        self._is_bus = np.zeros(len(network.nodes) + 1, bool)  # ground counts as the last node
        self._is_bus[[network.nodes[name] for name in reachable([node], switched)]] = True

    @property
    def supply_generators(self) -> list[int]:
        """The positions of the generators that are on the supply's side."""
        return [i for i, x in enumerate(self.network.case.generators) if x.node in self._supply]

    def _likely_own(self) -> list[int]:
        network, node = self.network, self.node
        case, connected = network.case, reachable([node], self._neighbours)
        level = np.array([network.nominal_v[network.nodes[each.node]] for each in case.sources])
        is_lower = level < _LOWER_LEVEL * network.nominal_v[network.nodes[node]]
        shares = self._fault_shares(level)
        main = largest(shares if is_lower.all() else np.where(is_lower, -1, shares))
        main_side = reachable({case.sources[main].node} - {node}, self._around)
        used = {each.node for section in RESOURCE_SECTIONS[1:] for each in getattr(case, section)}
        own, guessed = [], {}
        for position, source in enumerate(case.sources):
            if position == main or source.node in main_side or source.node not in connected:
                continue
            side = reachable([source.node], self._around)
            is_weak = not reaches(shares[position], _WEAK * shares[main])
            holds_all = used <= side and source.node != node
            if is_lower[position] or holds_all or (is_weak and not used.isdisjoint(side)):
                own.append(position)
            if not is_lower[position]:
                guessed[source.name] = "the site's own" if position in own else "a second supply"
        if guessed:
            listed = some_of([f"'{name}' as {role}" for name, role in guessed.items()])
            self.warnings.append(
                f"pcc: source '{case.sources[main].name}' is taken as the supply, and {listed} "
                "(`own_sources` settles which belong to the site)"
            )
        return own

    def _fault_shares(self, level: Array) -> Array:
        """By source, in proportion to the power that it feeds into a short circuit at the node."""
        network = self.network
        if not network.conductors_of(self.node).keys() >= set("abc"):
            impedances = [abs(each.impedances[0]) for each in network.case.sources]
            return level**2 / np.maximum(impedances, 1e-9)
        groups = _source_branches(network)
        _, voltages = _probed(network, self.node, groups)
        shares = np.zeros(len(level))
        for group in groups:
            shares[group.owner] = abs(passive_flow(group, np.ones(1), voltages)).sum(axis=(1, 2))
        return shares * level

    def _meter(self, group: Branches) -> tuple[Array, Array]:
        """The group's entries that the site has at its bus, and the weights [phase, entry, branch]
        with which their currents leave that bus."""
        at_bus = self._is_bus[group.keys // STRIDE] & (group.keys % STRIDE < 3)
        entries = np.flatnonzero(at_bus.any(axis=(0, 2)))
        owners = group.owner[entries].tolist()
        if group.section == "sources":
            on_site = [owner in self.own_sources for owner in owners]
        else:
            ends = (self._joined.get((group.section, owner), ()) for owner in owners)
            on_site = [self._supply.isdisjoint(each) for each in ends]
        entries = entries[np.array(on_site, bool)]
        phases = np.arange(3)[:, None, None, None]
        in_phase = 1.0 * (at_bus[:, entries] & (group.keys[:, entries] % STRIDE == phases))
        return entries, in_phase[:, 0] - in_phase[:, 1]

    def meter(self, orders: Array) -> Callable[[Solution], Array]:
        """From a solution at these orders to what the site draws, as [phase, order]."""
        network = self.network
        # A solver may have given a group an admittance, but leaves its keys.
        meters = {id(group.keys): self._meter(group) for group in network.branches}
        if not any(len(entries) for entries, _ in meters.values()):
            message = f"no current flows into a site at node '{self.node}'"
            hint = "the site is what lies at the node or beyond it, seen from the supply"
            raise _refusal(network, message, hint)
        passive = []
        for group in network.passive:
            entries, weights = meters[id(group.keys)]
            if len(entries):
                passive.append((group.select(entries), group.admittance(off_zero(orders)), weights))

        passive_keys = {id(group.keys) for group in network.passive}

        def current(solution: Solution) -> Array:
            drawn = np.zeros((3, len(orders)), complex)
            for part, table, weights in passive:
                flow = part.currents(table, part.voltages(solution.voltages))
                drawn += np.einsum("pnb,nbh->ph", weights, flow)
            for group, flow in solution.flows:
                if id(group.keys) not in passive_keys:
                    entries, weights = meters.get(id(group.keys)) or self._meter(group)
                    drawn += np.einsum("pnb,nbh->ph", weights, flow[entries])
            return drawn

        return current

    def generation_va(self, result: Result, inverters_only: bool) -> float:
        """Converters that feed in and generators count with their rating, and the rest with what
        they deliver."""
        case = self.network.case
        nodes = reachable([self.node], self._neighbours) - self._supply
        generation = [
            case.cider_types[each.type].rated_kva * 1e3
            for each in case.ciders
            if each.node in nodes and each.power_va.real >= 0
        ]
        generation += [
            abs(each.power_va) for each in case.loads if (each.p_kw or 0) < 0 and each.node in nodes
        ]
        if not inverters_only:
            generation += [
                x.rated_va for x in case.generators if x.power_va.real > 0 and x.node in nodes
            ]
            generation += [x.rated_va for x in case.motors if (x.p_kw or 0) < 0 and x.node in nodes]
        solved = [each.name for each in case.devices if each.node in nodes]
        solved += [case.sources[i].name for i in self.own_sources if not inverters_only]
        return sum(generation) + sum(max(result.power(name).real, 0) * 1e3 for name in solved)


def site_current(solution: Solution, node: str, orders: Array) -> Array:
    """[phase, order]."""
    drawn = Site(solution.network, node).meter(solution.orders)(solution)
    return at_orders(drawn, solution.orders, orders)
