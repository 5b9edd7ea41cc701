"""Imported networks against pandapower's own power flows."""

import copy
import logging
from pathlib import Path

import numpy as np
import pytest
from helpers import LAG, ROOT

import hpfcli
from hpfcli.importers.pandapower.live import from_pandapower

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
nets = pytest.importorskip("pandapower_nets")
survey = pytest.importorskip("benchmarks.pandapower_networks")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

FAULTS = ROOT / "tests" / "data" / "faults" / "pandapower"


def run_import(hpf, net, *flags, code=0):
    pp.to_json(net, "net.json")
    return hpf("import", "net.json", "-o", "case.yaml", *flags, code=code)


def difference(net, case="case.yaml", three_phase=False):
    result = hpfcli.solve(hpfcli.load_case(case))
    return survey.difference(net, result, survey.their_voltages(net, three_phase))


def one_line(text):
    return " ".join(text.replace("\n#", " ").split())


def cigre_with_zero_sequence():
    net = networks.create_cigre_network_lv()
    net.ext_grid[["x0x_max", "r0x0_max"]] = 1.5, 0.4
    net.line["r0_ohm_per_km"] = 4 * net.line.r_ohm_per_km
    net.line["x0_ohm_per_km"] = 2 * net.line.x_ohm_per_km
    net.line["c0_nf_per_km"] = 0.0
    net.trafo["vk0_percent"] = 0.9 * net.trafo.vk_percent
    net.trafo["vkr0_percent"] = net.trafo.vkr_percent
    net.trafo[["vector_group", "mag0_percent", "mag0_rx", "si0_hv_partial"]] = "Dyn", 300, 0.2, 0.7
    pp.create_asymmetric_load(net, 12, p_a_mw=0.012, q_a_mvar=0.004, p_c_mw=0.003)
    return net


QUICK = ("generators", "phase_shifter_in_a_loop", "trafo3w_plain", "wards", "impedances", "svc")


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=() if x in QUICK else pytest.mark.validate) for x in nets.VARIANTS],
)
def test_each_element_and_option(name):
    net = nets.build(name)
    data, warnings = from_pandapower(net)
    assert difference(net, data) < 1e-7
    assert not any("pandapower's" in warning or "not checked" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["oosbus", "tap_sym", "temp", "zipgen"])
def test_saved_networks(hpf, name):
    outcome = hpf("import", FAULTS / f"{name}.json", "-o", "case.yaml")
    assert "Voltages agree with pandapower's at the fundamental" in one_line(outcome.stdout)
    assert difference(pp.from_json(str(FAULTS / f"{name}.json"))) < 1e-7


def test_a_generator_keeps_its_voltage_where_its_q_has_a_second_solution():
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, near)
    pp.create_line_from_parameters(net, near, far, 100, 0.05, 0.4, 0, 1)
    pp.create_gen(net, far, p_mw=280, vm_pu=1.0)
    assert difference(net, from_pandapower(net).data) < 1e-8


def test_a_negative_reactance_is_a_capacitor_at_harmonics():
    data = from_pandapower(nets.build("series_capacitor")).data
    [capacitor] = data["impedances"]
    assert 1e6 / (100 * np.pi * capacitor["c_uf"]) == pytest.approx(0.2 * 20)
    assert "x_ohm" not in capacitor


def test_cigre_lv_matches_the_balanced_power_flow(hpf):
    net = networks.create_cigre_network_lv()
    warnings = one_line(run_import(hpf, net).stderr)
    assert "no zero-sequence data, so z0 = 3 z1 and c0 = c1 are assumed: Line R1-R2" in warnings
    assert "no vector group, so Dyn is assumed" in warnings
    assert difference(net) < 1e-8


@pytest.mark.validate
@pytest.mark.parametrize("build", [cigre_with_zero_sequence, networks.ieee_european_lv_asymmetric])
def test_unbalanced_feeders_match_the_three_phase_power_flow(build):
    net = build()
    assert difference(net, from_pandapower(net).data, three_phase=True) < 1e-5


@pytest.mark.parametrize(
    "name",
    [
        "case39",
        "case300",
        *(
            pytest.param(name, marks=pytest.mark.validate)
            for name in ("case145", "iceland", "example_multivoltage")
        ),
    ],
)
def test_transmission_networks(name):
    net = getattr(networks, name)()
    assert difference(net, from_pandapower(net).data) < 1e-6


@pytest.mark.validate
def test_generators_at_their_limits_keep_the_solution():
    net = networks.case89pegase()
    net.load.scaling = net.gen.scaling = net.sgen.scaling = 1.2
    net.ext_grid[["s_sc_max_mva", "rx_max"]] = 3000, 0.1
    net.user_pf_options = {"enforce_q_lims": True}
    assert difference(net, from_pandapower(net).data) < 1e-6


@pytest.mark.parametrize("group", ["Dyn", "YNyn", "Yzn"])
def test_zero_sequence_against_the_three_phase_power_flow(group):
    net = nets.unbalanced(group)
    assert difference(net, from_pandapower(net).data, three_phase=True) < 1e-7


def sequence_networks(group, neutral_ohm):
    """The voltages [bus, phase] of `nets.unbalanced`, per unit on 0.4 MVA."""
    high, low = (group[:2], group[2:]) if group[1] == "N" else (group[0], group[1:])
    lag = np.exp(-1j * np.radians(150) * ((high[0] == "Y") != (low[0] == "y")))
    grid = 1.1 * 0.4 / 100 * (0.1 + 1j) / abs(0.1 + 1j)
    grid0 = 1.5 * grid.imag * (0.3 + 1j)
    line, line0, leakage = 0.006 + 0.008j, 0.02 + 0.024j, 0.01 + 1j * np.sqrt(0.04**2 - 0.01**2)
    z0, core = 0.012 + 1j * np.sqrt(0.035**2 - 0.012**2), 0.14 * (0.2 + 1j) / abs(0.2 + 1j)
    arms = [0.7 * z0, 0.3 * z0]
    arms[high[-1] != "N"] += 3 * neutral_ohm / (1000 if high[-1] == "N" else 0.4)

    def impedances(links):
        """Between the two sides, from the branches among them, the T's centre and ground."""
        y = 1e-9 * np.eye(4, dtype=complex)
        for i, j, z in links:
            y[np.ix_([i, j], [i, j])] += np.array([[1, -1], [-1, 1]]) / z
        return np.linalg.inv(y[:3, :3])[:2, :2]

    links = [(0, 3, grid0 + line0), (2, 3, core)]
    for side, letters in enumerate((high.lower(), low)):
        ends = {"yn": (side, 2), "d": (2, 3), "zn": (side, 3)}.get(letters)
        links += [(*ends, arms[side])] if ends else []
    turns = [np.diag([1, each]) for each in (lag, 1 / lag)]
    chains = [np.array([[z, z], [z, z + leakage]]) for z in (line, grid + line)]
    by_sequence = [
        impedances(links),
        *(t @ z @ t.conj() for t, z in zip(turns, chains, strict=True)),
    ]
    sequences = np.array([np.ones(3), LAG, LAG.conj()])
    powers = 3 / 0.4 * np.array([[0.3, 0.1j, 0], [0.04, 0.02, 0.01j]])
    voltages = idle = np.outer([1, lag], LAG)
    for _ in range(60):
        currents = (powers / voltages).conj()
        if not low.endswith("n"):
            between = (powers[1] / (voltages[1] - np.roll(voltages[1], -1))).conj()
            currents[1] = between - np.roll(between, 1)
        parts = currents @ sequences.conj().T / 3
        parts[1, 0] *= low.endswith("n")
        drops = np.array([z @ part for z, part in zip(by_sequence, parts.T, strict=True)])
        voltages = idle - drops.T @ sequences
    return voltages


@pytest.mark.parametrize("group", ["Dyn", "YNyn", "Yyn", "YNd", "YNy", "ZNyn", "ZNd", "Yd", "Dy"])
def test_zero_sequence_against_sequence_networks(group):
    ohm = (20 + 30j) if "N" in group else (0.002 + 0.003j) * ("n" in group)
    net = nets.unbalanced(group, rn_ohm=ohm.real, xn_ohm=ohm.imag)
    result = hpfcli.solve(hpfcli.load_case(from_pandapower(net).data))
    ours = np.array([result.voltage("1")[1] / 20e3, result.voltage("2")[1] / 400]) * np.sqrt(3)
    errors = ours - sequence_networks(group, ohm)
    errors[1] -= errors[1].mean() * (not group.endswith("n"))
    assert abs(errors).max() < 1e-7


def test_an_unbalanced_network_that_pandapower_cannot_solve_claims_no_agreement(hpf):
    outcome = run_import(hpf, nets.unbalanced("Yyn"))
    assert "agree" not in outcome.output
    heading = one_line(Path("case.yaml").read_text())
    assert "WARNING: the case is not checked against pandapower: runpp_3ph cannot" in heading
    assert float(heading.split("differs from runpp by up to ")[1].split()[0]) < 1e-7


def test_a_difference_is_reported(monkeypatch):
    monkeypatch.setattr("hpfcli.importers.pandapower.branches._SWITCH_R_OVER_X", 0.1)
    net = nets.base()
    pp.create_switch(net, nets.MV, nets.END, "b", z_ohm=0.8)
    assert from_pandapower(net).warnings[0].startswith("voltages differ from pandapower's")


def test_a_network_with_no_power_flow_is_imported_unchecked():
    net = nets.base()
    net.load.scaling = 100
    assert "not checked against pandapower: runpp fails" in from_pandapower(net).warnings[0]


def test_inverters_take_the_place_of_static_generators_and_storage(hpf):
    net = nets.build("motors_and_storage")
    pp.create_gen(net, nets.THIRD, 20, vm_pu=1.02)
    nets.put(net.load, 1, const_z_p_percent=100)
    outcome = run_import(hpf, net, "--inverters")
    assert "agree" not in outcome.output
    case = hpfcli.load_case("case.yaml")
    ratings = {each.name: case.cider_types[each.type].rated_kva for each in case.ciders}
    level = abs(survey.their_voltages(net)[nets.MV, 0])
    assert ratings == pytest.approx({"sgen0": 2000, "storage0": 600, "storage1": 800 * level**2})
    assert difference(net) < 1e-6
    hpf("compare", "case.yaml")


def test_a_live_network_and_the_logging_are_left_as_they_are():
    net = nets.build("dc_line")
    pp.control.ConstControl(net, "load", "p_mw", 0)
    net.user_pf_options = {"algorithm": "bfsw", "enforce_q_lims": True}
    before = pp.to_json(copy.deepcopy(net))
    assert any("controllers, left out" in each for each in from_pandapower(net).warnings)
    assert pp.to_json(net) == before
    assert not logging.root.manager.disable
    with pytest.raises(hpfcli.InputError, match="expected a pandapower network, not a dict"):
        from_pandapower({})


def test_one_cause_gives_one_message_and_leaving_out_needs_the_flag(hpf):
    net = nets.base()
    for _ in range(30):
        pp.create_motor(net, nets.END, 0.01, cos_phi=0)
    errors = one_line(run_import(hpf, net, code=2).stderr)
    assert errors.count("cannot be carried over") == 1
    assert "30 in all" in errors
    assert not Path("case.yaml").exists()
    assert "agree" not in run_import(hpf, net, "--allow-drop").output
    assert "motor 29" in one_line(Path("case.yaml").read_text())


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("bus", {"vn_kv": 0}),
        ("bus", {"vn_kv": np.nan}),
        ("line", {"to_bus": 77}),
        ("line", {"parallel": 0}),
        ("line", {"r_ohm_per_km": np.inf}),
        ("load", {"p_mw": np.nan}),
        ("trafo", {"vkr_percent": 50}),
        ("trafo", {"tap_dependency_table": True}),
        ("ext_grid", {"in_service": False}),
    ],
)
def test_bad_values_are_input_errors(table, values):
    net = nets.base()
    nets.put(net[table], 0, **values)
    with pytest.raises(hpfcli.InputError):
        from_pandapower(net)


def test_an_old_pandapower_is_refused(hpf, monkeypatch):
    monkeypatch.setattr(pp, "__version__", "3.0.0")
    errors = one_line(hpf("import", FAULTS / "temp.json", "-o", "case.yaml", code=2).stderr)
    assert "or later, and 3.0.0 is installed" in errors
