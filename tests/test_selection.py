"""Choosing the elements, the files and the format of a run."""

import json
import sys

import pytest
from helpers import CASES

PLANT = CASES / "plant.yaml"


def lines_of(path):
    return path.read_text(encoding="utf-8").splitlines()


def test_chosen_elements_have_the_rows_of_a_whole_run(hpf, tmp_path):
    hpf("run", CASES / "cigre-lv.yaml", "--out", "all")
    hpf("run", CASES / "cigre-lv.yaml", "--out", "some", "--elements", "N1?", "--elements", "C11")
    for name, column in (
        ("spectra.csv", 1),
        ("thd.csv", 1),
        ("powers.csv", 0),
        ("unbalance.csv", 0),
    ):
        heading, *rows = lines_of(tmp_path / "all" / name)
        wanted = {"C11", *(f"N1{digit}" for digit in range(10))}
        expected = [row for row in rows if row.split(",")[column] in wanted]
        assert expected and lines_of(tmp_path / "some" / name) == [heading, *expected]
    document = json.loads((tmp_path / "some/result.json").read_text())
    assert list(document["spectra"]["current"]) == ["C11"]


def test_chosen_files_replace_an_earlier_run(hpf, tmp_path):
    hpf("run", PLANT, "--out", "o")
    hpf("run", PLANT, "--out", "o", "--files", "thd.csv, Powers")
    assert {path.name for path in (tmp_path / "o").glob("[!.]*")} == {"thd.csv", "powers.csv"}


def test_parquet_holds_what_csv_does(hpf, tmp_path):
    pytest.importorskip("pyarrow")
    pd = pytest.importorskip("pandas")
    hpf("run", PLANT, "--out", "csv")
    hpf("run", PLANT, "--out", "parquet", "--format", "parquet")
    files = sorted((tmp_path / "parquet").glob("*.parquet"))
    assert {"spectra", "thd", "branches", "dc_links"} <= {path.stem for path in files}
    for path in files:
        text = pd.read_csv(tmp_path / "csv" / f"{path.stem}.csv", float_precision="round_trip")
        pd.testing.assert_frame_equal(pd.read_parquet(path), text, check_dtype=False, rtol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--files", "spectrum"], "did you mean 'spectra'"),
        (["--elements", "N99"], "matches no node or element"),
        (["--files", "limits"], "the case has no standard"),
        (["--format", "parquet"], "needs the 'parquet' extra"),
    ],
)
def test_a_choice_that_cannot_be_met_writes_nothing(hpf, tmp_path, monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert message in hpf("run", CASES / "cigre-lv.yaml", *options, code=2).stderr
    assert not list(tmp_path.iterdir())
