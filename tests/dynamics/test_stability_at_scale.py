"""`hpf stability` on grids that are too large for a monodromy matrix."""

import json

import pytest
from helpers import bundled, one_converter, solved, write_case

from benchmarks import stability as benchmark
from hpfcli.dynamics import modes
from hpfcli.dynamics.periodic import PeriodicSystem
from hpfcli.dynamics.sidebands import winding
from hpfcli.progress import ignore_progress
from hpfcli.studies.stability import assess_stability, stability_of
from tests.sweep.test_sweep import search_for

MANY = 101


def crowd(p_kw, z_ohm, r_over_x, count=MANY):
    """Like converters on one node. Swinging together, each sees `z_ohm`; otherwise nothing."""
    data = one_converter(p_kw, 0, z_ohm / count, r_over_x)
    data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(count)]
    return data


def assessed(method, data, count):
    system = PeriodicSystem(solved(data).solution)
    return stability_of(system, method(system, count, ignore_progress), count)


def test_many_converters_grow_together_where_each_alone_is_stable(hpf, tmp_path):
    data = crowd(-15, 0.2, 0.3)
    found = json.loads(
        hpf("stability", write_case(tmp_path / "c.yaml", data), "--json", code=1).stdout
    )
    assert (found["outcome"], found["stable"], found["modes_by"]) == (
        "unstable",
        False,
        "sidebands",
    )
    assert found["max_real_per_s"] == pytest.approx(116.37, rel=1e-3)  # one alone on 0.2 ohm
    assert (found["growing_count"], found["growing_bound"]) == (2, "exactly")
    assert max(found["modes"][0]["elements"].values()) < 0.1
    assert assess_stability(solved(data | {"ciders": data["ciders"][:1]}), ignore_progress).stable


@pytest.mark.validate
def test_equal_modes_are_all_counted():
    """With no damping, each filter's resonance grows by itself."""
    data = bundled("inverter-resonant")
    data["cider_types"]["pv"]["current_control"]["damping_ohm"] = 0
    data["sources"][0] |= {"z_ohm": 1e-7, "spectrum": None}
    one = assessed(modes.by_monodromy, data, 1)
    data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(40)]
    many = assess_stability(solved(data), ignore_progress, 1)
    assert many.growing_count == 40 * one.growing_count > 0
    assert many.max_real_per_s == pytest.approx(one.max_real_per_s, rel=1e-2)


@pytest.mark.parametrize("method", [modes.by_monodromy, modes.by_sidebands])
def test_direct_currents_in_loads_come_last_and_raise_no_alarm(method):
    data = one_converter(50, 16.4, 0.1, 1)
    load = {"node": "N1", "pf": 0.9, "harmonic_model": "parallel"}
    data["loads"] = [load | {"name": f"Z{i}", "p_kw": 3 + i} for i in range(6)]  # lossless loops
    found = assessed(method, data, 3)
    assert found.stable and found.growing_count == 0 and found.max_real_per_s == 0
    leaders = [next(iter(mode.elements)).split()[0] for mode in found.modes]
    assert leaders == ["converter", "converter", "load"]
    assert "Direct currents in coils aside" in found.verdict
    assert assessed(method, data, 1).max_real_per_s == 0


def test_an_ideal_source():
    found = assessed(modes.by_sidebands, one_converter(-15, 0, 0, 1), 1)
    assert found.stable and found.max_real_per_s == pytest.approx(-83.87, rel=2e-3)


def test_what_cannot_be_decided_is_not_stable(hpf, tmp_path, monkeypatch):
    path = write_case(tmp_path / "c.yaml", crowd(-15, 0.03, 0.01))
    monkeypatch.setattr(winding, "_LARGEST_CHANGE", 1e-3)
    monkeypatch.setattr(winding, "_MOST_POINTS", (0, 0))
    found = json.loads(hpf("stability", path, "--json", "--modes", 1, code=1).stdout)
    assert (found["stable"], found["outcome"]) == (False, "undecided")
    assert found["verdict"].startswith("Undecided: ")


@pytest.mark.parametrize(
    ("count", "rectifiers", "words"),
    [
        (2501, [], "2,501 converters, and its limits are 200,000 states and 2,500 converters"),
        (100, [{"name": "R", "node": "N1", "p_kw": 5}], "with rectifiers its limits are 5,000"),
    ],
)
def test_past_the_limits_it_refuses_before_the_solve(hpf, tmp_path, count, rectifiers, words):
    data = crowd(-15, 1e4, 1, count) | {"rectifiers": rectifiers}  # it has no solution
    refusal = hpf("stability", write_case(tmp_path / "c.yaml", data), code=2).stderr
    assert words in " ".join(refusal.split())


@pytest.mark.validate
def test_hosting_capacity_is_confirmed_by_the_modes_of_many_converters(hpf, tmp_path):
    alone = search_for(hpf, tmp_path, one_converter(-15, 0, 0.05, 0.3))
    many = search_for(hpf, tmp_path, crowd(-15, 0.05, 0.3), tolerance=0.1)
    assert many["binds"] == "stability" and "screen alone" not in many["message"]
    assert float(many["scale"]) == pytest.approx(float(alone["scale"]), rel=0.1)


@pytest.mark.parametrize("seed", [16, pytest.param(19, marks=pytest.mark.validate)])
def test_random_grids_against_the_monodromy_matrix(seed):
    found = benchmark.compare(benchmark.random_grid(seed))
    assert found.sidebands.outcome == found.monodromy.outcome
    assert found.sidebands.growing_count == found.monodromy.growing_count
    assert found.listed_error < 1e-2
    ours, theirs = found.sidebands.modes[0], found.monodromy.modes[0]
    leader, share = next(iter(theirs.elements.items()))
    assert ours.elements[leader] == pytest.approx(share, abs=0.05)


@pytest.mark.validate
def test_a_mode_that_only_the_distortion_pumps_is_not_called_stable():
    """With the gains' means it decays by 3 1/s. Their eighth harmonic makes it grow."""
    data = benchmark.random_grid(3006)
    data["sources"][0]["z_ohm"] = 0.150246
    assert assessed(modes.by_monodromy, data, 2).max_real_per_s > 1
    assert not assessed(modes.by_sidebands, data, 2).stable
