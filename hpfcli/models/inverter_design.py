"""The generic design of an inverter: textbook rules, around whatever its type gives."""

from copy import deepcopy
from math import pi, sqrt
from typing import Any

Keys = dict[str, Any]


def complete(given: Keys, frequency_hz: float) -> Keys:
    """The keys of a type, with all that were left out."""
    keys = deepcopy(given)
    w, v_n = 2 * pi * frequency_hz, keys["rated_v"]
    s_n = keys["rated_kva"] * 1e3 / keys["parallel"]
    z_base, is_forming = v_n**2 / s_n, keys["control"] == "grid-forming"
    v_dc = _fill(keys, "dc_voltage_v", 1.3 * sqrt(2) * v_n)
    f_sw = _fill(keys, "switching_hz", min(max(16e3 * (s_n / 1e4) ** -0.3, 2500), 16e3))
    t_d = _fill(keys, "delay_us", 0.75e6 / f_sw) * 1e-6
    _fill(keys, "dead_time_us", min(0.016e6 / f_sw, 4))
    _fill(keys, "dead_time_band_percent", 15)

    lcl = keys.setdefault("filter", {})
    if "l1_mh" in lcl and not lcl.keys() & {"l2_mh", "r2_ohm"}:
        lcl["l2_mh"] = 0
        if "rd_ohm" not in lcl:
            lcl.setdefault("c_uf", 0)
    peak_a = s_n / v_n * sqrt(2 / keys["phases"])
    least = 0.1 * z_base / w * is_forming
    l1 = _fill(lcl, "l1_mh", 1e3 * max(v_dc / (8 * f_sw * 0.2 * peak_a), least)) * 1e-3
    c = _fill(lcl, "c_uf", 0.05e6 / (w * z_base)) * 1e-6
    l2 = _fill(lcl, "l2_mh", 0.4e3 * l1) * 1e-3
    _fill(lcl, "r1_ohm", w * l1 / 20)
    _fill(lcl, "r2_ohm", w * l2 / 20)
    _fill(lcl, "rd_ohm", sqrt((l1 * l2 / (l1 + l2) or l1) / c) / 3 if c else 0)

    if is_forming:
        droop = keys.setdefault("droop", {})
        _fill(keys, "power_hz", 30)
        _fill(droop, "frequency_percent", 3)
        _fill(droop, "voltage_percent", 5)
        _fill(droop, "resistance_ohm", 0.15 * z_base)
        _fill(droop, "resistance_hz", 5)
        return keys
    control = keys.setdefault("current_control", {"resonant": []})
    control.setdefault("feedback", "converter")
    bandwidth = 0.25 / max(t_d, 0.75 / f_sw)
    kp = _fill(control, "kp_ohm", bandwidth * (l1 + l2))
    _fill(control, "ki_ohm_per_s", kp * min(bandwidth / 10, w / 2))
    _fill(control, "feedforward", 0)
    _fill(control, "feedforward_hz", 100)
    _fill(control, "damping_ohm", 0)
    for term in control["resonant"]:
        _fill(term, "kr_ohm", 3 * kp)
        _fill(term, "width_hz", 5)
    _fill(keys, "pll_hz", 5)
    _fill(keys, "power_hz", 4)
    if (dc := keys.get("dc_control")) is not None:
        c_dc = (
            _fill(dc, "c_uf", 2e6 * (0.008 if keys["phases"] == 3 else 0.03) * s_n / v_dc**2) * 1e-6
        )
        k_dc = _fill(dc, "kp_a_per_v", 2 * pi * 6 * c_dc * v_dc / v_n)
        _fill(dc, "ki_a_per_v_s", k_dc * 2 * pi * 6 / 4)
    return keys


def _fill(keys: Keys, key: str, value: float) -> float:
    return keys.setdefault(key, float(f"{value:.4g}"))
