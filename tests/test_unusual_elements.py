"""Sources and lines with a negative sequence of their own, sources in series, and four windings."""

import numpy as np
import pytest
from helpers import case_of, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli

LOAD = {"name": "L", "node": "A", "p_kw": 52.9 * 3, "voltage_v": 230}  # one ohm a phase
UNBALANCE = {"u": [{"h": 1, "percent": 10, "sequence": "negative"}]}
SEQUENCES = {"r1_ohm_per_km": 0.2, "x1_ohm_per_km": 0.3, "r0_ohm_per_km": 0.5, "x0_ohm_per_km": 1}
NEGATIVE = np.exp(-2j * np.pi / 3 * np.arange(3)) / 3
OHMS = st.floats(0.01, 2)


def four_windings(**changes):
    """Windings 2 to 4 have 4, 6 and 8 per cent of their own, beyond the first one's 2."""
    windings = [{"node": node, "voltage_ll_v": 400} for node in "ABCD"]
    further = [{"between": [i, 4], "x_percent": x} for i, x in ((1, 10), (2, 12), (3, 14))]
    entry = {"name": "T", "rated_kva": 160, "windings": windings, "further_pairs": further}
    return entry | {"x_percent": 6, "x13_percent": 8, "x23_percent": 10} | changes


@given(OHMS, OHMS, OHMS, OHMS)
def test_negative_sequence_divides_over_its_own_impedances(r_source, x_source, r_line, x_line):
    result = solved(
        {
            "spectra": UNBALANCE,
            "sources": [source(node="S", spectrum="u", r2_ohm=r_source, x2_ohm=x_source)],
            "line_types": {"t": SEQUENCES | {"r2_ohm_per_km": r_line, "x2_ohm_per_km": x_line}},
            "lines": [{"from": "S", "to": "A", "type": "t", "length_m": 1000}],
            "loads": [LOAD],
        }
    )
    expected = 23 / complex(1 + r_source + r_line, x_source + x_line)
    assert result.voltage("A")[1] @ NEGATIVE == pytest.approx(expected)


def test_source_in_series_adds_its_emf():
    booster = source(name="boost", voltage_ln_v=20, to_phases=[5, 6, 7])
    link = {"from": "A", "to": "S", "phases": [5, 6, 7], "to_phases": "abc"}
    result = solved({"sources": [booster, source(node="S")], "switches": [link], "loads": [LOAD]})
    own = 0.05 * complex(0.5, 1) / np.hypot(0.5, 1)
    assert result.voltage("A")[1, 0] == pytest.approx(250 / (1 + 2 * own))
    assert not result.warnings


def test_split_phase_source_has_opposite_phases():
    supply = source(phases="ab", voltage_ln_v=120, phase_step_deg=180, spectrum="s")
    result = solved({"spectra": {"s": [{"h": 3, "percent": 5}]}, "sources": [supply]})
    assert result.voltage("A")[[1, 3]] == pytest.approx(np.array([[120, -120], [6, -6]]))


def test_fourth_winding_shares_the_first_ones_leakage():
    load = {"name": "L", "node": "D", "p_kw": 160, "voltage_ll_v": 400}
    grid = source(z_ohm=0, r_over_x=None)
    result = solved({"sources": [grid], "transformers": [four_windings()], "loads": [load]})
    assert result.voltage("D")[1, 0] == pytest.approx(230 / (1 + 0.1j))
    assert result.voltage("B")[1, 0] == pytest.approx(230 * (1 + 0.08j) / (1 + 0.1j))


def test_their_lumped_circuits_verify(hpf, tmp_path):
    leaky = {"r_ohm_per_km": [[0.3]], "x_ohm_per_km": [[0.2]], "g_us_per_km": [[5e4]]}
    data = {
        "max_harmonic": 7,
        "spectra": {"u": [*UNBALANCE["u"], {"h": 5, "percent": 4}]},
        "sources": [source(node="S", spectrum="u", r2_ohm=0.025, x2_ohm=0.03)],
        "line_types": {"t": SEQUENCES | {"r2_ohm_per_km": 0.21, "x2_ohm_per_km": 0.2}, "g": leaky},
        "lines": [
            {"from": "S", "to": "A", "type": "t", "length_m": 100},
            {"from": "A", "to": "E", "type": "g", "length_m": 500},
        ],
        "transformers": [four_windings()],
        "loads": [LOAD | {"name": node, "node": node, "p_kw": 20} for node in "BCD"],
    }
    hpf("verify", write_case(tmp_path / "case.yaml", data))
    result = solved(data)
    ratio = result.voltage("E")[1, 0] / result.voltage("A")[1, 0]
    assert ratio == pytest.approx(1 / (1 + (0.15 + 0.1j) * 0.0125))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": [source(r2_ohm=1)]}, "r2_ohm and x2_ohm go together"),
        ({"sources": [source(r0_ohm=1, x0_ohm=1, z0_ohm=1)]}, "only one of r0_ohm and z0_ohm"),
        ({"sources": [source(phases="a", r2_ohm=1, x2_ohm=1)]}, "for three phases"),
        ({"sources": [source(to_phases="ab")]}, "one conductor for each phase"),
        ({"sources": [source(to_phases="acb")]}, "starts and ends on the same"),
        ({"line_types": {"t": SEQUENCES | {"x2_ohm_per_km": 1}}}, "go together"),
        ({"line_types": {"t": {"r_ohm_per_km": [[-1]], "x_ohm_per_km": [[1]]}}}, "is negative"),
        ({"transformers": [four_windings(further_pairs=[])]}, "these pairs: 1-4, 2-4, 3-4"),
    ],
)
def test_bad_keys_are_refused(changes, message):
    with pytest.raises(hpfcli.InputError, match=message):
        case_of({"sources": [source()]} | changes)
