"""The three jobs in examples/, by the commands in their headers."""

import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT


@pytest.fixture
def job(hpf, tmp_path):
    """Runs the header's command that starts so, and returns its JSON."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)

    def run(file, start, code=0):
        header = Path(file).read_text(encoding="utf-8")
        (line,) = re.findall(rf"^#   hpf ({start}.*)", header, re.MULTILINE)
        return json.loads(hpf(*shlex.split(line), "--json", code=code).stdout)

    return run


def verdicts(report):
    return [(each["kind"], each["text"]) for each in report["verdicts"]]


def has(report, kind, pattern):
    return any(own == kind and re.search(pattern, text) for own, text in verdicts(report))


def page(name):
    return Path("results", name, "report.html").read_text(encoding="utf-8")


def test_the_solar_plant_keeps_its_allotment_on_every_grid(job):
    study = job("pv-plant.yaml", "pcc")
    assert study["scenarios"] == ["as written", "overcast", "half the plant"]
    total, increment = study["total"]["worst"], study["increment"]["worst"]
    assert (total["h"], total["value_percent"]) == (5, pytest.approx(1.87, abs=0.01))
    assert (increment["h"], increment["value_percent"]) == (5, pytest.approx(0.2, abs=0.01))
    fifth = next(each for each in study["orders"] if each["h"] == 5)
    assert fifth["background_percent"] == pytest.approx(1.9, abs=0.01)
    # Its emission counts most on the weakest grid of the locus: 100 MVA, with R/X of 0.1.
    assert fifth["increment_x_ohm"] == pytest.approx(5 * 20**2 / 100 / 1.01**0.5, rel=1e-3)


@pytest.mark.validate
def test_the_solar_plants_report_has_the_connection_and_its_stability(job):
    report = job("pv-plant.yaml", "report")
    assert has(report, "pass", "The site's increment is within its own limits")
    assert has(report, "pass", "^Stable")
    for text in ("Connection of a 4 MW solar plant", "half the plant", "generic design"):
        assert text in page("pv-plant")


def test_the_industrial_sites_bank_breaks_the_limits_at_night(job):
    report = job("industrial-site.yaml", "report industrial", code=1)
    assert has(report, "fail", r"Breaks 6 limits.*order 5 at 'hall' is 7\.6\d %.*'night shift'")
    assert has(report, "pass", "capacitor peak voltage of capacitor 'bank' is 115")
    assert "Drives and power-factor correction" in page("industrial-site")


@pytest.mark.validate
def test_a_detuned_bank_mends_the_industrial_site(job):
    study = job("industrial-site.yaml", "mitigate")
    design = study["design"]
    assert (design["kind"], design["kvar"], design["full_solves"]) == ("detuned", 250, 15)
    assert study["stability"] == "floquet"
    assert any("overcompensated" in each and "night shift" in each for each in study["warnings"])
    report = job("industrial-site.yaml", "report results")
    assert has(report, "pass", r"^Within EN 50160.*4\.29 %.*'bank off'")
    assert has(report, "pass", "^Equipment is within its ratings")


def test_the_street_is_well_within_its_limits(job):
    report = job("street.yaml", "report")
    assert has(report, "pass", "^Within EN 50160.*to the neutral")
    assert has(report, "pass", r"line 'station-P1' is 46\.0 %")
    assert has(report, "note", r"THD is 2\.53 % at 'P3'")
    assert "sunny noon" in page("street")


def test_the_voltage_bounds_the_streets_chargers(job):
    job("street.yaml", "sweep")
    with Path("results/street-chargers/sweep.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    found = [(each["scenario"], float(each["scale"]), each["binds"]) for each in rows]
    assert found == [("as written", 4, "voltage"), ("noon with cars", 5, "voltage")]
    assert float(rows[0]["capacity_kva"]) == pytest.approx(4 * 3 * 7.4)
