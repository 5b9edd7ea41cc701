"""The IEEE task force's 14-bus system against its published THDs."""

import csv

import pytest
from helpers import CASES, EXPECTED

CASE = CASES / "ieee14.yaml"


def thd_in(path):
    with path.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row.get("quantity") != "current"]
    return {row["element"]: float(row["thd_percent"]) for row in rows}


def test_published_thds(hpf, tmp_path):
    # The task force gives no ratings, and a reactor of 25 % raises its capacitor's voltage.
    [warning] = hpf("run", CASE).stderr.splitlines()
    assert "duty fails: the capacitor kvar of capacitor 'f0'" in warning
    ours = thd_in(tmp_path / "results/ieee14/thd.csv")
    published = thd_in(EXPECTED / "ieee14-thd.csv")
    assert len(published) == 14
    assert {bus: ours[bus] for bus in published} == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize("command", ["verify", "stability"])
def test_time_domain_commands_take_its_long_lines(hpf, command):
    assert "Fitted passive circuits stand in for" in " ".join(hpf(command, CASE).stdout.split())
