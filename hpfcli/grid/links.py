"""Switches, series impedances and groundings."""

from dataclasses import replace

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.case.schema.connection import Link
from hpfcli.grid.branches import GROUNDED, Branches, Circuit, lumped, series_rlc
from hpfcli.grid.wiring import Wiring


def _pairs(link: Link, wiring: Wiring) -> list[tuple[int, int]]:
    near, far = link.ends()
    return [
        (wiring.key(link.from_, one), wiring.key(link.to, other))
        for one, other in zip(near, far, strict=True)
    ]


def join_switches(case: Case, wiring: Wiring) -> None:
    for switch in case.switches:
        if switch.closed:
            wiring.solid += _pairs(switch, wiring)


def impedance_branches(case: Case, wiring: Wiring) -> list[Branches]:
    if not case.impedances:
        return []
    omega = 2 * np.pi * case.frequency_hz
    rows = [
        (
            i,
            *pair,
            each.r_ohm,
            each.x_ohm,
            1e6 / (omega * (each.c_uf or np.inf)),
            each.parallel_r_ohm or 0,
        )
        for i, each in enumerate(case.impedances)
        for pair in _pairs(each, wiring)
    ]
    owner, start, end, r, x_l, x_c, parallel = map(np.array, zip(*rows, strict=True))
    columns, is_physical = (owner, start, end, r, x_l, x_c), r >= 0
    built = series_rlc("impedances", *(each[is_physical] for each in columns))
    # In the time domain a negative resistance would be a source of energy.
    negative = series_rlc("impedances", *(each[~is_physical] for each in columns))
    built += [replace(group, circuit=None) for group in negative]
    if (bridged := parallel > 0).any():
        g = 1 / parallel[bridged, None, None]
        circuit = Circuit.shunt(g, 0 * g)
        built.append(lumped("impedances", owner[bridged], start[bridged], end[bridged], circuit))
    return built


def grounding_branches(case: Case, wiring: Wiring) -> list[Branches]:
    rows = []
    for position, grounding in enumerate(case.groundings):
        key = wiring.key(grounding.node, grounding.conductor)
        if grounding.r_ohm or grounding.x_ohm:
            rows.append((position, key, GROUNDED, grounding.r_ohm, grounding.x_ohm, 0.0))
        else:
            wiring.solid.append((key, GROUNDED))
    return series_rlc("groundings", *map(np.array, zip(*rows, strict=True))) if rows else []
