"""Recorded waveforms, as CSV and COMTRADE."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from measured_files import (
    CURRENT,
    VOLTAGE,
    assert_both,
    assert_spectrum,
    csv_text,
    percents,
    record,
    run_import,
    wave,
    written,
)

import hpfcli
from hpfcli.importers.measured.labels import label_of

HEADER = "Time (s),Voltage (V),Current (A)"
T, V, AMPS = record()
CLEAN = csv_text(HEADER, T, V, AMPS)
_, VS, CURRENTS = zip(*(record(shift_deg=-120 * p) for p in range(3)), strict=True)
MEASUREMENTS = ROOT.parent / "shared" / "measurements"


def solve_as_the_heading_shows():
    lines = re.findall(r"^#     (.*)", Path("m.yaml").read_text(encoding="utf-8"), re.MULTILINE)
    Path("study.yaml").write_text("\n".join(lines), encoding="utf-8")
    return hpfcli.solve(hpfcli.load_case("study.yaml"))


def played(phasors, times, angle_deg):
    """[phase, time] of [order, phase]."""
    turn = 2 * np.pi * 49.93 * times + np.radians(angle_deg)
    return np.sqrt(2) * (phasors.T @ np.exp(1j * np.outer(range(len(phasors)), turn))).real


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(2.01, 32), st.floats(3000, 30000), st.floats(45, 65), st.floats(0, 360))
def test_any_length_rate_and_frequency(hpf, periods, rate, hertz, shift):
    times, voltage, current = record(periods, rate, hertz, shift)
    outcome = run_import(hpf, csv_text(HEADER, times, voltage + 5, current - 1))
    assert_both(outcome)
    assert float(re.search(r"([\d.]+) Hz", outcome.stdout)[1]) == pytest.approx(hertz, abs=1e-3)
    assert "steady" not in outcome.stderr


def test_noise_and_orders_beyond_the_fit_do_not_leak(hpf):
    times, voltage, _ = record(7.6, 25600)
    voltage += wave(times, 230, {1: (0, 0), 61: (3, 0)})
    voltage += np.random.default_rng(1).normal(0, 0.3, len(times))
    assert not run_import(hpf, csv_text("t,u", times, voltage)).stderr
    assert_spectrum("voltage", VOLTAGE)


def test_a_drifting_frequency_is_followed(hpf):
    times = np.arange(25600) / 6400
    voltage = wave(times + 2e-4 * times**2, 230, VOLTAGE | {25: (1, 0)})
    assert not run_import(hpf, csv_text("t,u", times, voltage)).stderr
    assert_spectrum("voltage", VOLTAGE | {25: (1, 0)})


@pytest.mark.parametrize("sign", [1, -1])
def test_one_phase_comes_back_from_a_solve(hpf, sign):
    outcome = run_import(hpf, csv_text(HEADER, T, V, sign * AMPS))
    assert ("consumes" if sign > 0 else "generates") in outcome.stdout
    result = solve_as_the_heading_shows()
    assert result.warnings == []
    assert played(result.voltage("site"), T, 33)[0] == pytest.approx(V, abs=0.02)
    assert played(-result.current("measured"), T, 33)[0] == pytest.approx(sign * AMPS, abs=0.005)


def test_three_unbalanced_phases_come_back_from_a_solve(hpf):
    shifts, voltages, currents = (0, -122, 122), [], []
    for p, (shift, volts) in enumerate(zip(shifts, (235, 228, 228), strict=True)):
        voltages.append(wave(T, volts, VOLTAGE | {5: (3 + p, 50 * p)}, shift))
        currents.append(wave(T, 10 + 4 * p, CURRENT | {7: (9 - 3 * p, 80 * p)}, shift - 30))
    run_import(hpf, csv_text("t,Ua,Ub,Uc,Ia,Ib,Ic", T, *voltages, *currents))
    result = solve_as_the_heading_shows()
    assert played(result.voltage("site"), T, 0) == pytest.approx(np.array(voltages), abs=0.03)
    assert played(-result.current("measured"), T, 0) == pytest.approx(np.array(currents), abs=0.01)


def test_including_changes_no_setting_and_leaves_no_finding(hpf):
    run_import(hpf, csv_text(HEADER, *record(hertz=60)), "--max-harmonic", 25, "--prefix", "ev-")
    Path("study.yaml").write_text(
        "include: m.yaml\nfrequency_hz: 50\n"
        "sources: [{name: g, node: n, voltage_ln_v: 230, z_ohm: 0, spectrum: ev-voltage}]\n"
    )
    assert not hpf("check", "study.yaml").stderr


def stamps(start, digits):
    seconds = start + T
    style = f"0{digits + 3}.{digits}f"
    return [
        f"19.06.2023 {int(s // 3600 % 24):02}:{int(s // 60 % 60):02}:{s % 60:{style}}"
        for s in np.round(seconds, digits)
    ]


def european(text):
    return text.replace(",", ";").replace(".", ",")


JITTERED = T + np.random.default_rng(0).uniform(0, 1e-4, len(T))
FORMS = {
    "kV and ms": (csv_text("t [ms],U [kV],I [mA]", T * 1e3, V / 1e3, AMPS * 1e3),),
    "microseconds": (csv_text("Zeit/µs,Spannung/V,Strom/A", T * 1e6, V, AMPS),),
    "snake case": (csv_text("current_a,voltage_v,time_ms", AMPS, V, T * 1e3),),
    "no unit of time": (csv_text("time,v,i", T * 1e3 - 20, V, AMPS),),
    "units in a row": (csv_text("Time,CH1,CH2\ns,V,A", T, V, AMPS),),
    "european": ("Messung 1;;\nOrt;Halle 3\n\n" + european(CLEAN) + ";;\n",),
    "numbers in titles": ("Date,2024/01/02\nVoltage,230\nRange,20\nBits,16\n" + CLEAN,),
    "channels": (csv_text("Time,Channel A,Channel B\n(ms),(V),(A)", T * 1e3, V, AMPS),),
    "simulator": (csv_text("time\tV(n001)\tI(R1)", T, V, AMPS, separator="\t"),),
    "tabs": (european(CLEAN).replace(";", "\t"),),
    "spaces": (CLEAN.replace(",", "  "),),
    "quoted commas": ('"' + european(CLEAN).replace(";", '","').replace("\n", '"\n"')[:-1],),
    "footer": (CLEAN + "Max,330,40\nEnd of record\n",),
    "rounded times": (csv_text(HEADER, np.round(T, 4), V, AMPS),),
    "uneven times": (
        csv_text(HEADER, JITTERED, wave(JITTERED, 230, VOLTAGE), wave(JITTERED, 16, CURRENT, -25)),
    ),
    "a lost row": (csv_text(HEADER, *(np.delete(x, 300) for x in (T, V, AMPS))),),
    "newest first": (csv_text(HEADER, T[::-1], V[::-1], AMPS[::-1]),),
    "midnight": (csv_text("Timestamp,U,I", stamps(86399.97, 6), V, AMPS),),
    "coarse stamps": (csv_text("Timestamp,U,I", stamps(3600, 3), V, AMPS),),
    "epoch": (csv_text("timestamp,U,I", [f"{1.7e9 + t:.6f}" for t in T], V, AMPS),),
    "rate in a title": (csv_text("Sample rate: 6.4 kHz\nn,U,I", range(len(T)), V, AMPS),),
    "step in a title": (csv_text("Microseconds_Per_Sample,156.25\nU (V),I (A)", V, AMPS),),
    "rate by option": (csv_text("U,I", V, AMPS), "--sample-rate", 6400),
    "no names": (CLEAN.partition("\n")[2], "--time", 1, "--voltage", 2, "--current", 3),
    "scope": (
        csv_text("x-axis,CH1,CH2\nsecond,Volt,Volt", T, V / 1e3, -AMPS),
        *("--voltage", "ch1:kV", "--current", "CH2:A", "--invert-current"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_record(hpf, form):
    outcome = run_import(hpf, *FORMS[form])
    assert_both(outcome)
    # Times that are rounded to 1 ms give the length of these 88 ms only to some 0.05 %.
    hertz = float(re.search(r"Frequency: ([\d.]+)", outcome.stdout)[1])
    assert hertz == pytest.approx(49.93, abs=0.03 if form == "coarse stamps" else 0.002)
    assert not outcome.stderr


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_encodings(hpf, encoding):
    text = european(csv_text("Zeit [µs],U [V],I [A]", T * 1e6, V, AMPS)).replace("\n", "\r\n")
    assert_both(run_import(hpf, text, encoding=encoding))


@pytest.mark.parametrize(
    ("name", "quantity", "phase"),
    [
        ("UL2", "voltage", "b"),
        ("U L1-N [V]", "voltage", "a"),
        ("V_CN", "voltage", "c"),
        ("U23", "voltage", "bc"),
        ("UL3-L1", "voltage", "ca"),
        ("Voltage A (V)", "voltage", "a"),
        ("PhaseBCurrent", "current", "b"),
        ("i_b_a", "current", "b"),
        ("L3 (A)", "current", "c"),
        ("IN (A)", "current", "n"),
        ("Strom L2 in A", "current", "b"),
        ("Voltage in kV", "voltage", ""),
    ],
)
def test_names(name, quantity, phase):
    label = label_of(name)
    assert (label.role, label.quantity, label.phase) == ("size", quantity, phase)


def test_three_phases(hpf):
    text = csv_text("t,U1,U2,U3,I1,I2,I3,IN", T, *VS, *CURRENTS, sum(CURRENTS))
    assert "P 10.006 kW" in run_import(hpf, text).stdout
    assert_both()
    assert_both(run_import(hpf, text, "--phase", "b"))
    assert "a, c, b" in run_import(hpf, text.replace("2,U3,I1,I2,I3", "3,U2,I1,I3,I2")).stderr
    assert_both()


def test_voltages_between_lines(hpf):
    text = csv_text("t,Uab,Ubc,Ia,Ib,Ic", T, VS[0] - VS[1], VS[1] - VS[2], *CURRENTS)
    assert "P 10.006 kW" in run_import(hpf, text).stdout
    assert_spectrum("voltage", {h: row for h, row in VOLTAGE.items() if h % 3})


def test_a_current_alone_with_a_harmonic_above_its_fundamental(hpf):
    run_import(hpf, csv_text("t,i", T, wave(T, 2, {3: (140, 10)})))
    assert_spectrum("current", {3: (140, 10)})


def test_an_idle_current_is_left_out(hpf):
    noise = np.random.default_rng(0).normal(0, 0.01, len(T))
    assert "next to no fundamental" in run_import(hpf, csv_text(HEADER, T, V, noise)).stderr
    assert list(written()) == ["voltage"]


def test_other_frequencies_need_the_option(hpf):
    text = csv_text(HEADER, *record(30, 51200, 400))
    assert "near 400 Hz" in run_import(hpf, text, code=2).stderr
    assert_both(run_import(hpf, text, "--frequency", 400))


@pytest.mark.parametrize("change", ["step", "start", "dip", "jump", "distortion"])
def test_a_record_that_is_not_steady(hpf, change):
    times, voltage, current = record(12)
    late = times > 0.14
    voltage, current = {
        "step": (voltage, current * (1 + 0.15 * late)),
        "start": (voltage, current * ~late),
        "dip": (voltage * (1 - 0.1 * (late & (times < 0.18))), current),
        "jump": (np.where(late, record(12, shift_deg=10)[1], voltage), current),
        "distortion": (voltage + late * wave(times, 230, {1: (0, 0), 17: (6, 0)}), current),
    }[change]
    text = csv_text(HEADER, times, voltage, current)
    assert "not steady" in run_import(hpf, text).stderr
    assert "not steady" in Path("m.yaml").read_text()
    assert not run_import(hpf, text, "--to-s", 0.139).stderr
    assert_both()


def with_line(number, text):
    lines = CLEAN.splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


def test_a_missing_value_is_named(hpf):
    outcome = run_import(hpf, with_line(50, f"{T[48]},NaN,"))
    assert "m.csv:50: left out for a missing value" in outcome.stderr
    assert_both(outcome)


REFUSALS = {
    **{
        f"{periods} periods": ("shorter than two periods", csv_text(HEADER, *record(periods)))
        for periods in (0.02, 0.6, 1.45, 1.95)
    },
    "empty": ("empty", "\n"),
    "no rows": ("no numbers", HEADER),
    "constant": ("no fundamental", csv_text("t,u", T, 0 * T + 230)),
    "word": ("m.csv:9: column 'Voltage (V)': 'oops'", with_line(9, f"{T[7]},oops,1")),
    "overload": ("overload", with_line(9, f"{T[7]},9.9e37,1")),
    "more cells": ("m.csv:9: this row has more", with_line(9, "0,001,230,5,1,2")),
    "backwards": ("m.csv:9: the time runs backwards", with_line(9, "0,1,1")),
    "gap": ("has a gap", csv_text(HEADER, T + (T > 0.05), V, AMPS)),
    "slow": ("too few", csv_text(HEADER, T * 1e3, V, AMPS)),
    "no time": ("--sample-rate", csv_text("U,I", V, AMPS)),
    "no names": ("--voltage", csv_text("t,CH1,CH2", T, V, AMPS)),
    "rivals": ("cannot tell which", csv_text("t,CH1 (V),CH2 (V)", T, V, AMPS)),
    "no such column": ("did you mean 'Voltage (V)'", CLEAN, "--voltage", "Voltge (V)"),
    "wrong option": ("--percentile does not apply", CLEAN, "--percentile", 50),
    "model's option": ("only for a model", CLEAN, "--allow-drop"),
    "nan": ("not a number", CLEAN, "--sample-rate", "nan"),
    "too many rows": ("limit of 1,000,000 rows", "t,u\n" + "1,1\n" * 1_000_100),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_refusals(hpf, fault):
    message, *arguments = REFUSALS[fault]
    assert message in run_import(hpf, *arguments, code=2).stderr


def test_only_an_unedited_import_is_replaced(hpf):
    run_import(hpf, CLEAN)
    run_import(hpf, CLEAN)
    Path("m.yaml").write_text(Path("m.yaml").read_text() + "max_harmonic: 9\n")
    assert "edited" in hpf("import", "m.csv", "-o", "m.yaml", code=2).stderr
    run_import(hpf, CLEAN, "--force")
    hpf("import", "m.csv", "-o", "m.csv", "--force", code=2)
    assert Path("m.csv").read_text() == CLEAN


def comtrade_files(kind):
    """Secondary values, of which the current is sampled 40 microseconds late."""
    pytest.importorskip("comtrade")
    late = wave(T + 40e-6, 16, CURRENT, 8)
    config = (
        "Site,Recorder,1999\n3,2A,1D\n"
        "1,Bus,A,,kV,0.00000011,0,0,-32767,32767,10000,100,S\n"
        "2,Feeder,A,,A,0.002,0,40,-32767,32767,1,1,P\n1,Trip,,,0\n"
        f"50\n1\n6400,{len(T)}\n01/02/2024,10:00:00.000000\n01/02/2024,10:00:00.000000\n{kind}\n1\n"
    )
    rows = [
        (n + 1, round(T[n] * 1e6), round(V[n] / 0.011), round(late[n] / 0.002), 0)
        for n in range(len(T))
    ]
    if kind == "ASCII":
        return config.encode(), "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    layout = {"BINARY": "<IIhhH", "BINARY32": "<IIiiH", "FLOAT32": "<IIffH"}[kind]
    return config.encode(), b"".join(struct.pack(layout, *row) for row in rows)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
def test_comtrade(hpf, kind):
    config, data = comtrade_files(kind)
    Path("r.cfg").write_bytes(config)
    Path("r.DAT").write_bytes(data)
    middle = f"--- file type: DAT {kind}: {len(data)} ---\r\n".encode()
    Path("r.cff").write_bytes(b"--- file type: CFG ---\r\n" + config + middle + data)
    for name in ("r.cfg", "r.DAT", "r.cff"):
        assert_both(hpf("import", name, "-o", "m.yaml"))
    assert (
        "which the command reads" in hpf("import", "r.cfg", "-o", "r.DAT", "--force", code=2).stderr
    )
    Path("r.DAT").write_bytes(data[: len(data) // 2])
    assert "cut short" in hpf("import", "r.cfg", "-o", "m.yaml", code=2).stderr


def test_damaged_comtrade(hpf):
    config, _ = comtrade_files("ASCII")
    for message, content in {
        "r.dat is missing": config,
        "not valid COMTRADE": config[:60],
        "limit of 1,000,000 samples": config.replace(b"6400,", b"6400,99999"),
        "limit of 5,000 channels": config.replace(b"2A", b"2000000000A"),
    }.items():
        Path("r.cfg").write_bytes(content)
        assert message in hpf("import", "r.cfg", "-o", "m.yaml", code=2).stderr


@pytest.mark.skipif(not MEASUREMENTS.is_dir(), reason="../shared/measurements is absent")
@pytest.mark.parametrize(
    ("car", "voltage", "current"),
    [("Tesla", 1.75, 4.5), ("Hyundai", 1.61, 10.5), ("Mitsubishi", 4.72, 1.2)],
)
def test_charging_cars(hpf, car, voltage, current):
    (path,) = MEASUREMENTS.glob(f"{car}*.csv")
    assert not hpf("import", path, "-o", "m.yaml", "--max-harmonic", 40).stderr
    assert np.linalg.norm(list(percents("voltage").values())) == pytest.approx(voltage, abs=0.02)
    assert np.linalg.norm(list(percents("current").values())) == pytest.approx(current, abs=0.05)
    drawn = abs(solve_as_the_heading_shows().current("measured")[:, 0])
    assert 100 * np.linalg.norm(drawn[2:]) / drawn[1] == pytest.approx(current, abs=0.05)


def test_a_file_of_definitions_is_checked_by_itself(hpf, tmp_path):
    path = tmp_path / "spectra.yaml"
    path.write_text("spectra:\n  drive: [{h: 5, percent: 30}]\n")
    assert "for a case to include: drive" in " ".join(hpf("check", path).stdout.split())
    path.write_text("spectra:\n  drive: [{h: 5, percent: much}]\n")
    assert "percent" in hpf("check", path, code=2).stderr
