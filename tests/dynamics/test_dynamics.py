"""`hpf verify`, `hpf stability` and the screen."""

import csv
import json

import numpy as np
import pytest
from helpers import CASES, EXPECTED, bundled, one_converter, phasors_in, solved, source, write_case
from scipy.linalg import expm

from hpfcli.dynamics.periodic import PeriodicSystem
from hpfcli.progress import ignore_progress
from hpfcli.studies.screen import screen_stability
from hpfcli.studies.stability import assess_stability
from tests.grid.test_elements import DEVICE, everything

REFERENCE = [
    ((50, 16.4, 0.195, 6.207), -97.07),
    ((-15, 0, 0.0001, 1), -83.87),
    ((-15, 0, 0.2, 0.3), 116.37),
    ((-50, 0, 0.195, 6.207), 382.7),
]


def modes_of(data, count=10):
    return assess_stability(solved(data), ignore_progress, count).modes


# test_ieee14.py verifies ieee14.
# Switching diodes are simulated less exactly, in test_rectifiers_studies.py.
LUMPED_CASES = [
    path
    for path in sorted(CASES.glob("*.yaml"))
    if path.stem != "ieee14" and "rectifiers" not in bundled(path.stem)
]


@pytest.mark.parametrize("path", LUMPED_CASES, ids=lambda path: path.stem)
def test_bundled_case_verifies(hpf, tmp_path, path):
    document = json.loads(hpf("verify", path, "--json").stdout)
    assert document["e_abs_pu"] < 1e-6
    assert document["e_arg_mrad"] < 1
    with (tmp_path / "results" / path.stem / "kpi.csv").open() as file:
        assert max(float(row["e_abs_pu"]) for row in csv.DictReader(file)) == document["e_abs_pu"]


@pytest.mark.parametrize("method", ["coupled", "dc-excluded"])
def test_simulation_meets_the_independent_reference(hpf, tmp_path, method):
    assert "Passed" in hpf("verify", CASES / "resource.yaml", "--method", method).stdout
    simulated = phasors_in(tmp_path / "results/resource/time-domain/spectra.csv")
    reference = phasors_in(EXPECTED / f"resource.{method}.csv")
    assert max(abs(simulated[key] - value) for key, value in reference.items()) < 1e-5


def test_every_lumped_element_verifies(hpf, tmp_path):
    hpf("verify", write_case(tmp_path / "all.yaml", everything()))


def test_decoupled_shows_its_error(hpf):
    path = CASES / "resource.yaml"
    assert "Failed" in hpf("verify", path, "--method", "decoupled", code=1).stdout
    hpf("verify", path, "--method", "decoupled", "--tolerance", 0.1)


def test_a_simulation_cut_short_has_not_settled(hpf, tmp_path):
    outcome = hpf("verify", CASES / "resource.yaml", "--max-periods", 7, code=1)
    assert "did not settle" in outcome.stderr
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("case", "solver", "count"),
    [("cigre-lv", "fast", 100), ("plant", "fast", 10), ("resource", "newton", 5)],
)
def test_random_starts(hpf, case, solver, count):
    printed = hpf(
        "verify", CASES / f"{case}.yaml", "--random-starts", count, "--solver", solver, "--json"
    )
    starts = json.loads(printed.stdout)["random_starts"]
    assert starts["same_solution"] == count
    assert starts["largest_difference_pu"] > 0  # else they were not different starts


@pytest.mark.parametrize(("setting", "rate"), REFERENCE)
def test_reference_exponents(hpf, tmp_path, setting, rate):
    path = write_case(tmp_path / "one.yaml", one_converter(*setting))
    hpf("stability", path, code=int(rate > 0))
    document = json.loads((tmp_path / "results/one/stability.json").read_text())
    assert document["max_real_per_s"] == pytest.approx(rate, rel=1e-3)
    assert document["stable"] == (rate < 0)
    assert next(iter(document["modes"][0]["elements"])) == "converter C1"
    assert screen_stability(solved(one_converter(*setting)))["C1"] == pytest.approx(rate, rel=1e-3)
    assert ("hpf stability" in hpf("run", path).stderr) == (rate > 0)
    assert ("diverged" in hpf("verify", path, code=int(rate > 0)).stderr) == (rate > 0)


@pytest.mark.parametrize(("p_kw", "stable"), [(-3, True), (-25, False)])
def test_several_converters_diverge_where_the_exponents_say(hpf, tmp_path, p_kw, stable):
    data = bundled("cigre-lv")
    for cider in data["ciders"]:
        cider.update(s_kva=None, pf=None, p_kw=p_kw)
    path = write_case(tmp_path / "charging.yaml", data)
    hpf("stability", path, code=int(not stable))
    assert ("diverged" in hpf("verify", path, code=int(not stable)).stderr) != stable
    assert ("hpf stability" in hpf("run", path).stderr) != stable


def test_modes_of_an_rlc_circuit():
    bank = {"name": "C", "node": "A", "kvar": 100}
    r, x, x_c = 0.03, 0.04, 3 * 230**2 / 100e3
    root = 100 * np.pi * np.roots([x, r, x_c])[0]
    mode = modes_of({"sources": [source(r_over_x=0.75)], "capacitors": [bank]})[0]
    assert mode.real_per_s == pytest.approx(root.real)
    assert mode.frequency_hz == pytest.approx(abs(root.imag) / (2 * np.pi))


def test_slow_and_fast_modes_against_matrix_exponentials():
    """With a capacitance at every node there is no algebraic unknown, so `expm` can be used."""
    data = bundled("resource")
    data["line_types"] = bundled("mixed")["line_types"]
    data["cider_types"] = bundled("mixed")["cider_types"]
    data["sources"][0].update(z_ohm=0.05, r_over_x=0.3)
    data["lines"] = [{"from": "N1", "to": "N2", "type": "UG1", "length_m": 400}]
    data["loads"] = [{"name": "Z", "node": "N2", "p_kw": 40, "pf": 0.7, "phase_weights": [3, 2, 1]}]
    data["ciders"] = [{"name": "C", "node": "N2", "type": "l20", "p_kw": 18}]
    result = solved(data)
    system, steps = PeriodicSystem(result.solution), 4000
    (jacobians,) = system.jacobians((np.arange(steps) + 0.5) * 0.02 / steps)
    e, monodromy = system.e.toarray(), np.eye(system.size)
    for jacobian in jacobians.swapaxes(0, 1):
        a = (system.grid_rows + system.converter_rows([jacobian])).toarray()
        monodromy = expm(np.linalg.solve(e, a) * 0.02 / steps) @ monodromy
    multipliers = np.linalg.eigvals(monodromy)
    rates = np.sort(np.log(abs(multipliers[multipliers.imag >= 0])) / 0.02)[::-1]
    modes = assess_stability(result, ignore_progress, 6).modes
    assert max(mode.frequency_hz for mode in modes) > 10e3
    assert [mode.real_per_s for mode in modes] == pytest.approx(rates[:6], rel=2e-3)


def test_stability_takes_every_lumped_element():
    assert modes_of(everything())[0].real_per_s < -1


@pytest.mark.parametrize("command", ["verify", "stability"])
def test_fits_and_what_has_no_dynamics_are_named(hpf, tmp_path, command):
    data = bundled("plant") | {"devices": [DEVICE | {"node": "hall"}]}
    data["line_types"]["cable"]["skin_effect"] = True
    printed = " ".join(hpf(command, write_case(tmp_path / "c.yaml", data)).stdout.split())
    assert "The coupling between orders of device 'D' has no dynamics" in printed
    assert "(line 'busbar-hall', order" in printed
