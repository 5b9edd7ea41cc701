"""Who causes a harmonic voltage: the share of each source, nonlinear load and converter.

At the solved state each is its admittance at that order, beside the current that makes it inject
what it does. The grid is then linear, and a share is the voltage that one such current causes.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import singular
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.solution import at_orders
from hpfcli.ties import NOISE_PU, largest, ranked


@dataclass
class Contributions:
    """`shares` is [element, phase] in volts, largest first, and adds up to `voltage`.

    They are to ground. `neutral` is the place of the node's neutral among `phases`, and values
    up to `noise_v` are rounding noise.
    """

    node: str
    h: int
    phases: list[str]
    voltage: Array
    names: list[str]
    kinds: list[str]
    shares: Array
    neutral: int | None = None
    noise_v: float = 0.0

    def to_neutral(self) -> "Contributions":
        """The same between each conductor and the neutral, if there is one."""
        if self.neutral is None:
            return self
        voltage = self.voltage - self.voltage[self.neutral]
        return replace(self, voltage=voltage, shares=self.shares - self.shares[:, [self.neutral]])

    @property
    def worst_phase(self) -> int:
        return largest(abs(self.voltage), self.noise_v)

    @property
    def percent(self) -> Array:
        """The part of each share that is in phase with the total. These add up to 100."""
        size = abs(self.voltage)
        return (
            100
            * (self.shares * self.voltage.conj()).real
            / np.where(size > self.noise_v, size, np.nan) ** 2
        )


def contributions(result: Result, node: str, h: int | None = None) -> Contributions:
    """By default at the node's largest harmonic."""
    solution, spectrum = result.solution, result.voltage(node)
    network = solution.network
    noise_v = NOISE_PU * float(network.nominal_v[network.nodes[node]])
    is_neutral = result.voltages.is_neutral[result.voltages.rows(node)]
    seen = result.voltage(node, to_neutral=True) * ~is_neutral
    h = h or 2 + largest(abs(seen[2:]).max(axis=1), noise_v)
    model = SmallSignal(solution, following=result.method != "decoupled", mirrored=False)
    conductors = network.conductors_of(node)
    units = 1.0 * (np.arange(network.size)[:, None] == list(conductors.values()))
    reach = np.vstack([model.factorise(h).times(units, transposed=True), np.zeros(len(conductors))])

    order = np.array([h])
    shares: dict[tuple[str, str], Array] = {}
    voltages = solution.voltages_at(order)
    tables = {id(group.keys): (group, table) for group, table in model.stamped(h)[0]}
    for ports in network.drivers:
        if h > 1 and ports.section in ("motors", "generators"):
            continue  # they emit nothing, and are part of the grid like any linear load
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
    # Equal shares stay in the order of the case.
    keys = sorted(shares, key=lambda key: result.currents.place(key[0]))
    table = np.array([shares[key] for key in keys])
    neutral = int(is_neutral.argmax()) if is_neutral.any() else None
    sizes = abs(table if neutral is None else table - table[:, [neutral]]).max(axis=1)
    rows = ranked(sizes, noise_v)
    names, kinds = map(list, zip(*(keys[row] for row in rows), strict=True))
    phases = list(conductors)
    return Contributions(node, h, phases, spectrum[h], names, kinds, table[rows], neutral, noise_v)
