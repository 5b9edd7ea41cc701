"""`verify` and `stability` never contradict each other."""

import json

import numpy as np
import pytest
import yaml
from helpers import CIDER_TYPES, LINE_TYPES, ROOT, one_converter, solved, source, write_case
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hpfcli.dynamics import fast_modes, stepper
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.progress import ignore_progress
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify

FAULTS = ROOT / "tests" / "data" / "faults" / "verdicts"
NAMEPLATE = {"model": "inverter", "rated_kva": 50, "rated_v": 400}


def random_site(seed):
    """Two transformers whose secondaries may be ungrounded, with motors, banks and converters."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def between(low, high):
        return float(rng.uniform(low, high))

    data = {
        "max_harmonic": 13,
        "frequency_hz": pick(50, 60),
        "base": {"power_kw": 200},
        "spectra": {
            "background": [{"h": 5, "percent": between(0, 3), "angle_deg": between(0, 360)}],
            "drive": [{"h": 5, "percent": 30, "angle_deg": 180}, {"h": 7, "percent": 10}],
        },
        "line_types": LINE_TYPES
        | {"bare": {f"{x}{s}_ohm_per_km": 0.2 for x in "rx" for s in "01"}},
        "cider_types": CIDER_TYPES
        | {
            "pv": NAMEPLATE,
            "roof": NAMEPLATE | {"phases": 1, "rated_kva": 8},
            "battery": NAMEPLATE | {"control": "grid-forming"},
        },
        "sources": [source(voltage_ln_v=11547, z_ohm=between(2, 12), spectrum="background")],
    } | {section: [] for section in ("transformers", "lines", "loads", "capacitors", "ciders")}
    for i in range(rng.integers(1, 3)):
        bus, end, kva = f"B{i}", f"E{i}", pick(250, 400, 630)
        windings = [{"node": "A", "voltage_ll_v": 20000}, {"node": bus, "voltage_ll_v": 400}]
        data["transformers"].append(
            {"name": f"T{i}", "rated_kva": kva, "uk_percent": between(4, 8), "r_percent": 1}
            | {"vector_group": pick("Dyn11", "Dd0", "Dy5", "YNd1", "YNyn0"), "windings": windings}
            | pick(
                {}, {"antifloat_ppm": 1}, {"magnetising_percent": 1, "no_load_loss_percent": 0.2}
            )
        )
        length_m = between(20, 120)
        data["lines"].append(
            {"from": bus, "to": end, "type": pick("UG1", "bare"), "length_m": length_m}
        )
        motor_kw = kva * between(0.2, 0.6)
        locked_ohm = 3 * 400**2 / (motor_kw * 1e3) / between(5, 8)
        load = {"model": "power", "connection": "delta", "pf": 0.85}
        data["loads"] += [
            load
            | {"name": f"M{i}", "node": bus, "p_kw": motor_kw}
            | {"harmonic_circuit": {"r_ohm": 0.15 * locked_ohm, "x_ohm": locked_ohm}},
            load
            | {"name": f"D{i}", "node": end, "p_kw": between(5, 40), "spectrum": "drive"}
            | {"harmonic_model": pick("none", "series", "parallel")},
        ]
        if pick(True, False):
            bank = {"name": f"K{i}", "node": bus, "kvar": kva * between(0.05, 0.2)}
            data["capacitors"].append(bank | {"connection": "delta"})
        kind = pick("lcl60", "lcl30", "l20", "pv", "roof", "battery")
        p_kw = data["cider_types"][kind]["rated_kva"] * between(-0.5, 0.9)
        phases = {"phases": "ab"} if kind == "roof" else {}
        data["ciders"].append({"name": f"C{i}", "node": end, "type": kind, "p_kw": p_kw} | phases)
    return data


@settings(max_examples=3)
@example(66)  # a mode decays with only 1.6 1/s
@example(45)  # one grows
@example(405)  # a converter's fourth wire is the only path to ground
@given(st.integers(0, 10**6))
def test_what_is_stable_also_verifies(seed):
    result = solved(random_site(seed))
    if assess_stability(result, ignore_progress, 1).stable:
        assert verify(result, ignore_progress).passed
    else:
        with pytest.raises(SimulationError, match="diverged"):
            verify(result, ignore_progress)


@pytest.mark.parametrize("name", ["antifloat", "works"])
def test_stable_sites_that_are_hard_to_simulate(hpf, name):
    hpf("stability", FAULTS / f"{name}.yaml")
    assert json.loads(hpf("verify", FAULTS / f"{name}.yaml", "--json").stdout)["e_abs_pu"] < 1e-7


def test_a_locked_rotor_on_a_weak_grid_verifies():
    """Its circuit draws three times the short-circuit current that the source has."""
    data = yaml.safe_load((FAULTS / "works.yaml").read_text(encoding="utf-8"))
    data |= {"max_harmonic": 25, "standard": None}
    data["loads"][3]["harmonic_circuit"] = {"r_ohm": 0.0005, "x_ohm": 0.002}
    assert verify(solved(data), ignore_progress).passed


def test_a_failed_integrator_is_not_called_divergence(hpf, tmp_path, monkeypatch):
    monkeypatch.setattr(stepper, "_RUNAWAY", 1e-3)
    path = write_case(tmp_path / "one.yaml", one_converter(50, 0, 0.1, 1))
    outcome = hpf("verify", path, "--json", code=1)
    assert json.loads(outcome.stdout)["simulation"] == "broke down"
    assert "No mode grows" in outcome.stderr
    assert "diverge" not in outcome.stderr


def test_stable_says_what_the_model_leaves_out(hpf, tmp_path):
    path = write_case(tmp_path / "one.yaml", one_converter(50, 0, 0.1, 1))
    printed = " ".join(hpf("stability", path).stdout.split())
    assert "small disturbances" in printed
    assert "model 'cascade' leaves out the control delay, a PLL" in printed


def test_a_fast_mode_that_was_not_refined_says_so(hpf, tmp_path, monkeypatch):
    data = one_converter(18, 0, 0.05, 0.3) | {"line_types": LINE_TYPES}
    data["lines"] = [{"from": "N1", "to": "N2", "type": "UG1", "length_m": 400}]
    path = write_case(tmp_path / "cable.yaml", data)

    def estimates():
        modes = json.loads(hpf("stability", path, "--json").stdout)["modes"]
        return [mode["estimate"] for mode in modes if mode["frequency_hz"] > 5000]

    def fail(*arguments, **options):
        raise fast_modes.ArpackError(1)

    assert set(estimates()) == {False}
    monkeypatch.setattr(fast_modes, "eigs", fail)
    assert set(estimates()) == {True}
    assert "was not refined" in hpf("stability", path).stdout


@pytest.mark.parametrize("converters", [0, 3])
def test_rounding_changes_no_mode_nor_what_leads_it(converters):
    """Like phases and like converters make equal modes, whose vectors are arbitrary."""

    def listed(nudge):
        data = one_converter(15 * nudge, 0, 0.02 * nudge, 1)
        data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(converters)]
        data["loads"] = [{"name": name, "node": "N1", "p_kw": 20, "pf": 0.3} for name in "XYZ"]
        modes = assess_stability(solved(data), ignore_progress).modes
        return [(round(m.frequency_hz, 1), list(m.elements), list(m.states)) for m in modes]

    assert listed(1) == listed(1 + 1e-12) == listed(1 - 3e-12)
