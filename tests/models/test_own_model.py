"""A user's model in every analysis."""

import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import CIDER_TYPES, LINE_TYPES, ROOT, largest_difference, solved, write_case
from hypothesis import given
from hypothesis import strategies as st
from own_models import KVA, MODELS, own_case
from scipy.special import lambertw

import hpfcli
from hpfcli.case import models as registry
from hpfcli.cider.unit import PUBLIC

EXAMPLE = ROOT / "examples" / "own_model.py"
PAGE = (ROOT / "docs" / "own-models.md").read_text(encoding="utf-8")
OMEGA = 100 * np.pi
both_phase_counts = pytest.mark.parametrize("phases", [3, 1])


@pytest.fixture(autouse=True, scope="module")
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", {})
        for name, model in MODELS.items():
            hpfcli.register_model(name, model)
        yield


def printed(hpf, tmp_path, data, command, *options, code=0):
    path = write_case(tmp_path / "case.yaml", data)
    return json.loads(hpf(command, path, *options, "--json", code=code).stdout)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def terminal(result, phases):
    voltage = result.voltage("A")
    return (voltage if phases == 3 else voltage[:, [1]]), result.current("C")


IMPEDANCES = {
    "resistor": lambda s: 40 + 0 * s,
    "coil": lambda s: 10 + 20e-3 * s,
    "damper": lambda s: 5 + 1 / (100e-6 * s),
    "delayed": lambda s: 4e-3 * s + 8 * np.exp(-200e-6 * s),
}


@both_phase_counts
@pytest.mark.parametrize("solver", ["fast", "newton"])
@pytest.mark.parametrize("model", IMPEDANCES)
def test_linear_model_is_its_impedance(model, solver, phases):
    voltage, current = terminal(solved(own_case(model, phases), solver=solver), phases)
    for h in (5, 7):
        assert abs(voltage[h]).min() > 1
        assert current[h] == pytest.approx(-voltage[h] / IMPEDANCES[model](1j * h * OMEGA), 1e-6)


@both_phase_counts
@pytest.mark.parametrize("method", ["coupled", "dc-excluded", "decoupled"])
def test_power_comes_from_the_equations_and_not_from_the_setpoint(method, phases):
    data = own_case("coil", phases, z_ohm=0) | {"spectra": {"background": []}}
    drawn_va = phases * 230**2 / np.conj(IMPEDANCES["coil"](1j * OMEGA))
    assert solved(data, method).power("C") == pytest.approx(-drawn_va / 1e3)


@both_phase_counts
def test_clock_and_setpoint_have_the_documented_scale(phases):
    data = own_case("ideal", phases, z_ohm=0, rated_v=230 * phases**0.5)
    data["sources"][0].update(angle_deg=25, spectrum=None)
    assert solved(data).power("C") == pytest.approx(6 + 1j)


@both_phase_counts
def test_nonlinear_output_is_that_of_its_waveform(phases):
    data = own_case("cubic", phases, z_ohm=0) | {"max_harmonic": 25}
    voltage, current = terminal(solved(data), phases)
    waveform = np.fft.irfft(voltage / np.sqrt(2), 256, axis=0, norm="forward")
    drawn = waveform / 40 + 1e-7 * waveform**3
    if phases == 3:
        drawn -= drawn.mean(axis=1, keepdims=True)
    expected = -np.sqrt(2) * np.fft.rfft(drawn, axis=0, norm="forward")[:26]
    assert current[2:] == pytest.approx(expected[2:], abs=1e-6)
    assert abs(current[11]).min() > 1e-3


@both_phase_counts
def test_dc_link_balances_the_power_and_can_be_excluded(phases):
    data = own_case("linked", phases)
    result = solved(data)
    voltage, current = terminal(result, phases)
    assert (voltage * current.conj()).real.sum() == pytest.approx(6000, rel=1e-5)
    assert result.dc_voltage("C")[0] == pytest.approx(800)
    assert abs(result.dc_voltage("C")[2]) > 0.05
    without = solved(own_case("delayed", phases)).current("C")
    assert solved(data, "dc-excluded").current("C") == pytest.approx(without, abs=1e-6)


@both_phase_counts
def test_bridge_warns_of_a_low_dc_voltage(phases):
    assert not solved(own_case("linked", phases)).warnings
    (warning,) = solved(own_case("linked", phases, dc_v=300)).warnings
    assert "the bridge would need" in warning


@both_phase_counts
@pytest.mark.parametrize("model", ["cubic", "damper", "linked", "machine"])
def test_parallel_is_so_many_converters(model, phases):
    several = own_case(model, phases)
    several["ciders"] = [several["ciders"][0] | {"name": name} for name in "CDE"]
    one = own_case(model, phases, parallel=3, rated_kva=3 * KVA)
    one["ciders"][0].update(p_kw=18, q_kvar=3)
    assert solved(one).current("C") == pytest.approx(3 * solved(several).current("C"), abs=1e-4)


@both_phase_counts
@pytest.mark.parametrize("model", [name for name in MODELS if name != "filter"])
def test_solvers_agree_in_each_method(model, phases):
    data = own_case(model, phases)
    for method in ("coupled", "decoupled", *["dc-excluded"] * (model == "linked")):
        fast, newton = solved(data, method), solved(data, method, solver="newton")
        assert largest_difference(fast, newton) < 1e-6


@both_phase_counts
def test_decoupled_refuses_a_model_with_no_fundamental_current(phases):
    with pytest.raises(hpfcli.InputError, match="no fundamental current"):
        solved(own_case("filter", phases), "decoupled")


def mixed_case():
    """Models of three phases and of one, beside the built-in ones."""
    data = own_case("resistor", z_ohm=0.02)
    data["line_types"] = LINE_TYPES
    data["lines"] = [{"from": "A", "to": "B", "type": "UG1", "length_m": 30}]
    data["cider_types"] |= {
        "cascade": CIDER_TYPES["l20"],
        "inverter": {"model": "inverter", "rated_kva": 20, "rated_v": 400, "dead_time_us": 0},
        "cubic": own_case("cubic")["cider_types"]["own"],
        "linked 1": own_case("linked", 1)["cider_types"]["own"],
    }
    converters = [{"type": name} for name in ("cascade", "inverter", "cubic")]
    converters.append({"type": "linked 1", "phases": "c"})
    data["ciders"] += [{"name": c["type"], "node": "B", "p_kw": 4, **c} for c in converters]
    return data


def test_mixed_case_is_confirmed_by_simulation(hpf, tmp_path):
    assert printed(hpf, tmp_path, mixed_case(), "verify")["passed"]


@pytest.mark.parametrize(("model", "phases"), [("ideal", 1), ("damper", 3), ("filter", 1)])
def test_verify_alone(hpf, tmp_path, model, phases):
    assert printed(hpf, tmp_path, own_case(model, phases), "verify")["passed"]


def test_mixed_case_in_the_other_commands(hpf, tmp_path):
    path = write_case(tmp_path / "case.yaml", mixed_case())
    hpf("check", path)
    assert "linked 1" in hpf("compare", path).output
    assert "en50160" in hpf("limits", path, "--standard", "en50160").output.lower().replace(" ", "")
    hpf("report", path, "--stability", "--node", "B", "--out", "page")
    page = (tmp_path / "page" / "report.html").read_text(encoding="utf-8")
    assert "linked 1" in page and "no mode grows" in page

    hpf("contributions", path, "--node", "B", "--order", 5, "--out", "shares")
    total = sum(
        float(row["rms"]) * np.exp(1j * np.radians(float(row["angle_deg"] or 0)))
        for row in rows_of(tmp_path / "shares" / "contributions.csv")
        if row["phase"] == "a"
    )
    assert total == pytest.approx(hpfcli.solve(hpfcli.load_case(path)).voltage("B")[5, 0], 1e-5)


def grid_of(z_ohm):
    """R and L of the source in `own_case`."""
    x = z_ohm / np.hypot(1, 0.5)
    return 0.5 * x, x / OMEGA


def delayed_root(kp_ohm, z_ohm):
    """Of `s L + R + kp exp(-s T) = 0`."""
    (r, inductance), delay = grid_of(z_ohm), 200e-6
    inductance += 4e-3
    rate = r / inductance
    return lambertw(-kp_ohm * delay / inductance * np.exp(rate * delay)) / delay - rate


@both_phase_counts
@pytest.mark.parametrize(
    ("model", "z_ohm", "keys", "root"),
    [
        ("coil", 0.2, {}, -(10 + grid_of(0.2)[0]) / (20e-3 + grid_of(0.2)[1])),
        ("coil", 0, {}, -500),
        ("coil", 0, {"r_ohm": -1}, 50),
        ("damper", 0, {}, -2000),
        ("resistor", 0.2, {}, -(40 + grid_of(0.2)[0]) / grid_of(0.2)[1]),
        ("delayed", 0, {}, delayed_root(8, 0)),
        ("delayed", 0.2, {"kp_ohm": 40}, delayed_root(40, 0.2)),
        ("lagging", 0, {}, -60),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_least_damped_mode_is_the_closed_form(hpf, tmp_path, model, z_ohm, keys, root, phases):
    data = own_case(model, phases, z_ohm, **keys)
    found = printed(hpf, tmp_path, data, "stability", code=int(root.real > 0))
    assert found["max_real_per_s"] == pytest.approx(root.real, rel=0.01)
    if root.imag:
        assert found["modes"][0]["frequency_hz"] == pytest.approx(root.imag / (2 * np.pi), 0.01)
    screened = " ".join(printed(hpf, tmp_path, data, "run")["warnings"])
    assert ("may be unstable" in screened) == (root.real > 0)


@both_phase_counts
@pytest.mark.parametrize(("model", "z_ohm"), [("ideal", 0.2), ("resistor", 0)])
def test_stability_with_no_mode_at_all(hpf, tmp_path, model, z_ohm, phases):
    found = printed(hpf, tmp_path, own_case(model, phases, z_ohm), "stability")
    assert found["stable"] and not found["modes"]


@both_phase_counts
@pytest.mark.parametrize("model", IMPEDANCES)
def test_scan_sees_the_impedance_beside_the_grid(hpf, tmp_path, model, phases):
    path = write_case(tmp_path / "case.yaml", own_case(model, phases))
    span = "--from-hz", 130, "--to-hz", 1130, "--step-hz", 250
    hpf("scan", path, "--node", "A", *span, "--no-plot", "--out", "scan")
    rows = rows_of(tmp_path / "scan" / "scan.csv")
    rows = [row for row in rows if row["component"] == ("positive" if phases == 3 else "b")]
    s = 2j * np.pi * np.array([float(row["frequency_hz"]) for row in rows])
    r, inductance = grid_of(0.2)
    expected = 1 / (1 / (r + s * inductance) + 1 / IMPEDANCES[model](s))
    assert len(rows) >= 5
    assert [complex(float(row["r_ohm"]), float(row["x_ohm"])) for row in rows] == pytest.approx(
        expected, rel=1e-5
    )


@both_phase_counts
def test_coil_with_no_loss_has_a_pole_at_zero_hertz(hpf, tmp_path, phases):
    data = own_case("coil", phases, r_ohm=0, l_mh=40)
    data["spectra"] = {"background": [{"h": 2, "percent": 1}]}
    voltage, current = terminal(solved(data), phases)
    assert current[2] == pytest.approx(-voltage[2] / (2j * OMEGA * 40e-3), 1e-5)
    hpf("scan", write_case(tmp_path / "case.yaml", data), "--node", "A", "--no-plot")


@pytest.mark.parametrize("model", IMPEDANCES)
def test_admittance_is_the_closed_form(hpf, tmp_path, model):
    path = write_case(tmp_path / "case.yaml", own_case(model))
    hpf("admittance", path, "--converter", "C", "--no-plot", "--out", "device")
    (own,) = (
        complex(float(row["g_s"]), float(row["b_s"]))
        for row in rows_of(tmp_path / "device" / "admittance.csv")
        if (row["h"], row["phase"], row["from_h"], row["from_phase"]) == ("7", "a", "7", "a")
    )
    # On three wires, a third of one phase's voltage is zero sequence and drives nothing.
    assert own == pytest.approx(2 / 3 / IMPEDANCES[model](7j * OMEGA))


@pytest.mark.parametrize("keys", [{}, {"control": "grid-forming"}], ids=["default", "given"])
def test_grid_forming_model_takes_a_power_too(keys):
    data = own_case("machine", **keys) | {"spectra": {"background": []}}
    assert solved(data).power("C").real == pytest.approx(6)
    data["ciders"] = [{"name": "C", "node": "A", "type": "own", "voltage_ln_v": 230}]
    with pytest.raises(hpfcli.InputError, match="voltage_ln_v"):
        solved(data)


def test_batch_with_workers(hpf, tmp_path):
    for model in MODELS:
        for phases in (3, 1):
            write_case(tmp_path / "cases" / f"{model}-{phases}.yaml", own_case(model, phases))
    hpf("batch", "cases", "--jobs", 2, "--baseline", "base", "--update-baseline")
    assert len(list((tmp_path / "base").rglob("*.csv"))) == 2 * len(MODELS)
    hpf("batch", "cases", "--jobs", 2, "--baseline", "base")
    write_case(tmp_path / "cases" / "coil-1.yaml", own_case("coil", 1, l_mh=19))
    hpf("batch", "cases", "--jobs", 2, "--baseline", "base", code=1)


@both_phase_counts
def test_sweep_varies_a_key_with_workers(hpf, tmp_path, phases):
    write_case(tmp_path / "case.yaml", own_case("delayed", phases))
    vary = [{"field": "cider_types.own.kp_ohm", "values": [5, 40, 0]}]
    study = write_case(tmp_path / "study.yaml", {"case": "case.yaml", "vary": vary})
    assert hpfcli.main(["sweep", str(study), "--jobs", "2", "--no-plot", "--out", "out"]) == 2
    calm, wild, broken = rows_of(tmp_path / "out" / "sweep.csv")
    thd = solved(own_case("delayed", phases, kp_ohm=5)).voltage_thd("A")
    assert float(calm["voltage_thd_percent"]) == pytest.approx(thd)
    assert (calm["screen_stable"].lower(), wild["screen_stable"].lower()) == ("true", "false")
    assert broken["status"] == "invalid" and "own_models.py:" in broken["message"]


FORMULAS = [
    lambda x, z: x**-2 + x**0 + (+x) ** 3.0,
    lambda x, z: np.square(z) / z.conjugate() + np.power(x, 2) - np.float64(2) / x,
    lambda x, z: np.exp(z) + np.sqrt(x) * np.tanh(x) * 1j,
    lambda x, z: abs(z) + np.abs(-x) + np.real(z) * np.sin(x) - np.imag(z) * np.cos(x),
    lambda x, z: sum([z, 1 - z * z, np.conj(z) / 3]) / (2j + x),
]


@given(st.sampled_from(FORMULAS), st.floats(0.2, 2), st.floats(-2, 2))
def test_signals_compute_what_numbers_do(formula, p_kw, q_kvar):
    class Formula(hpfcli.ConverterModel):
        def equations(self, unit):
            z = unit.state("z", 1, "dq", start=1)
            unit.slope(z, unit.setpoint / 1e3 - z)
            unit.inject(formula(z.real, z) * unit.clock)

    hpfcli.register_model("formula", Formula)
    data = own_case("formula", z_ohm=0) | {"spectra": {"background": []}}
    data["ciders"][0].update(p_kw=p_kw, q_kvar=q_kvar)
    expected = formula(p_kw, complex(p_kw, q_kvar)) / np.sqrt(3)
    assert solved(data).current("C")[1, 0] == pytest.approx(expected, abs=1e-6)


def test_page_shows_the_example_as_it_is():
    source = EXAMPLE.read_text(encoding="utf-8")
    assert f"```python\n{source}```" in PAGE
    assert len(source.splitlines()) < 80
    assert set(re.findall(r"hpfcli\.(\w+)", source)) <= set(hpfcli.__all__)


def test_page_lists_exactly_the_public_members():
    assert set(re.findall(r"^\| `unit\.(\w+)", PAGE, re.MULTILINE)) == set(PUBLIC)


def test_example_runs_as_a_program(tmp_path):
    case = EXAMPLE.with_name("own-model.yaml")
    command = [sys.executable, EXAMPLE, "stability", case, "--out", tmp_path]
    assert "Stable" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert subprocess.run([*command[:3], "absent.yaml"], capture_output=True).returncode == 2
