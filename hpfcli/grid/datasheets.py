"""Converters from a test report: their emission, beside their admittance if the report has one."""

from cmath import phase, rect
from math import radians, sqrt

import numpy as np

from hpfcli.arrays import Array, numbered, positions_by
from hpfcli.case.schema import Case
from hpfcli.grid.branches import Branches, from_sequences, ports
from hpfcli.grid.converters import converter_ends
from hpfcli.grid.equipment import LAGGING, Equipment
from hpfcli.grid.tabulated import tabulated_admittance
from hpfcli.grid.wiring import Wiring
from hpfcli.models.datasheet import Datasheet


def datasheet_types(case: Case) -> dict[str, Datasheet]:
    return {name: kind for name, kind in case.cider_types.items() if isinstance(kind, Datasheet)}


def build_datasheets(
    case: Case, wiring: Wiring, nominal: Array
) -> tuple[list[Branches], list[Equipment]]:
    circuits: list[Branches] = []
    equipment: list[Equipment] = []
    if not (types := datasheet_types(case)):
        return circuits, equipment
    forms = {name: (kind.phases, kind.has_return) for name, kind in types.items()}
    for form, positions in positions_by(case.ciders, lambda cider: forms.get(cider.type)).items():
        if form is None:
            continue
        ciders = [case.ciders[position] for position in positions]
        kinds = [types[cider.type] for cider in ciders]
        at = ports("ciders", np.array(positions), *converter_ends(ciders, *form, wiring))
        rated_v = [
            kind.terminal_voltage(
                float(nominal[wiring.nodes[cider.node]]) * (sqrt(3) if cider.between_phases else 1)
            )
            / sqrt(kind.phases)
            for cider, kind in zip(ciders, kinds, strict=True)
        ]
        patterns, pattern = numbered(
            (cider.type, cider.power_va, v) for cider, v in zip(ciders, rated_v, strict=True)
        )
        names, kind_of = numbered(cider.type for cider in ciders)
        used = [types[name] for name in names]
        equipment.append(
            Equipment(
                at,
                np.array([cider.power_va for cider in ciders]),
                np.array([kind.rated_kva * 1e3 for kind in kinds]),
                np.array(rated_v),
                np.array([_admittance(kind, np.ones(1))[0] for kind in used])[kind_of],
                np.zeros(len(ciders)),
                [_emission(case, types[name], power, volts) for name, power, volts in patterns],
                pattern,
                np.array([kind.percent_of == "fundamental" for kind in kinds]),
            )
        )
        if (tabulated := np.array([bool(kind.impedance) for kind in kinds])).any():
            circuits.append(_circuits(at, used, kind_of).select(tabulated))
    return circuits, equipment


def _admittance(kind: Datasheet, orders: Array) -> Array:
    """Of all its units. It holds its fundamental current, unless the table has a row for that."""
    if not kind.impedance:
        return np.zeros(len(orders), complex)
    first = min(row.h for row in kind.impedance)
    if first == 1:
        return kind.parallel * tabulated_admittance(kind.impedance, orders)
    fading = np.interp(orders, [1, first], [0, 1])
    return kind.parallel * fading * tabulated_admittance(kind.impedance, np.maximum(orders, first))


def _circuits(at: Branches, kinds: list[Datasheet], kind_of: Array) -> Branches:
    shape = from_sequences(1, float(kinds[0].has_return), kinds[0].phases)[..., None]

    def admittance(orders: Array) -> Array:
        return np.array([shape * _admittance(kind, orders) for kind in kinds])

    # At the fundamental it may have no admittance, so nothing can rely on it for a path.
    circuits = Branches(
        at.section, at.owner, at.start, at.end, kind_of, at.scale, admittance, None, "none"
    )
    circuits.first_orders = np.array([min((r.h for r in x.impedance), default=1) for x in kinds])
    return circuits


def _emission(case: Case, kind: Datasheet, power: complex, rated_v: float) -> dict[int, Array]:
    """The rows describe the current in the direction of the power: drawn, if it draws power."""
    rows = kind.emitted(case.spectra)
    direction = -1 if power.real < 0 else 1
    delay = phase(direction * power) if kind.is_timed_by_current and power else 0
    if kind.equivalent == "thevenin":
        wholes = rated_v * _admittance(kind, np.array([row.h for row in rows], float))
    else:
        va = abs(power) if kind.percent_of == "fundamental" else kind.rated_kva * 1e3
        wholes = np.full(len(rows), direction * va / (kind.phases * rated_v))
    emission: dict[int, Array] = {}
    for row, whole in zip(rows, wholes, strict=True):
        share = rect(kind.percent_at(row, power) / 100, radians(row.angle_deg) - row.h * delay)
        phasors = whole * share * LAGGING[: kind.phases] ** kind.lag_of(row)
        emission[row.h] = emission.get(row.h, 0) + phasors
    return emission
