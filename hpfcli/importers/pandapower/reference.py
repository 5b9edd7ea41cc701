"""pandapower's own voltages, which the import is checked against."""

from cmath import rect
from math import pi, radians, sqrt

from hpfcli.importers.draft import Voltages
from hpfcli.importers.pandapower.engine import solve_unbalanced
from hpfcli.importers.pandapower.resources import phase_powers
from hpfcli.importers.pandapower.tables import Row, Tables

# What `runpp_3ph` leaves out, wholly or in one sequence, without a word
_BALANCED_ONLY = (
    *("gen", "storage", "motor", "ward", "xward", "shunt"),
    *("dcline", "svc", "tcsc", "ssc", "vsc"),
)


def _in_service(tables: Tables, *names: str) -> list[Row]:
    return [row for name in names for row in tables.all_rows(name) if row.get("in_service", True)]


def is_unbalanced(tables: Tables) -> bool:
    rows = _in_service(tables, "asymmetric_load", "asymmetric_sgen")
    kept = [row for row in rows if row.title not in tables.draft.dropped]
    return any(len(set(phase_powers(row).values())) > 1 for row in kept)


def _volts(tables: Tables, bus: int) -> float:
    return tables.kv[bus] * 1e3 / sqrt(3)


def _used_buses(tables: Tables) -> list[int]:
    """Dead ones count too, since the case must not feed them."""
    return [bus for bus in tables.nodes if tables.nodes[bus] in tables.draft.nominal_v]


def balanced_voltages(tables: Tables) -> Voltages:
    return {
        (tables.nodes[bus], label): (tables.voltage_pu(bus) or 0)
        * rect(_volts(tables, bus), -2 * pi / 3 * place)
        for bus in _used_buses(tables)
        for place, label in enumerate("abc")
    }


def unbalanced_voltages(tables: Tables) -> Voltages:
    """Empty if `runpp_3ph` cannot solve the network as it is."""
    if _in_service(tables, *_BALANCED_ONLY) or tables.zip_shares:
        return {}
    if (solved := solve_unbalanced(tables.net)) is None:
        return {}
    rows = {bus: Row("bus", bus, values) for bus, values in solved.to_dict("index").items()}
    return {
        (tables.nodes[bus], label): rect(
            rows[bus].get(f"vm_{label}_pu", 0) * _volts(tables, bus),
            radians(rows[bus].get(f"va_{label}_degree", 0)),
        )
        for bus in _used_buses(tables)
        for label in "abc"
    }
