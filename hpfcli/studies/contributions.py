"""Who causes a harmonic voltage: the share of each source, nonlinear load and converter.

At the solved state each is its admittance at that order, beside the current that makes it inject
what it does. The grid is then linear, and a share is the voltage that one such current causes.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import singular
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.solution import at_orders


@dataclass
class Contributions:
    """`shares` is [element, phase] in volts, largest first, and adds up to `voltage`."""

    node: str
    h: int
    phases: list[str]
    voltage: Array
    names: list[str]
    kinds: list[str]
    shares: Array

    @property
    def percent(self) -> Array:
        """The part of each share that is in phase with the total. These add up to 100."""
        size = abs(self.voltage)
        return (
            100
            * (self.shares * self.voltage.conj()).real
            / np.where(size > 1e-9, size, np.nan) ** 2
        )


def contributions(result: Result, node: str, h: int | None = None) -> Contributions:
    """By default at the node's largest harmonic."""
    solution, spectrum = result.solution, result.voltage(node)
    network = solution.network
    h = h or 2 + int(abs(spectrum[2:]).max(axis=1).argmax())
    model = SmallSignal(solution, following=result.method != "decoupled", mirrored=False)
    conductors = network.conductors_of(node)
    units = 1.0 * (np.arange(network.size)[:, None] == list(conductors.values()))
    reach = np.vstack([model.factorise(h).times(units, transposed=True), np.zeros(len(conductors))])

    order = np.array([h])
    shares: dict[tuple[str, str], Array] = {}
    voltages = solution.voltages_at(order)
    tables = {id(group.keys): (group, table) for group, table in model.stamped(h)[0]}
    drivers = [each.branches for each in (*network.sources, *network.devices, *network.fleets)]  # type: ignore[attr-defined]
    for ports in drivers + ([network.active_loads.branches] if network.active_loads else []):
        norton = -at_orders(solution.flow(ports), solution.orders, order)
        if id(ports.keys) in tables:
            group, table = tables[id(ports.keys)]
            norton = norton + group.currents(table, group.voltages(voltages))
        names = network.case.element_names(ports.section)
        for owner, share in zip(
            ports.owner, (ports.voltages(reach) * norton).sum(axis=1), strict=True
        ):
            key = names[owner], singular(ports.section)
            shares[key] = shares.get(key, 0) + share
    ranked = sorted(shares, key=lambda key: -abs(shares[key]).max())
    names, kinds = map(list, zip(*ranked, strict=True))
    return Contributions(
        node,
        h,
        list(conductors),
        spectrum[h],
        names,
        kinds,
        np.array([shares[key] for key in ranked]),
    )
