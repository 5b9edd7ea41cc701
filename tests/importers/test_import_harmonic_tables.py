"""Tables of harmonics, long and wide, as CSV and Excel."""

import datetime
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from measured_files import (
    CURRENT,
    VOLTAGE,
    assert_both,
    assert_spectrum,
    csv_text,
    percents,
    run_import,
    written,
)

FIVE_AND_SEVEN = {
    "amperes": ("Order,Current (A)\n1,50\n5,10\n7,5\n",),
    "per cent": ("h,I (%)\n5,20\n7,10\n",),
    "signs in cells": ("Harmonic,Current\nFundamental,50 A\n5th,20 %\n7th,10 %\nTHD,22.4 %\n",),
    "named orders": (
        "Harmonic;Ih [A];Limit [A];Result\nDC;0,1;;\nH1;50;;\nH5;10,0;12;ok\nH7;5;8;ok",
    ),
    "both units": ("n,Current (A),% of fundamental\n1,50,100\n5,10,20\n7,5,10\n",),
    "title": ("Current harmonics\nDrive 4,2024\n\nh,percent\n5,20\n7,10\n",),
    "option": ("h,percent\n5,20\n7,10\n", "--current", "percent"),
    "unit by option": ("h,value\n5,20\n7,10\n", "--current", "value:%"),
    "per unit": ("h,I (p.u.)\n1,1\n5,0.2\n7,0.1\n",),
    "of rated": ("h,I (% of rated)\n1,50\n5,10\n7,5\n",),
    "frequencies": ("Frequency (Hz),Amplitude (A)\n60,50\n300,10\n330,1\n420,5\n",),
    "both axes": ("Order,Frequency (Hz),Irms\n1,50,50\n5,250,10\n7,350,5\n",),
    "thousands": ('Order,Current (A)\n1,"2,500.0"\n5,500.0\n7,250.0\n',),
    "worst phase": ("h,I L1 (%),I L2 (%),I L3 (%)\n5,20,18,3\n7,8,9,10\n",),
    "one phase": ("h,Ia (%),Ib (%)\n5,30,20\n7,8,10\n", "--phase", "b"),
    "phase in rows": ("phase,h,I (A)\nL1,1,10\nL1,5,2\nL1,7,0.5\nL2,1,20\nL2,5,1\nL2,7,2\n",),
    "groups": (",Voltage,,Current,\nOrder,V,%,A,%\n1,230,100,50,100\n5,4.6,2,10,20\n7,2.3,1,5,10",),
    "on its side": ("Order,1,5,7\nVoltage (V),230,4,2\nCurrent (A),50,10,5\n",),
    "units in a row": ("Order,Current (A),Limit\n-,A,-\n1,50,\n5,10,1\n7,5,1\n",),
    "mixed units": ("h,I\n1,5 A\n5,1 A\n7,500 mA\n",),
    "unit in the title": ("Currents in % of the fundamental\nTime,H5,H7\n10:00,20,10\n",),
    "a site is no label": ("Site,Order,I (%)\nMinster Road V,5,20\nMinster Road V,7,10\n",),
    "new page": ("h,I (%)\n5,20\n\nPage 2\nh,I (%)\n7,10\n",),
    "second table": ("h,U (%)\n3,1\n11,2\n\nh,I (%)\n5,20\n7,10\n",),
    "titled tables": ("Voltage\nh,%\n5,4\n7,2\nCurrent\nh,%\n5,20\n7,10\n",),
    "power bins": ("Order,10%,50%,100%\n5,40,30,20\n7,20,15,10\n", "--current", "4:%"),
}


@pytest.mark.parametrize("form", FIVE_AND_SEVEN)
def test_forms_of_one_table(hpf, form):
    run_import(hpf, *FIVE_AND_SEVEN[form])
    assert written()["current"] == [{"h": 5, "percent": 20}, {"h": 7, "percent": 10}]


def with_angles(shift=0, scale=1):
    """On a time base where the voltage is at 40 degrees, and the current lags it by 25."""
    rows = [[1, 230, (40 + shift) * scale, 16, (15 + shift) * scale]]
    for h in sorted(VOLTAGE.keys() | CURRENT.keys()):
        (volts, v_angle), (amps, i_angle) = VOLTAGE.get(h, (0, 0)), CURRENT.get(h, (0, 0))
        v_angle, i_angle = (v_angle + 40 * h + shift) * scale, (i_angle + 15 * h + shift) * scale
        rows.append([h, 2.3 * volts, v_angle, 0.16 * amps, i_angle])
    return list(zip(*rows, strict=True))


def test_angles_are_timed_by_the_fundamental(hpf):
    assert_both(run_import(hpf, csv_text("h,U (V),Phase (°),I (A),Phase (°)", *with_angles())))
    header = "order,voltage_v,voltage_angle_rad,current_a,current_angle_rad"
    assert_both(run_import(hpf, csv_text(header, *with_angles(scale=np.pi / 180))))
    assert_both(run_import(hpf, csv_text("h,U,Angle,I,Angle", *with_angles(90)), "--sine-angles"))


def test_angles_between_lines_are_turned_to_the_phase(hpf):
    phase = {1: 230, 5: 9.2 * np.exp(1j), 7: 4.6 * np.exp(-2j)}
    lines = np.array([x * (1 - np.exp(-2j * np.pi / 3 * h)) for h, x in phase.items()])
    run_import(hpf, csv_text("h,U12 (V),Angle", phase, abs(lines), np.degrees(np.angle(lines))))
    assert_spectrum("voltage", {5: (4, np.degrees(1)), 7: (2, np.degrees(-2))})
    assert "voltage_ln_v: 230," in Path("m.yaml").read_text()


def test_angles_that_were_never_given_stay_open(hpf):
    run_import(hpf, "h,U (%),I (%)\n5,4,30\n7,3,12\n")
    Path("study.yaml").write_text(
        "include: m.yaml\n"
        "sources: [{name: g, node: n, voltage_ln_v: 230, z_ohm: 0.1, r_over_x: 1,"
        " spectrum: voltage}]\n"
        "loads: [{name: d, node: n, p_kw: 30, harmonic_model: none, spectrum: current}]\n"
    )
    assert "angle" in hpf("limits", "study.yaml", "--standard", "en50160").output


# 201 values in steps of 1/200, so that the 95th percentile is the step 0.95
RAMP = np.random.default_rng(0).permutation(201) / 200
STAMPS = [datetime.datetime(2024, 3, 1) + datetime.timedelta(minutes=10 * n) for n in range(201)]
DATES = [f"{each:%d.%m.%Y %H:%M}" for each in STAMPS]


@pytest.mark.parametrize(
    "pattern",
    ["U_H{} [%]", "U{} (%)", "V1 Harm {} avg (%)", "UL1_h{:02}_%", "Voltage {}th (%)", "Uh{} L1 %"],
)
def test_a_week_gives_its_percentile(hpf, pattern):
    header = ",".join(["Time", "Frequency (Hz)", "THD U (%)", *map(pattern.format, (3, 5, 7))])
    text = csv_text(header, DATES, 50 + RAMP / 9, 9 * RAMP, RAMP, 4 * RAMP, 2 - 2 * RAMP)
    text += "Maximum,51,9,100,100,100\n"
    assert "percentile 95 of 201 rows" in run_import(hpf, text).stdout
    assert percents("voltage") == pytest.approx({3: 0.95, 5: 3.8, 7: 1.9})
    run_import(hpf, text, "--percentile", 50)
    assert percents("voltage") == pytest.approx({3: 0.5, 5: 2, 7: 1})


def test_a_week_in_volts_and_amperes(hpf):
    volts, amps = 220 + 20 * RAMP[::-1], 100 * RAMP
    header = "Date;U H1 (V);U H5 (V);U H5 max (V);I H1 (A);I H5 (A);Flag"
    columns = DATES, volts, volts * 0.04 * RAMP, volts, amps, 10 * RAMP**0.5, [""] * 201
    text = csv_text(header, *columns, separator=";") + "09.03.2024 00:00;200;150;150;999;999;x\n"
    assert "flagged" in run_import(hpf, text + "09.03.2024 00:10;0;0;0;---;---;\n").stdout
    assert percents("voltage") == pytest.approx({5: 3.8})
    assert percents("current") == pytest.approx({5: 10 * 0.95**0.5 / 0.95}, abs=1e-4)


def test_a_week_with_a_row_for_each_order(hpf):
    text = csv_text("Time,Order,U (%)", DATES * 2, [5] * 201 + [7] * 201, [*4 * RAMP, *RAMP])
    run_import(hpf, text)
    assert percents("voltage") == pytest.approx({5: 3.8, 7: 0.95})


def test_only_a_prevailing_angle_is_kept(hpf):
    header = "Time,I H5 (%),I H5 angle,I H7 (%),I H7 angle"
    level = 0 * RAMP + 10
    run_import(hpf, csv_text(header, DATES, level, 20 + 20 * RAMP, level, 360 * RAMP))
    assert written()["current"] == [
        {"h": 5, "percent": 10, "angle_deg": 30},
        {"h": 7, "percent": 10},
    ]


@pytest.mark.parametrize(
    ("message", "text"),
    [
        ("no fundamental", "h,Current (A)\n5,10\n7,5\n"),
        ("no fundamental", "h,Current (A)\n1,0\n5,10\n"),
        ("no fundamental", "h,U (%)\n1,0\n5,10\n"),
        ("no fundamental", "Time,U H5 (V),U H7 (V)\n10:00,4,3\n10:10,5,2\n"),
        ("m.csv:4: order 5 is repeated", "h,I (%)\n5,10\n7,3\n5,4\n"),
        ("m.csv:3: column 'I (%)': a magnitude is negative", "h,I (%)\n5,10\n7,-3\n"),
        ("'five' is not a harmonic order", "h,I (%)\n3,1\nfive,10\n7,3\n"),
        ("a voltage or a current", "h,percent\n5,10\n7,3\n"),
        ("thousands separator", "h;I (A)\n1;1.100\n5;220\n"),
        ("another decimal mark", "h;I (A)\n1;10,5\n5;2.25\n7;1,5\n"),
        ("larger than its fundamental", "h,U (V)\n1,11\n5,44\n"),
        ("no magnitude of a harmonic", "h,U (V)\n1,230\n"),
    ],
)
def test_refusals(hpf, message, text):
    assert message in run_import(hpf, text, code=2).stderr


def test_workbook(hpf):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Report", 2024])
    week = book.create_sheet("Voltage")
    week.append(["Time", "H5", "H7"])
    for stamp, share in zip(STAMPS, RAMP, strict=True):
        week.append([stamp, 0.04 * share, 0.01 * share])
        for cell in week[week.max_row][1:]:
            cell.number_format = "0.00%"
    for name, fifth in (("Drive", 10), ("Pump", 20)):
        sheet = book.create_sheet(name)
        for row in (["Test 7"], [], ["Order", "I (A)"], [1, 50], [5, fifth]):
            sheet.append([None, *row])
    book.save("m.xlsx")
    assert "[Pump]:3: left out" in hpf("import", "m.xlsx", "-o", "m.yaml").stderr
    assert percents("voltage") == pytest.approx({5: 3.8, 7: 0.95})
    assert percents("current") == {5: 20}
    hpf("import", "m.xlsx", "-o", "m.yaml", "--sheet", "pump")
    assert written() == {"current": [{"h": 5, "percent": 40}]}
    assert "'Pump'" in hpf("import", "m.xlsx", "-o", "m.yaml", "--sheet", "pmp", code=2).stderr
    Path("m.xlsx").write_bytes(Path("m.xlsx").read_bytes()[:900])
    assert "damaged" in hpf("import", "m.xlsx", "-o", "m.yaml", code=2).stderr


@pytest.mark.parametrize(("name", "module"), [("m.xlsx", "openpyxl"), ("m.cfg", "comtrade")])
def test_a_missing_library_names_the_extra(hpf, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    Path(name).touch()
    assert "hpfcli[measurements]" in hpf("import", name, "-o", "m.yaml", code=2).stderr


def test_the_page_works_as_written(hpf):
    page = (ROOT / "docs/measurements.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    Path("drive.csv").write_text(blocks["text"])
    Path("study.yaml").write_text(blocks["yaml"])
    command, *shown = blocks["console"].splitlines()
    assert set(shown) <= set(hpf(*command.split()[2:]).stdout.splitlines())
    assert not hpf("run", "study.yaml").stderr
