"""How far harmonics could move with the angles that a case leaves out.

The grid is linear at each order. So a harmonic is what has a known angle, plus one phasor for
each spectrum that gives none, and each of those may point anywhere. Rectifiers couple the orders,
so with them this is an estimate and no bound.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.spectra import Harmonic
from hpfcli.errors import NoSolutionError
from hpfcli.grid.branches import Branches
from hpfcli.grid.datasheets import datasheet_types
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.decoupled.method import solve_decoupled
from hpfcli.solvers.harmonic.coupled import solve_coupled
from hpfcli.solvers.solution import Solution, at_orders, complete_flows
from hpfcli.ties import NOISE_PU

# Each part costs one pass through the factorised grid. Further spectra share the passes.
_MOST_PARTS = 12
_WIDE = 0.02

# A label such as "spectrum 'drive'", and the orders at which it gives no angle
OpenOrders = dict[str, list[int]]


def _without_angle(rows: Sequence[Harmonic]) -> list[int]:
    return [row.h for row in rows if row.h > 1 and "angle_deg" not in row.model_fields_set]


def _label(spectrum: str | None) -> str:
    return f"spectrum '{spectrum}'"


def _device_labels(case: Case) -> list[str]:
    """Devices with the same table share their unknown angles, as loads with one spectrum do."""
    firsts: dict[tuple[object, ...], str] = {}
    return [firsts.setdefault(tuple(x.table), f"device '{x.name}'") for x in case.devices]


def _type_label(case: Case, name: str) -> str:
    spectrum = case.cider_types[name].named_spectrum
    return _label(spectrum) if spectrum else f"converter type '{name}'"


def open_orders(case: Case) -> OpenOrders:
    used = case.current_spectra
    for source in case.sources:
        used |= {source.spectrum, *source.phase_spectra.values()}
    found = {
        _label(name): _without_angle([row for row in rows if row.percent])
        for name, rows in case.spectra.items()
        if name in used
    }
    for label, device in zip(_device_labels(case), case.devices, strict=True):
        found[label] = _without_angle([row for row in device.table if row.current_a])
    types = {cider.type for cider in case.ciders}
    for name, kind in datasheet_types(case).items():
        if name in types and kind.emission:
            found[_type_label(case, name)] = _without_angle(kind.emitted(case.spectra))
    return {label: orders for label, orders in found.items() if orders}


def _drivers(solution: Solution) -> Iterator[tuple[Branches, Array, Array, bool]]:
    """Branches, the label of each, what drives them, and whether that is an EMF or a current."""
    network, orders = solution.network, solution.orders
    case = network.case
    for each in network.sources:
        sources = [case.sources[owner] for owner in each.branches.owner]
        labels = [[_label(x.phase_spectra.get(p) or x.spectrum) for p in x.live] for x in sources]
        yield each.branches, np.array(labels), each.emf(orders), True
    for devices in network.devices:
        of_devices = np.array(_device_labels(case))[devices.branches.owner, None]
        yield devices.branches, of_devices, devices.norton(orders), False
    if loads := network.active_loads:
        of_loads = np.array([_label(load.spectrum) for load in case.loads])
        norton = -solution.flow(loads.branches)
        yield loads.branches, of_loads[loads.branches.owner, None], norton, False
    for at in (each.branches for each in network.equipment if each.spectra):
        of_types = np.array([_type_label(case, case.ciders[owner].type) for owner in at.owner])
        yield at, of_types[:, None], -solution.flow(at), False


def _with_factors(result: Result) -> Solution | None:
    if result.solution.factorised:
        return result.solution
    fast_solver = solve_decoupled if result.method == "decoupled" else solve_coupled
    with suppress(NoSolutionError):
        return fast_solver(result.solution.network, ignore_progress)
    return None


def open_parts(result: Result, unknown: OpenOrders, with_flows: bool) -> Iterator[Solution]:
    """For each spectrum, what its rows with no angle cause by themselves.

    On request with the flows in all branches that drive the grid.
    """
    solution = _with_factors(result)
    if solution is None or solution.factorised is None:
        return
    system, ports = solution.factorised
    orders, drivers = solution.orders, list(_drivers(solution))
    port_of = {id(port.keys): place for place, port in enumerate(ports)}
    for first in range(min(len(unknown), _MOST_PARTS)):
        currents = [np.zeros((*port.start.shape, len(orders)), complex) for port in ports]
        for label in list(unknown)[first::_MOST_PARTS]:
            is_open = (orders[:, None] == unknown[label]).any(axis=1)
            for branches, labels, drive, is_emf in drivers:
                place = port_of[id(branches.keys)]
                part = drive * (labels == label)[..., None] * is_open
                if is_emf:
                    part = branches.currents(system.tables[id(ports[place])], part)
                currents[place] += part
        voltages = system.voltages(np.concatenate([x.reshape(-1, len(orders)) for x in currents]))
        flows = [
            (port, port.currents(system.tables[id(port)], port.voltages(voltages)) - current)
            for port, current in zip(ports, currents, strict=True)
            if with_flows
        ]
        if with_flows and any(source.ideal for source in result.case.sources):
            flows = complete_flows(solution.network, orders, voltages, flows)
        yield _at_orders_of(result.solution, Solution(solution.network, orders, voltages, flows))


def _at_orders_of(wanted: Solution, part: Solution) -> Solution:
    if np.array_equal(wanted.orders, part.orders):
        return part
    flows = [(group, at_orders(flow, part.orders, wanted.orders)) for group, flow in part.flows]
    return replace(
        part, orders=wanted.orders, voltages=part.voltages_at(wanted.orders), flows=flows
    )


class Spread:
    """The least and the most that the magnitudes of `total` can be, as its parts turn."""

    def __init__(self, total: Array) -> None:
        self._known = total.copy()
        self._sum, self._longest = np.zeros((2, *total.shape))

    def add(self, part: Array) -> None:
        self._known -= part
        self._sum += abs(part)
        np.maximum(self._longest, abs(part), out=self._longest)

    @property
    def most(self) -> Array:
        return self._sum + abs(self._known)

    @property
    def is_wide(self) -> bool:
        """Against the largest harmonic that has an open angle."""
        return bool(
            (self.most - self.least > _WIDE * self._longest.max(initial=0) + NOISE_PU).any()
        )

    @property
    def least(self) -> Array:
        longest = np.maximum(self._longest, abs(self._known))
        return np.maximum(2 * longest - self.most, 0)
