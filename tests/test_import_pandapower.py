"""Imported networks against pandapower's own power flows."""

import numpy as np
import pytest

import hpfcli

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def run_import(hpf, net, *flags, code=0):
    pp.to_json(net, "net.json")
    return hpf("import", "net.json", "-o", "case.yaml", *flags, code=code)


def difference(net, three_phase):
    result = hpfcli.solve(hpfcli.load_case("case.yaml"))
    if three_phase:
        pp.runpp_3ph(net, numba=False, tolerance_mva=1e-10, max_iteration=100)
        columns = [(f"vm_{phase}_pu", f"va_{phase}_degree") for phase in "abc"]
    else:
        pp.runpp(net, numba=False, tolerance_mva=1e-10, calculate_voltage_angles=True)
        columns = [("vm_pu", "va_degree")]
    table = net.res_bus_3ph if three_phase else net.res_bus
    theirs = np.array([table[m] * np.exp(1j * np.radians(table[a])) for m, a in columns]).T
    ours = np.array([result.voltage(name)[1, : len(columns)] for name in net.bus.name])
    return abs(ours * np.sqrt(3) / 1e3 / net.bus.vn_kv.values[:, None] - theirs).max()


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


def test_cigre_lv_matches_the_balanced_power_flow(hpf):
    net = networks.create_cigre_network_lv()
    warnings = run_import(hpf, net).stderr
    assert "no zero-sequence data, so z0 = 3 z1 and c0 = c1 are assumed: Line R1-R2" in warnings
    assert "no vector group, so Dyn is assumed" in warnings
    assert difference(net, three_phase=False) < 1e-8


def test_cigre_lv_matches_the_three_phase_power_flow(hpf):
    net = cigre_with_zero_sequence()
    run_import(hpf, net)
    assert difference(net, three_phase=True) < 1e-5


def test_european_lv_matches_the_three_phase_power_flow(hpf):
    net = networks.ieee_european_lv_asymmetric()
    run_import(hpf, net)
    assert difference(net, three_phase=True) < 1e-5


def test_european_lv_with_balanced_loads_matches_the_balanced_power_flow(hpf):
    net = networks.ieee_european_lv_asymmetric()
    for columns in (["p_a_mw", "p_b_mw", "p_c_mw"], ["q_a_mvar", "q_b_mvar", "q_c_mvar"]):
        net.asymmetric_load[columns] = np.tile(net.asymmetric_load[columns].mean(axis=1), (3, 1)).T
    run_import(hpf, net)
    assert difference(net, three_phase=False) < 1e-5


def every_element():
    net = pp.create_empty_network()
    hv, mv, lv, far, tie, low = (
        pp.create_bus(net, kv, name=f"bus {i}") for i, kv in enumerate([110, 20, 10, 20, 20, 0.4])
    )
    pp.create_ext_grid(net, hv, vm_pu=1.02, va_degree=10)
    pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.trafo3w[["pfe_kw", "i0_percent"]] = 0.0
    pp.create_transformer(net, far, low, "0.63 MVA 20/0.4 kV", tap_pos=-1, parallel=2)
    cable = "NA2XS2Y 1x240 RM/25 12/20 kV"
    pp.create_line(net, mv, far, 4, cable, parallel=2)
    pp.create_switch(net, tie, pp.create_line(net, mv, tie, 3, cable), "l", closed=False)
    pp.create_switch(net, far, tie, "b", z_ohm=0.3)
    pp.create_impedance(net, mv, tie, 0.02, 0.05, 1)
    pp.create_load(net, low, 0.4, 0.1, const_z_p_percent=30, const_i_q_percent=50, scaling=0.8)
    pp.create_load(net, lv, 9, 2, in_service=False)
    pp.create_sgen(net, tie, 1.5, 0.2)
    pp.create_gen(net, lv, 3, vm_pu=1.0)
    pp.create_storage(net, far, 0.5, 1)
    pp.create_motor(net, far, 0.7, 0.85, efficiency_percent=92)
    pp.create_ward(net, mv, 1, 0.3, 0.5, 0.2)
    pp.create_shunt(net, far, -0.4, step=2, max_step=3)
    pp.create_shunt(net, mv, 0.3, p_mw=0.01, vn_kv=21)
    return net


def test_every_element(hpf):
    net = every_element()
    assert "out of service: load 1" in run_import(hpf, net).stderr
    assert difference(net, three_phase=False) < 1e-6


def test_leaving_out_an_element_needs_the_flag(hpf, tmp_path):
    net = every_element()
    pp.create_xward(net, 3, 0.1, 0.1, 0, 0, 1, 1, 1.0, name="neighbour")
    assert "xward 0 'neighbour': cannot be carried over" in run_import(hpf, net, code=2).stderr
    assert not (tmp_path / "case.yaml").exists()
    run_import(hpf, net, "--allow-drop")
    assert "xward 0 'neighbour'" in (tmp_path / "case.yaml").read_text()


@pytest.mark.parametrize("text", ["", "{", '{"a": 1}', "[1, 2]"])
def test_other_json_is_refused(hpf, tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    assert "pandapower" in hpf("import", "other.json", "-o", "case.yaml", code=2).stderr
