"""Lines as pi sections."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpfcli.arrays import Array, numbered, positions_by
from hpfcli.case.schema import Case
from hpfcli.grid.branches import GROUNDED, Branches, Circuit
from hpfcli.grid.line_constants import LineConstants
from hpfcli.grid.wiring import Wiring


def line_branches(case: Case, wiring: Wiring) -> list[Branches]:
    styles = {name: (kind.conductors, kind.long_line) for name, kind in case.line_types.items()}
    groups: dict[tuple[tuple[str, ...], tuple[str, ...], bool, bool, str], list[int]] = {}
    by_type = positions_by(case.lines, lambda line: (line.type, line.phases, line.to_phases))
    constants: dict[tuple[str, int], LineConstants] = {}
    for (name, _, _), positions in by_type.items():
        conductors, long_line = styles[name]
        near, far = case.lines[positions[0]].ends(conductors)
        if (name, len(near)) not in constants:
            kind = case.line_types[name]
            constants[name, len(near)] = LineConstants(kind, len(near), case.frequency_hz)
        each = constants[name, len(near)]
        groups.setdefault((near, far, long_line, each.lumped, each.shunt_path), []).extend(
            positions
        )
    built = []
    for (near, far, *_), positions in groups.items():
        lines = [case.lines[position] for position in positions]
        names, kinds = numbered([line.type for line in lines])
        built += _pi_sections(
            np.array(positions),
            wiring.keys([line.from_ for line in lines], near),
            wiring.keys([line.to for line in lines], far),
            kinds,
            np.array([line.length_m for line in lines]) / 1000,
            [constants[name, len(near)] for name in names],
        )
    return built


def _pi_sections(
    owner: Array, start: Array, end: Array, kind: Array, km: Array, types: list[LineConstants]
) -> list[Branches]:
    def impedances(orders: Array) -> Array:
        return np.array([each.impedance(orders) for each in types])

    def charging(orders: Array) -> Array:
        return np.array([each.charging(orders) for each in types])

    def series_circuit() -> Circuit:
        return Circuit.series(np.array([t.r for t in types]), np.array([t.x for t in types]))

    def shunt_circuit() -> Circuit:
        return Circuit.shunt(np.array([t.g for t in types]), np.array([t.b for t in types]))

    def long_line(part: int, orders: Array) -> Array:
        z, y = (table(orders)[kind] * km[:, None, None, None] for table in (impedances, charging))
        return np.moveaxis(_exact_pi(z, y)[part], 1, -1)

    is_lumped = types[0].lumped
    series = Branches(
        "lines", owner, start, end, kind, 1 / km,
        lambda orders: np.linalg.inv(impedances(orders)).transpose(0, 2, 3, 1),
        series_circuit if is_lumped else None,
    )  # fmt: skip
    if types[0].shunt_path == "none":
        return [series]
    both_ends = np.concatenate([start, end])
    shunt = Branches(
        "lines", np.concatenate([owner, owner]), both_ends, np.full_like(both_ends, GROUNDED),
        np.concatenate([kind, kind]), np.concatenate([km, km]) / 2,
        lambda orders: charging(orders).transpose(0, 2, 3, 1),
        shunt_circuit if is_lumped else None,
        types[0].shunt_path,
    )  # fmt: skip
    if types[0].kind.long_line:
        each, ones = np.arange(len(owner)), np.ones(len(owner))
        series, shunt = (replace(part, nominal_pi=part) for part in (series, shunt))
        series = replace(series, kind=each, scale=ones, admittance=partial(long_line, 0))
        shunt = replace(
            shunt, kind=np.tile(each, 2), scale=np.tile(ones, 2), admittance=partial(long_line, 1)
        )
    return [series, shunt]


def _exact_pi(z: Array, y: Array) -> tuple[Array, Array]:
    """The series and end admittances of a distributed line with total matrices z and y."""
    squares, modes = np.linalg.eig(z @ y)
    gamma = np.sqrt(squares)
    gamma[abs(gamma) < 1e-8] = 1e-8

    def function(values: Array) -> Array:
        return np.linalg.solve(z, (modes * values[..., None, :]) @ np.linalg.inv(modes))

    return function(gamma / np.sinh(gamma)), function(gamma * np.tanh(gamma / 2))
