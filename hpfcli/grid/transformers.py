"""Transformers: on each leg of the core, coils coupled through their leakage impedances."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.transformers import Transformer, Winding
from hpfcli.grid.branches import Branches, Circuit, lumped, one_kind_each, series_rlc
from hpfcli.grid.wiring import Wiring

# With no delta and no magnetising branch, nothing would fix the zero-sequence voltage.
_LEAST_IRON_LOSS_PU = 1e-8


@dataclass
class _Leg:
    """The coils on one leg, with `impedance` in ohm as seen on a coil of one volt."""

    owner: int
    start: list[int]
    end: list[int]
    volts: list[float]
    impedance: Array
    magnetising: Array  # the conductance across each coil, plus j times the susceptance


def transformer_branches(case: Case, wiring: Wiring) -> list[Branches]:
    groups: dict[tuple[int, bool], list[_Leg]] = {}
    built = []
    for owner, transformer in enumerate(case.transformers):
        for leg in _legs(owner, transformer, wiring):
            groups.setdefault((len(leg.volts), transformer.constant_xr), []).append(leg)
        for winding in transformer.windings:
            if winding.connection == "zigzag" and winding.neutral != "floating":
                built.append(_zigzag_star(owner, transformer, winding, wiring))
    for (_, constant_xr), legs in groups.items():
        built += [_leakage(legs, constant_xr), *_magnetising(legs)]
    return built


def _legs(owner: int, transformer: Transformer, wiring: Wiring) -> list[_Leg]:
    windings, z12 = transformer.windings, transformer.z12_pu
    coils = [_coils(winding, windings[0], wiring) for winding in windings]
    volts = [winding.branch_voltage(0) * winding.tap for winding in windings]
    z13 = complex(transformer.r13_percent, transformer.x13_percent or 0) / 100
    z23 = complex(transformer.r23_percent, transformer.x23_percent or 0) / 100
    if windings[1].centre_tap:
        # Interleaved halves: the primary has 0.5 R + j 0.8 X, and each half R + j 0.4 X.
        coils[1:], volts[1:] = [[coils[1][0]], [coils[1][1][::-1]]], [volts[1] / 2] * 2
        z23 = complex(2 * z12.real, 0.8 * z12.imag)
        z12 = z13 = complex(1.5 * z12.real, 1.2 * z12.imag)
    shared = (z12 + z13 - z23) / 2
    per_unit = np.array([[z12, shared], [shared, z13]])[: len(volts) - 1, : len(volts) - 1]
    leg_va = transformer.rated_kva * 1e3 / len(coils[0])
    iron = complex(transformer.no_load_loss_percent, transformer.magnetising_percent) / 100
    if not iron and len(coils[0]) == 3 and all(each.connection == "wye" for each in windings):
        iron = _LEAST_IRON_LOSS_PU
    across = transformer.magnetising_winding - 1
    magnetising = np.zeros(len(volts), complex)
    magnetising[across] = iron * leg_va / volts[across] ** 2
    return [
        _Leg(owner, [c[0] for c in leg], [c[1] for c in leg], volts, per_unit / leg_va, magnetising)
        for leg in zip(*coils, strict=True)
    ]


def _coils(winding: Winding, first: Winding, wiring: Wiring) -> list[tuple[int, int]]:
    """The two ends of the winding's coil on each leg, chosen to give its clock number.

    In positive and negative sequence a zigzag acts as a delta does.
    """
    pairs = list(zip(*wiring.branch_ends(winding, supply=True), strict=True))
    if winding.coils == 1:
        return [pair[::-1] if winding.clock else pair for pair in pairs]
    # In hours of 30 degrees: a-b leads a by 1, the next phase lags by 4, and reversing turns by 6.
    hours = winding.clock + (first.connection != "wye") - (winding.connection != "wye")
    reverse = hours % 4 != 0
    shift = -(hours - 6 * reverse) // 4
    turned = [pairs[(leg + shift) % 3] for leg in range(3)]
    return [(end, start) if reverse else (start, end) for start, end in turned]


def _leakage(legs: list[_Leg], constant_xr: bool) -> Branches:
    turns = 1 / np.array([leg.volts for leg in legs])
    others = turns.shape[1] - 1
    # Each further coil's voltage against the first one's, per volt of rating.
    p = np.hstack([np.ones((others, 1)), -np.eye(others)]) * turns[:, None, :]
    impedance = np.array([leg.impedance for leg in legs])
    circuit = Circuit.inner(impedance.real, impedance.imag, p)
    ends = [np.array([getattr(leg, key) for leg in legs]) for key in ("owner", "start", "end")]
    if not constant_xr:
        return lumped("transformers", ends[0], ends[1], ends[2], circuit)

    def admittance(orders: Array) -> Array:
        below = circuit.admittance(np.minimum(orders, 1))
        return below / np.maximum(orders, 1)

    return one_kind_each("transformers", ends[0], ends[1], ends[2], admittance, None)


def _magnetising(legs: list[_Leg]) -> list[Branches]:
    iron = np.array([leg.magnetising for leg in legs]).ravel()
    start = np.array([leg.start for leg in legs]).ravel()
    end = np.array([leg.end for leg in legs]).ravel()
    owner = np.repeat([leg.owner for leg in legs], len(legs[0].volts))
    built = []
    if (lossy := iron.real > 0).any():
        g = iron.real[lossy, None, None]
        circuit = Circuit.shunt(g, 0 * g)
        built.append(lumped("transformers", owner[lossy], start[lossy], end[lossy], circuit))
    coiled = iron.imag > 0
    x = 1 / iron.imag[coiled]
    ends = owner[coiled], start[coiled], end[coiled]
    return built + series_rlc("transformers", *ends, 0 * x, x, 0 * x)


def _zigzag_star(owner: int, transformer: Transformer, winding: Winding, wiring: Wiring) -> Branches:
    """A zigzag's zero-sequence path to its star point, which no other winding sees."""
    z12 = transformer.z12_pu
    per_unit = z12 / abs(z12) * (transformer.zigzag_z0_percent or 10 * abs(z12)) / 100
    z0 = np.array([[[per_unit * winding.branch_voltage(0) ** 2 / (transformer.rated_kva * 1e3)]]])
    circuit = Circuit.inner(z0.real, z0.imag, np.full((1, 1, 3), 1 / sqrt(3)))
    start = wiring.keys([winding.node], winding.live)
    end = np.full(3, wiring.supply_star_point(winding))
    return lumped("transformers", np.array([owner]), start, end, circuit)
