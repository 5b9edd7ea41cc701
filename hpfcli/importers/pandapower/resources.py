"""Loads, static generators, storage, motors and shunts."""

from math import sqrt

import numpy as np

from hpfcli.importers.draft import Entry
from hpfcli.importers.inverters import add_inverter
from hpfcli.importers.pandapower.tables import OUT_OF_SERVICE, Row, Tables, own_shares

_GENERATION = "generation taken as a negative load with no harmonics"
_SHARED_LAW = "as in runpp, all at a bus follows the mean of its loads' ZIP shares"


def add_power(tables: Tables, node: str, name: str, mva: complex, **keys: object) -> None:
    """A load, by default of constant power."""
    entry: Entry = {"node": node, "p_kw": mva.real * 1e3, "q_kvar": mva.imag * 1e3}
    tables.draft.add("loads", name, entry | {"model": "power"} | keys)


def add_admittance(tables: Tables, node: str, name: str, mva: complex, **rated: float) -> None:
    """A shunt that draws this power at its rated voltage, by default the node's."""
    if mva.real > 0:
        add_power(tables, node, name, mva, model="impedance", harmonic_model="parallel", **rated)
        return
    if mva.imag:
        entry = {"node": node, "kvar": abs(mva.imag) * 1e3}
        tables.draft.add("reactors" if mva.imag > 0 else "capacitors", name, entry | rated)
    if mva.real:
        name += ".g" * bool(mva.imag)
        add_power(tables, node, name, mva.real, model="impedance", harmonic_model="none", **rated)
        tables.draft.note("negative conductances, kept at the fundamental only", name)


def _shares(tables: Tables, row: Row) -> list[list[float]] | None:
    return tables.zip_shares.get(tables.group[row["bus"]])


def add_demand(tables: Tables, row: Row, mva: complex, name: str = "", **keys: object) -> None:
    """What pandapower counts into the demand of a bus."""
    name, shares = name or row.name, _shares(tables, row)
    if shares:
        p_zip, q_zip = ([z, i, 1 - z - i] for z, i in shares)
        keys |= {"model": "zip", "p_zip": p_zip, "q_zip": q_zip}
    is_own = np.allclose(shares or 0, own_shares(row)) if shares else not np.any(own_shares(row))
    if not is_own and tables.option("voltage_depend_loads", True):
        tables.draft.note(_SHARED_LAW, name)
    if row.get("type") == "delta":
        keys["connection"] = "delta"
    if mva.real < 0 or row.table.endswith("gen"):
        keys["harmonic_model"] = "none"
        tables.draft.note(_GENERATION, name)
    add_power(tables, tables.node(row), name, mva, **keys)


def _scale(row: Row) -> float:
    return row.get("scaling", 1.0) * (-1 if row.table.endswith("gen") else 1)


def add_load(tables: Tables, row: Row) -> None:
    add_demand(tables, row, complex(row["p_mw"], row.get("q_mvar", 0)) * _scale(row))


def add_static_unit(tables: Tables, row: Row) -> None:
    """A static generator or a storage unit."""
    p, q = row["p_mw"], row.get("q_mvar", 0)
    if row.table == "sgen" and tables.option("enforce_p_lims"):
        p = np.clip(p, row.get("min_p_mw", -np.inf), row.get("max_p_mw", np.inf))
    if row.table == "sgen" and tables.option("enforce_q_lims"):
        q = np.clip(q, row.get("min_q_mvar", -np.inf), row.get("max_q_mvar", np.inf))
    drawn = complex(p, q) * _scale(row)
    if not tables.draft.options.inverters:
        add_demand(tables, row, drawn)
        return
    if shares := _shares(tables, row):
        level = abs(tables.voltage_pu(row["bus"]) or 1)
        of_p, of_q = (z * level**2 + i * level + 1 - z - i for z, i in shares)
        drawn = complex(drawn.real * of_p, drawn.imag * of_q)
    add_inverter(
        tables.draft,
        row.name,
        tables.node(row),
        rated_kva=abs(row.get("sn_mva", 0.0)) * 1e3,
        rated_v=tables.kv[row["bus"]] * 1e3,
        injected_kva=-drawn * 1e3,
    )


def phase_powers(row: Row) -> dict[str, complex]:
    return {phase: row.pair(f"p_{phase}_mw", f"q_{phase}_mvar") * _scale(row) for phase in "abc"}


def add_asymmetric_load(tables: Tables, row: Row) -> None:
    """Also an asymmetric generator. Each phase that has power becomes a load of its own."""
    powers = phase_powers(row)
    if tables.balanced:
        add_demand(tables, row, sum(powers.values()))
        return
    used = [phase for phase in powers if powers[phase]]
    for phase in used:
        phases = {"a": "ab", "b": "bc", "c": "ca"}[phase] if row.get("type") == "delta" else phase
        name = f"{row.name}.{phase}" if len(used) > 1 else row.name
        add_demand(tables, row, powers[phase], name, phases=phases)


def add_motor(tables: Tables, row: Row) -> None:
    p = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * _scale(row)
    q = abs(p) * sqrt(1 / row["cos_phi"] ** 2 - 1)
    if _shares(tables, row) or row["pn_mech_mw"] <= 0:
        add_demand(tables, row, complex(p, q))
        return
    efficiency = row.get("efficiency_n_percent", row["efficiency_percent"]) / 100
    entry = {
        "node": tables.node(row),
        "rated_kva": row["pn_mech_mw"] * 1e3 / efficiency / row.get("cos_phi_n", row["cos_phi"]),
        "voltage_ll_v": row.get("vn_kv", 0) * 1e3 or None,
        "locked_rotor_current_pu": row.get("lrc_pu"),
        "r_over_x": row.get("rx"),
        "p_kw": p * 1e3,
        "q_kvar": q * 1e3,
    }
    if row.get("lrc_pu") is None:
        tables.draft.note("no lrc_pu, so a starting current of 6 p.u. is assumed", row.name)
    tables.draft.add("motors", row.name, entry)


def add_ward(tables: Tables, row: Row, further_mw: float = 0) -> None:
    if constant := row.pair("ps_mw", "qs_mvar") + further_mw:
        add_demand(tables, row, constant)
    add_admittance(tables, tables.node(row), f"{row.name}.z", row.pair("pz_mw", "qz_mvar"))


def add_shunt(tables: Tables, row: Row) -> None:
    step = row.get("step", 1)
    if row.get("step_dependency_table"):
        mva = tables.tabulated("shunt_characteristic_table", row, step).pair("p_mw", "q_mvar")
    else:
        mva = row.pair("p_mw", "q_mvar") * step
    if not mva:
        tables.draft.note(OUT_OF_SERVICE, row.title)
    rated_v = row.get("vn_kv", tables.kv[row["bus"]]) * 1e3
    add_admittance(tables, tables.node(row), row.name, mva, voltage_ll_v=rated_v)
