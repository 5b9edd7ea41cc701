"""Transformers: on each leg of the core, coils coupled through their leakage impedances."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.transformers import Transformer, Winding
from hpfcli.grid.branches import (
    GROUNDED,
    Branches,
    Circuit,
    from_sequences,
    lumped,
    one_kind_each,
    series_rlc,
)
from hpfcli.grid.transformer_sequences import iron_admittance, leakages, sequence_circuit
from hpfcli.grid.wiring import Wiring


@dataclass
class _Core:
    """One transformer's coils as [leg, winding], with values by winding."""

    owner: int
    start: Array
    end: Array
    volts: Array
    impedance: Array  # between the first coil and each other one, leg by leg, on coils of one volt
    magnetising: Array  # conductance, plus j times the inductive susceptance


def transformer_branches(case: Case, wiring: Wiring) -> list[Branches]:
    groups: dict[tuple[tuple[int, ...], bool, bool], list[_Core]] = {}
    by_sequence: dict[tuple[tuple[int, ...], bool], list[tuple[_Core, Circuit]]] = {}
    built, antifloat = [], []
    for owner, transformer in enumerate(case.transformers):
        core = _core(owner, transformer, wiring)
        is_physical = _is_physical(transformer)
        if transformer.sequence_keys:
            circuit = sequence_circuit(transformer, core.volts)
            by_sequence.setdefault((circuit.p.shape, is_physical), []).append((core, circuit))
        else:
            form = core.start.shape, transformer.constant_xr, is_physical
            groups.setdefault(form, []).append(core)
        antifloat += _antifloat(transformer, core)
        for winding in transformer.windings:
            if winding.connection == "zigzag" and winding.neutral != "floating":
                built.append(_zigzag_star(owner, transformer, winding, wiring))
    for (_, constant_xr, is_physical), cores in groups.items():
        leakage = _leakage(cores, constant_xr)
        built += [leakage if is_physical else replace(leakage, circuit=None), *_magnetising(cores)]
    for (_, is_physical), members in by_sequence.items():
        whole = _stacked(members)
        built.append(whole if is_physical else replace(whole, circuit=None))
    if antifloat:
        built.append(_constant_susceptances(*map(np.array, zip(*antifloat, strict=True))))
    return built


def _is_physical(transformer: Transformer) -> bool:
    """In the time domain, a negative resistance or inductance would be a source of energy."""
    if not transformer.equivalent:
        return True
    impedances = [*leakages(transformer), *leakages(transformer, zero=True)]
    impedances += [complex(pair.r_percent, pair.x_percent) for pair in transformer.further_pairs]
    return all(min(z.real, z.imag) >= 0 for z in impedances)


def _stacked(members: list[tuple[_Core, Circuit]]) -> Branches:
    cores, circuits = zip(*members, strict=True)
    a, b, p = (np.concatenate([getattr(each, key) for each in circuits]) for key in "abp")
    ends = [np.array([getattr(core, key) for core in cores]) for key in ("owner", "start", "end")]
    return lumped("transformers", ends[0], ends[1], ends[2], Circuit.inner(a, b, p))


def _core(owner: int, transformer: Transformer, wiring: Wiring) -> _Core:
    windings = transformer.windings
    coils = [_coils(winding, windings[0], wiring) for winding in windings]
    volts = [winding.branch_voltage(0) * winding.tap for winding in windings]
    z12, z13, z23 = leakages(transformer)
    if windings[1].centre_tap:
        # Interleaved halves: the primary has 0.5 R + j 0.8 X, and each half R + j 0.4 X.
        coils[1:], volts[1:] = [[coils[1][0]], [coils[1][1][::-1]]], [volts[1] / 2] * 2
        z23 = complex(2 * z12.real, 0.8 * z12.imag)
        z12 = z13 = complex(1.5 * z12.real, 1.2 * z12.imag)
    legs = len(coils[0])
    if len(volts) > 2:
        per_unit = _against_first(transformer, len(volts), [z12, z13, z23])
        per_unit = per_unit if legs == 1 else np.kron(np.eye(legs), per_unit)
    else:
        per_unit = from_sequences(z12, leakages(transformer, zero=True)[0], legs)
    leg_va = transformer.rated_kva * 1e3 / legs
    iron = iron_admittance(transformer)
    magnetising = np.zeros(len(volts), complex)
    for across in (
        (0, 1) if transformer.magnetising_split else [transformer.magnetising_winding - 1]
    ):
        magnetising[across] = (
            iron * leg_va / volts[across] ** 2 / (1 + transformer.magnetising_split)
        )
    start, end = np.array(coils).T
    return _Core(owner, start, end, np.array(volts), per_unit / leg_va, magnetising)


def _against_first(transformer: Transformer, count: int, first_three: list[complex]) -> Array:
    """From the impedance of each pair of coils, to the matrix of the others against the first."""
    pairs = np.zeros((count, count), complex)
    pairs[(0, 0, 1), (1, 2, 2)] = first_three
    for pair in transformer.further_pairs:
        one, other = pair.between
        pairs[one - 1, other - 1] = complex(pair.r_percent, pair.x_percent) / 100
    pairs = pairs + pairs.T
    return (pairs[:1, 1:] + pairs[1:, :1] - pairs[1:, 1:]) / 2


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


def _leakage(cores: list[_Core], constant_xr: bool) -> Branches:
    legs, windings = cores[0].start.shape
    turns = np.tile(1 / np.array([core.volts for core in cores]), legs)
    # Each further coil's voltage against the first one's, per volt of rating.
    against_first = np.hstack([np.ones((windings - 1, 1)), -np.eye(windings - 1)])
    p = np.kron(np.eye(legs), against_first) * turns[:, None, :]
    impedance = np.array([core.impedance for core in cores])
    circuit = Circuit.inner(impedance.real, impedance.imag, p)
    ends = [np.array([getattr(core, key) for core in cores]) for key in ("owner", "start", "end")]
    if not constant_xr:
        return lumped("transformers", ends[0], ends[1], ends[2], circuit)

    def admittance(orders: Array) -> Array:
        below = circuit.admittance(np.minimum(orders, 1))
        return below / np.maximum(orders, 1)

    return one_kind_each("transformers", ends[0], ends[1], ends[2], admittance, None)


def _antifloat(transformer: Transformer, core: _Core) -> list[tuple[int, int, float]]:
    """Owner, conductor and susceptance: half at each end of a coil, and half at a star point."""
    if not transformer.antifloat_ppm:
        return []
    leg_va = transformer.rated_kva * 1e3 / len(core.start)
    rows = []
    for w, winding in enumerate(transformer.windings):
        half = transformer.antifloat_ppm * 0.5e-6 * leg_va / winding.branch_voltage(0) ** 2
        star = [(core.start if winding.clock % 4 == 2 else core.end)[0, w]]
        ends = [*core.start[:, w], *core.end[:, w], *star * (winding.connection == "wye")]
        rows += [(core.owner, key, half) for key in ends if key != GROUNDED]
    return rows


def _constant_susceptances(owner: Array, start: Array, susceptance: Array) -> Branches:
    def admittance(orders: Array) -> Array:
        return -1j * susceptance[:, None, None, None] * np.ones(len(orders))

    end = np.full_like(start, GROUNDED)
    group = one_kind_each("transformers", owner, start, end, admittance, None)
    return replace(group, numerical=True)


def _magnetising(cores: list[_Core]) -> list[Branches]:
    iron = np.tile([core.magnetising for core in cores], len(cores[0].start)).ravel()
    start = np.ravel([core.start for core in cores])
    end = np.ravel([core.end for core in cores])
    owner = np.repeat([core.owner for core in cores], cores[0].start.size)
    built = []
    if (lossy := iron.real > 0).any():
        g = iron.real[lossy, None, None]
        circuit = Circuit.shunt(g, 0 * g)
        built.append(lumped("transformers", owner[lossy], start[lossy], end[lossy], circuit))
    coiled = iron.imag > 0
    x = 1 / iron.imag[coiled]
    ends = owner[coiled], start[coiled], end[coiled]
    return built + series_rlc("transformers", *ends, 0 * x, x, 0 * x)


def _zigzag_star(
    owner: int, transformer: Transformer, winding: Winding, wiring: Wiring
) -> Branches:
    """A zigzag's zero-sequence path to its star point, which no other winding sees."""
    z12 = transformer.z12_pu
    size, resistive = transformer.zigzag_z0_percent or 10 * abs(z12), transformer.zigzag_r0_percent
    if resistive is None:
        percent = size * complex(abs(z12.real), abs(z12.imag)) / abs(z12)
    else:
        percent = complex(resistive, sqrt(size**2 - resistive**2))
    own_ohm = percent / 100 * winding.branch_voltage(0) ** 2 / (transformer.rated_kva * 1e3)
    z0 = np.array([[[own_ohm + 3 * winding.neutral_ohm]]])
    circuit = Circuit.inner(z0.real, z0.imag, np.full((1, 1, 3), 1 / sqrt(3)))
    start = wiring.keys([winding.node], winding.live)
    end = np.full(3, wiring.supply_star_point(winding))
    return lumped("transformers", np.array([owner]), start, end, circuit)
