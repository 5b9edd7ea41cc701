"""Thyristor-controlled compensators and DC lines, in their solved state."""

from math import pi, radians, sin

from hpfcli.importers.pandapower.branches import add_series, end_nodes
from hpfcli.importers.pandapower.resources import add_admittance, add_power
from hpfcli.importers.pandapower.sources import FROZEN
from hpfcli.importers.pandapower.tables import Row, Tables

_BLOCKED = 1e-9  # of its full susceptance, a reactor whose thyristors do not conduct


def _reactances(tables: Tables, row: Row) -> dict[str, float]:
    """By name, those of the fixed capacitor and of the reactor at its firing angle."""
    key = "thyristor_firing_angle_degree"
    is_controlled = row.get("controllable") and not tables.is_dead(
        row.get("bus", row.get("to_bus"))
    )
    angle = radians(tables.result(row)[key] if is_controlled else row[key])
    conducting = (2 * (pi - angle) + sin(2 * angle)) / pi
    tables.draft.note(FROZEN, row.name)
    reactances = {f"{row.name}.c": row["x_cvar_ohm"]}
    if abs(conducting) > _BLOCKED:
        reactances[f"{row.name}.l"] = row["x_l_ohm"] / conducting
    return reactances


def add_shunt_compensator(tables: Tables, row: Row) -> None:
    for name, x in _reactances(tables, row).items():
        add_admittance(tables, tables.node(row), name, 1j * tables.kv[row["bus"]] ** 2 / x)


def add_series_compensator(tables: Tables, row: Row) -> None:
    for name, x in _reactances(tables, row).items():
        add_series(tables, name, end_nodes(tables, row), 1j * x)


def add_dc_line(tables: Tables, row: Row) -> None:
    solved = tables.result(row)
    for end in (end for end in ("from", "to") if tables.has_end(row, f"{end}_bus")):
        node, mva = tables.node(row, f"{end}_bus"), solved.pair(f"p_{end}_mw", f"q_{end}_mvar")
        add_power(tables, node, f"{row.name}.{end}", mva, harmonic_model="none")
    tables.draft.note("DC lines, as their solved power at each end with no harmonics", row.name)
