"""Seeded grids with all that a scan has to cope with."""

import numpy as np
from helpers import bundled, random_grid

_INVERTERS = {
    f"{case}-{name}": kind
    for case in ("inverter", "inverter-resonant", "inverter-single")
    for name, kind in bundled(case)["cider_types"].items()
}


def varied_grid(seed):
    """A `random_grid` with a capacitor and a four-wire spur. The seed's lowest bits add inverters,
    rectifiers, an ungrounded part and a measured device."""
    rng, data = np.random.default_rng(seed), random_grid(seed)
    nodes = sorted({line[end] for line in data["lines"] for end in ("from", "to")})

    def anywhere():
        return nodes[rng.integers(len(nodes))]

    data["capacitors"] = [{"name": "K", "node": anywhere(), "kvar": float(rng.uniform(20, 150))}]
    data["line_types"]["four"] = {
        "r_ohm_per_km": (0.2 * np.eye(4) + 0.05).tolist(),
        "x_ohm_per_km": (0.08 * np.eye(4) + 0.6).tolist(),
    }
    data["lines"].append({"from": anywhere(), "to": "shed", "type": "four", "length_m": 80})
    data["groundings"] = [{"node": "shed", "r_ohm": 5}]
    data["loads"].append({"name": "tools", "node": "shed", "phases": "c", "p_kw": 4})
    if seed & 1:
        data["cider_types"] |= _INVERTERS
        for name in rng.choice(list(_INVERTERS), 2, replace=False).tolist():
            phases = "abc"[rng.integers(3)] if _INVERTERS[name]["phases"] == 1 else "abc"
            inverter = {"name": name, "node": anywhere(), "type": name, "phases": phases}
            data["ciders"].append(inverter | {"p_kw": float(rng.uniform(1, 3.5))})
    if seed & 2:
        data["rectifiers"] = [
            {"name": phases, "node": anywhere(), "phases": phases, "p_kw": kw, "rated_kw": kw}
            | {"ac_choke_percent": float(rng.uniform(3, 5))}
            for phases, kw in (("abc", 10), ("b", 2))
        ]
    if seed & 4:
        windings = [{"node": node, "voltage_ll_v": 400} for node in (anywhere(), "isle")]
        ratings = {"rated_kva": 100, "uk_percent": 4, "r_percent": 1}
        data["transformers"] = [
            {"name": "T", "vector_group": "Dd0", "windings": windings} | ratings
        ]
        data["loads"].append({"name": "pump", "node": "isle", "p_kw": 9, "connection": "delta"})
    if seed & 8:
        table = [{"h": h, "g_s": 0.3, "b_s": 0.02 * h} for h in (5, 13)]
        data["devices"] = [{"name": "D", "node": anywhere(), "table": table}]
    return data
