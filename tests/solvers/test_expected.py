"""The reference spectra of an independent solver, and the paper's THD table."""

import csv
import json

import pytest
from helpers import CASES, EXPECTED, phasors_in

BASES = {"voltage": 230, "dc_voltage": 230, "current": 50e3 / (3 * 230)}
REFERENCES = [path.stem.split(".") for path in sorted(EXPECTED.glob("*.*.csv"))]
RUNS = [(*each, solver) for each in REFERENCES for solver in ("fast", "newton")]


def test_all_references_are_found():
    assert len(REFERENCES) == 7


@pytest.mark.parametrize(("case", "method", "solver"), RUNS)
def test_every_phasor(hpf, tmp_path, case, method, solver):
    hpf("run", CASES / f"{case}.yaml", "--method", method, "--solver", solver)
    ours = phasors_in(tmp_path / "results" / case / "spectra.csv")
    theirs = phasors_in(EXPECTED / f"{case}.{method}.csv")
    assert theirs.keys() <= ours.keys()
    assert (
        max(abs(value - theirs.get(key, 0)) / BASES[key[0]] for key, value in ours.items()) < 1e-6
    )


def test_published_thd_table(hpf):
    printed = hpf(
        "compare", CASES / "cigre-lv-published.yaml", "--with-dc", "--without-dc", "--json"
    )
    ours = {(row["quantity"], row["element"]): row for row in json.loads(printed.stdout)["thd"]}
    with (EXPECTED / "published-thd.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 40
    for row in rows:
        published = float(row["thd_percent"])
        allowed = 0.01 * published if row["element"] == "substation" else 0.03
        value = ours[row["quantity"], row["element"]][f"thd_percent_{row['method']}"]
        assert value == pytest.approx(published, abs=allowed), row
