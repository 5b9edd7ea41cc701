"""`hpf sweep`: variants, resuming, and the search for hosting capacity."""

import csv
import functools
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import (
    CASES,
    ROOT,
    bundled,
    largest_difference,
    one_converter,
    solved,
    source,
    write_case,
)

import hpfcli
from hpfcli.sweep.scaling import scaled_type

RANDOM = {
    "case": str(CASES / "resource.yaml"),
    "samples": 600,
    "seed": 3,
    "vary": [{"field": "ciders.C1.p_kw", "name": "p", "normal": {"mean": 30, "sd": 10, "min": 20}}],
}


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def swept(hpf, tmp_path, study, *flags, code=0):
    outcome = hpf("sweep", write_case(tmp_path / "s.yaml", study), "--no-plot", *flags, code=code)
    return table(tmp_path / "results/s/sweep.csv"), outcome


def test_lists_and_ranges_combine(hpf, tmp_path):
    vary = [
        {"field": "spectra.background[h=5].percent", "values": [1, 6]},
        {
            "field": "lines.N1-N2.length_m",
            "range": {"from": 0.1, "to": 0.3, "step": 0.1},
            "scale": True,
        },
        {"field": ["ciders.C11.p_kw", "ciders[2].p_kw"], "name": "status", "values": [20]},
    ]
    study = {
        "case": str(CASES / "cigre-lv.yaml"),
        "standard": "en50160",
        "vary": vary,
        "nodes": "N15",
    }
    rows, outcome = swept(hpf, tmp_path, study, "--json")
    assert [tuple(row.values())[1:4] for row in rows] == [
        (p, k, "20") for p in "16" for k in ("0.1", "0.2", "0.3")
    ]
    data = bundled("cigre-lv")
    data["spectra"]["background"][0]["percent"], data["lines"][0]["length_m"] = 1, 7
    for cider in data["ciders"][:2]:
        cider.update(s_kva=None, p_kw=20)
    by_hand = solved(data)
    assert float(rows[1]["thd_percent N15"]) == pytest.approx(by_hand.voltage_thd("N15"), rel=1e-6)
    thd = sorted(float(row["voltage_thd_percent"]) for row in rows)
    p95 = json.loads(outcome.stdout)["percentiles"]["voltage_thd_percent"]["p95"]
    assert p95 == pytest.approx(0.25 * thd[4] + 0.75 * thd[5])
    hpf("sweep", "s.yaml", "--variant", 2)
    assert (
        largest_difference(hpfcli.solve(hpfcli.load_case("results/s/variant-2.yaml")), by_hand)
        < 1e-9
    )


def test_variants_may_change_the_topology(hpf, tmp_path):
    feeds = ["N4", "N9", "N4"]
    study = {
        "case": str(CASES / "cigre-lv.yaml"),
        "vary": [{"field": "lines.N5-N12.from", "values": feeds}],
    }
    data = bundled("cigre-lv")
    for row, feed in zip(swept(hpf, tmp_path, study, "--jobs", 1)[0], feeds, strict=True):
        data["lines"][10]["from"] = feed
        assert float(row["voltage_thd_percent"]) == pytest.approx(
            solved(data).voltages.thd.max(), rel=1e-9
        )


def test_profile_as_a_spreadsheet_saves_it(hpf, tmp_path):
    (tmp_path / "day.csv").write_text(
        "\ufeffMonday\r\nTime;PV\r\n06:00;0,1\r\n=noon;0,95\r\n", encoding="utf-8"
    )
    vary = [{"field": "ciders.*.p_kw", "column": "PV", "scale": True}]
    rows, _ = swept(hpf, tmp_path, {"case": RANDOM["case"], "profile": "day.csv", "vary": vary})
    assert [(row["time"], row["PV"]) for row in rows] == [("06:00", "0.1"), ("'=noon", "0.95")]
    expected = solved(one_converter(47.5, 16.4, 0.195, 6.207, "background")).voltage_thd("N1")
    assert float(rows[1]["voltage_thd_percent"]) == pytest.approx(expected)


def test_each_variant_is_judged_on_its_own(hpf, tmp_path):
    vary = [{"field": "ciders.C1.p_kw", "values": [50, -50, -5000, "5 kW"]}]
    rows, _ = swept(hpf, tmp_path, {"case": RANDOM["case"], "vary": vary}, code=2)
    assert [(row["status"], row["screen_stable"]) for row in rows] == [
        *(("solved", "true"), ("solved", "false"), ("no solution", ""), ("invalid", ""))
    ]
    assert rows[2]["voltage_thd_percent"] == "" and "has a unit" in rows[3]["message"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"field": "ciders.c1.p_kw", "values": [1]}, "did you mean 'C1'"),
        ({"field": "ciders.C1.pkw", "values": [1]}, "did you mean 'p_kw'"),
        ({"field": "ciders.C1.pf", "values": [1], "scale": True}, "no number at 'ciders.C1.pf'"),
        ({"field": "ciders.C1.p_kw"}, "missing key: give values or range"),
        (
            {"field": "ciders.C1.p_kw", "range": {"from": 0, "to": 1e9, "step": 1e-9}},
            "more than the limit",
        ),
    ],
)
def test_bad_study(hpf, tmp_path, vary, message):
    path = write_case(tmp_path / "s.yaml", {"case": RANDOM["case"], "vary": [vary]})
    refusal = hpf("sweep", path, code=2).stderr
    assert message in refusal and "s.yaml:" in refusal
    assert not (tmp_path / "results").exists()


def start_sweep(tmp_path, *flags, rows=40):
    """A sweep in a process of its own, once it has written some rows."""
    command = [
        sys.executable,
        "-m",
        "hpfcli",
        "sweep",
        "s.yaml",
        "--no-plot",
        "--out",
        "cut",
        *flags,
    ]
    # A test run in the background has Ctrl-C ignored, which the sweep would inherit.
    heed_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    )
    partial, deadline = tmp_path / "cut/sweep.partial.csv", time.monotonic() + 90
    while not (partial.exists() and partial.read_bytes().count(b"\n") > rows):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    return process


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_resumes_to_the_same_table(hpf, tmp_path, stop):
    rows, _ = swept(hpf, tmp_path, RANDOM, "--jobs", 1)
    drawn = np.array([float(row["p"]) for row in rows])
    assert drawn.min() >= 20 and drawn.mean() == pytest.approx(32.88, abs=1)
    process = start_sweep(tmp_path, "--jobs", "2")
    process.send_signal(stop)
    assert (
        "Traceback" not in process.communicate(timeout=60)[1]
    )  # returns once the workers are gone
    assert not (tmp_path / "cut/sweep.csv").exists()
    with (tmp_path / "cut/sweep.partial.csv").open("ab") as partial:
        partial.write(b"77,half a ro")

    write_case(tmp_path / "s.yaml", RANDOM | {"seed": 4})
    assert "changed since" in hpf("sweep", "s.yaml", "--out", "cut", code=2).stderr
    write_case(tmp_path / "s.yaml", RANDOM)
    assert "Resuming after variant" in hpf("sweep", "s.yaml", "--out", "cut", "--jobs", 3).stderr
    assert (tmp_path / "cut/sweep.csv").read_bytes() == (
        tmp_path / "results/s/sweep.csv"
    ).read_bytes()
    assert sorted(path.name for path in (tmp_path / "cut").iterdir()) == [
        ".hpf-results.json",
        "sweep.csv",
        "sweep.json",
        "sweep.svg",
    ]


def test_scaled_type_acts_as_several_in_parallel():
    data = one_converter(20, 5, 0.1, 0.5, "background")
    three = data | {"ciders": [data["ciders"][0] | {"name": name} for name in "ABC"]}
    large = one_converter(60, 15, 0.1, 0.5, "background")
    large["cider_types"]["lcl60"] = scaled_type(large["cider_types"]["lcl60"], 3)
    assert solved(large).current("C1") == pytest.approx(3 * solved(three).current("A"), abs=1e-5)


def search_for(hpf, tmp_path, data, **search):
    write_case(tmp_path / "c.yaml", data)
    return swept(hpf, tmp_path, {"case": "c.yaml", "standard": "en50160", "search": search})[0][0]


def test_number_is_bound_by_a_limit(hpf, tmp_path):
    data = one_converter(30, 0, 0.02, 0.2, "s") | {"spectra": {"s": [{"h": 11, "percent": 2.9}]}}
    found = search_for(hpf, tmp_path, data, by="number")
    count = int(float(found["scale"]))
    assert found["binds"] == "limit" and "order 11" in found["binds_detail"] and count > 2
    hpf("sweep", "s.yaml", "--variant", 1)
    assert len(hpfcli.load_case("results/s/variant-1.yaml").ciders) == count
    hpf("limits", "results/s/variant-1.yaml")
    data["ciders"] = [data["ciders"][0] | {"name": f"C{i}"} for i in range(count + 1)]
    hpf("limits", write_case(tmp_path / "more.yaml", data), "--standard", "en50160", code=1)


def test_size_is_bound_by_stability(hpf, tmp_path):
    found = search_for(hpf, tmp_path, one_converter(-15, 0, 0.05, 0.3))
    assert found["binds"] == "stability"
    # A converter k times the size sees k times the impedance.
    for factor, code in ((1, 0), (1.011, 1)):
        data = one_converter(-15, 0, 0.05 * factor * float(found["scale"]), 0.3)
        hpf("stability", write_case(tmp_path / "equal.yaml", data), code=code)


def test_no_capacity_on_a_grid_that_is_over_the_limit(hpf, tmp_path):
    data = one_converter(30, 0, 0.001, 0.2) | {"spectra": {"s": [{"h": 3, "percent": 6}]}}
    data["sources"] = [source(node="N1", z_ohm=0.001, spectrum="s")]
    found = search_for(hpf, tmp_path, data, max_scale=2)
    assert (found["scale"], found["binds"]) == ("0.0", "limit")


@pytest.mark.parametrize("name", ["day", "hosting"])
def test_example_study(hpf, tmp_path, name):
    hpf("sweep", ROOT / "examples" / f"{name}.yaml")
    assert {row["status"] for row in table(tmp_path / "results" / name / "sweep.csv")} == {"solved"}
    assert (tmp_path / "results" / name / "sweep.svg").is_file()
