"""Small pandapower networks, one for each element and option. `VARIANTS` change `base()`."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

GRID, FAR, THIRD, MV, END, LV = range(6)
VARIANTS = {}


@cache
def _base():
    net = pp.create_empty_network()
    pp.create_buses(net, 6, [110, 110, 110, 20, 20, 10])
    pp.create_ext_grid(net, GRID, vm_pu=1.02, va_degree=10, s_sc_max_mva=2000, rx_max=0.1)
    pp.create_lines_from_parameters(
        net, [GRID, FAR, GRID, MV], [FAR, THIRD, THIRD, END], [30, 20, 45, 3], 0.12, 0.38, 10, 1
    )
    pp.create_transformer_from_parameters(
        net, FAR, MV, 40, 110, 21, 0.4, 12, 90, 1.5, shift_degree=150, tap_side="hv",
        tap_neutral=0, tap_pos=0, tap_step_percent=1.5, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_loads(net, [THIRD, MV, END], [30, 12, 4], [8, 3, 1])
    return net


def base():
    """A 110 kV ring that feeds 20 kV. The 10 kV bus is spare."""
    return copy.deepcopy(_base())


def build(name):
    net = base()
    VARIANTS[name](net)
    return net


def variant(change):
    VARIANTS[change.__name__] = change
    return change


def put(table, index, **values):
    for key, value in values.items():
        if key not in table:
            table[key] = None if isinstance(value, str) else np.nan
        table.loc[index, key] = value


def _setting(name, table, index=0, options=None, **values):
    def change(net):
        put(net[table], index, **values)
        net.user_pf_options = options or {}

    VARIANTS[name] = change


_setting("ratio_tap_lv", "trafo", tap_side="lv", tap_pos=3)
_setting("ratio_tap_with_angle", "trafo", tap_pos=-4, tap_step_degree=60)
_setting("symmetrical_tap", "trafo", tap_pos=2, tap_changer_type="Symmetrical", tap_step_degree=90)
_setting("ideal_tap", "trafo", tap_pos=5, tap_changer_type="Ideal", tap_side="lv")
_setting("tap_of_no_type", "trafo", tap_pos=5, tap_changer_type="")
_setting(
    "second_tap", "trafo", tap_pos=1, tap2_pos=3, tap2_neutral=1, tap2_side="lv",
    tap2_step_percent=2, tap2_step_degree=20, tap2_changer_type="Ratio",
)  # fmt: skip
_setting("pi_model", "trafo", options={"trafo_model": "pi"}, i0_percent=20)
_setting(
    "uneven_t_model", "trafo", i0_percent=20, leakage_reactance_ratio_hv=0.8,
    leakage_resistance_ratio_hv=0.3,
)  # fmt: skip
_setting("negative_transformer", "trafo", vk_percent=-3, vkr_percent=-0.2)
_setting("group_without_its_shift", "trafo", vector_group="Dyn", shift_degree=0)
_setting("shift_without_its_group", "trafo", vector_group="YNyn")
_setting("no_angles", "trafo", options={"calculate_voltage_angles": False}, tap_pos=1)
_setting("series_capacitor", "line", 1, x_ohm_per_km=-0.2)
_setting("negative_resistance", "line", 1, r_ohm_per_km=-0.05)
_setting("negative_capacitance", "line", 1, c_nf_per_km=-30)
_setting("dielectric_loss", "line", 1, g_us_per_km=4, parallel=2)
_setting("unlike_rated_voltages", "bus", THIRD, vn_kv=115)
_setting("bus_out_of_service", "bus", THIRD, in_service=False)
_setting("transformer_at_a_dead_bus", "bus", MV, in_service=False)
_setting(
    "line_temperature", "line", slice(None), {"consider_line_temperature": True},
    temperature_degree_celsius=80, alpha=0.004,
)  # fmt: skip
_setting(
    "temperature_dependent_flow", "line", slice(None), {"tdpf": True}, tdpf=True, alpha=0.004,
    temperature_degree_celsius=20, reference_temperature_degree_celsius=20,
    air_temperature_degree_celsius=35, r_theta_kelvin_per_mw=300, wind_speed_m_per_s=0.6,
    wind_angle_degree=45, solar_radiation_w_per_sq_m=900, solar_absorptivity=0.5, emissivity=0.5,
    conductor_outer_diameter_m=0.03,
)  # fmt: skip
_setting("zip_load", "load", 1, const_z_p_percent=30, const_i_p_percent=20, const_i_q_percent=70)
_setting("zip_switched_off", "load", 1, {"voltage_depend_loads": False}, const_z_p_percent=100)


@variant
def zip_beside_others(net):
    put(net.load, 2, const_z_p_percent=80, const_i_q_percent=40)
    pp.create_load(net, END, 1, 0.2)
    pp.create_sgen(net, END, 2, 0.3, sn_mva=2.5)
    pp.create_motor(net, END, 0.5, 0.9)
    pp.create_load(net, GRID, 20, 5, const_z_p_percent=100, const_z_q_percent=100)


@variant
def generators(net):
    pp.create_gen(net, THIRD, 60, vm_pu=1.03, scaling=0.8)
    pp.create_gen(net, END, 5, vm_pu=1.04, sn_mva=10, vn_kv=21, xdss_pu=0.2, rdss_ohm=0.4)


@variant
def generators_at_their_limits(net):
    pp.create_gen(net, THIRD, 60, vm_pu=1.06, min_q_mvar=-5, max_q_mvar=5)
    pp.create_gen(net, END, 5, vm_pu=1.05, min_q_mvar=-50, max_q_mvar=50)
    pp.create_sgen(net, MV, 3, 2, min_q_mvar=-1, max_q_mvar=1)
    net.user_pf_options = {"enforce_q_lims": True}


@variant
def generators_that_share_a_bus(net):
    twin = pp.create_bus(net, 110)
    pp.create_switch(net, THIRD, twin, "b")
    for bus in (THIRD, THIRD, twin, GRID):
        pp.create_gen(net, bus, 10, vm_pu=1.02)


@variant
def slack_generator(net):
    net.ext_grid.in_service = False
    pp.create_gen(net, THIRD, 0, vm_pu=1.03, slack=True, sn_mva=150, xdss_pu=0.15)


@variant
def distributed_slack(net):
    pp.create_gen(net, THIRD, 10, vm_pu=1.01, slack_weight=2)
    pp.create_ext_grid(net, FAR, vm_pu=1.01, slack_weight=0.5)
    net.user_pf_options = {"distributed_slack": True}


@variant
def distributed_slack_with_xward(net):
    pp.create_gen(net, THIRD, 10, vm_pu=1.01, slack_weight=2)
    pp.create_xward(net, FAR, 3, 1, 2, 1, 2, 30, 1.02, slack_weight=1)
    net.user_pf_options = {"distributed_slack": True}


@variant
def several_grids(net):
    pp.create_ext_grid(net, THIRD, vm_pu=1.0, va_degree=8, s_sc_max_mva=800, rx_max=0.2)
    for _ in range(2):
        pp.create_ext_grid(net, LV, vm_pu=0.98)
    pp.create_load(net, LV, 1)


@variant
def phase_shifter_in_a_loop(net):
    pp.create_transformer_from_parameters(
        net, GRID, THIRD, 100, 110, 110, 0.3, 14, 0, 0, shift_degree=-7.5, tap_side="lv",
        tap_neutral=0, tap_pos=2, tap_step_degree=1.2, tap_changer_type="Ideal",
    )  # fmt: skip


def _tap_table(net, table, **impedances):
    put(net[table], 0, tap_dependency_table=True, id_characteristic_table=0, tap_pos=1)
    steps = {"step": [0, 1], "voltage_ratio": [1, 1.04], "angle_deg": [0, 2.0]}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0} | steps | impedances)


@variant
def table_of_taps(net):
    put(net.trafo, 0, tap_changer_type="Tabular", tap_side="lv")
    _tap_table(net, "trafo", vk_percent=[12, 13.5], vkr_percent=[0.4, 0.5])


def _three_windings(net, options=None, **values):
    pp.create_transformer3w_from_parameters(
        net, THIRD, END, LV, 110, 20, 10.5, 63, 25, 38, 10.4, 7, 12, 0.28, 0.32, 0.35, 80, 2,
        shift_mv_degree=150, shift_lv_degree=30, tap_side="hv", tap_neutral=0, tap_pos=2,
        tap_step_percent=1.2, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_load(net, LV, 15, 5)
    put(net.trafo3w, 0, **values)
    net.user_pf_options = options or {}


def _of_three(name, options=None, **values):
    VARIANTS[f"trafo3w_{name}"] = lambda net: _three_windings(net, options, **values)


_of_three("plain")
_of_three("pi_model", {"trafo_model": "pi"}, tap_at_star_point=True, tap_step_degree=0)
_of_three("loss_at_mv", {"trafo3w_losses": "mv"}, tap_side="mv", tap_step_degree=30)
_of_three("loss_at_star", {"trafo3w_losses": "star"}, tap_side="lv")
_of_three("star_tap_hv", tap_at_star_point=True, tap_step_degree=0)
_of_three("star_tap_mv", tap_at_star_point=True, tap_step_degree=40, tap_side="mv")
_of_three("star_tap_without_angle", tap_at_star_point=True)


@variant
def trafo3w_with_a_table(net):
    _three_windings(net, tap_side="mv", tap_at_star_point=True)
    sizes = {f"vk_{side}_percent": [10, 11] for side in ("hv", "mv", "lv")}
    resistive = {f"vkr_{side}_percent": [0.3, 0.4] for side in ("hv", "mv", "lv")}
    _tap_table(net, "trafo3w", **sizes, **resistive)


@variant
def trafo3w_at_a_dead_bus(net):
    _three_windings(net)
    put(net.bus, THIRD, in_service=False)


@variant
def switches(net):
    _three_windings(net)
    pp.create_switch(net, END, 0, "t3", closed=False)
    pp.create_switch(net, THIRD, 2, "l", closed=False)
    pp.create_switch(net, MV, END, "b", z_ohm=0.8)
    pp.create_switch(net, GRID, FAR, "b", closed=False)
    net.user_pf_options = {"switch_rx_ratio": 0.5}


@variant
def open_branches_neglected(net):
    pp.create_switch(net, THIRD, 2, "l", closed=False)
    net.user_pf_options = {"neglect_open_switch_branches": True}


@variant
def island_without_a_slack(net):
    pp.create_switch(net, MV, 0, "t", closed=False)
    pp.create_gen(net, END, 5)
    pp.create_xward(net, MV, 1, 0, 0, 0, 1, 5, 1.0)


@variant
def impedances(net):
    pp.create_impedance(
        net, GRID, THIRD, 0.02, 0.1, 100, rtf_pu=0.03, xtf_pu=0.13, gf_pu=0.01, bf_pu=0.02,
        gt_pu=-0.004, bt_pu=-0.03,
    )  # fmt: skip
    pp.create_impedance(net, END, LV, 0.01, 0.05, 10)
    pp.create_impedance(net, FAR, THIRD, 0.05, 0.2, 100, rft0_pu=0.1, xft0_pu=0.5)
    pp.create_load(net, LV, 2, 1)


@variant
def wards(net):
    pp.create_ward(net, MV, 1, 0.3, -0.5, -0.2)
    pp.create_xward(net, THIRD, 3, 1, 2, 1, 2, 30, 1.04)


@variant
def dc_line(net):
    pp.create_dcline(net, THIRD, END, 8, 1.5, 0.1, 1.01, 1.03)


@variant
def dc_line_from_a_dead_bus(net):
    dc_line(net)
    put(net.bus, THIRD, in_service=False)


@variant
def motors_and_storage(net):
    pp.create_motor(net, END, 0.7, 0.85, efficiency_percent=92, loading_percent=80, lrc_pu=5)
    pp.create_storage(net, END, -0.5, 1, q_mvar=0.1, scaling=0.5, sn_mva=0.6)
    pp.create_storage(net, MV, 0.8, 1)
    pp.create_sgen(net, MV, 1.5, -0.2, type="delta", sn_mva=2)


@variant
def shunts(net):
    pp.create_shunt(net, END, -0.4, step=2, max_step=3)
    pp.create_shunt(net, MV, 0.3, p_mw=0.01, vn_kv=21)
    pp.create_shunt(net, MV, 0.3, step=0)


@variant
def table_of_shunt_steps(net):
    pp.create_shunt(net, END, -1, step=2, max_step=2)
    put(net.shunt, 0, step_dependency_table=True, id_characteristic_table=0)
    columns = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-1, -3.5], "p_mw": [0, 0.01]}
    net["shunt_characteristic_table"] = pd.DataFrame(columns)


def _without_shift(net):
    """With FACTS pandapower starts flat, and does not find its way across 150 degrees."""
    put(net.trafo, 0, shift_degree=0)


@variant
def svc(net):
    _without_shift(net)
    pp.create_svc(net, THIRD, 100, -200, 1.02, 130)
    pp.create_svc(net, END, 100, -200, 1.0, 140, controllable=False)


@variant
def tcsc(net):
    _without_shift(net)
    between = pp.create_bus(net, 110)
    put(net.line, 2, to_bus=between)
    pp.create_tcsc(net, between, THIRD, 1, -10, -20, 160, controllable=False)


@variant
def controlled_tcsc(net):
    tcsc(net)
    put(net.tcsc, 0, controllable=True, set_p_to_mw=-20)


@variant
def ssc(net):
    _without_shift(net)
    pp.create_ssc(net, THIRD, 0.5, 20, set_vm_pu=1.02)


@variant
def vsc(net):
    _without_shift(net)
    near, far = pp.create_bus_dc(net, 150), pp.create_bus_dc(net, 150)
    pp.create_line_dc_from_parameters(net, near, far, 50, 0.05, 1)
    pp.create_vsc(net, FAR, near, 0.2, 8, 0.1, 0, "vm_pu", 1.01, "vm_pu", 1.0)
    pp.create_vsc(net, THIRD, far, 0.2, 8, 0.1, 0, "q_mvar", 3, "p_mw", 10)


def unbalanced(group, **values):
    """A transformer of that group, with unequal loads on each side that is grounded."""
    net = pp.create_empty_network()
    grid, high, low = pp.create_buses(net, 3, [20, 20, 0.4])
    pp.create_ext_grid(net, grid, s_sc_max_mva=100, rx_max=0.1, x0x_max=1.5, r0x0_max=0.3)
    zero = {"r0_ohm_per_km": 1.0, "x0_ohm_per_km": 1.2, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, grid, high, 20, 0.3, 0.4, 0, 1, **zero)
    is_odd = (group[0] == "Y" and "y" not in group) or (group[0] != "Y" and "y" in group)
    pp.create_transformer_from_parameters(
        net, high, low, 0.4, 20, 0.4, 1, 4, 0, 0, vector_group=group, shift_degree=150 * is_odd,
        vk0_percent=3.5, vkr0_percent=1.2, mag0_percent=400, mag0_rx=0.2, si0_hv_partial=0.7,
    )  # fmt: skip
    put(net.trafo, 0, **values)
    pp.create_asymmetric_load(net, high, p_a_mw=0.3, q_b_mvar=0.1)
    kind = "wye" if group.endswith("n") else "delta"
    pp.create_asymmetric_load(net, low, p_a_mw=0.04, p_b_mw=0.02, q_c_mvar=0.01, type=kind)
    return net
