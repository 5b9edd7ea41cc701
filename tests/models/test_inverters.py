"""`model: inverter`, against ngspice, a second program's eigenvalues, and closed forms."""

import json

import numpy as np
import pytest
from helpers import (
    CASES,
    CIDER_TYPES,
    EXPECTED,
    bundled,
    largest_difference,
    phasors_in,
    random_grid,
    solved,
    source,
    write_case,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import hpfcli
from hpfcli.dynamics.simulation import Simulation, SimulationError
from hpfcli.progress import ignore_progress
from hpfcli.solvers.harmonic.coupled import solve_at
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.studies.screen import screen_stability
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify

NAMES = ["inverter", "inverter-resonant", "inverter-droop", "inverter-single"]
PV, BESS = (
    bundled("inverter")["cider_types"]["pv"],
    bundled("inverter-droop")["cider_types"]["bess"],
)
ROOF = bundled("inverter-single")["cider_types"]["roof"]
SPLIT_PHASE = {
    "name": "pole",
    "rated_kva": 50,
    "uk_percent": 2,
    "r_percent": 1,
    "windings": [
        {"node": "A", "phases": "a", "voltage_v": 7200},
        {"node": "house", "phases": "ab", "voltage_v": 240, "centre_tap": True},
    ],
}


def changed(name, z_ohm=None, clean=False, **keys):
    data = bundled(name)
    data["sources"][0] |= {"z_ohm": z_ohm} if z_ohm else {}
    data["sources"][0] |= {"spectrum": None} if clean else {}
    for kind in data["cider_types"].values():
        for key, value in keys.items():
            parts = (kind.get(part, {}) for part in ("filter", "current_control"))
            next((part for part in parts if key in part), kind)[key] = value
    return data


def alone(kind, volts=230, z_ohm=0.05, **converter):
    return {
        "sources": [source(voltage_ln_v=volts, z_ohm=z_ohm)],
        "cider_types": {"t": kind},
        "ciders": [{"name": "C", "node": "A", "type": "t", "p_kw": 3} | converter],
    }


@pytest.mark.parametrize("solver", ["fast", "newton"])
@pytest.mark.parametrize("name", NAMES)
def test_every_phasor_meets_ngspice(hpf, tmp_path, name, solver):
    assert not hpf("run", CASES / f"{name}.yaml", "--solver", solver).stderr
    ours = phasors_in(tmp_path / "results" / name / "spectra.csv")
    theirs = phasors_in(EXPECTED / "ngspice" / f"{name}.csv")
    assert theirs.keys() <= ours.keys()
    for key, phasor in ours.items():
        base = 50e3 / (3 * 230) if key[0] == "current" else 230
        assert abs(phasor - theirs.get(key, 0)) / base < 1e-5, key


@pytest.mark.parametrize(
    ("name", "keys", "rate", "control_frame_hz"),
    [
        ("inverter", {}, -49.87, 0),
        ("inverter", {"z_ohm": 0.8}, 13.45, 71.8),
        ("inverter", {"z_ohm": 0.8, "pll_hz": 60}, 152.25, 89.2),
        ("inverter", {"rd_ohm": 0.05, "delay_us": 250}, 688.4, 1331.1),
        ("inverter-resonant", {"damping_ohm": 0.3}, 64.96, 1375.5),
        ("inverter-droop", {}, -20.51, 0),
    ],
)
def test_reference_eigenvalues(name, keys, rate, control_frame_hz):
    result = solved(changed(name, clean=True, dead_time_us=0, **keys))
    mode = assess_stability(result, ignore_progress, 1).modes[0]
    assert mode.real_per_s == pytest.approx(rate, rel=1e-3)
    assert abs(mode.frequency_hz - control_frame_hz) == pytest.approx(50, abs=0.1)
    assert max(screen_stability(result).values()) == pytest.approx(rate, rel=1e-3)
    if rate > 0:
        with pytest.raises(SimulationError, match="diverged"):
            verify(result, ignore_progress)


@pytest.mark.parametrize(
    ("name", "keys", "rate", "periods"),
    [
        ("inverter", {"z_ohm": 0.8}, 13.45, 10),
        ("inverter-resonant", {"damping_ohm": 0.3}, 64.96, 5),
    ],
)
def test_the_simulation_grows_at_that_rate(name, keys, rate, periods):
    result = solved(changed(name, clean=True, dead_time_us=0, **keys) | {"max_harmonic": 30})
    simulation = Simulation(result.solution.network, ignore_progress)
    with pytest.raises(SimulationError):
        simulation.run(1e-9, periods)
    growth = np.log(simulation.changes[2:])
    assert 50 * np.polyfit(np.arange(len(growth)), growth, 1)[0] == pytest.approx(rate, rel=0.1)


def test_an_l_filter_with_proportional_control_has_its_closed_form():
    """With a PLL and a power loop too slow to matter, `i = -v / (R + sL + (kp - jwL) delay)`."""
    control = {"kp_ohm": 2, "ki_ohm_per_s": 0, "feedforward": 0}
    kind = PV | {"filter": {"l1_mh": 1, "r1_ohm": 0.05}, "current_control": control}
    data = alone(kind | {"dead_time_us": 0, "delay_us": 200, "pll_hz": 1e-3, "power_hz": 1e-3})
    data["spectra"] = {"s": [{"h": 11, "percent": 1}, {"h": 13, "percent": 1}]}
    data["sources"][0]["spectrum"] = "s"
    result, w = solved(data), 100 * np.pi
    for h in (-11, 13):
        z = 0.05 + 1j * h * w * 1e-3 + (2 - 1j * w * 1e-3) * np.exp(-1j * (h - 1) * w * 200e-6)
        ratio = result.voltage("A")[abs(h), 0] / result.current("C")[abs(h), 0]
        assert -ratio == pytest.approx(z if h > 0 else z.conjugate(), rel=1e-4)


def test_dead_time_makes_the_harmonics_of_a_square_wave():
    """Behind a large inductor and a feeble controller, each is `4 d / (pi h)` over `h w L`."""
    control = {"kp_ohm": 0.01, "ki_ohm_per_s": 1, "feedforward": 0}
    kind = ROOF | {"filter": {"l1_mh": 30, "r1_ohm": 0}, "current_control": control}
    kind |= {
        "dc_control": None,
        "dead_time_us": 0.05,
        "dead_time_band_percent": 1,
        "power_hz": 0.01,
    }
    data = alone(kind, z_ohm=0, phases="a", p_kw=4) | {"base": {"power_kw": 0.1}}
    current = solved(data).current("C")[:, 0]
    for h in (3, 5, 7):
        volts = 4 / np.pi / h * 2 * 400 * 0.05e-6 * 16000 / np.sqrt(2)
        assert abs(current[h]) == pytest.approx(volts / (h * 100 * np.pi * 0.03), rel=0.01)


def test_droop_sets_the_reactive_power():
    kind = BESS | {"dead_time_us": 0, "filter": {"l1_mh": 0.7, "r1_ohm": 0.02}}
    result = solved(alone(kind, volts=235, p_kw=60, q_kvar=10))
    s = result.power("C")
    bridge = result.voltage("A")[1, 0] + (0.02 + 0.07j * np.pi) * result.current("C")[1, 0]
    assert s.real == pytest.approx(60)
    assert np.sqrt(3) * abs(bridge) == pytest.approx(400 * (1 + 0.05 * (10 - s.imag) / 100))


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_a_narrow_band_leaves_the_droop_on_its_branch(method):
    wide, narrow = (
        solved(changed("inverter-droop", dead_time_band_percent=band), method) for band in (15, 3)
    )
    assert narrow.power("BESS") == pytest.approx(wide.power("BESS"), abs=1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("inverter", {"filter": {"l1_mh": 0.6, "r1_ohm": 0.01}, "delay_us": 0}),
        ("inverter", {"filter": {"l1_mh": 0.4, "r1_ohm": 0.01, "c_uf": 60, "rd_ohm": 0}}),
        ("inverter-single", {"filter": {"l1_mh": 2, "r1_ohm": 0.1, "c_uf": 5, "rd_ohm": 2}}),
    ],
)
def test_l_and_lc_filters_with_even_orders(name, keys):
    data = changed(name, **keys) | {"max_harmonic": 13}
    data["spectra"]["background"] += [{"h": 2, "percent": 1}]
    data["ciders"] = data["ciders"][:1]
    result = solved(data)
    assert largest_difference(result, solved(data, solver="newton")) < 1e-7
    assert verify(result, ignore_progress).passed
    rate = assess_stability(result, ignore_progress, 1).max_real_per_s
    assert max(screen_stability(result).values()) == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize("band", [15, 5, 2])
@pytest.mark.parametrize("name", ["inverter", "inverter-single"])
def test_the_band_is_wide_enough_for_dead_time(name, band):
    result = solved(changed(name, dead_time_band_percent=band))
    network = result.solution.network
    wide = solve_at(network, Harmonics(2, 300, network.excited_orders), ignore_progress)
    assert largest_difference(result, hpfcli.Result(wide, "", "")) < 3e-7


def mixed_grid(seed):
    rng = np.random.default_rng(seed)
    data = random_grid(seed, most_nodes=6)
    across = ROOF | {"rated_v": 400, "dc_voltage_v": 700}
    data["cider_types"] = CIDER_TYPES | {"pv": PV, "bess": BESS, "roof": ROOF, "across": across}
    data["ciders"] = data["ciders"][:1]
    for kind, phases in (("pv", "abc"), ("bess", "abc"), ("roof", "c"), ("across", "ca")):
        p_kw = data["cider_types"][kind]["rated_kva"] * float(rng.uniform(-0.4, 0.6))
        node = str(rng.choice([line["to"] for line in data["lines"]]))
        data["ciders"].append(
            {"name": kind, "node": node, "type": kind, "p_kw": p_kw, "phases": phases}
        )
    return data


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_mixed_fleets_agree_on_both_solvers_and_keep_their_power(seed):
    data = mixed_grid(seed)
    result = solved(data)
    assert largest_difference(result, solved(data, solver="newton")) < 1e-6
    for cider in data["ciders"][1:3]:  # their loops hold the power of all orders together
        power = result.powers[result.currents.place(cider["name"])].real.sum()
        assert power == pytest.approx(cider["p_kw"], abs=2e-3)


def test_every_command_takes_mixed_fleets(hpf, tmp_path):
    data = mixed_grid(8)
    path, node = write_case(tmp_path / "mixed.yaml", data), data["ciders"][-1]["node"]
    hpf("compare", path)
    hpf("contributions", path, "--node", node)
    hpf("batch", path, "--baseline", "base", "--update-baseline")
    report = hpf("report", path, "--verify", "--stability", "--json")
    assert [each["kind"] for each in json.loads(report.stdout)["verdicts"]].count("pass") == 2


def test_a_split_phase_unit_lies_across_both_legs():
    data = alone(ROOF | {"rated_v": 240}, 7200, 1, node="house", phases="ab")
    data |= {"transformers": [SPLIT_PHASE], "frequency_hz": 60}
    result = solved(data, "dc-excluded")
    a, b = result.current("C")[1]
    assert a == pytest.approx(-b)
    assert abs(a) == pytest.approx(3000 / 240, rel=0.01)
    assert result.power("C") == pytest.approx(3, abs=2e-3)
    assert solved(data, "decoupled").power("C") == pytest.approx(3)


def test_dc_excluded_ignores_dc_control():
    without = solved(changed("inverter-single", dc_control=None))
    assert largest_difference(solved(bundled("inverter-single"), "dc-excluded"), without) < 1e-12
    assert solved(bundled("inverter-single")).current_thd("PV1") > without.current_thd("PV1") + 1


@pytest.mark.parametrize(
    ("kind", "phases"), [(PV, "abc"), (ROOF | {"dc_control": None}, "b"), (BESS, "abc")]
)
def test_decoupled_is_calibrated_on_the_converter_alone(kind, phases):
    data = alone(kind, phases=phases, p_kw=kind["rated_kva"])
    data["spectra"] = {"s": [{"h": 5, "percent": 3}]}
    data["sources"][0]["spectrum"] = "s"
    coupled, decoupled = (solved(data, method).current("C") for method in ("coupled", "decoupled"))
    assert abs(coupled[7, 0]) > 1e-3 * abs(coupled[1, 0])
    assert decoupled == pytest.approx(coupled, abs=5e-3 * abs(coupled[1, 0]))


@pytest.mark.parametrize(
    ("kind", "phases"), [(PV, "abc"), (ROOF, "a"), (CIDER_TYPES["lcl30"], "abc")]
)
def test_parallel_acts_as_so_many_units(kind, phases):
    three = alone(kind, phases=phases) | {
        "spectra": {"s": [{"h": 3, "percent": 1}, {"h": 5, "percent": 3}]}
    }
    three["sources"][0]["spectrum"] = "s"
    one = three | {"cider_types": {"t": kind | {"parallel": 3, "rated_kva": 3 * kind["rated_kva"]}}}
    one["ciders"] = [three["ciders"][0] | {"p_kw": 9}]
    three["ciders"] = [three["ciders"][0] | {"name": name} for name in "CDE"]
    assert solved(one).current("C") == pytest.approx(3 * solved(three).current("C"), abs=1e-4)


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
@pytest.mark.parametrize(("kind", "phases", "peak_v"), [(PV, "abc", 563), (ROOF, "a", 325)])
def test_a_bridge_that_lacks_dc_voltage_is_warned_of(kind, phases, peak_v, method):
    """With almost no current, the bridge makes the grid's own peak voltage."""

    def warnings(dc_voltage_v):
        keys = {"dc_voltage_v": dc_voltage_v, "dead_time_us": 0}
        return solved(alone(kind | keys, phases=phases, p_kw=0.01), method).warnings

    assert not warnings(1.01 * peak_v)
    assert "converter 'C': the bridge would need 111% of its DC" in warnings(0.9 * peak_v)[0]


def test_a_current_above_the_rating_is_warned_of():
    assert not solved(alone(PV, p_kw=100)).warnings
    (warning,) = solved(alone(PV, volts=200, z_ohm=0, p_kw=100)).warnings
    assert "converter 'C': its current is 115% of its rating" in warning


def test_a_nameplate_is_called_a_generic_design(hpf, tmp_path):
    kind = {"model": "inverter", "control": "grid-following", "phases": 3}
    path = write_case(
        tmp_path / "c.yaml", alone(kind | {"rated_kva": 100, "rated_v": 400}, p_kw=90)
    )
    assert (
        "generic design, not the maker's"
        in json.loads(hpf("run", path, "--json").stdout)["warnings"][0]
    )
    hpf("report", path)
    assert "generic design, not the maker" in (tmp_path / "results/c/report.html").read_text()


def test_hosting_capacity_takes_inverters(hpf, tmp_path):
    """On this source the PLL turns unstable before any limit binds."""
    data = changed("inverter", z_ohm=0.4, clean=True, dead_time_us=0)
    write_case(tmp_path / "case.yaml", data)
    study = {
        "case": "case.yaml",
        "standard": "en50160",
        "search": {"max_scale": 3, "tolerance": 0.05},
    }
    printed = hpf("sweep", write_case(tmp_path / "s.yaml", study), "--json", "--no-plot").stdout
    capacity = json.loads(printed)["capacity"]
    assert capacity["binds"] == "stability"
    for factor, is_stable in ((1, True), (1.06, False)):  # more units act as a weaker grid
        data["sources"][0]["z_ohm"] = 0.4 * capacity["scale"] * factor
        assert (screen_stability(solved(data))["PV"] < 0) == is_stable


LATERAL = {
    "line_types": {"one": {"r_ohm_per_km": [[0.3]], "x_ohm_per_km": [[0.3]]}},
    "lines": [{"from": "A", "to": "B", "type": "one", "length_m": 50}],
}


@pytest.mark.parametrize(
    ("data", "marker", "message"),
    [
        (alone(BESS) | {"sources": []}, "name: C", "nothing holds the frequency"),
        (alone(BESS, voltage_ln_v=230, p_kw=None), "name: C", "takes a power"),
        (alone(ROOF, node="B", phases="b") | LATERAL, "name: C", "conductor b of node 'B'"),
        (alone(PV, node="B") | LATERAL, "name: C", "phases supplied there: a"),
        (alone(ROOF), "name: C", "give `phases: a`"),
        (alone(PV, phases="a"), "phases: a", "has three phases"),
        (alone(ROOF, phases="ab"), "name: C", "rated 230 V, but node 'A' has 398 V between"),
        (alone(PV | {"rated_v": 230}), "name: C", "rated_v is line to line"),
        (alone(PV, volts=11547), "name: C", "needs a transformer"),
        (alone(PV | {"stages": []}), "stages", "a key of `model: cascade`"),
        (alone(CIDER_TYPES["l20"] | {"pll_hz": 5}), "pll_hz", "a key of `model: inverter`"),
        (alone(PV | {"droop": {}}), "droop", "a key of grid-forming inverters"),
        (alone(BESS | {"pll_hz": 5}), "pll_hz", "a key of grid-following inverters"),
        (alone(BESS | {"phases": 1}), "phases: 1", "has three phases"),
        (alone(PV | {"phases": 2}), "phases: 2", "choose from: 1, 3"),
        (alone(PV | {"filter": {"l1_h": 1}}), "l1_h", "did you mean 'l1_mh'?"),
        (alone(PV | {"model": "invertor"}), " t:", "did you mean 'inverter'?"),
        (alone(PV | {"dead_time_us": 80}), " t:", "64% of a switching period"),
    ],
)
def test_bad_input_names_its_line(hpf, tmp_path, data, marker, message):
    path = write_case(tmp_path / "c.yaml", data)
    line = next(i for i, text in enumerate(path.read_text().splitlines(), 1) if marker in text)
    errors = hpf("run", path, code=2).stderr.splitlines()
    assert any(f"c.yaml:{line}:" in error and message in error for error in errors), errors
