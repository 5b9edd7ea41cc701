"""Lines, switches, impedances and transformers."""

import re
from math import hypot, sqrt

from hpfcli.importers.draft import Entry, Unsupported
from hpfcli.importers.pandapower.tables import Row, Tables

_ZERO_SEQUENCE_FACTOR = 3


def add_line(tables: Tables, row: Row) -> None:
    draft, parallel = tables.draft, row.get("parallel", 1)
    if row.get("g_us_per_km") or row.get("g0_us_per_km"):
        draft.note("lines whose dielectric loss is left out", row.name)
    r1, x1, c1 = row["r_ohm_per_km"], row["x_ohm_per_km"], row.get("c_nf_per_km", 0.0)
    r0, x0, c0 = (row.get(key) for key in ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"))
    if r0 is None or x0 is None or not (r0 or x0):
        r0, x0 = _ZERO_SEQUENCE_FACTOR * r1, _ZERO_SEQUENCE_FACTOR * x1
        remark = (
            f"no zero-sequence data, so z0 = {_ZERO_SEQUENCE_FACTOR} z1 and c0 = c1 are assumed"
        )
        draft.note(remark, row.name)
    if min(r1, x1) < 0:
        raise Unsupported("its resistance or reactance is negative")
    ends = {"from": tables.node(row, "from_bus"), "to": tables.node(row, "to_bus")}
    if not (row["length_km"] and (r1 or x1)):
        draft.add("switches", row.name, ends)
        return
    constants = {"r1_ohm_per_km": r1, "r0_ohm_per_km": r0, "x1_ohm_per_km": x1, "x0_ohm_per_km": x0}
    constants = {key: value / parallel for key, value in constants.items()}
    if c1 or c0:
        constants |= {
            "c1_nf_per_km": c1 * parallel,
            "c0_nf_per_km": (c1 if c0 is None else c0) * parallel,
        }
    likeness = tuple(constants.values())
    if likeness not in tables.line_types:
        name = str(row.get("std_type", row.name))
        tables.line_types[likeness] = draft.define("line_types", name, constants)
    draft.add(
        "lines",
        row.name,
        ends | {"type": tables.line_types[likeness], "length_m": row["length_km"] * 1e3},
    )


def add_switch(tables: Tables, row: Row) -> None:
    if row["et"] != "b" or row["element"] not in tables.live:
        return
    ends = {"from": tables.node(row), "to": tables.nodes[row["element"]]}
    if not row["closed"]:
        tables.draft.add("switches", row.name, ends | {"closed": False})
    elif z := row.get("z_ohm"):
        # pandapower's power flow gives a switch an R/X of 2.
        tables.draft.add(
            "impedances", row.name, ends | {"r_ohm": 2 * z / sqrt(5), "x_ohm": z / sqrt(5)}
        )
    else:
        tables.draft.add("switches", row.name, ends)


def add_impedance(tables: Tables, row: Row) -> None:
    r, x, kv = row["rft_pu"], row["xft_pu"], tables.kv[row["from_bus"]]
    if (r, x) != (row["rtf_pu"], row["xtf_pu"]) or kv != tables.kv[row["to_bus"]] or min(r, x) < 0:
        raise Unsupported("it is asymmetric or negative, or joins two voltage levels")
    if any(row.get(key) for key in ("gf_pu", "gt_pu", "bf_pu", "bt_pu")):
        raise Unsupported("it has a shunt admittance")
    ohms = kv**2 / row["sn_mva"]
    ends = {"from": tables.node(row, "from_bus"), "to": tables.node(row, "to_bus")}
    tables.draft.add("impedances", row.name, ends | {"r_ohm": r * ohms, "x_ohm": x * ohms})
    tables.draft.note("impedances taken as the same in every sequence", row.name)


def add_transformer(tables: Tables, row: Row) -> None:
    kva = row["sn_mva"] * 1e3
    entry = {
        "rated_kva": kva * row.get("parallel", 1),
        "uk_percent": row["vk_percent"],
        "r_percent": row["vkr_percent"],
    }
    windings = _windings(tables, row, {"hv": 0.0, "lv": row.get("shift_degree", 0.0)})
    entry |= _zero_sequence(tables, row, windings["vector_group"].rstrip("0123456789"))
    tables.draft.add("transformers", row.name, entry | _magnetising(row, kva) | windings)


def _zero_sequence(tables: Tables, row: Row, group: str) -> Entry:
    uk, r = row.get("vk0_percent"), row.get("vkr0_percent") or row["vkr_percent"]
    if not uk:
        tables.draft.note("no zero-sequence data, so z0 = z1 is assumed", row.name)
        return {}
    z = complex(r, sqrt(max(uk**2 - r**2, 1e-12)))
    grounding = complex(row.get("rn_ohm", 0), row.get("xn_ohm", 0))
    if group in ("Dyn", "YNd"):
        z += (
            300 * grounding * row["sn_mva"] / row["vn_lv_kv" if group == "Dyn" else "vn_hv_kv"] ** 2
        )
        if row.get("mag0_percent"):
            # The magnetising impedance lies beside the delta's share of the leakage.
            ratio, high = row.get("mag0_rx", 0), row.get("si0_hv_partial", 0.9)
            iron = uk * row["mag0_percent"] / 100 * complex(ratio, 1) / hypot(ratio, 1)
            delta = z * (high if group == "Dyn" else 1 - high)
            z += delta * iron / (delta + iron) - delta
    elif grounding or row.get("mag0_percent"):
        remark = "transformers whose zero-sequence magnetising and neutral impedances are left out"
        tables.draft.note(remark, row.name)
    return {"x0_percent": z.imag, "r0_percent": z.real}


def add_three_winding_transformer(tables: Tables, row: Row) -> None:
    if row.get("tap_at_star_point") and _tap(row, row.get("tap_side")):
        raise Unsupported("its tap changer is at the star point")
    rated = row["sn_hv_mva"]
    entry: Entry = {"rated_kva": rated * 1e3}
    for suffix, one, other in (("", "hv", "mv"), ("23", "mv", "lv"), ("13", "lv", "hv")):
        to_rated = rated / min(row[f"sn_{one}_mva"], row[f"sn_{other}_mva"])
        uk, r = row[f"vk_{one}_percent"] * to_rated, row[f"vkr_{one}_percent"] * to_rated
        entry |= {f"r{suffix}_percent": r, f"x{suffix}_percent": sqrt(max(uk**2 - r**2, 1e-12))}
    tables.draft.note("no zero-sequence data, so z0 = z1 is assumed", row.name)
    shifts = {
        "hv": 0.0,
        "mv": row.get("shift_mv_degree", 0.0),
        "lv": row.get("shift_lv_degree", 0.0),
    }
    magnetising = _magnetising(row, rated * 1e3) | {"magnetising_split": None}
    tables.draft.add("transformers", row.name, entry | magnetising | _windings(tables, row, shifts))


def _magnetising(row: Row, kva: float) -> Entry:
    loss, current = 100 * row.get("pfe_kw", 0.0) / kva, row.get("i0_percent", 0.0)
    if not (loss or current):
        return {}
    reactive = sqrt(max(current**2 - loss**2, 0))
    return {
        "no_load_loss_percent": loss,
        "magnetising_percent": reactive,
        "magnetising_split": True,
    }


def _tap(row: Row, side: str) -> float | None:
    tap = 1.0
    for changer in ("tap", "tap2"):
        steps = row.get(f"{changer}_pos", 0) - row.get(
            f"{changer}_neutral", row.get(f"{changer}_pos", 0)
        )
        kind = row.get(f"{changer}_changer_type")
        if row.get(f"{changer}_side") == side and steps and kind:
            if kind != "Ratio" or row.get(f"{changer}_step_degree"):
                raise Unsupported("its tap changer shifts the phase")
            tap *= 1 + steps * row.get(f"{changer}_step_percent", 0) / 100
    return None if tap == 1 else tap


def _windings(tables: Tables, row: Row, shifts: dict[str, float]) -> Entry:
    if row.get("tap_dependency_table"):
        raise Unsupported("its impedance depends on the tap")
    if any(abs(shift / 30 - round(shift / 30)) > 1e-6 for shift in shifts.values()):
        raise Unsupported("its phase shift is no multiple of 30 degrees")
    clocks = [round(shift / 30) % 12 for shift in shifts.values()]
    letters = re.findall(r"d|[yz]n?", str(row.get("vector_group", "")).lower())
    if len(letters) != len(clocks):
        letters = (
            ["d", "yn"]
            if len(clocks) == 2 and clocks[1] % 2
            else ["d" if c % 2 else "yn" for c in clocks]
        )
        tables.draft.note(
            f"no vector group, so {letters[0].upper()}{''.join(letters[1:])} is assumed", row.name
        )
    for place, letter in enumerate(letters):
        if clocks[place] % 2 != (letter.startswith("y") != letters[0].startswith("y")):
            clocks[place] = (clocks[place] + 1) % 12
            remark = "shift_degree contradicts the vector group, so 30 degrees are added"
            tables.draft.note(remark, row.name)
    group = letters[0].upper() + "".join(
        f"{a}{b}" for a, b in zip(letters[1:], clocks[1:], strict=True)
    )
    windings = [
        {
            "node": tables.node(row, f"{side}_bus"),
            "voltage_ll_v": row[f"vn_{side}_kv"] * 1e3,
            "tap": _tap(row, side),
        }
        for side in shifts
    ]
    return {"vector_group": group, "windings": windings}
