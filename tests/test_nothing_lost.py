"""No output replaces an input, and no outdated result stays beside new ones."""

import json
import os
import shutil

import pytest
from helpers import CASES, ROOT, bundled, one_converter, source, write_case

from hpfcli.output.folder import publish
from hpfcli.output.record import RECORD, Entry

SPECTRA = {"spectra.csv", "thd.csv", "powers.csv", "dc_links.csv", "result.json"}
BRANCHES = {"branches.csv", "branch_totals.csv", "losses.csv", "unbalance.csv", "equipment.csv"}
RUN = SPECTRA | BRANCHES
RUN_ALONE = {"branches.csv", "branch_totals.csv", "losses.csv", "unbalance.csv", "equipment.csv"}
SPECTRUM = "h,percent\n5,3\n"
REFUSAL = "an output would replace this file"
SCRIPT = "new circuit.c basekv=0.4\nnew load.l bus1=sourcebus kv=0.4 kw=5\n"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix() for path in paths}


def small(path, p_kw=5, **keys):
    data = {"sources": [source()], "loads": [{"name": "l", "node": "A", "p_kw": p_kw}]}
    return write_case(path, data | keys)


def with_table(path, table):
    return small(path, spectra={"s": table}, sources=[source(spectrum="s")])


def study(path, **keys):
    vary = [{"field": "loads.l.p_kw", "values": [1, 2]}]
    return write_case(path, {"case": "c.yaml", "vary": vary} | keys)


def assert_refused(hpf, path, *arguments):
    before = path.read_bytes()
    assert REFUSAL in hpf(*arguments, code=2).output
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("thd.csv", ["run"]),
        ("coupled/spectra.csv", ["compare"]),
        ("scan.csv", ["scan", "--node", "A", "--no-plot"]),
        ("contributions.csv", ["contributions", "--node", "A"]),
        ("limits.csv", ["limits", "--standard", "en50160"]),
    ],
)
def test_table_is_not_replaced(hpf, tmp_path, name, command):
    (tmp_path / "o" / name).parent.mkdir(parents=True)
    (tmp_path / "o" / name).write_text(SPECTRUM)
    with_table(tmp_path / "part.yaml", f"o/{name}")
    (tmp_path / "c.yaml").write_text("include: part.yaml")
    assert_refused(hpf, tmp_path / "o" / name, *command, "c.yaml", "--out", "o")
    assert files_in(tmp_path / "o") == {name}


@pytest.mark.parametrize("way", ["symlink", "hard link", "linked input", "linked folder", "detour"])
def test_input_under_another_name(hpf, tmp_path, way):
    (tmp_path / "o").mkdir()
    table, output = tmp_path / "t.csv", tmp_path / "o/spectra.csv"
    real = table if way in ("symlink", "hard link") else output
    real.write_text(SPECTRUM)
    if way == "symlink":
        output.symlink_to(table)
    elif way == "hard link":
        output.hardlink_to(table)
    else:
        table.symlink_to(output)
    (tmp_path / "link").symlink_to("o")
    out = {"linked folder": "link", "detour": "new/../o"}.get(way, "o")
    assert_refused(hpf, real, "run", with_table(tmp_path / "c.yaml", "t.csv"), "--out", out)


def test_standard_is_not_replaced(hpf, tmp_path):
    own = tmp_path / "limits.json"
    shutil.copy(ROOT / "hpfcli/standards/en50160.yaml", own)
    assert_refused(hpf, own, "limits", small(tmp_path / "c.yaml"), "--standard", own, "--out", ".")
    assert_refused(hpf, own, "limits", small(tmp_path / "c.yaml", standard=own.name), "--out", ".")


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.partial.csv"])
def test_profile_is_not_replaced(hpf, tmp_path, name):
    small(tmp_path / "c.yaml")
    (tmp_path / name).write_text("load\n1\n")
    study(tmp_path / "s.yaml", profile=name, vary=[{"field": "loads.l.p_kw", "column": "load"}])
    assert_refused(hpf, tmp_path / name, "sweep", "s.yaml", "--out", ".")
    assert files_in(tmp_path) == {"c.yaml", "s.yaml", name}


def test_variant_does_not_replace_its_base(hpf, tmp_path):
    base = small(tmp_path / "variant-1.yaml")
    study(tmp_path / "s.yaml", case=base.name)
    assert_refused(hpf, base, "sweep", "s.yaml", "--variant", 1, "--out", ".")


def test_batch_replaces_no_input(hpf, tmp_path):
    table = tmp_path / "o/cases/a/spectra.csv"
    table.parent.mkdir(parents=True)
    table.write_text(SPECTRUM)
    first = small(tmp_path / "cases/a.yaml")
    with_table(tmp_path / "cases/b.yaml", "../o/cases/a/spectra.csv")
    assert_refused(hpf, table, "batch", "cases", "--out", "o", "-j", 1)
    hpf("batch", "cases", "--baseline", "base", "--update-baseline")
    for junit in (first, table, tmp_path / "base/cases/a.csv"):
        assert_refused(hpf, junit, "batch", "cases", "--baseline", "base", "--junit", junit)
    (tmp_path / "base/cases/b.csv").write_text(SPECTRUM)
    with_table(tmp_path / "cases/b.yaml", "../base/cases/b.csv")
    flags = ["--baseline", "base", "--update-baseline"]
    assert_refused(hpf, tmp_path / "base/cases/b.csv", "batch", "cases", *flags)


def test_a_pipe_is_written_to_and_not_replaced(hpf, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    hpf("batch", small(tmp_path / "c.yaml"), "--junit", "pipe")
    assert os.read(reader, 5) == b"<?xml" and (tmp_path / "pipe").is_fifo()
    os.close(reader)


def test_example_does_not_replace_the_bundled_file(hpf, tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path / "cases")
    monkeypatch.setattr("hpfcli.case.examples._PACKAGE", tmp_path)
    own = tmp_path / "cases/island.yaml"
    assert_refused(hpf, own, "example", "island", "-o", own, "--force")


def test_import_replaces_only_an_earlier_import(hpf, tmp_path):
    pytest.importorskip("opendssdirect")
    (tmp_path / "m.dss").write_text(SCRIPT)
    case, command = tmp_path / "c.yaml", ["import", "m.dss", "-o", "c.yaml"]
    hpf(*command)
    text = case.read_text()
    unstamped = "".join(line for line in text.splitlines(True) if "Checksum" not in line)
    for earlier in (text, text.replace("\n", "\r\n"), unstamped, ""):
        case.write_bytes(earlier.encode())
        hpf(*command)
    for own, why in ((text + "# mine\n", "edited since"), ("mine", "not an earlier import")):
        case.write_text(own)
        assert why in hpf(*command, code=2).stderr and case.read_text() == own
        hpf(*command, "--force")
        assert case.read_text() == text


@pytest.mark.parametrize("name", ["m.dss", "Part.dss", "shape.csv"])
def test_import_spares_what_the_script_reads_even_by_force(hpf, tmp_path, name):
    pytest.importorskip("opendssdirect")
    (tmp_path / "m.dss").write_text("redirect part.dss\n")
    (tmp_path / "Part.dss").write_text(SCRIPT + "new loadshape.s npts=2 mult=(file=shape.csv)\n")
    (tmp_path / "shape.csv").write_text("1\n2\n")
    assert_refused(hpf, tmp_path / name, "import", "m.dss", "-o", name, "--force")


def test_results_of_one_case_gather_and_those_of_another_go(hpf, tmp_path):
    folder = tmp_path / "results/c"
    hpf("limits", small(tmp_path / "c.yaml"), "--standard", "en50160")
    hpf("compare", "c.yaml", "--with-dc")
    hpf("run", "c.yaml")
    assert files_in(folder) >= RUN | {"limits.csv", "comparison.csv", "coupled/thd.csv"}
    (folder / "notes.txt").write_text("mine")
    (folder / "limits.csv").write_text("annotated")
    (folder / "comparison.csv").rename(tmp_path / "moved.csv")
    (folder / "comparison.csv").symlink_to(tmp_path / "moved.csv")
    said = hpf("run", small(tmp_path / "c.yaml", p_kw=6)).stderr
    assert files_in(folder) == RUN | RUN_ALONE | {"notes.txt", "limits.csv", "comparison.csv"}
    assert not (folder / "coupled").exists()
    assert "changed after hpf wrote them: limits.csv, comparison.csv" in said
    assert "Removed as outdated: limits.json, coupled/spectra.csv" in said


def test_a_command_that_writes_less_leaves_nothing_of_its_last_run(hpf, tmp_path):
    hpf("compare", small(tmp_path / "c.yaml"))
    hpf("compare", "c.yaml", "--with-dc")
    assert files_in(tmp_path / "results/c") == {
        "comparison.csv",
        *(f"coupled/{n}" for n in SPECTRA),
    }


def test_figures_in_another_format_stay_while_the_result_is_the_same(tmp_path):
    for files, left in (
        ({"r.json": b"1", "a.png": b""}, set()),
        ({"r.json": b"1", "a.svg": b""}, {"a.png"}),
        ({"r.json": b"2", "a.svg": b""}, set()),
        ({"r.json": b"2"}, set()),
    ):
        publish(tmp_path, files, Entry("run", "same case"))
        assert files_in(tmp_path) == files.keys() | left


def test_an_export_that_the_case_includes_stays(hpf, tmp_path):
    data = bundled("resource")
    hpf("admittance", write_case(tmp_path / "c.yaml", data), "--converter", "C1", "--no-plot")
    write_case(tmp_path / "c.yaml", data | {"ciders": [], "include": "results/c/device.yaml"})
    assert "as this command read them" in hpf("run", "c.yaml").stderr
    assert files_in(tmp_path / "results/c") == RUN | {"device.yaml", "norton.csv", "admittance.csv"}


def test_a_failed_solve_says_whose_results_remain(hpf, tmp_path):
    hpf("run", write_case(tmp_path / "c.yaml", one_converter(50, 0, 0.1, 0.3)))
    failed = hpf("run", write_case(tmp_path / "c.yaml", one_converter(50, 0, 9, 0.3)), code=3)
    assert "are of an earlier case" in failed.stderr


def test_sweep_shares_a_folder_with_its_own_case(hpf, tmp_path):
    hpf("run", small(tmp_path / "c.yaml"), "--out", "o")
    for flags in (["--variant", 1], ["--no-plot"], ["--variant", 2]):
        hpf("sweep", study(tmp_path / "s.yaml"), "--out", "o", *flags)
    swept = RUN | {"sweep.csv", "sweep.json"}
    assert files_in(tmp_path / "o") == swept | {"variant-1.yaml", "variant-2.yaml"}
    said = hpf("sweep", study(tmp_path / "s.yaml", seed=1), "--out", "o", "--variant", 1).stderr
    assert "results of other input: sweep.csv, sweep.json, variant-2.yaml" in said
    hpf("sweep", "s.yaml", "--out", "o", "--no-plot")
    assert files_in(tmp_path / "o") == swept | {"variant-1.yaml"}


def test_an_edited_export_is_saved_before_it_is_replaced(hpf, tmp_path):
    small(tmp_path / "c.yaml")
    command = ["sweep", study(tmp_path / "s.yaml"), "--variant", 1, "--out", "o"]
    hpf(*command)
    for text in ("first edit", "second edit"):
        (tmp_path / "o/variant-1.yaml").write_text(text)
        assert "a copy of it was kept: superseded/variant-1." in hpf(*command).stderr
    hpf(*command)
    saved = {path.read_text() for path in (tmp_path / "o/superseded").iterdir()}
    assert saved == {"first edit", "second edit"}


def forget_records(folder):
    for record in folder.rglob(RECORD):
        record.unlink()


@pytest.mark.parametrize("is_recorded", [True, False])
def test_batch_keeps_no_results_of_a_case_that_broke_or_left(hpf, tmp_path, is_recorded):
    for name in ("good", "broken", "collapses", "gone"):
        small(tmp_path / f"cases/{name}.yaml")
    hpf("batch", "cases", "--out", "o")
    (tmp_path / "o/cases/gone/notes.txt").write_text("mine")
    if not is_recorded:
        forget_records(tmp_path / "o")
    (tmp_path / "cases/gone.yaml").unlink()
    (tmp_path / "cases/broken.yaml").write_text("sources: [")
    write_case(tmp_path / "cases/collapses.yaml", one_converter(50, 0, 9, 0.3))
    hpf("batch", "cases", "--out", "o", code=2)
    found = files_in(tmp_path / "o")
    aside = {name for name in found if "/superseded/" in name}
    assert found - aside == {"summary.json", "cases/gone/notes.txt"} | {
        f"cases/good/{name}" for name in RUN
    }
    assert len(aside) == (0 if is_recorded else 3 * len(RUN))


def test_results_with_no_record_are_put_aside_and_never_removed(hpf, tmp_path):
    folder = tmp_path / "results/c"
    hpf("limits", small(tmp_path / "c.yaml"), "--standard", "en50160")
    hpf("stability", "c.yaml")
    (folder / "equipment.csv").unlink()  # `run` writes its own
    earlier = files_in(folder)
    forget_records(folder)
    (folder / "kpi.csv").write_text("my own table")
    hpf("run", "c.yaml")
    assert files_in(folder) == RUN | earlier | {"kpi.csv"}
    assert "moved to superseded/" in hpf("run", small(tmp_path / "c.yaml", p_kw=6)).stderr
    assert files_in(folder) == RUN | {f"superseded/{name}" for name in earlier} | {"kpi.csv"}


@pytest.mark.parametrize("files", [{"../c.yaml": None}, ["x"], None])
def test_a_damaged_record_is_ignored(hpf, tmp_path, files):
    (tmp_path / "o").mkdir()
    record = {"format": 1, "results": [{"command": "run", "files": files}]}
    (tmp_path / "o" / RECORD).write_text(json.dumps(record))
    hpf("run", small(tmp_path / "c.yaml"), "--out", "o")
    assert files_in(tmp_path) == {"c.yaml", *(f"o/{name}" for name in RUN)}
