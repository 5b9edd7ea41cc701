"""The circuits that `verify` and `stability` fit to elements which have none."""

import json
from copy import deepcopy

import numpy as np
import pytest
from helpers import ROOT, bundled, one_converter, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import feeders
from hpfcli.dynamics import synthesis
from hpfcli.dynamics.circuit import LumpedGrid
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.dynamics.synthesis import distributed_line, fitted_circuit, relative_errors
from hpfcli.grid.branches import Circuit
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify
from tests.grid.test_elements import DEVICE

FEEDERS = ROOT.parent / "shared" / "feeders"
ORDERS = np.arange(1.0, 51)
PLAIN = {"r1_ohm_per_km": 0.2, "r0_ohm_per_km": 0.4, "x1_ohm_per_km": 0.3, "x0_ohm_per_km": 1.2}
OVERHEAD = PLAIN | {"earth_return": {}}


def behind_a_line(kind, name="inverter", length_m=150):
    data = deepcopy(bundled(name))
    data["line_types"] = {"feeder": kind}
    data["lines"] = [
        {"name": "L", "from": "N1", "to": "N2", "type": "feeder", "length_m": length_m}
    ]
    data["ciders"] = [each | {"node": "N2"} for each in data["ciders"]]
    return data


def grid_of(data):
    network = solved(data).solution.network
    return LumpedGrid(network, network.passive)


def assert_passive(circuit):
    """The energy `x' b x + u' c u` is never negative, and only the ports can raise it."""
    for matrix in (circuit.g, circuit.c, circuit.b, circuit.a + circuit.a.swapaxes(1, 2)):
        size = abs(matrix).max(initial=0)
        assert abs(matrix - matrix.swapaxes(1, 2)).max(initial=0) <= 1e-12 * size
        assert np.linalg.eigvalsh(matrix).min(initial=0) >= -1e-12 * size


@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_a_fit_is_passive_whatever_the_data(seed, size, in_series):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(3, size, size)) + 1j * rng.normal(size=(3, size, size))
    orders = ORDERS[:12]
    table = np.tensordot(np.vander(orders / 12, 3), rows, 1) + np.eye(size) * rng.uniform(0, 2)
    assert_passive(fitted_circuit(orders, table, in_series))


@pytest.mark.parametrize("in_series", [True, False])
def test_a_resonant_circuit_is_found_again_between_its_orders(in_series):
    def law(h):
        tank = 1 / (0.2 + 1j * (h / 4 - 30 / h))
        value = 0.5 + 0.02j * h + tank
        return (1 / value if in_series else value)[:, None, None]

    circuit = fitted_circuit(ORDERS, law(ORDERS), in_series)
    between = np.geomspace(0.5, 80, 300)
    assert relative_errors(circuit, between, law(between)).max() < 0.01
    assert np.count_nonzero(np.diagonal(circuit.b[0])) <= 3


def test_an_earth_return_takes_few_states_and_one_fit_for_all_its_lines():
    data = behind_a_line(OVERHEAD)
    data["lines"] += [data["lines"][0] | {"name": f"L{i}", "length_m": 90 + i} for i in range(9)]
    synthesis._fitted_once.cache_clear()
    (fit,) = grid_of(data).fits.circuits
    assert synthesis._fitted_once.cache_info().misses == 1
    assert len(fit.elements) == 10
    assert fit.states <= 6
    assert fit.error < 0.01


@pytest.mark.parametrize("half_waves", [0.02, 0.4, 3])
def test_a_long_line_has_the_telegraphers_two_port(half_waves):
    r, x = 10.0, 30.0
    b = (half_waves * np.pi / 50) ** 2 / x
    series = Circuit.series(np.full((1, 1, 1), r), np.full((1, 1, 1), x))
    circuit = distributed_line(series, np.full((1, 1), 1j * b), 50)
    z = r + 1j * ORDERS * x
    gamma = np.sqrt(z * 1j * ORDERS * b)
    near, across = gamma / (z * np.tanh(gamma)), -gamma / (z * np.sinh(gamma))
    exact = np.moveaxis(np.array([[near, across], [across, near]]), -1, 0)
    assert relative_errors(circuit, ORDERS, exact).max() < 0.03
    assert_passive(circuit)


def every_law():
    data = behind_a_line(OVERHEAD | {"skin_effect": True})
    data["sources"][0]["per_order"] = [{"h": 13, "r_ohm": 0.2, "x_ohm": 1.0}]
    cable = PLAIN | {"c1_nf_per_km": 300, "c0_nf_per_km": 200}
    data["line_types"] |= {
        "long": cable | {"long_line": True, "earth_return": {}},
        "table": cable | {"per_order": [cable | {"h": 9, "r1_ohm_per_km": 0.5} | _reactances(8)]},
        # As OpenDSS makes a switch: the earth return turns its reactance negative.
        "switch": {f"{x}{s}_ohm_per_km": 1e-4 for x in "rx" for s in "01"} | {"earth_return": {}},
    }
    data["lines"] += [
        {"from": "N2", "to": "N3", "type": "switch", "length_m": 1},
        {"from": "N3", "to": "N4", "type": "table", "length_m": 100},
        {"from": "M1", "to": "M2", "type": "long", "length_m": 2000},
    ]
    windings = [{"node": "M1", "voltage_ll_v": 1000}, {"node": "N1", "voltage_ll_v": 400}]
    data["transformers"] = [
        {"name": "T", "rated_kva": 100, "uk_percent": 5, "r_percent": 1, "vector_group": "YNd1"}
        | {"constant_xr": True, "windings": windings}
    ]
    rows = [{"h": 5, "r_ohm": 4, "x_ohm": 5}, {"h": 9, "r_ohm": 8, "x_ohm": 6}]
    data["loads"] = [
        {"name": "Z", "node": "N4", "p_kw": 15, "pf": 0.9, "per_order": rows},
        {"name": "Y", "node": "M2", "p_kw": 5, "pf": 0.9},
    ]
    data["devices"] = [DEVICE | {"node": "N4"}]
    return data


def _reactances(factor):
    return {key: factor * value for key, value in PLAIN.items() if key.startswith("x")}


def test_every_law_verifies_at_the_usual_tolerance_and_is_reported(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", every_law())
    document = json.loads(hpf("verify", path, "--json", "--no-plot").stdout)
    assert document["tolerance_pu"] == 1e-6
    assert document["remainder_pu"] > 100 * document["tolerance_pu"]
    kinds = {fit["kind"] for fit in document["fitted_circuits"]}
    assert kinds == {"line", "source", "transformer", "load", "device"}
    assert document["devices_with_static_coupling"] == ["D"]
    for each in grid_of(every_law()).stand_ins:
        assert_passive(each.circuit)


def test_the_remainder_does_not_hide_a_wrong_result():
    """The result is of an earth whose resistance is 2 % off, which is about the fit's own error."""

    def with_earth(ohms):
        kind = PLAIN | {"earth_return": {"rg_ohm_per_km": ohms}}
        return solved(behind_a_line(kind, "inverter-single", 300))

    right, wrong = with_earth(0.05), with_earth(0.051)
    assert verify(right, ignore_progress).e_abs_pu < 1e-8
    assert not verify(Result(wrong.solution, "coupled", "fast", right.case), ignore_progress).passed


def test_direct_currents_from_even_harmonics_get_their_remainder_too():
    data = behind_a_line(OVERHEAD | {"skin_effect": True}, "inverter-single")
    data["spectra"]["background"].append({"h": 2, "percent": 1.5})
    assert verify(solved(data), ignore_progress).e_abs_pu < 1e-8


def test_the_earth_return_damps_a_resonance_as_its_law_says():
    """In the zero sequence `Z(s) + 1 / (s C) = 0`, with Carson's `Z`, whose slope has a `ln s`."""
    data = {
        "line_types": {"feeder": OVERHEAD},
        "sources": [source(z_ohm=1e-6)],
        "lines": [{"from": "A", "to": "B", "type": "feeder", "length_m": 1000}],
        "capacitors": [{"name": "K", "node": "B", "kvar": 1.5}],
    }
    x_c, rg = 3 * 230**2 / 1.5e3, np.pi**2 * 50 * 1e-4

    def loop(s):
        return 0.4 + 1.2 * s - 3 * rg * (1 + 2 / np.pi * s * np.log(s)) + x_c / s

    s = 10j
    for _ in range(20):
        s -= loop(s) * 1e-6 / (loop(s + 1e-6) - loop(s))
    modes = assess_stability(solved(data), ignore_progress).modes
    found = min(modes, key=lambda mode: abs(mode.frequency_hz - 50 * s.imag))
    assert found.frequency_hz == pytest.approx(50 * s.imag, rel=0.005)
    assert found.real_per_s == pytest.approx(100 * np.pi * s.real, rel=0.05)


def test_an_unstable_converter_behind_a_fitted_line_diverges():
    data = one_converter(-15, 0, 0.1, 0.3) | {"line_types": {"feeder": OVERHEAD}}
    data["lines"] = [{"from": "N1", "to": "N2", "type": "feeder", "length_m": 350}]
    data["ciders"][0]["node"] = "N2"
    with pytest.raises(SimulationError, match="diverged"):
        verify(solved(data), ignore_progress)


def test_a_negative_zero_sequence_of_a_source_is_no_instability():
    """OpenDSS gives one where the single-phase fault level is far above the three-phase one."""
    data = behind_a_line(PLAIN | {"c1_nf_per_km": 300, "c0_nf_per_km": 200})
    data["sources"][0].update(r0_ohm=-0.01, x0_ohm=-0.03)
    result = solved(data)
    assert assess_stability(result, ignore_progress, 1).stable
    assert verify(result, ignore_progress).passed


def test_a_negative_resistance_is_named():
    table = [{"h": 5, "g_s": 0.2, "b_s": -0.1}, {"h": 7, "g_s": -0.1, "b_s": -0.1}]
    data = {"sources": [source()], "devices": [{"name": "D", "node": "A", "table": table}]}
    fits = grid_of(data).fits
    assert fits.circuits[0].active_orders == [7]
    assert "negative resistance is not checked" in fits.note


@pytest.mark.validate
@pytest.mark.skipif(not FEEDERS.is_dir(), reason="the public feeders are not beside the checkout")
@pytest.mark.parametrize("name", ["ieee13", "ieee123-inverters"])
def test_public_feeders_verify_as_imported(hpf, tmp_path, name):
    pytest.importorskip("opendssdirect")
    printed = hpf("verify", feeders.build(FEEDERS, name, tmp_path), "--no-plot").stdout
    assert "Fitted circuits" in printed
