"""Phase shifters, T circuits, zero-sequence paths and equivalents, against closed forms."""

import numpy as np
import pytest
from helpers import case_of, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli

ROWS = [{"h": h, "percent": 3} for h in (3, 5, 7)]
BASE_OHM = 400**2 / 100e3


def grid(second=None, load_kw=0, third=None, **keys):
    """100 kVA between two 400 V nodes, on an ideal source with harmonics of each sequence."""
    windings = [{"node": "A"}, {"node": "B"} | (second or {}), *filter(None, [third])]
    transformer = {"name": "T", "rated_kva": 100, "x_percent": 8, "r_percent": 2}
    transformer["windings"] = [each | {"voltage_ll_v": 400} for each in windings]
    return {
        "max_harmonic": 7,
        "spectra": {"supply": ROWS},
        "sources": [source(voltage_ln_v=400 / 3**0.5, z_ohm=0, spectrum="supply")],
        "transformers": [transformer | keys],
        "loads": [{"name": "L", "node": "B", "p_kw": load_kw}] * bool(load_kw),
    }


def gains(data):
    result = solved(data)
    return {h: result.voltage("B")[h, 0] / result.voltage("A")[h, 0] for h in (1, 3, 5, 7)}


@given(st.floats(-180, 180))
def test_a_shift_lags_the_positive_sequence_and_leads_the_negative(degrees):
    turn = np.exp(-1j * np.radians(degrees))
    for h, gain in gains(grid({"shift_deg": degrees}, load_kw=50)).items():
        divider = 2 / (2 + 0.02 + 0.08j * h)
        assert gain == pytest.approx(divider * {0: 1, 1: turn, 2: 1 / turn}[h % 3], abs=1e-8)


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([1, 2]))
def test_the_t_circuit(x_share, r_share, winding):
    keys = {"leakage_share": x_share, "resistance_share": r_share, "magnetising_winding": winding}
    data = grid(load_kw=50, no_load_loss_percent=5, magnetising_percent=30, **keys)
    for h, gain in gains(data).items():
        near, whole = 0.02 * r_share + 0.08j * h * x_share, 0.02 + 0.08j * h
        near = near if winding == 1 else whole - near
        beyond = whole - near + 2
        centre = 1 / (1 + near * (0.05 + 0.3 / (1j * h) + 1 / beyond))
        assert gain == pytest.approx(centre * 2 / beyond, abs=1e-10)


def test_the_zero_sequence_has_its_own_magnetising_path_and_the_neutral_three_times():
    neutral = {"neutral_r_ohm": 0.1 * BASE_OHM, "neutral_x_ohm": 0.2 * BASE_OHM}
    keys = {"x0_percent": 6, "xm0_percent": 40, "rm0_percent": 10, "leakage0_share": 0.75}
    found = gains(grid(neutral, load_kw=50, **keys))
    leakage = 0.02 + 0.18j
    beyond = 0.25 * leakage + 3 * (0.1 + 0.6j) + 2
    centre = 1 / (1 + 0.75 * leakage * (1 / (0.1 + 1.2j) + 1 / beyond))
    assert found[3] == pytest.approx(centre * 2 / beyond)
    assert found[5] == pytest.approx(2 / (2.02 + 0.4j))


def test_the_zero_sequence_of_three_windings():
    keys = {"x13_percent": 10, "x23_percent": 10, "r_percent": 0, "vector_group": "YNyn0d1"}
    keys |= {"x0_percent": 5, "x0_13_percent": 9, "x0_23_percent": 10}
    assert gains(grid(third={"node": "C"}, **keys))[3] == pytest.approx(7 / (2 + 7))


def test_the_time_domain_agrees(hpf, tmp_path):
    keys = {"leakage_share": 0.5, "no_load_loss_percent": 1, "xm0_percent": 50, "rm0_percent": 20}
    data = grid({"shift_deg": 17, "neutral_r_ohm": 0.1}, load_kw=50, **keys)
    data["loads"][0]["phase_weights"] = [3, 2, 1]
    assert "Passed" in hpf("verify", write_case(tmp_path / "case.yaml", data)).stdout


def test_an_equivalent_may_be_negative_and_then_gets_a_passive_circuit(hpf, tmp_path):
    data = grid(load_kw=50, equivalent=True, x_percent=-3, r_percent=-1)
    data["sources"][0]["node"] = "S"
    link = {"name": "Z", "from": "S", "to": "A", "equivalent": True, "r_ohm": -0.1 * BASE_OHM}
    data["impedances"] = [link]
    result = solved(data)
    gain = result.voltage("B")[5, 0] / result.voltage("S")[5, 0]
    assert gain == pytest.approx(2 / (2 - 0.11 - 0.15j))
    printed = " ".join(hpf("verify", write_case(tmp_path / "case.yaml", data)).stdout.split())
    assert "'T'" in printed and "'Z'" in printed and "negative resistance" in printed


@pytest.mark.parametrize(
    ("second", "keys", "message"),
    [
        ({}, {"x_percent": -3}, "unless `equivalent`"),
        ({}, {"r_percent": -1}, "unless `equivalent`"),
        ({}, {"equivalent": True, "x_percent": 0, "r_percent": 0}, "both zero"),
        ({}, {"rm0_percent": 5}, "goes with xm0_percent"),
        ({}, {"x0_13_percent": 5}, "goes with a third winding"),
        ({}, {"leakage_share": 0.5, "magnetising_split": True}, "only one of"),
        ({"shift_deg": 5}, {"constant_xr": True}, "only one of"),
        ({"neutral_r_ohm": 5}, {"vector_group": "YNy0"}, "star point that is connected"),
    ],
)
def test_keys_that_do_not_fit_are_refused(second, keys, message):
    with pytest.raises(hpfcli.InputError, match=message):
        case_of(grid(second, **keys))
