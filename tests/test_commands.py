"""The commands' files, output and exit codes."""

import csv
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from helpers import CASES, bundled, one_converter, phasors_in, write_case

import hpfcli


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_run_writes_files_that_agree_with_each_other(hpf, tmp_path):
    hpf("example", "cigre-lv", "-o", "case.yaml")
    printed = hpf("run", "case.yaml", "--json", "--max-harmonic", 13)
    folder = tmp_path / "results" / "case"
    document = json.loads((folder / "result.json").read_text())
    assert json.loads(printed.stdout) == document
    assert "neither the results nor THD: 17, 19, 23" in printed.stderr
    assert document["converged"] and document["solved_harmonic"] > 23
    phasors = phasors_in(folder / "spectra.csv")
    for row in rows_of(folder / "thd.csv"):
        sizes = np.abs(
            [[phasors[row["quantity"], row["element"], p, h] for h in range(1, 14)] for p in "abc"]
        )
        thd = 100 * np.linalg.norm(sizes[:, 1:], axis=1) / sizes[:, 0]
        assert [float(row[key]) for key in ("thd_percent", "a", "b", "c")] == pytest.approx(
            [thd.max(), *thd]
        )
    power = sum(
        phasors["voltage", "N15", p, 1] * phasors["current", "C15", p, 1].conjugate() for p in "abc"
    )
    (row,) = (row for row in rows_of(folder / "powers.csv") if row["element"] == "C15")
    assert complex(float(row["p_kw"]), float(row["q_kvar"])) == pytest.approx(power / 1e3)
    turning = np.exp(2j * np.pi * np.outer(np.linspace(0, 1, 5000), range(1, 14)))
    ripple = (
        np.sqrt(2) * (turning @ [phasors["dc_voltage", "C11", "dc", h] for h in range(1, 14)]).real
    )
    assert document["dc_links"][0]["ripple_peak_to_peak_v"] == pytest.approx(
        np.ptp(ripple), rel=2e-3
    )


def test_bare_compare(hpf, tmp_path):
    assert "case.yaml: no such file" in hpf("compare", code=2).stderr
    hpf("example", "resource", "-o", "case.yaml")
    shown = hpf("compare").stdout
    assert "Where they differ most" in shown
    rows = rows_of(tmp_path / "results/case/comparison.csv")
    for method in ("coupled", "dc-excluded", "decoupled"):
        own = rows_of(tmp_path / "results/case" / method / "thd.csv")
        assert [float(r[f"thd_percent_{method}"]) for r in rows] == [
            float(r["thd_percent"]) for r in own
        ]


def test_no_solution_leaves_earlier_results_untouched(hpf, tmp_path):
    hpf("run", write_case(tmp_path / "c.yaml", one_converter(50, 0, 0.1, 0.3)))
    before = {path: path.read_bytes() for path in (tmp_path / "results/c").iterdir()}
    outcome = hpf("run", write_case(tmp_path / "c.yaml", one_converter(50, 0, 9, 0.3)), code=3)
    assert "worst node 'N1'" in outcome.stderr and "Likely cause" in outcome.stderr
    assert not outcome.stdout
    assert {path: path.read_bytes() for path in (tmp_path / "results/c").iterdir()} == before


def test_a_file_that_cannot_be_written_replaces_none(hpf, tmp_path):
    (tmp_path / "out" / "result.json").mkdir(parents=True)
    assert "cannot be written" in hpf("run", CASES / "resource.yaml", "--out", "out", code=2).stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["result.json"]


def test_names_stay_text(hpf, tmp_path):
    data = bundled("resource")
    data["ciders"][0]["name"] = '=SUM(1,"2")'
    data["sources"][0]["name"] = "[red]x[/b]:smile:"
    assert "[red]x[/b]:smile:" in hpf("run", write_case(tmp_path / "c.yaml", data)).stdout
    for file in ("spectra", "thd", "powers", "dc_links"):
        assert '\'=SUM(1,"2")' in {
            row["element"] for row in rows_of(tmp_path / f"results/c/{file}.csv")
        }


def test_large_grid_prints_its_worst_rows(hpf, tmp_path):
    data = bundled("cigre-lv")
    data["lines"] += [
        {"from": "N18", "to": f"X{i}", "type": "UG1", "length_m": 9} for i in range(40)
    ]
    shown = hpf("run", write_case(tmp_path / "c.yaml", data)).stdout
    assert "The worst 25 of 62 nodes" in shown
    assert shown.index("\nN1 ") < shown.index("\nN5 ")
    assert len(rows_of(tmp_path / "results/c/thd.csv")) == 62 + 10


def test_check_reports_every_file(hpf, tmp_path):
    (tmp_path / "empty.yaml").touch()
    outcome = hpf("check", "empty.yaml", CASES / "island.yaml", "gone.yaml", code=2)
    assert "island.yaml: ok (1 load, 3 converters, 3 lines)" in outcome.stdout
    assert "empty.yaml:1: the file is empty" in outcome.stderr
    assert "gone.yaml: no such file" in outcome.stderr


def test_check_warns_of_orders_that_go_unreported(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", bundled("resource") | {"max_harmonic": 20})
    assert "neither the results nor THD: 23" in hpf("check", path).stderr


def test_implausible_voltage_warns(hpf, tmp_path):
    path = write_case(tmp_path / "c.yaml", one_converter(50, 0, 2, 6))
    assert "voltages run from 1.43 to 1.43 p.u." in hpf("run", path).stderr


def test_example(hpf, tmp_path):
    assert all(path.stem in hpf("example").stdout for path in CASES.glob("*.yaml"))
    assert "did you mean 'island'" in hpf("example", "iland", code=2).stderr
    (tmp_path / "mine.yaml").write_text("my work")
    hpf("example", "island", "-o", "mine.yaml", code=2)
    assert (tmp_path / "mine.yaml").read_text() == "my work"


@pytest.mark.parametrize("name", ["workshop", "test-report", "street-chargers"])
def test_a_start_says_what_to_run_next(hpf, name):
    said = hpf("example", name, "-o", "my job/mine.yaml").stdout.splitlines()
    command, path, *_ = shlex.split(said[1])[1:]
    assert path == "my job/mine.yaml"
    quickly = ["--variant", 1] if command == "sweep" else []
    assert "Written to out" in hpf(command, path, *quickly, "--out", "out").stdout


def test_help_fits_a_terminal_and_cuts_nothing(hpf):
    for text in (hpf("--help").stdout, hpf("example").stdout):
        assert max(map(len, text.splitlines())) <= 80 and "... " not in text.replace("]...", "")


def test_version(hpf):
    assert hpfcli.__version__ in hpf("--version").stdout


def test_help_imports_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "hpfcli", "--help"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "hpfcli.cli.options" in outcome.stderr
    assert not any(name in outcome.stderr for name in ("numpy", "scipy", "matplotlib", "pydantic"))


def test_python_api(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = hpfcli.solve(hpfcli.load_case(str(CASES / "cigre-lv.yaml")), method="coupled")
    assert result.voltage("N11").shape == result.current("C11").shape == (26, 3)
    assert abs(result.voltage("N1")[1, 0]) == pytest.approx(229.906633)
    assert result.dc_voltage("C11")[0] == pytest.approx(900)
    assert result.current_thd("C11") == pytest.approx(25.28, abs=0.005)
    assert not list(tmp_path.iterdir())
    with pytest.raises(hpfcli.InputError, match="did you mean 'N11'"):
        result.voltage("n11")
    with pytest.raises(hpfcli.InputError, match="did you mean 'coupled'"):
        hpfcli.solve(result.case, "cupled")
