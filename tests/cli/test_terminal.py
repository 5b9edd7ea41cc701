"""Narrow terminals, closed pipes and full disks."""

import os
import subprocess
import sys

import pytest
from helpers import CASES, bundled, write_case

from hpfcli.report import terminal
from hpfcli.report.tables import Table

NAME = "Substation-North/feeder_12.busbar-of-the-new-hall"


@pytest.mark.parametrize("command", ["run", "compare"])
def test_every_word_survives_any_width(hpf, tmp_path, monkeypatch, command):
    data = bundled("resource")
    data["ciders"][0]["name"] = NAME
    path = write_case(tmp_path / "c.yaml", data)
    words = {}
    for columns in (300, 80, 40, 12, 0):
        monkeypatch.setenv("COLUMNS", str(columns))
        shown = hpf(command, path).stdout
        words[columns] = {word for word in shown.split() if word.strip("─")}
        assert words[columns] == words[300] and NAME in words[columns]


def test_a_wide_table_comes_in_parts_that_fit(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    rows = [["N1", phase, "1234.5678", "2345.6789", "3456.7890"] for phase in "ab"]
    terminal.show(Table("Title", ["Node", "Phase", "x", "y", "z"], rows, 2))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 30
    assert [line.split() for line in lines if line.startswith("N1")] == [
        ["N1", phase, value] for value in rows[0][2:] for phase in "ab"
    ]


def test_a_terminal_breaks_messages_only_at_spaces(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "24")
    monkeypatch.setenv("FORCE_COLOR", "1")
    terminal.say(f"no node called {NAME} in this case")
    assert capsys.readouterr().out.splitlines() == ["no node called", NAME, "in this case"]


def started(tmp_path, arguments, **streams):
    command = [sys.executable, "-m", "hpfcli", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, cwd=tmp_path, text=True, **streams)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


FAILING = ["limits", CASES / "resource.yaml", "--standard", "en50160"]
PRINTING = [["--help"], ["schema"], ["example", "plant"], FAILING, [*FAILING, "--json"]]


@pytest.mark.parametrize("arguments", PRINTING, ids=lambda each: f"{each[0]} {each[-1]}")
def test_lost_output_is_no_verdict(tmp_path, closed_pipe, arguments):
    closed = started(tmp_path, arguments, stdout=closed_pipe)
    assert closed.returncode == 141
    assert all(line.startswith("warning: ") for line in closed.stderr.splitlines())
    assert (tmp_path / "results/resource/limits.csv").exists() == (arguments[0] == "limits")
    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full:
            outcome = started(tmp_path, arguments, stdout=full)
        assert outcome.returncode == 2 and "Traceback" not in outcome.stderr
        assert outcome.stderr.endswith("cannot be written: No space left on device\n")


def test_lost_standard_error_changes_nothing(tmp_path, closed_pipe):
    warns = ["run", CASES / "resource.yaml", "--max-harmonic", 3]
    for streams in ({"stderr": closed_pipe}, {"preexec_fn": lambda: os.close(2)}):
        outcome = started(tmp_path, warns, **streams)
        assert outcome.returncode == 0 and "Written to" in outcome.stdout
    for bad in (["run", "gone.yaml"], ["run", "--nonsense"]):
        assert started(tmp_path, bad, stdout=closed_pipe, stderr=closed_pipe).returncode == 2
