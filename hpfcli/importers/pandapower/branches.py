"""Lines, switches and impedances."""

from math import hypot, pi, sqrt

from hpfcli.importers.draft import Entry, Unsupported
from hpfcli.importers.pandapower.resources import add_admittance, add_power
from hpfcli.importers.pandapower.tables import Row, Tables

_ZERO_SEQUENCE_FACTOR = 3
_SWITCH_R_OVER_X = 2
_COLD_C, _ALPHA_PER_K = 20, 4e-3
_RATIO_PERCENT = 10  # the impedance of a transformer that stands for a change of base voltage

Ends = tuple[str, str]


def end_nodes(tables: Tables, row: Row) -> Ends:
    return tables.node(row, "from_bus"), tables.node(row, "to_bus")


def _is_plain(tables: Tables, ends: Ends, *impedances: complex) -> bool:
    """Whether a line could have these ends and impedances."""
    near, far = (tables.draft.nominal_v[end] for end in ends)
    is_positive = all(z and min(z.real, z.imag) >= 0 for z in impedances)
    return is_positive and near == far and ends[0] != ends[1]


def add_series(tables: Tables, name: str, ends: Ends, ohm: complex) -> None:
    """An impedance of any sign, in ohms at the first end."""
    draft, link = tables.draft, {"from": ends[0], "to": ends[1]}
    if ends[0] == ends[1]:
        draft.note("left out, as both their ends are at one bus", name)
    elif draft.nominal_v[ends[0]] != draft.nominal_v[ends[1]]:
        _add_across_levels(tables, name, ends, ohm)
    elif not ohm:
        draft.add("switches", name, link)
    else:
        entry: Entry = {"r_ohm": ohm.real or None, "x_ohm": max(ohm.imag, 0) or None}
        if ohm.imag < 0:
            entry["c_uf"] = 1e6 / (2 * pi * draft.data["frequency_hz"] * -ohm.imag)
            draft.note("negative reactances, taken as series capacitors", name)
        if ohm.real < 0:
            entry["equivalent"] = True
            draft.note("negative resistances, kept at every order", name)
        draft.add("impedances", name, link | entry)


def _add_across_levels(tables: Tables, name: str, ends: Ends, ohm: complex) -> None:
    """pandapower works in per unit, so any branch between unlike buses transforms."""
    if not ohm:
        raise Unsupported("it joins two voltage levels with no impedance")
    volts = [tables.draft.nominal_v[end] * sqrt(3) for end in ends]
    percent = _RATIO_PERCENT * ohm / abs(ohm)
    entry = {
        "rated_kva": _RATIO_PERCENT / 100 * volts[0] ** 2 / abs(ohm) / 1e3,
        "equivalent": True,
        "r_percent": percent.real,
        "x_percent": percent.imag,
        "vector_group": "YNyn0",
        "windings": [{"node": n, "voltage_ll_v": v} for n, v in zip(ends, volts, strict=True)],
    }
    tables.draft.add("transformers", name, entry)
    tables.draft.note("branches between unlike rated voltages, taken as YNyn0 transformers", name)


def _add_end_shunts(tables: Tables, name: str, ends: Ends, near: complex, far: complex) -> None:
    """Each with the power that it draws at the nominal voltage."""
    add_admittance(tables, ends[0], f"{name}.from", near)
    add_admittance(tables, ends[1], f"{name}.to", far)


def _add_typed_line(
    tables: Tables, row: Row, km: float, z1: complex, z0: complex, c1: float = 0, c0: float = 0
) -> None:
    constants = {"r1_ohm_per_km": z1.real, "r0_ohm_per_km": z0.real}
    constants |= {"x1_ohm_per_km": z1.imag, "x0_ohm_per_km": z0.imag}
    if c1 or c0:
        constants |= {"c1_nf_per_km": c1, "c0_nf_per_km": c0}
    likeness = tuple(constants.values())
    if likeness not in tables.line_types:
        name = Row(row.table, row.index, {"name": row.get("std_type", row.name)}).name
        tables.line_types[likeness] = tables.draft.define("line_types", name, constants)
    near, far = end_nodes(tables, row)
    entry = {"from": near, "to": far, "type": tables.line_types[likeness], "length_m": km * 1e3}
    tables.draft.add("lines", row.name, entry)


def _warm_resistance(tables: Tables, row: Row) -> float:
    cold = row["r_ohm_per_km"]
    if tables.option("tdpf") and tables.solved:
        return tables.result(row).get("r_ohm_per_km", cold)
    if not tables.option("consider_line_temperature"):
        return cold
    alpha = row.get("alpha", 0) if "alpha" in row.values else _ALPHA_PER_K
    return cold * (1 + alpha * (row.get("temperature_degree_celsius", _COLD_C) - _COLD_C))


def add_line(tables: Tables, row: Row) -> None:
    draft, ends = tables.draft, end_nodes(tables, row)
    km, parallel = row["length_km"], row.get("parallel", 1)
    z1 = complex(_warm_resistance(tables, row), row["x_ohm_per_km"]) / parallel
    c1 = row.get("c_nf_per_km", 0.0) * parallel
    # The MVA that each end draws, for 1 S/km
    each_end = km / 2 * tables.kv[row["from_bus"]] ** 2
    shunt_mva = complex(row.get("g_us_per_km", 0) * 1e-6 * parallel * each_end)
    charging_mva = -2j * pi * draft.data["frequency_hz"] * c1 * 1e-9 * each_end
    if km > 0 and _is_plain(tables, ends, z1):
        z0 = row.pair("r0_ohm_per_km", "x0_ohm_per_km") / parallel
        if not _is_plain(tables, ends, z0):
            z0 = _ZERO_SEQUENCE_FACTOR * z1
            assumed = f"z0 = {_ZERO_SEQUENCE_FACTOR} z1 and c0 = c1 are assumed"
            draft.note(f"no zero-sequence data, so {assumed}", row.name)
        c0 = row.get("c0_nf_per_km", c1 / parallel) * parallel
        _add_typed_line(tables, row, km, z1, z0, max(c1, 0), max(c0, 0))
        shunt_mva += charging_mva * (c1 < 0)
    else:
        add_series(tables, row.name, ends, z1 * km)
        shunt_mva += charging_mva
    if shunt_mva:
        _add_end_shunts(tables, row.name, ends, shunt_mva, shunt_mva)
        draft.note(
            "lines with a shunt of its own at each end, for their loss or charging", row.name
        )


def add_switch(tables: Tables, row: Row) -> None:
    if row["et"] != "b" or row["element"] not in tables.live:
        return
    ends = tables.node(row), tables.node(row, "element")
    if row["closed"]:
        ratio = tables.option("switch_rx_ratio", _SWITCH_R_OVER_X)
        ohm = max(row.get("z_ohm", 0), 0) * complex(ratio, 1) / hypot(ratio, 1)
        add_series(tables, row.name, ends, ohm)
    elif ends[0] != ends[1]:
        tables.draft.add("switches", row.name, {"from": ends[0], "to": ends[1], "closed": False})


def add_impedance(tables: Tables, row: Row) -> None:
    ends, rating = end_nodes(tables, row), row["sn_mva"]
    base_ohm = tables.kv[row["from_bus"]] ** 2 / rating
    forward, zero = complex(row["rft_pu"], row["xft_pu"]), row.pair("rft0_pu", "xft0_pu")
    if (backward := complex(row["rtf_pu"], row["xtf_pu"])) != forward:
        _add_unequal_part(tables, row, rating * (1 / backward - 1 / forward))
    if zero != forward and _is_plain(tables, ends, forward, zero):
        _add_typed_line(tables, row, 1, forward * base_ohm, zero * base_ohm)
    else:
        add_series(tables, row.name, ends, forward * base_ohm)
        tables.draft.note("impedances taken as the same in every sequence", row.name)
    near, far = (row.pair(f"g{end}_pu", f"b{end}_pu").conjugate() * rating for end in "ft")
    _add_end_shunts(tables, row.name, ends, near, far)


def _add_unequal_part(tables: Tables, row: Row, admittance_mva: complex) -> None:
    """No circuit has unlike impedances in its two directions. A load makes up the difference."""
    tables.result(row)
    near, far = tables.voltage_pu(row["from_bus"]), tables.voltage_pu(row["to_bus"])
    if near and far:
        mva = far * (admittance_mva * (far - near)).conjugate()
        add_power(
            tables, tables.node(row, "to_bus"), f"{row.name}.back", mva, harmonic_model="none"
        )
        remark = "impedances unlike in their two directions, with the solved difference as a load"
        tables.draft.note(remark, row.name)
