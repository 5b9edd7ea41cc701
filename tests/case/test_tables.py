"""CSV tables and profiles: what is data, what is ambiguous, and how large they may be."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from hpfcli.case.bounds import MAX_TABLE_ROWS
from hpfcli.case.numbers import complex_number
from hpfcli.sweep.plan import load_plan
from tests.sweep.test_sweep import table

TABLES = ROOT / "tests/data/tables"


def sweep(hpf, tmp_path, name, code=0):
    outcome = hpf("sweep", TABLES / f"profile-{name}.yaml", "--no-plot", "--out", "o", code=code)
    return outcome, None if code else table(tmp_path / "o/sweep.csv")


def plan_of(tmp_path, profile, **keys):
    (tmp_path / "p.csv").write_bytes(profile if isinstance(profile, bytes) else profile.encode())
    vary = [{"field": "loads.*.p_kw", "column": "load"}]
    study = {"case": str(TABLES / "plant.yaml"), "profile": "p.csv", "vary": vary} | keys
    return load_plan(write_case(tmp_path / "s.yaml", study))


def loads(plan):
    return [float(row["load"]) for row in plan.rows]


def device_case(tmp_path, text, key="coupling", **keys):
    (tmp_path / "d.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    device = {"name": "d", "node": "A", "phases": "a", key: "d.csv"}
    data = {"sources": [source()], "devices": [device]} | keys
    return hpfcli.load_case(write_case(tmp_path / "c.yaml", data))


def test_full_rows_that_start_with_a_hash_are_data(hpf, tmp_path):
    outcome, rows = sweep(hpf, tmp_path, "hash")
    assert [(row["time"], row["load"]) for row in rows] == [
        *(("#1 day", "0.5"), ("#2 night", "1"), ("rest", "0.2"))
    ]
    assert "profile-hash.csv" not in outcome.stderr


@pytest.mark.parametrize(
    ("profile", "values", "warning"),
    [
        ("time,load\n# measured, in kW\n#\n# note,\na,1\n", [1], None),
        ("#,load\n#1,5\n#2,6\n", [5, 6], None),
        ("# time,load\na,1\n", [1], None),
        ("# of,load\ntime,load\na,1\n", [1], None),
        ("time,load\na,1\n# b,2\n", [1, 2], "p.csv:3: this row starts with '#' and is read"),
        ("load,time\n1,a\n#2,b\n", [1], "p.csv:3: this row starts with '#' and is left out"),
        ("time;load\na;1.125\nb;1.250\n", [1.125, 1.25], "p.csv:2: load: '1.125' is ambiguous"),
        ("time;load\na;1,100\nb;950\n", [1.1, 950], "'1,100' is ambiguous"),
        ("time;load\na;1,125\nb;2\n", [1.125, 2], None),
        ("time,load\na,1.125\nb,950\n", [1.125, 950], None),
        ("time;load\na;1.100\nb;950\nc;0.5\n", [1.1, 950, 0.5], None),
        ("day;load\n1.100;0,5\n01.02;1\n", [0.5, 1], None),
        ("time,load\n1,1\n2,2\nSumme:,3\n", [1, 2, 3], "p.csv:4: the row 'Summe:' looks like"),
        ("time,load\n1,1\n2,3\nAverage,2\n", [1, 3, 2], "the row 'Average' looks like"),
        ("time,load\n1,1\n2,3\n,4\n", [1, 3, 4], "p.csv:4: this row looks like a total"),
        ("time,load\n1,1\n2,3\nYhteensa,4\n", [1, 3, 4], "looks like a total"),
        ("case,load\nmin,1\nsummer,2\nmax,3\n", [1, 2, 3], None),
        ("load\n1\n2\n3\n", [1, 2, 3], None),
    ],
)
def test_profile(tmp_path, profile, values, warning):
    plan = plan_of(tmp_path, profile)
    assert loads(plan) == values
    assert [warning in text for text in plan.warnings] == [True] * bool(warning)


def test_thousands_separator_is_ambiguous(hpf, tmp_path):
    refusal = sweep(hpf, tmp_path, "thousands", code=2)[0].stderr
    assert "profile-thousands.csv:2: length: '1.100' is ambiguous" in refusal


@pytest.mark.parametrize(
    "profile",
    ["time\tload\na\t1.100\nb\t950\n", "load\n950\n1.100\n", 'time,load\na,"1,125"\nb,2\n'],
)
def test_thousands_with_other_separators(tmp_path, profile):
    with pytest.raises(hpfcli.InputError, match="is ambiguous"):
        plan_of(tmp_path, profile)


def test_thousands_beside_a_column_of_fractions(tmp_path):
    vary = [{"field": "loads.*.p_kw", "column": name, "scale": True} for name in ("load", "sun")]
    (warning,) = plan_of(tmp_path, "load;sun\n1.100;0.5\n950;1\n", vary=vary).warnings
    assert "load: '1.100' is ambiguous" in warning
    with pytest.raises(hpfcli.InputError, match=r"'1.250,5' has a thousands separator"):
        plan_of(tmp_path, "load;sun\n1.250,5;1\n", vary=vary)


def test_a_spectrum_may_show_its_units(tmp_path):
    text = "h;percent;angle_deg\n5;3,5 %;-20°\n"
    (row,) = device_case(tmp_path, text, devices=[], spectra={"s": "d.csv"}).spectra["s"]
    assert (row.percent, row.angle_deg) == (3.5, -20)


def test_total_row_is_warned_of(hpf, tmp_path):
    warning = "profile-total.csv:4: the row 'Total' looks like a total"
    assert warning in sweep(hpf, tmp_path, "total")[0].stderr
    assert warning in json.loads((tmp_path / "o/sweep.json").read_text())["warnings"][0]


def test_code_page_is_warned_of_and_can_be_named(hpf, tmp_path):
    warned = sweep(hpf, tmp_path, "cp1251")[0].stderr
    assert "profile-cp1251.csv: not UTF-8" in warned and "`encoding: cp1251`" in warned
    content = (TABLES / "profile-cp1251.csv").read_bytes()
    for saved in (content, content.decode("cp1251").encode()):
        plan = plan_of(tmp_path, saved, encoding="Windows-1251")
        assert [row["label"] for row in plan.rows] == ["Ночь", "День"] and not plan.warnings
    for name in ("klingon", "hex"):
        with pytest.raises(hpfcli.InputError, match=rf"s.yaml:\d+: encoding: unknown .* '{name}'"):
            plan_of(tmp_path, content, encoding=name)


def test_encoding_serves_a_case_its_includes_and_its_tables(tmp_path):
    # Byte 0x81 starts many Japanese signs, and 0x7c, which ends this one, is a separator.
    (tmp_path / "d.csv").write_bytes("h|current_a|note\n5|2|ポンプ\n".encode("shift_jis"))
    part = "devices: [{name: ポンプ, node: 家, table: d.csv}]\n"
    (tmp_path / "part.yaml").write_bytes(part.encode("shift_jis"))
    text = "include: part.yaml\nsources: [{name: g, node: 家, voltage_ln_v: 230, z_ohm: 0}]\n"
    (tmp_path / "c.yaml").write_bytes(f"{text}encoding: shift_jis\n".encode("shift_jis"))
    case = hpfcli.load_case(tmp_path / "c.yaml")
    assert (case.devices[0].name, case.devices[0].table[0].current_a) == ("ポンプ", 2)
    assert not any("UTF-8" in warning for warning in case.origin.warnings)
    assert [path.name for path in case.origin.files] == ["c.yaml", "d.csv", "part.yaml"]
    (tmp_path / "c.yaml").write_text(f"{text}encoding: [1]\n", encoding="utf-8")
    with pytest.raises(hpfcli.InputError, match=r"c.yaml:3: encoding: unknown encoding"):
        hpfcli.load_case(tmp_path / "c.yaml")


def test_a_case_table_keeps_its_comments(tmp_path):
    case = device_case(tmp_path, "phase,h,current_a\na,5,1\n#a,7,2\n# why\n", "table")
    assert [row.h for row in case.devices[0].table] == [5]
    assert "d.csv:3: this row starts with '#' and is left out" in case.origin.warnings[0]
    case = device_case(tmp_path, "note,h,current_a\n#1,5,1\n#2,7,2\n", "table")
    assert [row.h for row in case.devices[0].table] == [5, 7]
    with pytest.raises(hpfcli.InputError, match=r"d.csv:3: .* not '#REF!'"):
        device_case(tmp_path, "h,current_a\n5,1\n#REF!,2\n", "table")


def test_own_input_is_not_overwritten(hpf, tmp_path):
    shutil.copytree(TABLES / "own-input", tmp_path, dirs_exist_ok=True)
    assert (
        "spectra.csv: an output would replace" in hpf("run", "c.yaml", "--out", ".", code=2).stderr
    )
    assert (tmp_path / "spectra.csv").read_text() == "h,percent\n5,3\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.yaml", "spectra.csv"]


def test_wide_matrix_solves_as_its_equations_say(hpf):
    hpf("run", TABLES / "norton_wide.yaml")
    result = hpfcli.solve(hpfcli.load_case(TABLES / "norton_wide.yaml"))
    y = np.array([[0.02 - 0.01j, 0.004 + 0.001j], [0.003, 0.05 - 0.02j]])
    norton = np.array([-3 + 0.2j, 1.5 - 0.4j])
    z = np.diag(0.5 / np.hypot(0.5, 1) * (0.5 + 1j * np.array([1, 3])))
    voltage = np.linalg.solve(np.eye(2) + z @ y, [230, 0] + z @ norton)
    assert result.voltage("n")[[1, 3], 0] == pytest.approx(voltage, rel=1e-7)
    assert result.current("d")[[1, 3], 0] == pytest.approx(norton - y @ voltage, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("h,1,3\n1,0.02-0.01i,0.004+0.001i\n3,0+0i,0.05 - 0.02i\n", 50),
        (",60,180\n60,(0.02-0.01j),(0.004+0.001j)\n180,0j,(0.05-0.02j)\n", 60),
        (",1,3\n1, (2e-02+-1e-02j),(0.004+0.001j)\n3,,(0.05-0.02j)\n", 50),
        ("Charger\n\nf (Hz);50 Hz;150 Hz;\n50;0,02-0,01i;0,004+0,001i;\n150;0;0,05-0,02i;\n", 50),
        (
            "Parameter,Frequency,50,150\nY_N_c,50.0,0.02-0.01j,0.004+0.001j\n"
            "Y_N_c,150.0,0,0.05-0.02j\nY_N_uc,0,1,1\nI_N_uc,0,1,1\n",
            50,
        ),
    ],
)
def test_forms_of_a_wide_matrix(tmp_path, text, hertz):
    (device,) = device_case(tmp_path, text, frequency_hz=hertz).devices
    assert not device.table
    assert [(row.h, row.from_h, row.g_s, row.b_s) for row in device.coupling] == [
        *((1, 1, 0.02, -0.01), (1, 3, 0.004, 0.001), (3, 3, 0.05, -0.02))
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Frequency,60,180\n60,1,2\n", "d.csv:1: '60' is no order from 1 to 200 of 50 Hz"),
        ("h,1,3\n1,1,nan\n", "d.csv:2: order 3: 'nan' is not a complex number"),
        ("h,1,3\n1,1\n", "d.csv:2: this row does not have one value for each"),
        ("h,1,3\n1,0,5,2\n", "d.csv:2: this row does not have one value for each"),
        ("h,1,3\n1,1,2\n1,1,2\n", "d.csv:3: this row is given twice"),
        ("h,1,3\nTotal,1,2\n", "d.csv:2: 'total' is no order"),
        ("what,h,1,3\nZ,1,1,2\n", "d.csv:2: unknown parameter 'Z'"),
        ("1+2i,3+4i\n5+6i,7+8i\n", "or head a matrix"),
    ],
)
def test_bad_wide_matrix(tmp_path, text, message):
    with pytest.raises(hpfcli.InputError) as caught:
        device_case(tmp_path, text)
    assert message in str(caught.value)


@given(st.complex_numbers(max_magnitude=1e9))
def test_complex_numbers_come_back(z):
    for text in (repr(z), f"{z.real!r}{z.imag:+.17g}i", f"{z.real!r} + {z.imag!r}im"):
        assert complex_number(text) == z


def test_rows_past_the_limit_are_refused_unread(tmp_path):
    """The rows are no valid ones, so reading any of them would give another message."""
    limit = f"more than the limit of {MAX_TABLE_ROWS:,} rows"
    too_many = "x,y,z\n" * (MAX_TABLE_ROWS + 1)
    with pytest.raises(hpfcli.InputError, match=limit):
        device_case(tmp_path, "h,current_a\n" + too_many, "table")
    with pytest.raises(hpfcli.InputError, match=f"p.csv: the table has {limit}"):
        plan_of(tmp_path, "time,load\n" + too_many)
    devices = [{"name": name, "node": "A", "table": "d.csv"} for name in "abc"]
    with pytest.raises(hpfcli.InputError, match=f"{limit} in all"):
        device_case(tmp_path, "h\n" + "x;y\n" * (MAX_TABLE_ROWS // 2), devices=devices)
    (tmp_path / "c.yaml").write_text("a: [\n" + "- {h: 5}\n" * (MAX_TABLE_ROWS + 1))
    with pytest.raises(hpfcli.InputError, match=f"c.yaml:{MAX_TABLE_ROWS + 2}: .* {limit}"):
        hpfcli.load_case(tmp_path / "c.yaml")


def test_a_table_at_the_limit_is_read(tmp_path, monkeypatch):
    for module in ("tables", "case_tables"):
        monkeypatch.setattr(f"hpfcli.case.{module}.MAX_TABLE_ROWS", 2)
    text = "Title\n\nh;current_a\n5;1\n;\n7;1\n\n"
    assert len(device_case(tmp_path, text, "table").devices[0].table) == 2
    with pytest.raises(hpfcli.InputError, match="more than the limit"):
        device_case(tmp_path, text + "11;1\n", "table")
