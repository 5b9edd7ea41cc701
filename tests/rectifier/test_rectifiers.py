"""Diode rectifiers' steady state, against ngspice, closed forms and the balance of power."""

import shutil

import numpy as np
import pytest
from helpers import (
    CASES,
    EXPECTED,
    bundled,
    case_of,
    largest_difference,
    on_one_source,
    phasors_in,
    solved,
    write_case,
)
from hypothesis import given
from hypothesis import strategies as st
from ngspice_reference import KINDS, largest_error, random_circuit, simulated

import hpfcli

BASE_A = 50e3 / (3 * 230)
LINE_V = 230 * 3**0.5
OMEGA = 2 * np.pi * 50
FLAT_CURRENT = {"p_kw": 20, "l_dc_mh": 2000, "r_dc_ohm": 0, "c_dc_uf": 1e5, "r_ac_ohm": 0}


def shares(result):
    """Of each order in the rectifier's fundamental, in its worst phase."""
    currents = abs(result.current("R"))
    return (currents / currents[1]).max(axis=1)


@pytest.mark.parametrize(
    "name", ["rectifier-choke", "rectifier-dc-choke", "rectifier-single", "factory"]
)
def test_bundled_case_meets_ngspice(hpf, tmp_path, name):
    warnings = hpf("run", CASES / f"{name}.yaml").stderr.splitlines()
    # The factory's bank is in resonance, and so overloaded.
    assert ["duty fails" in each for each in warnings] == [True] * (name == "factory")
    ours = phasors_in(tmp_path / "results" / name / "spectra.csv")
    theirs = phasors_in(EXPECTED / "ngspice" / f"{name}.csv")
    assert theirs.keys() <= ours.keys() and max(key[-1] for key in ours) == 50
    for key, phasor in ours.items():
        base = BASE_A if key[0] == "current" else 230
        assert abs(phasor - theirs.get(key, 0)) / base < 1e-3, key


@pytest.mark.validate
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_random_circuit_meets_ngspice(tmp_path, seed, kind):
    data = random_circuit(kind, seed)
    before, last = simulated(data, tmp_path)
    assert max(abs(before[key] - last[key]).max() for key in last) < 1e-4 * BASE_A
    assert largest_error(solved(data), last, BASE_A) < 1e-3


def test_a_flat_direct_current_makes_blocks_of_120_degrees():
    result = solved(on_one_source(FLAT_CURRENT | {"l_ac_mh": 1e-4}, z_ohm=1e-5))
    dc_v = 3 * 2**0.5 / np.pi * LINE_V
    assert result.dc_voltage("R")[0].real == pytest.approx(dc_v, rel=1e-4)
    fundamental = 6**0.5 / np.pi * 20e3 / dc_v
    blocks = [fundamental / h if h % 6 in (1, 5) else 0 for h in range(1, 26)]
    assert abs(result.current("R")[1:26, 0]) == pytest.approx(blocks, abs=5e-4 * fundamental)


@pytest.mark.parametrize("share_in_grid", [0.001, 0.6, 1])
def test_overlap_drops_the_voltage_wherever_its_reactance_lies(share_in_grid):
    ohm = 0.3
    unit = FLAT_CURRENT | {"l_ac_mh": 1e3 * ohm * (1 - share_in_grid) / OMEGA}
    result = solved(on_one_source(unit, z_ohm=ohm * share_in_grid, r_over_x=0))
    dc_v = result.dc_voltage("R")[0].real
    drop = 3 * 2**0.5 / np.pi * LINE_V - dc_v
    assert drop == pytest.approx(3 / np.pi * ohm * 20e3 / dc_v, rel=3e-3)


@pytest.mark.parametrize("phases", ["abc", "b", "ca"])
def test_it_draws_its_power_and_the_loss_in_its_lines(phases):
    unit = {"p_kw": 8, "phases": phases, "l_ac_mh": 1, "r_ac_ohm": 0.1, "r_dc_ohm": 0}
    result = solved(on_one_source(unit, bundled("factory")["spectra"]["background"]))
    currents = result.current("R")
    voltages = result.voltage("A")[:, ["abc".index(p) for p in result.current_phases("R")]]
    lines = currents if phases == "abc" else currents[:, 0]
    loss = 0.1 * (abs(lines) ** 2).sum()
    assert loss > 40
    assert -(voltages * currents.conj()).sum().real == pytest.approx(8e3 + loss, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"phases": "a"}, {"pulses": 12}], ids=str)
def test_count_is_so_many_units(keys):
    unit = {"p_kw": 6, "ac_choke_percent": 4} | keys
    counted = solved(on_one_source(unit | {"count": 3}))
    data = on_one_source(unit)
    data["rectifiers"] += [data["rectifiers"][0] | {"name": name} for name in "ST"]
    apart = solved(data)
    # Above the solved band each of the three sees the grid as if it were alone there.
    assert abs(counted.current("R") - 3 * apart.current("R")).max() < 1e-4 * BASE_A
    assert counted.dc_voltage("R") == pytest.approx(apart.dc_voltage("S"), abs=1e-4 * 230)


@pytest.mark.parametrize(("phases", "volts"), [("abc", LINE_V), ("a", 230), ("ab", LINE_V)])
def test_per_cent_is_of_the_rated_impedance(phases, volts):
    unit = {"p_kw": 6, "rated_kw": 10, "phases": phases}
    mh_for_each_percent = 1e3 * volts**2 / 10e3 / 100 / (2 * np.pi * 60)
    in_percent = unit | {"ac_choke_percent": 3, "dc_choke_percent": 5}
    in_mh = unit | {"l_ac_mh": 3 * mh_for_each_percent, "l_dc_mh": 5 * mh_for_each_percent}
    results = (solved(on_one_source(each) | {"frequency_hz": 60}) for each in (in_percent, in_mh))
    assert largest_difference(*results) < 1e-6


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_a_phase_as_its_neutral_puts_it_between_phases(method):
    unit = {"p_kw": 6, "ac_choke_percent": 3}
    one = solved(on_one_source(unit | {"phases": "b", "neutral": "c"}), method)
    other = solved(on_one_source(unit | {"phases": "bc"}), method)
    assert one.voltage("A") == pytest.approx(other.voltage("A"), abs=1e-4)


@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_an_ideal_source_is_the_limit_of_a_strong_one(method):
    unit = {"p_kw": 20, "ac_choke_percent": 3}
    ideal, strong = (solved(on_one_source(unit, z_ohm=ohm), method) for ohm in (0, 1e-6))
    assert largest_difference(ideal, strong) < 1e-4


@pytest.mark.parametrize(
    ("pulses", "cancelled", "first_left"), [(12, [5, 7, 17, 19], 11), (18, [5, 7, 11, 13], 17)]
)
def test_more_pulses_cancel_orders_on_a_balanced_supply_only(pulses, cancelled, first_left):
    unit = {"p_kw": 50, "pulses": pulses}
    clean = shares(solved(on_one_source(unit)))
    assert clean[cancelled].max() < 1e-5 and clean[first_left] > 0.01
    unbalance = [{"h": 1, "percent": 3, "angle_deg": 0, "sequence": "negative"}]
    unbalanced = shares(solved(on_one_source(unit, unbalance)))
    assert unbalanced[3] > 0.05 and unbalanced[cancelled].max() > 3e-3


@given(
    load=st.sampled_from([0.02, 1.2]) | st.floats(0.02, 1.2),
    ratio=st.just(10) | st.floats(10, 300),
    phases=st.sampled_from(["abc", "a", "bc"]),
    ac_choke=st.sampled_from([0, 1, 4]),
    dc_choke=st.sampled_from([0, 4]),
)
def test_it_converges_at_any_load_on_weak_grids(load, ratio, phases, ac_choke, dc_choke):
    unit = {"p_kw": 30 * load, "rated_kw": 30, "phases": phases}
    unit |= {"ac_choke_percent": ac_choke, "dc_choke_percent": dc_choke}
    z_ohm = {"abc": 3, "a": 1, "bc": 1.5}[phases] * 230**2 / (30e3 * ratio)
    background = bundled("factory")["spectra"]["background"]
    result = solved(on_one_source(unit, background, z_ohm=z_ohm, r_over_x=0.3))
    assert -result.power("R").real == pytest.approx(30 * load, rel=0.1)


def test_decoupled_takes_a_rectifier_in_an_island():
    data = bundled("island")
    data["rectifiers"] = [{"name": "R", "node": "N2", "p_kw": 10, "ac_choke_percent": 4}]
    assert -solved(data, "decoupled").power("R").real == pytest.approx(10, rel=0.03)


def test_a_collapsing_rectifier_is_named(hpf, tmp_path):
    data = on_one_source({"p_kw": 10, "ac_choke_percent": 3})
    data["rectifiers"].append({"name": "choked", "node": "A", "p_kw": 50, "l_ac_mh": 10})
    refusal = hpf("run", write_case(tmp_path / "c.yaml", data), code=3).stderr
    assert "rectifier 'choked' collapses" in refusal
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"p_kw": -5}, "p_kw"),
        ({"c_dc_uf": 0}, "c_dc_uf"),
        ({"count": 0}, "count"),
        ({"pulses": 24}, "pulses"),
        ({"ac_choke_percent": 3, "l_ac_mh": 1}, "l_ac_mh"),
        ({"dc_choke_percent": 3, "l_dc_mh": 1}, "l_dc_mh"),
        ({"phases": "abn"}, "one bridge between them"),
        ({"phases": "abn", "connection": "delta"}, "three phases, or one or two"),
        ({"phases": "acb"}, "write abc"),
        ({"phases": "ab", "neutral": "n"}, "no neutral"),
        ({"phases": "a", "pulses": 12}, "pulses goes with three phases"),
        ({"transformer_percent": 5}, "goes with pulses 12 or 18"),
    ],
    ids=str,
)
def test_bad_keys_are_refused_at_their_rectifier(tmp_path, keys, words):
    path = write_case(tmp_path / "c.yaml", on_one_source({"p_kw": 5} | keys))
    with pytest.raises(hpfcli.InputError) as refusal:
        hpfcli.load_case(path)
    (fault,) = refusal.value.faults
    assert fault.line and "rectifier 'R'" in fault.element and words in str(fault)


def test_per_cent_on_a_centre_tap_are_of_both_halves():
    windings = [
        {"node": "A", "phases": "a", "voltage_v": 7200},
        {"node": "house", "phases": "ab", "voltage_v": 240, "centre_tap": True},
    ]
    pole = {"name": "pole", "rated_kva": 50, "uk_percent": 2, "r_percent": 1, "windings": windings}

    def house(**choke):
        unit = {"node": "house", "phases": "ab", "p_kw": 3} | choke
        return solved(on_one_source(unit, voltage_ln_v=7200) | {"transformers": [pole]})

    in_mh = house(l_ac_mh=0.03 * 240**2 / 3e3 / OMEGA * 1e3)
    assert largest_difference(house(ac_choke_percent=3), in_mh) < 1e-6


def test_unlike_bridges_with_no_choke_across_a_bank_balance_their_power():
    """The plain iteration stalls here, so this is Newton's method, across both kinds of bridge."""
    unit = {"node": "A", "r_dc_ohm": 0, "r_ac_ohm": 0.01}
    data = on_one_source(unit | {"p_kw": 20}, z_ohm=0.05)
    data["rectifiers"].append(unit | {"name": "S", "p_kw": 2, "phases": "b"})
    data["capacitors"] = [{"name": "bank", "node": "A", "kvar": 15}]
    result = hpfcli.solve(case_of(data), max_harmonic=200)
    voltage = result.voltage("A")
    for name, watts, phases in (("R", 20e3, slice(None)), ("S", 2e3, [1])):
        current = result.current(name)
        drawn = -(voltage[:, phases] * current.conj()).real.sum()
        assert drawn - 0.01 * (abs(current) ** 2).sum() == pytest.approx(watts, rel=1e-4)
