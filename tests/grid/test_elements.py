"""Each kind of element against a closed form."""

import numpy as np
import pytest
from helpers import (
    CIDER_TYPES,
    LAG,
    LINE_TYPES,
    bundled,
    case_of,
    largest_difference,
    solved,
    source,
)
from scipy.special import bei, beip, ber, berp

from hpfcli.grid.network import Network

ORDERS = np.arange(1, 26)
FLAT = {"flat": [{"h": int(h), "percent": 1} for h in ORDERS[1:]]}
EMF = 230 * np.where(ORDERS == 1, 1, 0.01)
OMEGA = 2 * np.pi * 50


def on_ideal_source(**sections):
    return {"spectra": FLAT, "sources": [source(z_ohm=0, spectrum="flat")], **sections}


def impedance_seen(**sections):
    """Of phase a, by order."""
    return EMF / solved(on_ideal_source(**sections)).current("grid")[1:, 0]


def parallel(one, other):
    return one * other / (one + other)


X = 3 * 230**2 / 50e3
XL = X / (4.7**2 - 1)


@pytest.mark.parametrize(
    ("section", "keys", "expected"),
    [
        ("capacitors", {}, X / (1j * ORDERS)),
        ("capacitors", {"voltage_ll_v": 440}, 440**2 / 50e3 / (1j * ORDERS)),
        ("capacitors", {"detuning_percent": 7, "quality": 20}, X * (0.07 / 20 + 0.07j * ORDERS - 1j / ORDERS)),
        ("reactors", {}, 1j * X * ORDERS),
        ("filters", {"type": "single-tuned"}, XL * 4.7 / 2 + 1j * (XL * ORDERS - (X + XL) / ORDERS)),
        ("filters", {"type": "high-pass"}, parallel(2 * 4.7 * XL, 1j * XL * ORDERS) - 1j * (X + XL) / ORDERS),
        ("filters", {"type": "C-type"}, parallel(2 * 4.7 * XL, 1j * XL * (ORDERS - 1 / ORDERS)) - 1j * X / ORDERS),
    ],
)  # fmt: skip
def test_shunt(section, keys, expected):
    tuning = {"tuning_order": 4.7, "quality": 2} if section == "filters" else {}
    element = {"name": "X", "node": "A", "kvar": 50, **keys, **tuning}
    assert impedance_seen(**{section: [element]}) == pytest.approx(expected, rel=1e-9)


Y = (30e3 - 10e3j) / (3 * 230**2)
SERIES = 1 / ((1 / Y).real + 1j * ORDERS * (1 / Y).imag)
PARALLEL = Y.real + 1j * Y.imag / ORDERS


@pytest.mark.parametrize(
    ("keys", "admittance"),
    [
        ({}, SERIES),
        ({"harmonic_model": "parallel"}, PARALLEL),
        ({"harmonic_model": "mixed", "series_percent": 30}, 0.3 * SERIES + 0.7 * PARALLEL),
        ({"q_kvar": -10}, 1 / ((1 / Y).real - 1j * (1 / Y).imag / ORDERS)),
        ({"connection": "delta"}, SERIES * (ORDERS % 3 != 0)),
        ({"neutral": "floating"}, SERIES * (ORDERS % 3 != 0)),
        ({"phases": "a"}, 3 * SERIES),
        ({"harmonic_model": "none"}, Y * (ORDERS == 1)),
    ],
)
def test_load_at_harmonics(keys, admittance):
    result = solved(
        on_ideal_source(loads=[{"name": "L", "node": "A", "p_kw": 30, "q_kvar": 10} | keys])
    )
    assert result.current("L")[1:, 0] == pytest.approx(-admittance * EMF, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "p", "q"),
    [
        ({"model": "power"}, 0, 0),
        ({"model": "current"}, 1, 1),
        ({"model": "impedance"}, 2, 2),
        ({"model": "exponential", "p_exponent": 0.7, "q_exponent": 3}, 0.7, 3),
        ({"model": "zip", "p_zip": [0, 1, 0], "q_zip": [1, 0, 0]}, 1, 2),
    ],
)
def test_load_at_the_fundamental(keys, p, q):
    load = {"name": "L", "node": "A", "p_kw": 90, "q_kvar": 40} | keys
    result = solved({"sources": [source(z_ohm=0.2)], "loads": [load]})
    level = abs(result.voltage("A")[1, 0]) / 230
    assert level < 0.95
    assert result.power("L") == pytest.approx(-90 * level**p - 40j * level**q, rel=1e-8)


def test_load_spectrum_follows_its_fundamental_current():
    rows = [
        {"h": 5, "percent": 20, "angle_deg": 30},
        {"h": 7, "percent": 9, "sequence": "negative"},
    ]
    load = {
        "name": "L",
        "node": "A",
        "p_kw": 30,
        "pf": 0.8,
        "spectrum": "s",
        "harmonic_model": "none",
    }
    drawn = -solved({"spectra": {"s": rows}, "sources": [source()], "loads": [load]}).current("L")
    size, angle = abs(drawn[1, 0]), np.angle(drawn[1, 0])
    assert drawn[5] == pytest.approx(0.2 * size * np.exp(1j * (5 * angle + np.pi / 6)) * LAG**5)
    assert drawn[7] == pytest.approx(0.09 * size * np.exp(7j * angle) * LAG.conj())


def shorted_line(kind, km=1, **keys):
    line = {"from": "A", "to": "A", "to_phases": ["ground"], "phases": "a", "type": "t"}
    return impedance_seen(line_types={"t": kind}, lines=[line | {"length_m": km * 1e3} | keys])


WIRE = {"r_ohm_per_km": [[0.05]], "l_mh_per_km": [[1.2]]}


def test_long_line():
    z, y = 0.05 + 1.2e-3j * OMEGA * ORDERS, 12e-9j * OMEGA * ORDERS
    seen = shorted_line(WIRE | {"c_nf_per_km": [[12]], "long_line": True}, km=300)
    assert seen == pytest.approx(np.sqrt(z / y) * np.tanh(np.sqrt(z * y) * 300), rel=1e-9)


def test_skin_effect_follows_the_kelvin_functions():
    q = np.sqrt(2 * 50 * ORDERS * 4e-4 * np.pi / 0.05)
    resistance = (
        0.05 * q / 2 * (ber(q) * beip(q) - bei(q) * berp(q)) / (berp(q) ** 2 + beip(q) ** 2)
    )
    kind = WIRE | {"r_ohm_per_km": [[float(resistance[0])]], "skin_effect": True}
    assert shorted_line(kind).real == pytest.approx(resistance, rel=1e-7)
    assert resistance[-1] > 2.5 * resistance[0]


def test_earth_return_follows_carson():
    def carson(f):
        return (
            0.1 + np.pi**2 * f * 1e-4 + 4e-4j * np.pi * f * np.log(658.5 * np.sqrt(100 / f) / 0.01)
        )

    kind = {"r_ohm_per_km": [[carson(50).real]], "x_ohm_per_km": [[float(carson(50).imag)]]}
    assert shorted_line(kind | {"earth_return": {}}) == pytest.approx(carson(50 * ORDERS))


def test_tabulated_line_interpolates_r_and_l():
    row = {"h": 5, "r_ohm_per_km": [[0.25]], "l_mh_per_km": [[1.0]]}
    seen = shorted_line(WIRE | {"per_order": [row]})[[2, 4, 9]]
    assert seen == pytest.approx(
        [0.15 + 3.3e-3j * OMEGA, 0.25 + 5e-3j * OMEGA, 0.25 + 10e-3j * OMEGA]
    )


@pytest.mark.parametrize("rod_ohm", [None, 10])
def test_neutral_carries_the_return_current(rod_ohm):
    kind = {
        "r_ohm_per_km": np.diag([1.0, 1, 1, 2]).tolist(),
        "l_mh_per_km": np.zeros((4, 4)).tolist(),
    }
    result = solved(
        on_ideal_source(
            line_types={"t": kind},
            lines=[{"from": "A", "to": "B", "type": "t", "length_m": 100}],
            loads=[{"name": "L", "node": "B", "phases": "b", "p_kw": 23}],
            groundings=[{"node": "B", "r_ohm": rod_ohm}] if rod_ohm else [],
        )
    )
    back = parallel(0.2, rod_ohm) if rod_ohm else 0.2
    assert result.voltage_phases("B") == ["a", "b", "c", "n"]
    assert result.current_phases("L") == ["b", "n"]
    assert result.voltage("B")[1, 3] == pytest.approx(230 * LAG[1] * back / (0.1 + 2.3 + back))


def test_switches():
    def grid(closed):
        return on_ideal_source(
            impedances=[{"from": "A", "to": "B", "r_ohm": 2.3}],
            switches=[{"from": "A", "to": "B", "closed": closed}],
            loads=[{"name": "L", "node": "B", "p_kw": 69}],
        )

    assert solved(grid(True)).current("grid")[1] == pytest.approx(100 * LAG)
    assert solved(grid(False)).current("grid")[1] == pytest.approx(50 * LAG)


def transformer(group, **keys):
    windings = [{"node": "A", "voltage_ll_v": 230 * 3**0.5}, {"node": "B", "voltage_ll_v": 690}]
    return {
        "name": "T",
        "rated_kva": 100,
        "x_percent": 4,
        "r_percent": 1,
        "vector_group": group,
        "windings": windings,
    } | keys


EVEN, ODD = range(0, 12, 2), range(1, 12, 2)
GROUPS = [f"{g}{c}" for g in ("YNyn", "Yy", "Yyn", "YNy", "Dd", "Dzn") for c in EVEN]
GROUPS += [f"{g}{c}" for g in ("Dyn", "Dy", "Yd", "YNd", "Yzn", "ZNy") for c in ODD]


@pytest.mark.parametrize("group", GROUPS)
def test_vector_group_turns_the_sequences_opposite_ways(group):
    load = {"name": "L", "node": "B", "p_kw": 100, "connection": "delta"}
    voltage = solved(on_ideal_source(transformers=[transformer(group)], loads=[load])).voltage("B")
    turn = np.exp(-1j * np.pi / 6 * int(group.lstrip("YNynDdZz")))
    for h, lag, shift in ((1, LAG, turn), (7, LAG, turn), (5, LAG.conj(), 1 / turn)):
        expected = EMF[h - 1] / 230 * 690 / 3**0.5 * shift * lag / (1.01 + 0.04j * h)
        assert voltage[h] == pytest.approx(expected, rel=1e-6)
    assert (abs(voltage[3]).max() > 1) == group.startswith("YNyn")


@pytest.mark.parametrize(
    ("group", "keys", "percent"),
    [
        ("Dyn5", {}, 1 + 12j),
        ("Dyn5", {"x0_percent": 3, "r0_percent": 2}, 2 + 9j),
        ("Yzn5", {"zigzag_z0_percent": 17**0.5 / 4}, (1 + 12j) / 4),
    ],
)
def test_zero_sequence_impedance(group, keys, percent):
    probe = {"name": "D", "node": "B", "table": [{"h": 3, "current_a": 1}]}
    result = solved(
        {"sources": [source()], "transformers": [transformer(group, **keys)], "devices": [probe]}
    )
    assert result.voltage("B")[3] == pytest.approx([percent / 100 * 690**2 / 100e3] * 3, rel=1e-6)


def test_centre_tap():
    windings = [
        {"node": "A", "phases": "a", "voltage_v": 230},
        {"node": "B", "phases": "ab", "voltage_v": 240, "centre_tap": True},
    ]
    load = {
        "name": "L",
        "node": "B",
        "phases": "ab",
        "connection": "delta",
        "voltage_v": 240,
        "p_kw": 100,
    }
    result = solved(
        on_ideal_source(transformers=[transformer(None, windings=windings)], loads=[load])
    )
    assert result.voltage("B")[1] == pytest.approx(np.array([120, -120]) / (1.01 + 0.04j))
    assert result.voltages.base == pytest.approx([230, 120])


def test_source_alternatives():
    keys = {
        "voltage_ln_v": None,
        "voltage_ll_v": 400,
        "z_ohm": None,
        "short_circuit_mva": 2,
        "r_over_x": 0.75,
    }
    rows = [{"h": 7, "r_ohm": 1, "x_ohm": -2}, {"h": 5, "r_ohm": 0.5, "x_ohm": 3}]
    probe = {"name": "D", "node": "A", "table": [{"h": h, "current_a": 1} for h in (3, 5, 7)]}
    plain = solved({"sources": [source(**keys, z0_ohm=0.3, r0_over_x0=0)], "devices": [probe]})
    assert plain.voltage("A")[[1, 3, 5], 0] == pytest.approx(
        [400 / 3**0.5, 0.9j, 0.08 * (0.6 + 4j)]
    )
    tabulated = solved({"sources": [source(**keys, per_order=rows)], "devices": [probe]})
    assert tabulated.voltage("A")[[5, 7], 0] == pytest.approx([0.5 + 3j, 1 - 2j])


def test_source_spectra_by_phase_and_unbalance():
    spectra = {
        "all": [{"h": 1, "percent": 2, "sequence": "negative"}],
        "b": [{"h": 5, "percent": 10}],
    }
    grid = source(spectrum="all", phase_spectra={"b": "b"})
    voltage = solved({"spectra": spectra, "sources": [grid]}).voltage("A")
    assert voltage[1] == pytest.approx(230 * LAG + 4.6 * LAG.conj() * [1, 0, 1])
    assert voltage[5] == pytest.approx(23 * LAG**5 * [0, 1, 0])


DEVICE = {
    "name": "D",
    "node": "A",
    "table": [{"h": 5, "current_a": 3, "angle_deg": 90, "g_s": 0.2, "b_s": -0.1}],
    "coupling": [{"h": 7, "from_h": 5, "g_s": 0.3, "conj_b_s": 0.05}],
}


def test_device():
    result = solved(on_ideal_source(devices=[DEVICE]))
    fifth = 2.3 * LAG**5
    assert result.current("D")[5] == pytest.approx(3j * LAG**5 - (0.2 - 0.1j) * fifth)
    assert result.current("D")[7] == pytest.approx(-0.3 * fifth - 0.05j * fifth.conj())


def everything():
    """Every kind of element, with a grid-forming converter beside the source."""
    data = bundled("plant")
    data["line_types"] |= LINE_TYPES
    data["line_types"]["four"] = {
        "r_ohm_per_km": (0.2 * np.eye(4) + 0.05).tolist(),
        "x_ohm_per_km": (0.08 * np.eye(4) + 0.6).tolist(),
    }
    data["cider_types"] = dict(CIDER_TYPES)
    data["lines"].append({"from": "busbar", "to": "shed", "type": "four", "length_m": 250})
    data["groundings"] = [{"node": "shed", "r_ohm": 5}]
    data["switches"] = [{"from": "office", "to": "annex"}]
    data["impedances"] = [
        {"from": "annex", "to": "yard", "r_ohm": 0.1, "x_ohm": 0.05, "parallel_r_ohm": 3}
    ]
    data["reactors"] = [{"name": "R", "node": "yard", "kvar": 5, "quality": 3}]
    data["filters"] = [
        {
            "name": kind,
            "node": "hall",
            "type": kind,
            "kvar": 20,
            "tuning_order": order,
            "quality": 3,
        }
        for kind, order in (("single-tuned", 4.8), ("high-pass", 10), ("c-type", 6.5))
    ]
    data["loads"].append({"name": "tools", "node": "shed", "phases": "c", "p_kw": 9, "q_kvar": -1})
    data["ciders"] += [
        {"name": "store", "node": "shed", "type": "lc100", "voltage_ln_v": 228, "angle_deg": 29},
        {"name": "small", "node": "shed", "type": "lcl30", "p_kw": 10},
    ]
    return data


@pytest.mark.parametrize("method", ["coupled", "dc-excluded", "decoupled"])
def test_newton_takes_every_element(method):
    data = everything()
    data["devices"] = [DEVICE | {"node": "yard"}]
    assert largest_difference(solved(data, method), solved(data, method, solver="newton")) < 1e-7


def test_decoupled_refers_the_source_to_the_converters_level():
    data = bundled("plant")
    alone = data | {section: [] for section in ("transformers", "lines", "loads", "capacitors")}
    alone["sources"] = [data["sources"][0] | {"voltage_ll_v": 400}]
    alone["ciders"] = [{"name": "PV1", "node": "MV", "type": "lcl60", "p_kw": 60}]
    calibrated, used = solved(alone).current("PV1"), solved(data, "decoupled").current("PV1")
    assert used / used[1] == pytest.approx(calibrated / calibrated[1], abs=1e-7)
    assert abs(used[5] / used[1]).min() > 0.005


def test_converter_on_too_high_a_voltage_level_warns():
    data = bundled("resource")
    data["sources"][0]["voltage_ln_v"] = 400
    assert "'C1': the DC link is below the peak" in solved(data).warnings[0]


def test_decoupled_island_warns():
    result = solved(bundled("island"), "decoupled")
    assert "no distortion to calibrate on" in result.warnings[0]
    assert result.power("C3") == pytest.approx(30 + 5j)


def test_lumped_circuits_have_the_admittance_that_the_solvers_use():
    groups = Network(case_of(everything())).branches
    assert len(groups) > 15
    for group in groups:
        orders = np.array([0.3, 1, 4.4, 25])
        assert group.circuit().admittance(orders) == pytest.approx(group.admittance(orders))
