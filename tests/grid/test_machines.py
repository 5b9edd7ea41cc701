"""Motors and generators, against sequence networks and other tools."""

import numpy as np
import pytest
from helpers import (
    CIDER_TYPES,
    LAG,
    LINE_TYPES,
    largest_difference,
    random_grid,
    solved,
    source,
    write_case,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from hpfcli.case.fields import find_fields, with_values
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.progress import ignore_progress
from hpfcli.studies.pcc import Site, short_circuit_current
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify

GRID_OHM = 0.05 * (0.5 + 1j) / np.hypot(0.5, 1)
BACKGROUND = [
    {"h": 1, "percent": 2, "sequence": "negative", "angle_deg": 20},
    {"h": 1, "percent": 1, "sequence": "zero"},
    {"h": 3, "percent": 2},
    {"h": 5, "percent": 4},
]
MOTOR = {"name": "M", "node": "A", "rated_kw": 110, "voltage_ll_v": 400}
GENERATOR = {"name": "G", "node": "A", "rated_kva": 500, "voltage_ll_v": 400, "p_kw": 300}
SOLVERS = pytest.mark.parametrize("solver", ["fast", "newton"])


def site(**sections):
    return {"spectra": {"bg": BACKGROUND}, "sources": [source(spectrum="bg")]} | sections


def sequences(phasors):
    """Zero, positive and negative."""
    return np.array([LAG**0, LAG.conj(), LAG]) @ phasors[:3] / 3


def at(h, impedance):
    return impedance.real + 1j * h * impedance.imag


def drawn(percent, h, impedance, angle_deg=0):
    emf = 2.3 * percent * np.exp(1j * np.radians(angle_deg))
    return emf / at(h, GRID_OHM + impedance)


@SOLVERS
def test_motor_meets_its_power_and_is_a_locked_rotor_to_the_rest(solver):
    result = solved(site(motors=[MOTOR]), solver=solver)
    kva = 110 / 0.93 / 0.85
    locked = 400**2 / (6e3 * kva) * (0.42 + 1j) / np.hypot(0.42, 1)
    current, voltage = -result.current("M"), result.voltage("A")
    zero, positive, negative = sequences(current[1])
    power = 3e-3 * sequences(voltage[1])[1] * positive.conjugate()
    assert power == pytest.approx(kva * np.exp(1j * np.arccos(0.85)))
    assert negative == pytest.approx(drawn(2, 1, locked, 20))
    assert current[5, 0] == pytest.approx(drawn(4, 5, locked))
    assert abs(zero) + abs(current[3]).max() < 1e-9
    assert not result.warnings


@SOLVERS
@pytest.mark.parametrize("grounding", [{}, {"neutral": "ground"}, {"neutral_r_ohm": 0.1}])
def test_generator_sequence_networks(solver, grounding):
    keys = {"q_kvar": 80, "x_subtransient_percent": 12, "x0_percent": 4, "r_over_x": 0.1}
    result = solved(site(generators=[GENERATOR | keys | grounding]), solver=solver)
    own = 0.32 * (0.012 + 0.12j)
    to_ground = 0.32 * (0.012 + 0.04j) + 3 * grounding.get("neutral_r_ohm", 0)
    current = -result.current("G")
    zero, positive, negative = sequences(current[1])
    power = -3e-3 * sequences(result.voltage("A")[1])[1] * positive.conjugate()
    assert power == pytest.approx(300 + 80j)
    assert negative == pytest.approx(drawn(2, 1, own, 20))
    assert current[5, 0] == pytest.approx(drawn(4, 5, own))
    assert zero == pytest.approx(drawn(1, 1, to_ground) * bool(grounding), abs=1e-9)
    assert current[3, 0] == pytest.approx(drawn(2, 3, to_ground) * bool(grounding), abs=1e-9)


@SOLVERS
def test_voltage_setpoint_follows_the_power_angle_curve(solver):
    data = {
        "sources": [source(r_over_x=0)],
        "generators": [GENERATOR | {"voltage_setpoint_pu": 1.03}],
    }
    result = solved(data, solver=solver)
    volts = 1.03 * 230
    angle = np.arcsin(300e3 * 0.05 / (3 * 230 * volts))
    kvar = 3e-3 * volts * (volts - 230 * np.cos(angle)) / 0.05
    assert result.voltage("A")[1, 0] == pytest.approx(volts * np.exp(1j * angle))
    assert result.power("G") == pytest.approx(300 + 1j * kvar)


@SOLVERS
def test_motor_stiffer_than_its_grid_finds_the_upper_solution(solver):
    motor = {"name": "M", "node": "A", "rated_kva": 2000, "p_kw": 1400, "q_kvar": 0}
    result = solved({"sources": [source(r_over_x=0)], "motors": [motor]}, solver=solver)
    squared = 230**2 / 2 + np.sqrt(230**4 / 4 - (1400e3 / 3 * 0.05) ** 2)
    assert abs(result.voltage("A")[1, 0]) == pytest.approx(np.sqrt(squared))


def test_meshed_grid_with_held_voltages_matches_pandapower():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 110) for _ in range(5)]
    pp.create_ext_grid(net, 0)
    data = {"sources": [source(node="0", voltage_ln_v=110e3 / 3**0.5, z_ohm=0)], "impedances": []}
    for one, other, x in ((0, 1, 30), (1, 2, 0.5), (2, 3, 25), (3, 4, 20), (0, 4, 45)):
        pp.create_line_from_parameters(net, one, other, 1, x / 5, x, 0, 1)
        data["impedances"].append({"from": one, "to": other, "r_ohm": x / 5, "x_ohm": x})
    data["generators"], data["motors"] = [], []
    for bus, mw, pu in ((1, 90, 1.02), (2, 40, 1.021), (4, 0, 0.99)):
        pp.create_gen(net, bus, mw, pu)
        keys = {"rated_kva": 15e4, "p_kw": mw * 1e3, "voltage_setpoint_pu": pu}
        data["generators"].append({"name": f"G{bus}", "node": bus} | keys)
    pp.create_load(net, 3, 220, 70)
    data["motors"].append({"name": "M", "node": 3, "rated_kva": 25e4, "p_kw": 22e4, "q_kvar": 7e4})
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    for solver in ("fast", "newton"):
        result = solved(data, solver=solver)
        ours = [result.voltage(str(bus))[1, 0] * 3**0.5 / 110e3 for bus in buses]
        assert ours == pytest.approx(theirs.tolist(), abs=1e-8)
        mvar = [result.power(f"G{bus}").imag / 1e3 for bus in (1, 2, 4)]
        assert mvar == pytest.approx(net.res_gen.q_mvar.tolist(), abs=1e-5)


def with_machines(seed, converters):
    data, rng = random_grid(seed, converters, most_nodes=5), np.random.default_rng(seed)
    nodes = sorted({line["to"] for line in data["lines"]})
    stars = [{}, {"neutral": "ground"}, {"neutral_r_ohm": 2, "neutral_x_ohm": 1}]
    data["motors"] = [
        {"name": f"M{i}", "node": str(rng.choice(nodes)), "rated_kw": float(rng.uniform(5, 150))}
        for i in range(rng.integers(1, 4))
    ]
    data["generators"] = [
        GENERATOR
        | {"name": f"G{i}", "node": node, "p_kw": float(rng.uniform(0, 100))}
        | stars[rng.integers(3)]
        | {"q_kvar": float(rng.uniform(-40, 40))}
        for i, node in enumerate(nodes)
    ]
    return data | {"max_harmonic": 13}


def holding_as_solved(data, result):
    """The same case, with every second generator given its solved voltage instead of its Q."""
    generators = [dict(each) for each in data["generators"]]
    for each in generators[::2]:
        level = abs(sequences(result.voltage(each["node"])[1])[1]) / 230
        each.update(q_kvar=None, voltage_setpoint_pu=float(level))
    return data | {"generators": generators}


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_holding_the_solved_voltage_gives_the_same_state(seed):
    data = with_machines(seed, converters=False)
    given_q = solved(data)
    for solver in ("fast", "newton"):
        held = solved(holding_as_solved(data, given_q), solver=solver)
        assert largest_difference(given_q, held) < 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_what_is_stable_verifies(seed):
    data = with_machines(seed, converters=False)
    result = solved(holding_as_solved(data, solved(data)))
    stability = assess_stability(result, ignore_progress)
    assert stability.stable
    assert "Machines are a fixed EMF" in stability.verdict
    assert verify(result, ignore_progress).passed


def test_motor_has_the_mode_of_its_loop():
    motor = {"name": "M", "node": "A", "rated_kva": 100, "x_percent": 20, "r_over_x": 0.3}
    result = solved({"sources": [source()], "motors": [motor]})
    loop = GRID_OHM + 3 * 230**2 / 100e3 * (0.06 + 0.2j)
    rate = assess_stability(result, ignore_progress).max_real_per_s
    assert rate == pytest.approx(-100 * np.pi * loop.real / loop.imag)


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"sources": [source(z_ohm=0)]}, "'grid' already fixes the voltage of node 'A'"),
        ({"generators": [{"name": "H"}, {}]}, "generator 'G': 'H' already fixes"),
        ({"generators": [{"q_kvar": 5}]}, "only one of voltage_setpoint_pu and q_kvar"),
        ({"generators": [{"x_subtransient_percent": 0.15}]}, "must be at least 1"),
        ({"generators": [{"neutral": "floating", "neutral_r_ohm": 1}]}, "floating star"),
        ({"generators": [{"node": "B"}]}, "one that carries an island is a source"),
        ({"motors": [{"name": "M", "node": "A"}]}, "give rated_kw or rated_kva"),
        ({"motors": [MOTOR | {"name": "G"}]}, "repeated name 'G'"),
    ],
)
def test_bad_input_is_named(sections, text):
    holder = GENERATOR | {"voltage_setpoint_pu": 1}
    generators = [holder | each for each in sections.get("generators", [{}])]
    with pytest.raises(InputError, match=text):
        solved(site(**sections | {"generators": generators}))


def test_setpoints_out_of_reach_are_named():
    holder = GENERATOR | {"voltage_setpoint_pu": 1.08}
    result = solved({"sources": [source(z_ohm=0.01)], "generators": [holder]})
    assert any("generator 'G': to hold 1.08 p.u. it delivers" in x for x in result.findings)
    resistive = {
        "sources": [source(r_over_x=100)],
        "generators": [holder | {"voltage_setpoint_pu": 1.4, "p_kw": 0}],
    }
    for solver in ("fast", "newton"):
        with pytest.raises(NoSolutionError, match="setpoint of generator 'G' cannot be held"):
            solved(resistive, solver=solver)


@pytest.mark.parametrize(
    ("keys", "text"),
    [({"voltage_ll_v": 0.4}, "is it in kV"), ({"p_kw": 300}, "on a rating of 139 kVA")],
)
def test_motor_far_from_its_nameplate(keys, text):
    assert any(text in finding for finding in solved(site(motors=[MOTOR | keys])).findings)


def test_machines_behind_an_open_switch_are_left_out():
    data = site(
        switches=[{"from": "A", "to": "B", "closed": False}],
        motors=[MOTOR | {"node": "B"}],
        generators=[GENERATOR | {"node": "B", "voltage_setpoint_pu": 1}],
    )
    result = solved(data)
    assert result.currents.names == ["grid"]
    assert "motor 'M', generator 'G'" in result.warnings[0]


def test_supply_generators_feed_the_fault_and_the_site_ones_are_its_generation():
    data = site(
        impedances=[{"from": "A", "to": "B", "x_ohm": 0.02}],
        generators=[GENERATOR, GENERATOR | {"name": "own", "node": "B", "rated_kva": 400}],
        motors=[MOTOR],
    )
    result = solved(data)
    network = result.solution.network
    own = Site(network, "B")
    supply = 1 / (1 / GRID_OHM + 1 / (0.32 * 0.15 * (0.15 + 1j)))
    fault = short_circuit_current(network, "B", (), own.supply_generators)
    assert fault == pytest.approx(230 / abs(supply + 0.02j))
    assert own.generation_va(result, inverters_only=False) == 400e3
    assert own.generation_va(result, inverters_only=True) == 0
    assert own.meter(result.solution.orders)(result.solution)[:, 0] == pytest.approx(
        -result.current("own")[1]
    )


def test_a_sweep_swaps_the_ways_to_give_a_power():
    data = site(generators=[GENERATOR | {"pf": 0.9}], motors=[MOTOR | {"p_kw": 50}])
    paths = {"generators.G.voltage_setpoint_pu": 1.01, "motors.*.load_percent": 0}
    changed = with_values(data, [(find_fields(data, p)[0][1], v) for p, v in paths.items()])
    result = solved(changed)
    assert abs(sequences(result.voltage("A")[1])[1]) == pytest.approx(232.3)
    assert abs(sequences(result.current("M")[1])[1]) < 1e-6


def test_commands_take_machines(hpf, tmp_path):
    data = site(
        line_types={"UG1": LINE_TYPES["UG1"]},
        cider_types={"l20": CIDER_TYPES["l20"]},
        lines=[{"from": "A", "to": "B", "type": "UG1", "length_m": 40}],
        motors=[MOTOR],
        generators=[GENERATOR | {"node": "B", "voltage_setpoint_pu": 1.04}],
        ciders=[{"name": "C", "node": "B", "type": "l20", "p_kw": 10}],
    )
    case = write_case(tmp_path / "site.yaml", data | {"max_harmonic": 7})
    assert "1 motor, 1 generator" in hpf("check", case).output
    assert "generator" in hpf("run", case).output
    hpf("compare", case)
    hpf("scan", case, "--node", "B")
    assert "grid" in hpf("contributions", case, "--node", "B").output
