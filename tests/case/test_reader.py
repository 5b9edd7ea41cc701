"""Files as people save them, and what is said about bad ones."""

import json

import jsonschema
import pytest
import yaml
from helpers import CASES, ROOT, bundled, largest_difference, source
from hypothesis import given, settings
from hypothesis import strategies as st

import hpfcli
from hpfcli.case import bounds
from hpfcli.case.document import Document
from hpfcli.case.json_schema import case_schema
from hpfcli.case.load import build_case
from hpfcli.case.schema.case import MAY_BE_EMPTY
from hpfcli.case.writer import case_data, dump_yaml

GOOD = """\
name: Süd
spectra:
  bg:
  - {h: 5, percent: 4}
line_types:
  cable: {r1_ohm_per_km: 0.2, r0_ohm_per_km: 0.6, l1_mh_per_km: 0.3, l0_mh_per_km: 1}
cider_types:
  pv:
    control: grid-following
    rated_kva: 20
    stages:
    - {l_mh: 3, k_fb: 8, t_fb_s: 0.005, k_ft: 0.5}
sources:
- {name: grid, node: station, voltage_ln_v: 230, z_ohm: 0.05, r_over_x: 0.5, spectrum: bg}
lines:
- {from: station, to: house, type: cable, length_m: 35}
loads:
- name: heater
  node: house
  p_kw: 9
ciders:
- {name: roof, node: house, type: pv, p_kw: 10}
"""


def load(tmp_path, content, name="case.yaml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return hpfcli.load_case(tmp_path / name)


def faults(tmp_path, content):
    with pytest.raises(hpfcli.InputError) as caught:
        load(tmp_path, content)
    return [str(fault).removeprefix(f"{tmp_path}/") for fault in caught.value.faults]


@pytest.mark.parametrize(
    "content",
    [
        *(
            GOOD.encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        GOOD.replace("\n", "\r\n"),
        GOOD.replace("\n", "\r"),
        GOOD.replace("0.005", "5e-3"),
        GOOD.replace("grid-following", "Grid-FOLLOWING"),
        GOOD.replace("p_kw: 9", "p_kw:\xa09"),
        "---\n" + GOOD + "filters:\n...\n",
        "x-gains: &gains {k_fb: 8, t_fb_s: 0.005, k_ft: 9}\n"
        + GOOD.replace("k_fb: 8, t_fb_s: 0.005", "<<: *gains"),
    ],
)
def test_reads_like_the_clean_file(tmp_path, content):
    assert load(tmp_path, content).model_dump() == load(tmp_path, GOOD).model_dump()


@pytest.mark.parametrize("name", ["no", "010", "1.10", "1e3", "2024-01-01", "1:30", "'null'"])
def test_names_stay_as_written(tmp_path, name):
    result = hpfcli.solve(load(tmp_path, GOOD.replace("house", name)))
    assert result.voltages.names == ["station", name.strip("'")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_m", "lenght_m", "16: line 'station-house', lenght_m: unknown key 'lenght_m' (did you mean 'length_m'?)"),
        ("  p_kw: 9", "  p_kw: 9\n  p_kw: 8", "21: repeated key 'p_kw' (first given on line 20)"),
        ("type: cable", "type: cabel", "16: line 'station-house', type: unknown line type 'cabel' (did you mean 'cable'?)"),
        ("spectrum: bg", "spectrum: BG", "14: source 'grid', spectrum: unknown spectrum 'BG' (did you mean 'bg'?)"),
        ("name: roof", "name: heater", "22: converter 'heater': repeated name 'heater' (also a load at"),
        ("p_kw: 9", "p_kw: .nan", "20: load 'heater', p_kw: must be a finite number"),
        ("p_kw: 9", "p_kw: 1e999", "20: load 'heater', p_kw: must be a finite number"),
        ("p_kw: 9", "p_kw: -9", "18: load 'heater': p_kw is negative"),
        ("p_kw: 9", "p_kw: 9,5", "20: load 'heater', p_kw: '9,5' has a decimal comma (use a point: 9.5)"),
        ("length_m: 35", "length_m: 35,5", "16: line 'station-house', length_m: '35,5' has a decimal comma"),
        ("length_m: 35", "length_m: 35 m", "16: line 'station-house', length_m: '35 m' has a unit after the number"),
        ("length_m: 35", "length_m: -35", "16: line 'station-house', length_m: must be above 0, not '-35'"),
        ("p_kw: 9", "p_kw: 9\n  pf: 1.2", "21: load 'heater', pf: must be at most 1"),
        ("p_kw: 9", "p_kw: 9\n  s_kva: 9", "18: load 'heater': give only one of p_kw and s_kva"),
        ("p_kw: 9", "p_kw: 9\n  phases: ax", "21: load 'heater', phases: 'x' is no conductor"),
        ("p_kw: 9", "p_kw: 9\n  phases: an", "18: load 'heater': conductor n of node 'house' has no path"),
        ("cable: {", "cable: {r_ohm_per_km: [[1], [1, 1]], x_ohm_per_km: [[2], [2, 2]]}  #", "6: line type 'cable': its impedance matrix is singular"),
        ("l_mh: 3", "c_uf: 3", "8: cider type 'pv': the stages make C, but"),
        ("following", "folowing", "9: cider type 'pv', control: unknown choice 'grid-folowing' (did you mean 'grid-following'?)"),
        ("  node: house", "  node: huose", "19: load 'heater', node: node 'huose' has no path to a source (did you mean 'house'?)"),
        ("pv, p_kw: 10", "pv", "22: converter 'roof': a grid-following converter takes a power"),
        ("h: 5", "h: 5.5", "4: spectrum 'bg', [1].h: must be a whole number"),
        ("h: 5", "h: 201", "4: spectrum 'bg', [1].h: must be at most 200"),
        ("name: Süd", "format: 2\nnew: 1", "1: format 2 is newer than this hpf"),
        ("  node: house", "\tnode: house", "19: not valid YAML"),
        ("p_kw: 9", "p_kw: !!python/name:os.system", "20: the YAML tag"),
        (GOOD, "# nothing\n", "1: the file is empty"),
        (GOOD, "- 1\n", "1: this is not a case file"),
        (GOOD, "a: " + "[" * 100_000, "1: nested deeper than the limit of 32"),
        (GOOD, "a: &a [*a]", "1: no complete anchor 'a'"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_fault_names_file_line_and_element(tmp_path, old, new, message):
    (fault,) = faults(tmp_path, GOOD.replace(old, new, 1))
    assert fault.startswith(f"case.yaml:{message}")


def test_all_faults_come_in_one_go(tmp_path):
    text = (
        GOOD.replace("k_fb", "kfb").replace("type: cable", "type: x").replace("p_kw: 9", "p_kw: a")
    )
    found = faults(tmp_path, text.replace("roof, node: house", "roof, node: shed"))
    assert [fault.split(":")[1] for fault in found] == ["12", "16", "20", "22"]


def test_limits(tmp_path, monkeypatch):
    bomb = "a0: &a0 [1, 1]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20)
    )
    assert "aliases expand to more than" in faults(tmp_path, bomb)[0]
    assert (
        "larger than the limit of 32 MiB" in faults(tmp_path, b"#" * (bounds.MAX_FILE_BYTES + 1))[0]
    )
    monkeypatch.setattr("hpfcli.case.references.MAX_NODES", 1)
    assert "2 nodes are more than the limit" in faults(tmp_path, GOOD)[0]


def test_warnings(tmp_path):
    case = load(tmp_path, GOOD.replace("p_kw: 10", "p_kw: 21") + "max_harmonic: 3\n")
    rating, order = hpfcli.solve(case).warnings
    assert "case.yaml:22: converter 'roof': its setpoint of 21 kVA is above its rating" in rating
    assert order.startswith("spectrum orders above max_harmonic 3") and order.endswith(": 5")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


JUNK = [None, "", "x", "-1", "0", "1e308", "1e-300", [], {}, [[]], [{}], {"a": None}, ["a", "a"]]


@given(st.sampled_from(list(places(bundled("plant")))[1:]), st.sampled_from(JUNK))
@settings(max_examples=400)
def test_no_value_anywhere_gives_a_traceback(path, junk):
    owner = data = bundled("plant")
    for key in path[:-1]:
        owner = owner[key]
    owner[path[-1]] = junk
    try:
        result = hpfcli.solve(build_case(Document(CASES / "x.yaml", data)))
    except (hpfcli.InputError, hpfcli.NoSolutionError) as error:
        assert str(error)
    else:
        assert all((abs(spectra.phasors) < 1e30).all() for spectra in result.spectra)


def test_include(tmp_path):
    grid, converters = GOOD.split("ciders:")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "grid.yaml").write_text(grid, encoding="utf-8")
    study = f"include: parts/grid.yaml\nciders:{converters}"
    joined = load(tmp_path, study, "study.yaml")
    assert largest_difference(hpfcli.solve(joined), hpfcli.solve(load(tmp_path, GOOD))) == 0

    (tmp_path / "parts" / "grid.yaml").write_text(grid.replace("p_kw: 9", "p_kw: 8"))
    assert load(tmp_path, study).origin.sha256 != joined.origin.sha256
    (tmp_path / "parts" / "grid.yaml").write_text(
        grid.replace("p_kw: 9", "p_kw: x") + "max_harmonic: 0"
    )
    assert [f.split(": ")[0] for f in faults(tmp_path, study)] == [
        "parts/grid.yaml:20",
        "parts/grid.yaml:21",
    ]
    (tmp_path / "parts" / "grid.yaml").write_text(grid + "include: ../case.yaml")
    assert (
        "grid.yaml:21: include: a cycle: case.yaml -> grid.yaml -> case.yaml"
        in faults(tmp_path, study)[0]
    )


WITH_TABLE = GOOD + "devices:\n- {name: D, node: house, table: d.csv}\n"


@pytest.mark.parametrize(
    "table",
    [
        b"h,current_a,g_s\n5,1.5,0.25\n7,2,\n",
        "\ufeffCharger, measured;;\r\n\r\nH;Current_A;g_s;\r\n5;1,5;0,25;\r\n7;2;;\r\n;;;\r\n".encode(),
        'sep=\t\nh\tcurrent_a\tg_s\n5\t"1.5"\t2.5E-1\n7\t2\n'.encode("utf-16"),
        b"h,Current A,g_s,Remarks\n5,1.5,0.25,at noon\n7,2\n",
        b'h, current_a, g_s\n5, "1,5", "0,25"\n7, 2\n',
    ],
)
def test_csv_table(tmp_path, table):
    (tmp_path / "d.csv").write_bytes(table)
    rows = load(tmp_path, WITH_TABLE).devices[0].table
    assert [(row.h, row.current_a, row.g_s) for row in rows] == [(5, 1.5, 0.25), (7, 2, None)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("h,current_a\n5,1,5\n", "d.csv:2: '5' is under no column name"),
        ("h;current_a\n5;1.200\n7;0,5\n", "may hold a decimal mark or a thousands separator"),
        (
            "h,curent_a\n5,1\n",
            "d.csv:2: device 'D', table[1].curent_a: unknown key 'curent_a' (did you mean",
        ),
        (
            "h,current_a,angle_deg\n5,,30\n",
            "d.csv:2: device 'D', table[1]: missing key 'current_a'",
        ),
        ("h;current_a\n5;1.250,5\n", "has a thousands separator"),
        ("order,amps\n5,1\n", "d.csv:1: no header row found"),
    ],
)
def test_bad_csv_table(tmp_path, table, message):
    (tmp_path / "d.csv").write_text(table)
    assert message in faults(tmp_path, WITH_TABLE)[0]


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_bundled_case_fits_the_schema_and_survives_writing(tmp_path, path):
    text = path.read_text(encoding="utf-8")
    pointed_at = CASES / text.splitlines()[0].partition("$schema=")[2]
    assert pointed_at.resolve() == ROOT / "schemas" / "case.schema.json"
    jsonschema.validate(yaml.safe_load(text), json.loads(pointed_at.read_text()))
    case = hpfcli.load_case(path)
    assert load(tmp_path, dump_yaml(case_data(case))).model_dump() == case.model_dump()


@pytest.mark.parametrize("key", [*MAY_BE_EMPTY, "include", "standard", "pcc", "expect"])
def test_the_schema_takes_an_empty_section_as_the_reader_does(tmp_path, key):
    data = bundled("island") if key == "sources" else {"sources": [source()]}
    text = yaml.safe_dump(data) + f"{key}:\n"
    load(tmp_path, text)
    jsonschema.validate(yaml.safe_load(text), case_schema())
