"""Inverter cases, and the small injections that their linear models are held against."""

from helpers import LAG, bundled, solved

SEQUENCES = {"positive": LAG, "negative": LAG.conj()}
BRIEFLY = "--from-hz", 240, "--to-hz", 240, "--no-plot"


def quiet(data):
    """With no background and no dead time."""
    for each in data.get("sources", ()):
        each.pop("spectrum", None)
    for kind in data["cider_types"].values():
        if kind.get("model") == "inverter":
            kind["dead_time_us"] = 0
    return data


def mixed_fleet():
    data = bundled("inverter-single")
    for other in ("inverter", "inverter-droop", "mixed"):
        data["cider_types"] |= bundled(other)["cider_types"]
    data["cider_types"]["wide"] = {
        "model": "inverter",
        "phases": 1,
        "rated_kva": 10,
        "rated_v": 400,
    }
    data["ciders"] += [
        {"name": "PV", "node": "N1", "type": "pv", "p_kw": 60, "q_kvar": 5},
        {"name": "BESS", "node": "N1", "type": "bess", "p_kw": -40, "q_kvar": 5},
        {"name": "C", "node": "N2", "type": "l20", "p_kw": 10, "q_kvar": 0},
        {"name": "BC", "node": "N2", "type": "wide", "p_kw": 8, "q_kvar": 0, "phases": "bc"},
    ]
    return data


def named(case):
    return mixed_fleet() if case == "fleet" else bundled(case)


def answers(data, node, h, read, **where):
    """The change of `read(result)` for each ampere at order h, less the part that is conjugate."""
    row = {"h": h, "current_a": 0.01} | (
        {"sequence": where.pop("sequence")} if "sequence" in where else {}
    )
    results = [
        read(
            solved(data | {"devices": [{"name": "probe", "node": node, "table": [table], **where}]})
        )
        for table in (row | {"angle_deg": angle} for angle in (0, 90, 180, 270))
    ]
    return (results[0] - results[2] - 1j * (results[1] - results[3])) / 0.04
