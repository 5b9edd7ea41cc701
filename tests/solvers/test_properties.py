"""What must hold on any grid."""

import copy
import random

import numpy as np
import pytest
from helpers import case_of, largest_difference, random_grid, solved
from hypothesis import given, settings
from hypothesis import strategies as st

from hpfcli.choices import METHODS
from hpfcli.grid.network import Network
from hpfcli.result import Result
from hpfcli.solvers.harmonic.coupled import solve_at
from hpfcli.solvers.harmonic.harmonics import Harmonics, frame_step

seeds = st.integers(0, 10_000)
methods = st.sampled_from(METHODS)


def line_powers(data, result):
    """What the lines take at each order, from the case's numbers and the node voltages alone."""
    s = 2j * np.pi * data["frequency_hz"] * np.arange(1, 26)[:, None, None]
    total = np.zeros(25, complex)
    for line in data["lines"]:
        kind, km = data["line_types"][line["type"]], line["length_m"] / 1000
        r, inductance, c = (
            km
            * (kind[f"{x}1_{unit}"] * np.eye(3) + (kind[f"{x}0_{unit}"] - kind[f"{x}1_{unit}"]) / 3)
            for x, unit in (("r", "ohm_per_km"), ("l", "mh_per_km"), ("c", "nf_per_km"))
        )
        near, far = (result.voltage(line[end])[1:, :, None] for end in ("from", "to"))
        through = np.linalg.solve(r + s * inductance * 1e-3, near - far)
        total += ((near - far) * through.conj()).sum(axis=(1, 2))
        total += sum((v * (s * c * 0.5e-9 @ v).conj()).sum(axis=(1, 2)) for v in (near, far))
    return total


@given(seeds, methods)
def test_power_balances_at_every_order(seed, method):
    data = random_grid(seed)
    result = solved(data, method)
    resources = data["sources"] + data["loads"] + data["ciders"]
    injected = sum(
        (result.voltage(each["node"]) * result.current(each["name"]).conj()).sum(axis=1)[1:]
        for each in resources
    )
    assert abs(injected - line_powers(data, result)).max() < 1e-4  # VA


@given(seeds)
def test_converter_passes_on_its_dc_power_less_its_losses(seed):
    data = random_grid(seed) | {"max_harmonic": 60}
    data["cider_types"]["l20"]["stages"][0]["r_ohm"] = 0.2
    data["ciders"][0].update(type="l20", p_kw=15, q_kvar=2)
    result = solved(data)
    current, link = result.current("C0"), result.dc_voltage("C0")
    delivered = (result.voltage(data["ciders"][0]["node"]) * current.conj()).real.sum()
    lost = 0.2 * (abs(current) ** 2).sum() + 1e-4 * (abs(link) ** 2).sum()
    assert delivered + lost == pytest.approx(15e3, abs=0.01)


@given(seeds, methods)
def test_names_and_order_change_nothing(seed, method):
    data = random_grid(seed)
    other, shuffle = copy.deepcopy(data), random.Random(seed).shuffle
    for section in ("sources", "lines", "loads", "ciders"):
        for entry in other[section]:
            entry.update(
                {key: entry[key][::-1] for key in ("name", "node", "from", "to") if key in entry}
            )
        if section != "sources":  # the first source is the decoupled method's reference
            shuffle(other[section])
    for line in other["lines"][::2]:
        line["from"], line["to"] = line["to"], line["from"]
    first, second = solved(data, method), solved(other, method)
    for node in first.voltages.names:
        assert abs(first.voltage(node) - second.voltage(node[::-1])).max() < 1e-6
    for name in first.currents.names:
        assert abs(first.current(name) - second.current(name[::-1])).max() < 1e-6


@given(seeds, methods, st.floats(-180, 180))
def test_time_shift_turns_order_h_by_h_times_the_angle(seed, method, angle):
    data = random_grid(seed)
    first = solved(data, method)
    for source in data["sources"]:
        source["angle_deg"] = angle
    turn = np.exp(1j * np.radians(angle) * np.arange(26))
    for before, after in zip(first.spectra, solved(data, method).spectra, strict=True):
        assert abs(before.per_unit * turn - after.per_unit).max(initial=0) < 1e-7


@given(seeds)
def test_without_converters_the_methods_agree(seed):
    first, *others = (solved(random_grid(seed, converters=False), method) for method in METHODS)
    assert first.voltages.thd.min() > 0.1
    assert max(largest_difference(first, other) for other in others) < 1e-12


@given(seeds, st.sampled_from(METHODS[:2]), st.sampled_from([7, 25, 40]))
@settings(max_examples=25)
def test_the_orders_it_picks_are_enough(seed, method, max_harmonic):
    data = random_grid(seed) | {"max_harmonic": max_harmonic}
    network = Network(case_of(data), with_dc=method == "coupled")
    wide = Harmonics(frame_step(network), 130, network.excited_orders)
    reference = Result(solve_at(network, wide, lambda _: None), method, "fast")
    assert largest_difference(solved(data, method), reference) < 3e-7


@given(seeds)
@settings(max_examples=4)
def test_newton_agrees_with_the_fast_solver(seed):
    data = random_grid(seed)
    assert largest_difference(solved(data), solved(data, solver="newton")) < 1e-7
