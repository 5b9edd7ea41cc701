"""The simulation where converters are too many for a dense matrix between them."""

import numpy as np
import pytest
from helpers import bundled, one_converter, solved, write_case

from benchmarks import grids
from benchmarks.simulation import outcomes
from benchmarks.stability import random_grid
from hpfcli import solving
from hpfcli.dynamics import reach, step_solver
from hpfcli.dynamics.simulation import Simulation, SimulationError
from hpfcli.progress import ignore_progress
from hpfcli.studies.verify import verify


def test_many_converters_of_several_kinds_verify():
    data = grids.generate(6) | {"max_harmonic": 13}
    kind = data["cider_types"]["lcl60"]
    data["cider_types"] = {"lcl60": kind, "larger": kind | {"rated_kva": 70}}
    for cider in data["ciders"][::3]:
        cider["type"] = "larger"
    assert verify(solved(data), ignore_progress).passed


def test_many_converters_grow_together_as_one_does_on_a_weaker_grid():
    count, data = 20, bundled("inverter") | {"spectra": {}, "max_harmonic": 7}
    data["cider_types"]["pv"]["dead_time_us"] = 0
    data["sources"][0].update(z_ohm=0.8 / count, spectrum=None)
    data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(count)]
    simulation = Simulation(solved(data).solution.network, ignore_progress)
    with pytest.raises(SimulationError):
        simulation.run(1e-9, 16)
    growth = np.log(simulation.changes[7:])
    assert 50 * np.polyfit(np.arange(len(growth)), growth, 1)[0] == pytest.approx(13.45, rel=0.1)


def test_a_bridge_beside_converters_that_are_not_in_its_dense_loop(monkeypatch):
    data = bundled("rectifier-single")
    converter = one_converter(20, 0, 0.1, 1)
    data["cider_types"] = converter["cider_types"]
    data["ciders"] = [converter["ciders"][0] | {"node": data["rectifiers"][0]["node"]}]
    data["sources"][0]["z_ohm"] = 0.05
    monkeypatch.setattr(step_solver, "_FEW_TERMINALS", 0)
    assert verify(solved(data), ignore_progress).passed


@pytest.mark.validate
def test_a_direct_current_that_creeps_in_a_load_does_not_fail_a_right_result():
    """It decays with 0.17 1/s, and leaves 1.3e-6 p.u. at order 2 when all looks settled."""
    assert outcomes(random_grid(10))[1] == "passed"


@pytest.mark.validate
def test_a_mode_that_grows_slowly_does_not_pass():
    result = solved(random_grid(4))  # +0.98 1/s
    with pytest.raises(SimulationError, match="did not settle"):
        Simulation(result.solution.network, ignore_progress).run(5e-9, 40)


def test_too_many_converters_are_refused_before_the_solve(hpf, tmp_path, monkeypatch):
    data = one_converter(0.1, 0, 0.001, 1)
    data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(2501)]
    monkeypatch.setattr(solving, "_finite_solution", None)
    refusal = hpf("verify", write_case(tmp_path / "c.yaml", data), code=2).stderr
    assert "2,501 converters, and its limit is 2,500" in " ".join(refusal.split())


def test_too_many_states_are_refused(hpf, tmp_path, monkeypatch):
    monkeypatch.setattr(reach, "MAX_STATES", 50)
    refusal = hpf("verify", write_case(tmp_path / "c.yaml", bundled("cigre-lv")), code=2).stderr
    assert "states, and its limit is 50" in " ".join(refusal.split())
