"""External grids, loads, generation and shunts."""

from math import hypot, sqrt

from hpfcli.importers.draft import Entry, Unsupported
from hpfcli.importers.pandapower.tables import Row, Tables

_VOLTAGE_FACTOR = 1.1  # IEC 60909's c, which pandapower's three-phase power flow applies too
_GENERATION = "generation taken as constant power with no harmonics; `ciders` can replace it"


def add_external_grid(tables: Tables, row: Row) -> None:
    draft, kv = tables.draft, tables.kv[row["bus"]]
    entry = {
        "node": tables.node(row),
        "voltage_ll_v": kv * 1e3 * row["vm_pu"],
        "angle_deg": float(row.get("va_degree", 0)),
    }
    if not row.get("s_sc_max_mva"):
        draft.note("no short-circuit power, so an ideal source is assumed", row.name)
        draft.add("sources", row.name, entry | {"z_ohm": 0})
        return
    z, ratio = _VOLTAGE_FACTOR * kv**2 / row["s_sc_max_mva"], row.get("rx_max")
    if ratio is None:
        ratio = 0.1
        draft.note("no rx_max, so R/X = 0.1 is assumed", row.name)
    entry |= {"z_ohm": z, "r_over_x": ratio}
    if row.get("x0x_max"):
        ratio0 = row.get("r0x0_max", ratio)
        entry |= {
            "z0_ohm": row["x0x_max"] * z / hypot(ratio, 1) * hypot(ratio0, 1),
            "r0_over_x0": ratio0,
        }
    else:
        draft.note("no zero-sequence data, so z0 = z1 is assumed", row.name)
    draft.add("sources", row.name, entry)


def _add_power(tables: Tables, row: Row, mva: complex, name: str = "", **keys: object) -> None:
    entry: Entry = {
        "node": tables.node(row),
        "p_kw": mva.real * 1e3,
        "q_kvar": mva.imag * 1e3,
        "model": "power",
    }
    if row.get("type") == "delta":
        entry["connection"] = "delta"
    if mva.real < 0 or row.table.endswith("gen"):
        entry["harmonic_model"] = "none"
        tables.draft.note(_GENERATION, name or row.name)
    tables.draft.add("loads", name or row.name, entry | keys)


def _scale(row: Row) -> float:
    return row.get("scaling", 1.0) * (-1 if row.table.endswith("gen") else 1)


def add_load(tables: Tables, row: Row) -> None:
    """Also a static generator or a storage unit."""
    shares = [[row.get(f"const_{kind}_{part}_percent", 0) / 100 for kind in "zi"] for part in "pq"]
    law: Entry = {}
    if any(map(any, shares)):
        p_zip, q_zip = ([z, i, 1 - z - i] for z, i in shares)
        law = {"model": "zip", "p_zip": p_zip, "q_zip": q_zip}
    _add_power(tables, row, complex(row["p_mw"], row.get("q_mvar", 0)) * _scale(row), **law)


def add_asymmetric_load(tables: Tables, row: Row) -> None:
    """Also an asymmetric generator. Each phase that has power becomes a load of its own."""
    powers = {p: complex(row.get(f"p_{p}_mw", 0), row.get(f"q_{p}_mvar", 0)) for p in "abc"}
    used = [phase for phase in powers if powers[phase]]
    for phase in used:
        phases = {"a": "ab", "b": "bc", "c": "ca"}[phase] if row.get("type") == "delta" else phase
        name = f"{row.name}.{phase}" if len(used) > 1 else row.name
        _add_power(tables, row, powers[phase] * _scale(row), name, phases=phases)


def add_generator(tables: Tables, row: Row) -> None:
    if row.get("slack") or not tables.solved:
        raise Unsupported("it is a slack, or pandapower finds no power flow to take its Q from")
    solved = tables.net.res_gen.loc[row.index]
    _add_power(tables, row, -complex(solved.p_mw, solved.q_mvar))
    tables.draft.note("generators frozen at their solved reactive power", row.name)


def add_motor(tables: Tables, row: Row) -> None:
    p = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * _scale(row)
    _add_power(tables, row, complex(p, p * sqrt(1 / row["cos_phi"] ** 2 - 1)))


def add_ward(tables: Tables, row: Row) -> None:
    _add_power(tables, row, complex(row["ps_mw"], row["qs_mvar"]))
    _add_power(
        tables, row, complex(row["pz_mw"], row["qz_mvar"]), f"{row.name}.z", model="impedance"
    )


def add_shunt(tables: Tables, row: Row) -> None:
    if row.get("step_dependency_table"):
        raise Unsupported("its power depends on a table of steps")
    mva = complex(row.get("p_mw", 0), row.get("q_mvar", 0)) * row.get("step", 1)
    rated = {"voltage_ll_v": row.get("vn_kv", tables.kv[row["bus"]]) * 1e3}
    if mva.real > 0:
        _add_power(tables, row, mva, "", model="impedance", harmonic_model="parallel", **rated)
    elif mva.real < 0:
        raise Unsupported("its conductance is negative")
    elif mva.imag:
        entry = {"node": tables.node(row), "kvar": abs(mva.imag) * 1e3}
        tables.draft.add("reactors" if mva.imag > 0 else "capacitors", row.name, entry | rated)
    else:
        tables.draft.note("left out, as they are out of service", row.title)
