"""`hpf batch`, and the local workers under it."""

import json
import os
import signal
import sys
import time
from xml.etree import ElementTree

import pytest
from helpers import CASES, ROOT, bundled, one_converter, write_case

from hpfcli.parallel.work import Failure, Work
from hpfcli.parallel.workers import Workers


def records(outcome):
    return {record["case"]: record for record in json.loads(outcome.stdout)["cases"]}


def test_bundled_cases_meet_their_baselines(hpf):
    found = records(hpf("batch", CASES, "--baseline", ROOT / "tests/baselines", "--json"))
    assert len(found) == len(list(CASES.glob("*.yaml")))


@pytest.fixture
def suite(hpf, tmp_path):
    write_case(tmp_path / "cases/a/x.yaml", bundled("resource"))
    write_case(tmp_path / "cases/b/x.yaml", bundled("island"))
    assert "no baseline at" in hpf("batch", "cases", "--baseline", "base", code=1).stdout
    hpf("batch", "cases", "--baseline", "base", "--update-baseline")
    return tmp_path


def test_same_stems_keep_their_own_baselines(hpf, suite, monkeypatch):
    hpf("batch", "cases", "--baseline", "base", "--atol", 0, "--rtol", 0)
    monkeypatch.chdir(suite / "cases/b")
    hpf("batch", "x.yaml", "--baseline", suite / "base")


def test_names_what_moved_most(hpf, suite):
    data = bundled("resource")
    data["spectra"]["background"][2]["angle_deg"] += 0.1
    write_case(suite / "cases/a/x.yaml", data)
    found = records(
        hpf("batch", "cases", "--baseline", "base", "--json", "--junit", "j.xml", code=1)
    )
    move = found["cases/a/x.yaml"]["largest_move"]
    assert (move["quantity"], move["element"], move["h"]) == ("voltage", "N1", 11)
    assert move["moved_pu"] == pytest.approx(0.035 * 0.1 / 57.3, rel=0.15)
    tests = ElementTree.parse(suite / "j.xml").findall(".//testcase")
    assert [test.find("failure") is not None for test in tests] == [True, False]
    assert "order 11" in tests[0].find("failure").get("message")
    hpf("batch", "cases", "--baseline", "base", "--atol", 1e-3)
    hpf("batch", "cases", "--baseline", "base", "--atol", 1e-5, "--rtol", 0.01)
    write_case(suite / "cases/a/x.yaml", data | {"expect": {"absolute_tolerance_pu": 1e-3}})
    hpf("batch", "cases", "--baseline", "base")


def test_update_leaves_a_file_alone_unless_it_moved(hpf, suite):
    stored, data = suite / "base/cases/a/x.csv", bundled("resource")
    before = stored.read_bytes()
    for change, stays in ((1e-5, True), (1, False)):
        data["ciders"][0]["p_kw"] += change
        write_case(suite / "cases/a/x.yaml", data)
        hpf("batch", "cases", "--baseline", "base", "--update-baseline")
        assert (stored.read_bytes() == before) == stays


def test_added_and_lost_elements_fail(hpf, suite):
    data = bundled("resource")
    data["sources"][0]["name"] = "=renamed"
    data["loads"] = [{"name": "idle", "node": "N1", "p_kw": 0}]
    write_case(suite / "cases/a/x.yaml", data)
    shown = hpf("batch", "cases", "--baseline", "base", code=1).stdout
    assert "current of 'idle'" in shown and "lost: current of 'substation'" in shown


def test_baseline_as_git_on_windows_leaves_it_or_damaged(hpf, suite):
    stored = suite / "base/cases/a/x.csv"
    text = stored.read_text()
    stored.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    hpf("batch", "cases", "--baseline", "base")
    stored.write_text(text + "voltage,N1,a,5,nan,0\n")
    assert "damaged" in hpf("batch", "cases", "--baseline", "base", code=2).stdout
    stored.write_text(text.replace("format 1", "format 2"))
    assert (
        "newer" in hpf("batch", "cases", "--baseline", "base", "--update-baseline", code=2).stdout
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expect": {"thd": [{"max_percent": 9}], "stable": True}}, None),
        ({"expect": {"thd": [{"max_percent": 8}]}}, "voltage THD of 'N1' is 8.38"),
        (
            {"expect": {"thd": [{"quantity": "current", "element": "C1", "min_percent": 50}]}},
            "below 50",
        ),
        ({"expect": {"stable": False}}, "expected stable: false"),
        ({"standard": "en50160"}, "EN 50160 (2010)"),
    ],
)
def test_expectations(hpf, tmp_path, keys, message):
    path = write_case(tmp_path / "c.yaml", bundled("resource") | keys)
    assert (message or "1 of 1 cases pass") in hpf("batch", path, code=int(bool(message))).stdout


@pytest.mark.parametrize(("p_kw", "stable"), [(15, True), (-15, False)])
def test_expected_stability_under_the_decoupled_method(hpf, tmp_path, p_kw, stable):
    data = one_converter(p_kw, 0, 0.2, 0.3) | {"expect": {"stable": stable}}
    path = write_case(tmp_path / "c.yaml", data)
    assert "1 of 1 cases pass" in hpf("batch", path, "--method", "decoupled").stdout


def test_broken_cases_do_not_stop_the_others(hpf, tmp_path):
    write_case(tmp_path / "cases/good.yaml", bundled("resource"))
    write_case(tmp_path / "cases/collapses.yml", one_converter(50, 0, 9, 0.3))
    (tmp_path / "cases/broken.yaml").write_text("sources: [\x1b")
    (tmp_path / "cases/study.yaml").write_text("case: good.yaml\n")
    found = records(hpf("batch", "cases", "gone.yaml", "--json", "--junit", "j.xml", code=2))
    assert [record["status"] for record in found.values()] == [
        "bad input",
        "no solution",
        "passed",
        "bad input",
    ]
    assert len(ElementTree.parse(tmp_path / "j.xml").findall(".//error")) == 3
    hpf("batch", "cases", "--exclude", "broken*", code=3)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe to hang on")
def test_time_limit(hpf, tmp_path):
    os.mkfifo(tmp_path / "hangs.yaml")
    found = records(
        hpf("batch", "hangs.yaml", CASES / "island.yaml", "-j", 1, "--timeout", 3, "--json", code=3)
    )
    assert [record["status"] for record in found.values()] == ["timeout", "passed"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs forked workers")
def test_time_limit_leaves_out_the_start():
    started_in = os.getpid()

    def slow_start():
        time.sleep(1.2 * (os.getpid() != started_in))

    work = Work(time.sleep, timeout_s=1, prepare=slow_start)
    assert list(Workers(1).run_in_order(work, [0, 0])) == [None, None]


def test_batch_writes_what_run_writes(hpf, tmp_path):
    write_case(tmp_path / "c.yaml", bundled("resource") | {"standard": "en50160"})
    hpf("run", "c.yaml", "--out", "one", code=1)
    hpf("batch", "c.yaml", "--out", "many", code=1)
    one, many = (
        {path.name: path.read_bytes() for path in (tmp_path / folder).glob("[!.]*")}
        for folder in ("one", "many/c")
    )
    assert one == many and json.loads(many["result.json"])["limits"]["passed"] is False


def test_of_equal_moves_the_first_is_named(hpf, suite):
    for noise in (0, 1e-12, -1e-12):
        data = bundled("resource")
        data["spectra"]["background"][2]["angle_deg"] += 0.1 + noise
        write_case(suite / "cases/a/x.yaml", data)
        found = records(hpf("batch", "cases/a", "--baseline", "base", "--json", code=1))
        assert found["cases/a/x.yaml"]["largest_move"]["phase"] == "a"


def test_no_case_is_an_error(hpf, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "no case" in hpf("batch", "empty", code=2).stderr


def misbehave(task):
    if task == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if task == "hang":
        time.sleep(60)
    return 1 / task


@pytest.mark.parametrize("together", [1, 16])
def test_workers_survive_their_tasks(together):
    work = Work(misbehave, timeout_s=2, retries=1, together=together)
    answers = Workers(2).run_in_order(work, [1, "die", 2, "hang", 0, 4, "die", 5])
    assert [each.kind if isinstance(each, Failure) else each for each in answers] == [
        *(1, "killed", 0.5, "timeout", "error", 0.25, "killed", 0.2)
    ]
