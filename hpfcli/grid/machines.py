"""Motors and generators: `R + jhX`, beside the positive-sequence current that meets their power."""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.connection import ABC, FLOATING
from hpfcli.case.schema.machines import Generator, Motor
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, from_sequences, lumped, ports
from hpfcli.grid.equipment import LAGGING, Equipment
from hpfcli.grid.wiring import Wiring

# The two currents that three wires can carry, as unit vectors over the phases
_THREE_WIRES = sqrt(2 / 3) * np.array([LAGGING.real, LAGGING.imag])


def build_machines(
    case: Case, wiring: Wiring, nominal: Array
) -> tuple[list[Branches], list[Equipment]]:
    circuits, equipment = [], []
    sections: dict[str, Sequence[Motor | Generator]] = {
        "motors": case.motors,
        "generators": case.generators,
    }
    for section, machines in sections.items():
        if machines:
            volts = nominal[[wiring.nodes[each.node] for each in machines]].tolist()
            equipment.append(_equipment(section, machines, volts, wiring))
            circuits += _circuits(equipment[-1], machines, volts, wiring)
    return circuits, equipment


def _equipment(
    section: str, machines: Sequence[Motor | Generator], volts: list[float], wiring: Wiring
) -> Equipment:
    # A balanced current needs no return, so the ports can end at ground whatever the star does.
    start = wiring.keys([each.node for each in machines], ABC)
    held_pu = [getattr(each, "voltage_setpoint_pu", None) or 0.0 for each in machines]
    return Equipment(
        ports(section, np.arange(len(machines)), start, np.full_like(start, GROUNDED)),
        np.array([each.power_va * (-1 if isinstance(each, Motor) else 1) for each in machines]),
        np.array([each.rated_va for each in machines]),
        np.array(volts),
        1 / np.array([each.impedance(v) for each, v in zip(machines, volts, strict=True)]),
        np.array(held_pu) * volts,
    )


def _circuits(
    equipment: Equipment, machines: Sequence[Motor | Generator], volts: list[float], wiring: Wiring
) -> list[Branches]:
    at, impedance = equipment.branches, 1 / equipment.linear
    starred = {
        place: each
        for place, each in enumerate(machines)
        if isinstance(each, Generator) and each.star != FLOATING
    }
    has_star = np.isin(at.owner, list(starred))
    built = []
    if starred:
        zero = np.array([each.zero_impedance(volts[place]) for place, each in starred.items()])
        z = from_sequences(impedance[has_star], zero)
        end = np.array([[wiring.key(each.node, each.star)] * 3 for each in starred.values()])
        circuit = Circuit.series(z.real, z.imag)
        built.append(lumped(at.section, at.owner[has_star], at.start[has_star], end, circuit))
    if (rest := ~has_star).any():
        z = impedance[rest, None, None] * np.eye(2)
        circuit = Circuit.inner(z.real, z.imag, np.broadcast_to(_THREE_WIRES, (len(z), 2, 3)))
        branches = lumped(at.section, at.owner[rest], at.start[rest], at.end[rest], circuit)
        built.append(replace(branches, path="between starts"))
    return built
