"""Tap changers, as the complex factor by which each multiplies its winding's voltage."""

from cmath import rect
from math import asin, radians

from hpfcli.importers.pandapower.tables import Row, Tables

_TABLE = "trafo_characteristic_table"


def at_its_tap(tables: Tables, row: Row) -> Row:
    """With the impedances and the ratio of its row in the table of taps, if it has one."""
    if not row.get("tap_dependency_table"):
        return row
    step = tables.tabulated(_TABLE, row, row["tap_pos"])
    keys = [key for key in step.values if key.startswith(("vk", "voltage_ratio", "angle_deg"))]
    given = {key: step[key] for key in keys if step.get(key) is not None}
    return Row(row.table, row.index, row.values | given)


def tap_factor(tables: Tables, row: Row, side: str) -> complex:
    factor = 1 + 0j
    for changer in ("tap", "tap2"):
        if row.get(f"{changer}_side") != side:
            continue
        if changer == "tap" and row.get("tap_dependency_table"):
            factor *= rect(row["voltage_ratio"], radians(row.get("angle_deg", 0)))
        else:
            factor *= _stepped(tables, row, changer)
    return factor


def _stepped(tables: Tables, row: Row, changer: str) -> complex:
    position, neutral = row.get(f"{changer}_pos"), row.get(f"{changer}_neutral")
    if position is None or neutral is None or position == neutral:
        return 1
    steps, kind = position - neutral, row.get(f"{changer}_changer_type")
    rise = steps * row.get(f"{changer}_step_percent", 0) / 100
    degrees = row.get(f"{changer}_step_degree")
    if kind not in ("Ratio", "Symmetrical", "Ideal"):
        tables.draft.note("taps ignored as in runpp, for want of a tap_changer_type", row.name)
        return 1
    if row.get("tap_at_star_point") and degrees is None:
        remark = "taps at the star point ignored as in runpp, for want of a tap_step_degree"
        tables.draft.note(remark, row.name)
        return 1
    if kind == "Ideal":
        return rect(1, radians(steps * degrees) if degrees else 2 * asin(rise / 2))
    return 1 + rect(rise, radians(degrees or 0))
