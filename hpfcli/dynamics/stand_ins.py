"""Passive circuits that stand in for the elements that have none, and how far off they are."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from hpfcli.arrays import Array, distinct, positions_by
from hpfcli.case.findings import singular
from hpfcli.case.schema import Case
from hpfcli.dynamics.fits import Fit, Fits
from hpfcli.dynamics.synthesis import NO_CURRENT, distributed_line, fitted_circuit, relative_errors
from hpfcli.grid.branches import GROUNDED, Branches, Circuit
from hpfcli.ties import largest

_LEAST_TOP_ORDER = 50
_EXACT = 1e-11


@dataclass
class StandIn:
    """For some `entries` of an `original` group, whose circuits are of one size.

    `branches` keeps their own admittance, and has the fitted circuit beside it.
    """

    original: Branches
    entries: Array
    branches: Branches
    circuit: Circuit
    is_exact: bool

    @property
    def in_series(self) -> bool:
        return _is_series(self.original)

    def remainder(self, orders: Array) -> Array:
        """What the circuit lacks, [kind, k, k, order]: an impedance if it is `in_series`."""
        both = np.array([self.branches.admittance(orders), self.circuit.admittance(orders)])
        if self.in_series:
            both = np.moveaxis(np.linalg.pinv(np.moveaxis(both, -1, 2), NO_CURRENT), 2, -1)
        return both[0] - both[1]


def has_circuit(group: Branches) -> bool:
    """One with a negative inductance is none, and would grow by itself. Nor is one whose inductance
    matrix is not symmetric, as where the negative sequence is unlike the positive one."""
    if group.circuit is None:
        return False
    storage = group.circuit().b
    if not storage.size:
        return True
    rounding = _EXACT * abs(storage).max(axis=(1, 2))
    skew = abs(storage - storage.swapaxes(1, 2)).max(axis=(1, 2))
    return bool((np.maximum(skew, -np.linalg.eigvalsh(storage)[:, 0]) <= rounding).all())


def _is_series(group: Branches) -> bool:
    """Such a group's circuit is an impedance, whose currents are unknowns."""
    if group.section == "lines":  # its charging ends at ground, as a whole long line does
        return bool((group.end != GROUNDED).any())
    return group.section in ("sources", "transformers", "impedances")


def stand_ins(case: Case, groups: list[Branches]) -> tuple[list[StandIn], Fits]:
    """For groups that have no circuit. Both parts of a long line get one together."""
    top = max(case.max_harmonic, _LEAST_TOP_ORDER)
    orders = np.arange(1.0, top + 1)
    built: list[StandIn] = []
    fits: list[Fit] = []
    for group, circuits, table in _by_group(groups, orders):
        found = {
            kind: _judged(case, group, kind, circuit, orders, table[kind])
            for kind, circuit in circuits.items()
        }
        fits += filter(None, found.values())
        forms = {kind: (each.p.shape[1], not found[kind]) for kind, each in circuits.items()}
        for (_, is_exact), entries in positions_by(group.kind.tolist(), forms.__getitem__).items():
            built.append(_stand_in(group, np.array(entries), circuits, is_exact))
    coupled = [
        device.name
        for device in case.devices
        if any(x.h != x.from_h or x.conj_g_s or x.conj_b_s for x in device.coupling)
    ]
    return built, Fits(_merged(fits), top, coupled)


def _merged(fits: list[Fit]) -> list[Fit]:
    """Kinds with the same values have the same circuit."""
    alike = positions_by(fits, lambda fit: (fit.kind, fit.states, fit.error, fit.orders))
    return [
        replace(fits[places[0]], elements=[*{x: 0 for i in places for x in fits[i].elements}])
        for places in alike.values()
    ]


def _by_group(
    groups: list[Branches], orders: Array
) -> Iterator[tuple[Branches, dict[int, Circuit], Array]]:
    """Each group, the circuit of each kind that it uses, and its table [kind, order, k, k]."""
    remaining = iter(groups)
    for group in remaining:
        if group.nominal_pi:
            shunt = next(remaining)
            assert shunt.nominal_pi
            line = _two_port(group, shunt)
            yield (
                line,
                _long_lines(group.nominal_pi, shunt.nominal_pi, orders),
                _table(line, orders),
            )
        else:
            table = _table(group, orders)
            yield group, _circuits(group, orders, table), table


def _table(group: Branches, orders: Array) -> Array:
    return np.moveaxis(group.admittance(orders), -1, 1)


def _known(group: Branches, kind: int, orders: Array, values: Array) -> Array:
    """Where a table has no rows, it says nothing of the element's dynamics."""
    first = 1 if group.first_orders is None else min(group.first_orders[kind], orders[-1])
    return values.any(axis=(1, 2)) & (orders >= first)


def _circuits(group: Branches, orders: Array, table: Array) -> dict[int, Circuit]:
    circuits = {}
    for kind in distinct(group.kind).tolist():
        values = table[kind]
        known = _known(group, kind, orders, values)
        if not known.any():
            circuits[kind] = Circuit.shunt(*np.zeros((2, 1, *values.shape[1:])))
            continue
        circuits[kind] = fitted_circuit(orders[known], values[known], _is_series(group))
    return circuits


def _long_lines(series: Branches, shunt: Branches, orders: Array) -> dict[int, Circuit]:
    """By line, from its type's constants per kilometre."""
    impedances = _circuits(series, orders, _table(series, orders))
    shunts = _table(shunt, orders[:1])[:, 0]
    circuits = {}
    for line, (kind, per_km) in enumerate(zip(series.kind.tolist(), series.scale, strict=True)):
        each = impedances[kind]
        whole = replace(each, a=each.a / per_km, b=each.b / per_km)
        circuits[line] = distributed_line(whole, shunts[kind] / per_km, orders[-1])
    return circuits


def _two_port(series: Branches, shunt: Branches) -> Branches:
    def admittance(orders: Array) -> Array:
        across, at_end = series.admittance(orders), shunt.admittance(orders)
        near = np.concatenate([across + at_end, -across], axis=2)
        return np.concatenate([near, np.roll(near, across.shape[1], axis=2)], axis=1)

    start = np.hstack([series.start, series.end])
    keys = np.array([np.hstack(list(series.keys)), np.full_like(start, GROUNDED)])
    return replace(series, start=start, end=keys[1], keys=keys, admittance=admittance)


def _judged(
    case: Case, group: Branches, kind: int, circuit: Circuit, orders: Array, values: Array
) -> Fit | None:
    """None if the circuit is exact at every order."""
    known = _known(group, kind, orders, values)
    if not known.any():
        return None
    errors = relative_errors(circuit, orders[known], values[known])
    if known.all() and errors.max() < _EXACT:
        return None
    losses = np.linalg.eigvalsh(values + values.conj().swapaxes(1, 2))[:, 0]
    active = orders[known & (losses < -1e-9 * abs(values).max(axis=(1, 2)))]
    names, worst = case.element_names(group.section), largest(errors, 1e-9)
    return Fit(
        singular(group.section),
        [names[owner] for owner in distinct(group.owner[group.kind == kind])],
        int(np.count_nonzero(np.diagonal(circuit.b[0]))),
        float(errors[worst]),
        int(orders[known][worst]),
        (int(orders[known][0]), int(orders[known][-1])),
        active.astype(int).tolist(),
    )


def _stand_in(
    group: Branches, entries: Array, circuits: dict[int, Circuit], is_exact: bool
) -> StandIn:
    kinds, kind = np.unique(group.kind[entries], return_inverse=True)
    used = [circuits[each] for each in kinds.tolist()]
    circuit = Circuit(
        *(np.concatenate([getattr(c, f.name) for c in used]) for f in fields(Circuit))
    )
    branches = replace(
        group.select(entries),
        kind=kind,
        admittance=lambda orders: group.admittance(orders)[kinds],
        circuit=lambda: circuit,
    )
    return StandIn(group, entries, branches, circuit, is_exact)
