"""What holds a voltage: external grids, generators and extended wards."""

from cmath import phase, rect
from math import degrees, hypot, radians

import numpy as np

from hpfcli.importers.draft import Entry, Unsupported, tidy
from hpfcli.importers.pandapower.resources import add_ward
from hpfcli.importers.pandapower.tables import Row, Tables

FROZEN = "frozen in their solved state, so they do not follow a change of the case"
_AT_LIMIT = "generators fixed at the limit of reactive power that they reach"
_VOLTAGE_FACTOR = 1.1  # IEC 60909's c, which pandapower's three-phase power flow applies too
_MOST_R_OVER_X = 1e9
_AT_SETPOINT_PU = 1e-7
_LEAST_RATING_MVA = 0.001
_MOST_CREDIBLE_MW = 5000  # a limit above this stands for none


def emf_keys(emf_kv: complex) -> Entry:
    return {"voltage_ll_v": abs(emf_kv) * 1e3, "angle_deg": degrees(phase(emf_kv))}


def _impedance_keys(ohm: complex) -> Entry:
    if min(ohm.real, ohm.imag) < 0:
        raise Unsupported("its internal resistance or reactance is negative")
    if not ohm:
        return {"z_ohm": 0}
    return {"z_ohm": abs(ohm), "r_over_x": ohm.real / max(ohm.imag, ohm.real / _MOST_R_OVER_X)}


def _add_slack(tables: Tables, row: Row, ohm: complex, **keys: float) -> None:
    """An EMF behind `ohm`, which gives the bus the voltage that pandapower holds there."""
    kv, group = tables.kv[row["bus"]], tables.group[row["bus"]]
    if not ohm and group in tables.held:
        tables.draft.note("left out, as another source holds their bus", row.name)
        return
    tables.held.add(group)
    setpoint = rect(row["vm_pu"], radians(row.get("va_degree", 0)))
    at_bus = emf = kv * (tables.voltage_pu(row["bus"]) or setpoint)
    if tables.solved:
        emf += ohm * (tables.result(row).pair("p_mw", "q_mvar") / at_bus).conjugate()
    entry = {"node": tables.node(row)} | emf_keys(emf) | _impedance_keys(ohm) | keys
    entry = tables.draft.add("sources", row.name, entry)
    if ohm:
        tables.grids.append((entry, at_bus))


def add_external_grid(tables: Tables, row: Row) -> None:
    draft, power = tables.draft, row.get("s_sc_max_mva", np.inf)
    if not 0 < power < np.inf:
        draft.note("no short-circuit power, so an ideal source is assumed", row.name)
        _add_slack(tables, row, 0)
        return
    ratio = row.get("rx_max")
    if ratio is None:
        ratio = 0.1
        draft.note("no rx_max, so R/X = 0.1 is assumed", row.name)
    x = _VOLTAGE_FACTOR * tables.kv[row["bus"]] ** 2 / power / hypot(ratio, 1)
    zero = {}
    if row.get("x0x_max"):
        ratio0 = row.get("r0x0_max", ratio)
        zero = {"z0_ohm": row["x0x_max"] * x * hypot(ratio0, 1), "r0_over_x0": ratio0}
    else:
        draft.note("no zero-sequence data, so z0 = z1 is assumed", row.name)
    _add_slack(tables, row, complex(ratio, 1) * x, **zero)


def _subtransient_ohm(tables: Tables, row: Row) -> complex:
    """0 if the data for it are missing."""
    if not (row.get("sn_mva") and row.get("xdss_pu")):
        return 0
    base_ohm = row.get("vn_kv", tables.kv[row["bus"]]) ** 2 / row["sn_mva"]
    return complex(row.get("rdss_ohm", 0), row["xdss_pu"] * base_ohm)


def add_slack_generator(tables: Tables, row: Row) -> None:
    if not (ohm := _subtransient_ohm(tables, row)):
        tables.draft.note("no sn_mva and xdss_pu, so an ideal source is assumed", row.name)
    _add_slack(tables, row, ohm)


def add_generator(tables: Tables, row: Row) -> None:
    draft, group = tables.draft, tables.group[row["bus"]]
    mva = complex(row["p_mw"] * row.get("scaling", 1.0))
    if voltage := tables.voltage_pu(row["bus"]):
        mva = tables.result(row).pair("p_mw", "q_mvar")
    entry: Entry = {"node": tables.node(row), "rated_kva": _rating_mva(tables, row, mva) * 1e3}
    if ohm := _subtransient_ohm(tables, row):
        entry["voltage_ll_v"] = row.get("vn_kv", 0) * 1e3 or None
        entry["x_subtransient_percent"] = 100 * row["xdss_pu"]
        entry["r_over_x"] = None if row.get("rdss_ohm") is None else ohm.real / ohm.imag
    else:
        draft.note(
            "no sn_mva and xdss_pu, so a subtransient reactance of 15 % is assumed", row.name
        )
    entry["p_kw"] = mva.real * 1e3
    is_limited = voltage and abs(abs(voltage) - row["vm_pu"]) > _AT_SETPOINT_PU
    if is_limited:
        entry["q_kvar"] = mva.imag * 1e3
        draft.note(_AT_LIMIT, row.name)
    elif group in tables.held:
        entry["q_kvar"] = mva.imag * 1e3
        draft.note("generators fixed at their solved Q, as another holds their bus", row.name)
    else:
        entry["voltage_setpoint_pu"] = row["vm_pu"]
        tables.held.add(group)
    entry = draft.add("generators", row.name, entry)
    if is_limited:
        tables.limited.append((entry, row["bus"]))


def hold_limited_generators(tables: Tables) -> None:
    """At their solved voltages, which gives the same reactive power but no second solution."""
    for entry, bus in tables.limited:
        if tables.group[bus] not in tables.held:
            tables.held.add(tables.group[bus])
            del entry["q_kvar"]
            entry["voltage_setpoint_pu"] = tidy(abs(tables.voltage_pu(bus) or 1))
    remark = "generators at a limit of Q, which hold their solved voltage to keep that solution"
    tables.draft.notes[remark] = tables.draft.notes.pop(_AT_LIMIT)


def _rating_mva(tables: Tables, row: Row, solved_mva: complex) -> float:
    if row.get("sn_mva", 0) > 0:
        return row["sn_mva"]
    tables.draft.note("no sn_mva, so rated at the larger of max_p_mw and their power", row.name)
    most_mw = row.get("max_p_mw", 0)
    return max(abs(solved_mva), most_mw * (most_mw < _MOST_CREDIBLE_MW), _LEAST_RATING_MVA)


def internal_voltage_pu(tables: Tables, row: Row) -> complex:
    solved = tables.result(row)
    return rect(solved["vm_internal_pu"], radians(solved["va_internal_degree"]))


def add_internal_source(tables: Tables, row: Row, name: str = "") -> None:
    """The solved internal voltage of an element, behind its `r_ohm` and `x_ohm`."""
    if tables.is_dead(row["bus"]):
        tables.draft.note("left out, as no source feeds them", name or row.name)
        return
    emf = emf_keys(tables.kv[row["bus"]] * internal_voltage_pu(tables, row))
    entry = {"node": tables.node(row)} | emf | _impedance_keys(row.pair("r_ohm", "x_ohm"))
    tables.draft.note(FROZEN, tables.draft.add("sources", name or row.name, entry)["name"])


def add_extended_ward(tables: Tables, row: Row) -> None:
    add_internal_source(tables, row, f"{row.name}.source")
    add_ward(tables, row, -_slack_mw(tables, row))


def _slack_mw(tables: Tables, ward: Row) -> float:
    """What it delivers of a distributed slack. Its own result is wrong if there are several."""
    weight = ward.get("slack_weight", 0)
    if not (weight and tables.option("distributed_slack") and tables.voltage_pu(ward["bus"])):
        return 0
    for other in (*tables.all_rows("gen"), *tables.all_rows("ext_grid")):
        if other.get("slack_weight") and tables.conducts(other) and tables.voltage_pu(other["bus"]):
            further = tables.result(other)["p_mw"] - other.get("p_mw", 0) * other.get("scaling", 1)
            return further * weight / other["slack_weight"]
    raise Unsupported("no generator or external grid shares the distributed slack with it")
