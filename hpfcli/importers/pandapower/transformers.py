"""Transformers of two and three windings."""

import re
from cmath import phase
from math import copysign, degrees, hypot, sqrt

from hpfcli.importers.draft import Entry, Unsupported
from hpfcli.importers.pandapower.resources import add_admittance
from hpfcli.importers.pandapower.tables import Row, Tables
from hpfcli.importers.pandapower.taps import at_its_tap, tap_factor

_SIDES = ("hv", "mv", "lv")
_NO_ZERO_SEQUENCE = "no zero-sequence data, so z0 = z1 is assumed"
_ZIGZAG_FACTOR = 1.1547  # by which pandapower raises a Yzn's zero-sequence admittance
_LEAST_SHIFT_DEG = 1e-9


def _percent(size: float, resistive: float) -> complex:
    """A negative size is that of a negative reactance."""
    if abs(resistive) > abs(size):
        raise Unsupported("the resistive part of its short-circuit voltage exceeds the whole")
    return complex(resistive, copysign(sqrt(size**2 - resistive**2), size))


def _impedance_keys(infix: str, percent: complex) -> Entry:
    return {f"r{infix}_percent": percent.real, f"x{infix}_percent": percent.imag}


def _add(tables: Tables, row: Row, entry: Entry) -> None:
    reactances = [x for key, x in entry.items() if re.fullmatch(r"x[\d_]*percent", key)]
    resistances = [r for key, r in entry.items() if re.fullmatch(r"r[\d_]*percent", key)]
    if any(x <= 0 for x in reactances) or any(r < 0 for r in resistances):
        entry = {"equivalent": True} | entry
        remark = "transformers with a negative resistance or reactance, kept as R + jhX"
        tables.draft.note(remark, row.name)
    tables.draft.add("transformers", row.name, entry)


def add_transformer(tables: Tables, row: Row) -> None:
    row = at_its_tap(tables, row)
    uk, r = row["vk_percent"], row["vkr_percent"]
    entry: Entry = {"rated_kva": row["sn_mva"] * 1e3 * row.get("parallel", 1)}
    entry |= (
        {"uk_percent": uk, "r_percent": r} if uk > abs(r) else _impedance_keys("", _percent(uk, r))
    )
    taps = {side: tap_factor(tables, row, side) for side in ("hv", "lv")}
    letters, windings = _windings(tables, row, taps, [0, row.get("shift_degree", 0.0)])
    entry |= _zero_sequence(tables, row, letters)
    if iron := _iron(row, row["sn_mva"]):
        entry |= iron | _place_of_iron(tables, row)
    earthed = [w for w, own in zip(windings["windings"], letters, strict=True) if "n" in own]
    if earthed and (ohm := row.pair("rn_ohm", "xn_ohm")):
        earthed[0] |= {"neutral_r_ohm": ohm.real or None, "neutral_x_ohm": ohm.imag or None}
    _add(tables, row, entry | windings)


def _iron(row: Row, rated_mva: float, scale: float = 1) -> Entry:
    loss, current = 0.1 * row.get("pfe_kw", 0.0) / rated_mva, row.get("i0_percent", 0.0)
    if loss < 0:
        raise Unsupported("its iron loss is negative")
    if not (loss or current):
        return {}
    reactive = sqrt(max(current**2 - loss**2, 0))
    return {"no_load_loss_percent": loss * scale, "magnetising_percent": reactive * scale}


def _place_of_iron(tables: Tables, row: Row) -> Entry:
    if tables.option("trafo_model") == "pi":
        return {"magnetising_split": True}
    x_share, r_share = (row.get(f"leakage_{x}_ratio_hv", 0.5) for x in ("reactance", "resistance"))
    return {"leakage_share": x_share, "resistance_share": None if r_share == x_share else r_share}


def _zero_sequence(tables: Tables, row: Row, letters: list[str]) -> Entry:
    size = row.get("vk0_percent") or row["vk_percent"]
    if not row.get("vk0_percent") and "zn" not in letters:
        tables.draft.note(_NO_ZERO_SEQUENCE, row.name)
    if sorted(letters) == ["y", "yn"] and not row.get("mag0_percent"):
        remark = "no mag0_percent, so their star point carries next to no zero-sequence current"
        tables.draft.note(remark, row.name)
    if not (row.get("vk0_percent") or row.get("mag0_percent")):
        return {}
    z0 = _percent(size, row.get("vkr0_percent") or row["vkr_percent"])
    ratio, high = row.get("mag0_rx", 0), row.get("si0_hv_partial", 0.9)
    core = abs(size) * row.get("mag0_percent", 0) / 100 * complex(ratio, 1) / hypot(ratio, 1)
    entry = _impedance_keys("0", z0)
    if core:
        entry |= {"xm0_percent": core.imag, "rm0_percent": core.real or None}
        entry["leakage0_share"] = high
    if "zn" in letters:
        own = high * z0 if letters[0] == "zn" else z0
        if letters == ["y", "zn"] and core:
            own = _zigzag_as_in_pandapower(tables, row, (1 - high) * z0 + core)
        entry |= {"zigzag_z0_percent": abs(own), "zigzag_r0_percent": own.real}
    return entry


def _zigzag_as_in_pandapower(tables: Tables, row: Row, open_percent: complex) -> complex:
    """A real zigzag has `vk0` alone. pandapower's is the T circuit, open at its far end."""
    remark = "Yzn transformers with the zero-sequence impedance of runpp_3ph, which is not vk0"
    tables.draft.note(remark, row.name)
    return open_percent / (_ZIGZAG_FACTOR * tables.net.sn_mva)


def _star_arms(row: Row, sequence: str) -> list[complex]:
    """In per cent on the rating of the high side."""
    pairs = []
    for one, other in (("hv", "mv"), ("mv", "lv"), ("lv", "hv")):
        to_rated = row["sn_hv_mva"] / min(row[f"sn_{one}_mva"], row[f"sn_{other}_mva"])
        resistive = row.get(f"vkr{sequence}_{one}_percent", row[f"vkr_{one}_percent"])
        pairs.append(to_rated * _percent(row[f"vk{sequence}_{one}_percent"], resistive))
    half = sum(pairs) / 2
    return [half - pairs[1], half - pairs[2], half - pairs[0]]


def add_three_winding_transformer(tables: Tables, row: Row) -> None:
    row = at_its_tap(tables, row)
    taps = {side: tap_factor(tables, row, side) for side in _SIDES}
    # A tap at the star point leaves the ohms of its arm as they are at the terminal.
    scales = [abs(tap) ** -2 if row.get("tap_at_star_point") else 1 for tap in taps.values()]
    entry: Entry = {"rated_kva": row["sn_hv_mva"] * 1e3}
    infixes = {"": ("", "13", "23"), "0": ("0", "0_13", "0_23")}
    if not all(row.get(f"vk0_{side}_percent") for side in _SIDES):
        tables.draft.note(_NO_ZERO_SEQUENCE, row.name)
        del infixes["0"]
    for sequence, names in infixes.items():
        hv, mv, lv = (z * k for z, k in zip(_star_arms(row, sequence), scales, strict=True))
        for infix, pair in zip(names, (hv + mv, hv + lv, mv + lv), strict=True):
            entry |= _impedance_keys(infix, pair)
    entry |= _iron_of_three(tables, row, taps, scales)
    lags = [0, row.get("shift_mv_degree", 0.0), row.get("shift_lv_degree", 0.0)]
    _add(tables, row, entry | _windings(tables, row, taps, lags)[1])


def _iron_of_three(
    tables: Tables, row: Row, taps: dict[str, complex], scales: list[float]
) -> Entry:
    """It lies at the centre of the star, or in one arm as that of two windings does."""
    if tables.option("trafo3w_losses") == "star":
        iron = _iron(row, row["sn_hv_mva"])
        return iron and iron | {"leakage_share": 1}
    side = str(row.get("loss_side", tables.option("trafo3w_losses", "hv"))).lower()
    if side not in _SIDES or not tables.has_end(row, f"{side}_bus"):
        return {}
    is_pi, winding = tables.option("trafo_model") == "pi", _SIDES.index(side)
    rated = row[f"sn_{side}_mva"]
    iron = _iron(row, rated, rated / row["sn_hv_mva"] / scales[winding] / (1 + is_pi))
    if iron and is_pi:
        percent = complex(iron["no_load_loss_percent"], iron["magnetising_percent"])
        node, volts = tables.node(row, f"{side}_bus"), row[f"vn_{side}_kv"] * 1e3 * abs(taps[side])
        mva = percent / 100 * row["sn_hv_mva"]
        add_admittance(tables, node, f"{row.name}.iron", mva, voltage_ll_v=volts)
    return iron and iron | {
        "leakage_share": 1 if is_pi else 0.5,
        "magnetising_winding": winding + 1,
    }


def _windings(
    tables: Tables, row: Row, taps: dict[str, complex], rated_lags: list[float]
) -> tuple[list[str], Entry]:
    """Each winding's letters, and the keys. What no clock number gives is a further shift."""
    group = str(row.get("vector_group", "")).lower()
    letters = re.findall(r"d|[yz]n?", group)
    if len(letters) != len(taps):
        is_odd = [abs(lag % 60 - 30) < 1e-6 for lag in rated_lags]
        letters = ["d", "yn"] if is_odd == [False, True] else ["d" if x else "yn" for x in is_odd]
        assumed = letters[0].upper() + "".join(letters[1:])
        tables.draft.note(f"no vector group, so {assumed} is assumed", row.name)
    windings: list[Entry] = []
    name = letters[0].upper()
    first_tap = next(iter(taps.values()))
    for (side, tap), own, lag in zip(taps.items(), letters, rated_lags, strict=True):
        odd = own.startswith("y") != letters[0].startswith("y")
        clock = (2 * round((lag / 30 - odd) / 2) + odd) if lag % 30 == 0 or odd else 0
        if abs(lag - 30 * clock) == 30:
            clock = round(lag / 30) + 1
            remark = "shift_degree contradicts the vector group, so a shift_deg makes up for it"
            tables.draft.note(remark, row.name)
        if not tables.option("calculate_voltage_angles", True):
            lag = 0
        shift = (lag + degrees(phase(first_tap / tap)) - 30 * clock + 180) % 360 - 180
        name += f"{own}{clock % 12}" * bool(windings)
        windings.append(
            {
                "node": tables.node(row, f"{side}_bus"),
                "voltage_ll_v": row[f"vn_{side}_kv"] * 1e3,
                "tap": None if abs(abs(tap) - 1) < 1e-14 else abs(tap),
                "shift_deg": shift if abs(shift) > _LEAST_SHIFT_DEG else None,
            }
        )
    return letters, {"vector_group": name, "windings": windings}
