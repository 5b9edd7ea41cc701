"""Equipment duty against closed forms."""

import csv
import json

import numpy as np
import pytest
from helpers import solved, source, write_case

from hpfcli.studies.duty import equipment_duty
from tests.grid.test_branch_currents import office

VOLTS = 400 / np.sqrt(3)


def on_a_stiff_bus(section, element, fifth=5, level=1.0):
    return {
        "spectra": {"s": [{"h": 5, "percent": fifth, "angle_deg": 0}]},
        "nodes": {"A": {"voltage_ln_v": float(VOLTS)}},
        "sources": [source(voltage_ln_v=float(level * VOLTS), z_ohm=0, spectrum="s")],
        section: [{"name": "X", "node": "A", "kvar": 100} | element],
    }


def checks(data, element="X"):
    return {x.quantity: x for x in equipment_duty(solved(data)).checks if x.element == element}


@pytest.mark.parametrize("connection", ["wye", "delta"])
def test_a_plain_bank(connection):
    found = checks(on_a_stiff_bus("capacitors", {"connection": connection}, level=1.04))
    assert found["capacitor_voltage_percent"].value == pytest.approx(104 * np.hypot(1, 0.05))
    assert found["capacitor_peak_voltage_percent"].value == pytest.approx(104 * 1.05)
    assert found["capacitor_current_percent"].value == pytest.approx(104 * np.hypot(1, 0.25))
    assert found["capacitor_kvar_percent"].value == pytest.approx(100 * 1.04**2 * (1 + 5 * 0.0025))


def test_a_detuned_bank_is_judged_across_its_capacitors():
    bank = {"detuning_percent": 14, "quality": 1e6}
    found = checks(on_a_stiff_bus("capacitors", bank, fifth=0))["capacitor_voltage_percent"]
    assert (found.value, found.passed) == (pytest.approx(100 / 0.86), False)
    bank["capacitor_voltage_ll_v"] = 480
    found = checks(on_a_stiff_bus("capacitors", bank, fifth=0))["capacitor_voltage_percent"]
    assert (found.value, found.passed) == (pytest.approx(100 / 0.86 / 1.2), True)


def test_the_two_standards_differ_between_130_and_135_percent():
    def passes(standard):
        data = on_a_stiff_bus("capacitors", {"duty_standard": standard}, fifth=17.3)
        return equipment_duty(solved(data)).passed

    assert (passes("ieee18"), passes("iec60871")) == (True, False)


@pytest.mark.parametrize("kind", ["single-tuned", "high-pass", "c-type"])
def test_a_filter_by_its_circuit(kind):
    ratings = {"reactor_current_a": 150, "resistor_kw": 0.01}
    data = on_a_stiff_bus("filters", {"type": kind, "tuning_order": 4, "quality": 3, **ratings}, 3)
    found, result = checks(data), solved(data)
    assert found["resistor_loss_kw"].value == pytest.approx(-result.powers[1].real.sum())
    assert found["resistor_loss_kw"].passed is False
    x_l = 1.6 / 15
    x_c = 1.6 + x_l * (kind != "c-type")
    h, current = np.array([1, 5]), -result.current("X")[[1, 5], 0]
    in_reactor = current
    if kind != "single-tuned":
        across_resistor = result.voltage("A")[h, 0] + 1j * x_c / h * current
        in_reactor = current - across_resistor / (12 * x_l)
    assert found["reactor_current_a"].value == pytest.approx(np.linalg.norm(in_reactor))
    shares = np.linalg.norm(current / h) / (100e3 / 3 / VOLTS)
    assert found["capacitor_voltage_percent"].value == pytest.approx(100 * shares)


def test_k_factor_and_derating():
    data = office()
    data["transformers"][0]["eddy_loss_percent"] = 10
    found, k = checks(data, "T"), (1 + 9 * 0.64 + 25 * 0.25) / 1.89
    most = np.sqrt(1.1 / (1 + 0.1 * k))
    assert found["k_factor"].value == pytest.approx(k)
    assert found["derating_percent"].value == pytest.approx(100 * (1 - most))
    loading = found["loading_percent"].value
    amperes = np.linalg.norm(solved(data).current("pcs")[:, 0])
    assert loading == pytest.approx(100 * amperes / (250e3 / 3 / VOLTS))
    assert found["derated_loading_percent"].value == pytest.approx(loading / most)
    assert found["neutral_loading_percent"].value == pytest.approx(loading * 2.4 / np.sqrt(1.89))
    data["transformers"][0]["rated_k_factor"] = 9
    assert checks(data, "T")["derating_percent"].value == 0


def test_only_a_flag_makes_duty_fail_a_command(hpf, tmp_path):
    data = office() | {"standard": "ieee519-2014"}
    data["line_types"]["four"]["rated_current_a"] = 80
    data["loads"][0]["p_kw"] = 26
    data["lines"][0]["length_m"] = 20
    case = write_case(tmp_path / "c.yaml", data)
    warned = hpf("run", case, "--out", "o").stderr
    assert "equipment duty fails: the neutral loading of line 'L'" in warned
    rows = list(csv.DictReader((tmp_path / "o" / "equipment.csv").read_text().splitlines()))
    passed = {(x["element"], x["quantity"]): x["passed"] for x in rows}
    assert passed["L", "loading_percent"] == "true"
    assert passed["L", "neutral_loading_percent"] == "false"
    assert passed["T", "k_factor"] == ""
    document = json.loads(hpf("limits", case, "--json").stdout)
    assert (document["passed"], document["equipment"]["passed"]) == (True, False)
    assert "assumes eddy losses" in hpf("limits", case, "--fail-on-duty", code=1).stdout
