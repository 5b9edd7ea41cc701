"""Diode rectifiers in the decoupled method, the linearised studies and the simulation."""

import csv
import json

import numpy as np
import pytest
from helpers import CASES, LAG, bundled, on_one_source, solved, write_case

from hpfcli.progress import ignore_progress
from hpfcli.studies.contributions import contributions
from hpfcli.studies.scan import scan
from hpfcli.studies.screen import screen_stability, screen_warnings
from hpfcli.studies.stability import assess_stability

DRIVE = {"p_kw": 40, "ac_choke_percent": 3}
BACKGROUND = bundled("factory")["spectra"]["background"]


def test_a_fixed_spectrum_is_right_for_one_rectifier_and_overstates_two():
    data = on_one_source(DRIVE, BACKGROUND, z_ohm=0.1)
    coupled, decoupled = solved(data), solved(data, "decoupled")
    assert decoupled.current("R") == pytest.approx(coupled.current("R"), abs=1e-3)
    assert decoupled.voltage("A") == pytest.approx(coupled.voltage("A"), abs=1e-3)
    data["rectifiers"].append(data["rectifiers"][0] | {"name": "S"})
    assert solved(data, "decoupled").current_thd("R") > solved(data).current_thd("R") + 2


@pytest.mark.parametrize("pulses", [6, 12])
@pytest.mark.parametrize("to_phases", ["abc", "acb"])
def test_a_fixed_spectrum_keeps_its_power_on_unbalanced_or_crossed_phases(pulses, to_phases):
    data = on_one_source(DRIVE | {"node": "B", "pulses": pulses}, z_ohm=0.1)
    data["switches"] = [{"from": "A", "to": "B", "phases": "abc", "to_phases": to_phases}]
    alone = solved(data).power("R")
    data["loads"] = [{"name": "L", "node": "A", "phases": "a", "p_kw": 50}]
    assert solved(data, "decoupled").power("R") == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "h", "component", "tolerance"),
    [
        ({}, 5, "negative", 1e-3),
        ({}, 3, "positive", 1e-3),
        ({"p_kw": 5, "rated_kw": 40}, 7, "positive", 1e-3),
        ({"ac_choke_percent": 0, "dc_choke_percent": 5}, 4, "positive", 1e-3),
        # At its far sidebands a bridge sees the grid alone, and none of the other bridges.
        ({"pulses": 12}, 5, "negative", 0.04),
        ({"p_kw": 10, "phases": "a"}, 3, "positive", 0.02),
    ],
    ids=str,
)
def test_scan_is_the_slope_between_full_solves(keys, h, component, tolerance):
    """A small EMF behind the source's impedance is a small current into the node. The mean over
    four angles drops the rectifier's own emission, and the mirrored answer that a scan omits."""
    z_ohm, percent = 0.15, 0.02
    turn = LAG if component == "positive" else LAG.conj()

    def voltage(angle_deg):
        row = {"h": h, "percent": percent, "angle_deg": angle_deg, "sequence": component}
        result = solved(on_one_source(DRIVE | keys, [row], z_ohm=z_ohm, r_over_x=0))
        return (result.voltage("A")[h] / turn).mean() * np.exp(-1j * np.radians(angle_deg))

    source_ohm = 1j * h * z_ohm
    slope = np.mean([voltage(angle) for angle in (0, 90, 180, 270)]) / (2.3 * percent) * source_ohm
    result = solved(on_one_source(DRIVE | keys, z_ohm=z_ohm, r_over_x=0))
    (scanned,) = scan(result, "A", np.array([50.0 * h]), ignore_progress).impedances["A"][component]
    assert abs(scanned - slope) < tolerance * abs(slope - source_ohm)


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_contributions_add_up(method):
    data = bundled("rectifier-single")
    data["rectifiers"].append({"name": "drive", "node": "N1", "p_kw": 9, "pulses": 12})
    result = solved(data, method)
    for h in (3, 5, 23):
        found = contributions(result, "N1", h)
        assert found.kinds.count("rectifier") == 3
        assert found.shares.sum(axis=0) == pytest.approx(result.voltage("N1")[h], abs=1e-5)


@pytest.mark.parametrize(("r_ohm", "stable"), [(0.05, False), (1.5, True)])
def test_the_dc_link_rings_as_its_averaged_circuit_does(r_ohm, stable):
    """A constant power is a negative conductance, which a large choke cannot damp."""
    henry, farad, watts = 20e-3, 1e-3, 10e3
    unit = {"p_kw": 10, "l_ac_mh": 0.05, "r_ac_ohm": 0, "l_dc_mh": 20, "r_dc_ohm": r_ohm}
    result = solved(on_one_source(unit | {"c_dc_uf": 1e6 * farad}, z_ohm=1e-5))
    overlap_ohm = 6 * 50 * 0.05e-3
    conductance = -watts / result.dc_voltage("R")[0].real ** 2
    henry += 2 * 0.05e-3
    averaged = [[-(r_ohm + overlap_ohm) / henry, -1 / henry], [1 / farad, -conductance / farad]]
    root = np.linalg.eigvals(averaged)[0]
    found = assess_stability(result, ignore_progress)
    assert found.stable == stable
    assert found.modes[0].real_per_s == pytest.approx(root.real, rel=0.01)
    assert found.modes[0].frequency_hz == pytest.approx(abs(root.imag) / (2 * np.pi), rel=0.01)
    assert "R" in next(iter(found.modes[0].elements))
    assert screen_stability(result)["R"] == pytest.approx(found.modes[0].real_per_s, rel=0.01)
    assert any("rectifier 'R'" in text for text in screen_warnings(result)) != stable


def test_the_simulation_switches_to_the_same_result(hpf, tmp_path):
    document = json.loads(hpf("verify", CASES / "rectifier-single.yaml", "--json").stdout)
    assert document["passed"] and document["e_abs_pu"] < 1e-3
    with (tmp_path / "results/rectifier-single/kpi_by_kind.csv").open() as file:
        kinds = {row["kind"] for row in csv.DictReader(file) if row["quantity"] == "dc_voltage"}
    assert kinds == {"rectifier"}


def test_a_swept_choke_replaces_the_nameplates(hpf, tmp_path):
    write_case(tmp_path / "c.yaml", on_one_source(DRIVE))
    vary = [{"field": "rectifiers.R.l_ac_mh", "values": [0.1, 0.6]}]
    write_case(tmp_path / "s.yaml", {"case": "c.yaml", "vary": vary})
    hpf("sweep", "s.yaml", "--jobs", 1, "--no-plot")
    with (tmp_path / "results/s/sweep.csv").open() as file:
        small, large = (float(row["voltage_thd_percent"]) for row in csv.DictReader(file))
    assert small > 1.2 * large


@pytest.mark.parametrize(
    "arguments", [("run", "--solver", "newton"), ("admittance", "--converter", "drive")], ids=str
)
def test_what_cannot_take_a_rectifier_names_it(hpf, arguments):
    command, *options = arguments
    refusal = hpf(command, CASES / "rectifier-choke.yaml", *options, code=2).stderr
    assert "rectifier 'drive'" in refusal


def test_a_verdict_knows_that_rectifiers_distort(hpf, tmp_path):
    for spectrum in (None, BACKGROUND):
        path = write_case(tmp_path / "c.yaml", on_one_source(DRIVE, spectrum))
        text = " ".join(hpf("limits", path, "--standard", "en50160").stdout.split())
        assert "Nothing in the case distorts" not in text
        assert ("Its rectifiers emit beyond that" in text) == bool(spectrum)


def test_a_verdict_promises_nothing_of_open_angles(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", on_one_source(DRIVE, [{"h": 5, "percent": 2}]))
    text = " ".join(hpf("limits", path, "--standard", "en50160").stdout.split())
    assert "that was not checked" in text and "no others would change" not in text
