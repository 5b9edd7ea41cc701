"""Scans, contributions and the coupled admittance."""

import csv
import json

import numpy as np
import pytest
from helpers import CASES, LAG, bundled, case_of, random_grid, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from hpfcli.choices import METHODS
from hpfcli.progress import ignore_progress
from hpfcli.studies.contributions import contributions
from hpfcli.studies.scan import default_frequencies, scan
from tests.grid.test_elements import everything


def scanned(data, node, frequencies=None, **options):
    result = solved(data)
    frequencies = default_frequencies(result.case) if frequencies is None else np.array(frequencies)
    return scan(result, node, frequencies, ignore_progress, **options)


def test_parallel_resonance_of_an_rlc_circuit():
    x, x_c, r = 0.05, 3 * 230**2 / 70e3, 3 * 230**2 / 20e3
    data = {
        "spectra": {"s": [{"h": 7, "percent": 5}]},
        "sources": [source(r_over_x=0, spectrum="s")],
        "capacitors": [{"name": "C", "node": "A", "kvar": 70}],
        "loads": [{"name": "R", "node": "A", "p_kw": 20}],
    }
    found = scanned(data, "A")
    h = found.frequencies_hz / 50
    for z in found.impedances["A"].values():
        assert z == pytest.approx(1 / (1 / r + 1j * (h / x_c - 1 / (h * x))))
    assert [each.component for each in found.resonances] == ["positive", "zero"]
    peak = found.resonances[0]
    assert peak.kind == "parallel"
    assert peak.frequency_hz == pytest.approx(50 * np.sqrt(x_c / x), abs=0.01)
    assert peak.impedance_ohm == pytest.approx(r, rel=1e-5)
    assert peak.quality == pytest.approx(r / np.sqrt(x * x_c), rel=1e-3)


def test_series_resonance_of_a_filter():
    tuned = {
        "name": "F",
        "node": "A",
        "type": "single-tuned",
        "kvar": 50,
        "tuning_order": 4.73,
        "quality": 80,
    }
    found = scanned({"sources": [source(z_ohm=500, r_over_x=1)], "filters": [tuned]}, "A")
    (dip,) = (
        each for each in found.resonances if (each.kind, each.component) == ("series", "positive")
    )
    assert dip.frequency_hz == pytest.approx(236.5, abs=0.01)
    assert dip.quality == pytest.approx(80, rel=1e-3)


def test_mode_analysis_points_to_the_resonant_branch():
    tanks = {"near": 0.2, "far": 0.05, **{f"other{i}": 0.002 + 0.0002 * i for i in range(12)}}
    data = {
        "sources": [source(z_ohm=0.002)],
        "impedances": [
            {"from": "A", "to": node, "r_ohm": x / 20, "x_ohm": x} for node, x in tanks.items()
        ],
        "capacitors": [{"name": node, "node": node, "kvar": 30} for node in tanks],
    }
    peaks = [
        r for r in scanned(data, "A", np.arange(200.0, 600, 2)).resonances if r.kind == "parallel"
    ]
    leading = [next(iter(each.nodes.items())) for each in peaks if each.component == "positive"]
    assert [node for node, _ in leading] == ["near", "far"]
    assert min(share for _, share in leading) > 0.9


@pytest.mark.parametrize(
    ("case", "node", "within"),
    [("resource", "N1", 1e-5), ("cigre-lv", "N18", 1e-4), ("island", "N3", 5e-3)],
)
@pytest.mark.parametrize(
    ("h", "sequence", "lag"),
    [(7, "positive", LAG), (5, "negative", LAG.conj()), (4, "positive", LAG)],
)
def test_scan_predicts_a_small_injection_through_the_coupled_solver(
    case, node, within, h, sequence, lag
):
    data = bundled(case)
    for each in data.get("sources", ()):
        del each["spectrum"]
    probe = {
        "name": "probe",
        "node": node,
        "table": [{"h": h, "current_a": 0.02, "sequence": sequence}],
    }
    before, after = solved(data), solved(data | {"devices": [probe]})
    found = scanned(data, node, [50.0 * h], transfer=["N1"])
    for other in (node, "N1"):
        answer = (after.voltage(other)[h] - before.voltage(other)[h]) @ lag.conj() / 3 / 0.02
        assert found.impedances[other][sequence][0] == pytest.approx(answer, rel=within)
    passive = scanned(data, node, [50.0 * h], with_converters=False).impedances[node][sequence][0]
    assert abs(passive / found.impedances[node][sequence][0] - 1) > 0.01


def test_background_does_not_leak_into_the_scan():
    clean = bundled("cigre-lv")
    del clean["sources"][0]["spectrum"]
    one, other = (scanned(data, "N15", [245.0, 250, 350]) for data in (bundled("cigre-lv"), clean))
    assert one.impedances["N15"]["a"] == pytest.approx(other.impedances["N15"]["a"], rel=1e-3)


def test_ungrounded_node_has_no_impedance_to_ground():
    data = {"sources": [source(neutral="floating")]}
    assert list(scanned(data, "A", [75.0]).impedances["A"]) == ["positive", "negative"]


def test_scan_against_opendss(hpf, tmp_path):
    pytest.importorskip("opendssdirect")
    from opendss_reference import as_complex, engine_with

    from tests.importers.test_import_opendss import CIRCUITS, HEAD

    script = tmp_path / "c.dss"
    script.write_text(HEAD + CIRCUITS["Dyn11"] + CIRCUITS["capacitor"] + "\n")
    hpf("import", script, "-o", "c.yaml")
    hpf("scan", "c.yaml", "--node", "lv", "--from-hz", 65, "--to-hz", 1300, "--step-hz", 37.5)
    with (tmp_path / "results/c/scan.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if r["component"] == "b" and r["at"] in ("lv", "a")]
    assert len(rows) == 2 * 33
    orders = sorted({float(row["h"]) for row in rows})
    with engine_with(script) as dss:
        run = dss.Text.Command
        run("new spectrum.none numharm=1 harmonic=[1] %mag=[100] angle=[0]")
        run(f"new spectrum.flat numharm=33 harmonic={orders} %mag={[100] * 33} angle={[0] * 33}")
        run("batchedit load..* spectrum=none")
        run("new isource.probe bus1=lv.2 phases=1 amps=1 spectrum=flat")
        run("solve")
        run("set mode=harmonics")
        for row in rows:
            run(f"solve harmonics=[{row['h']}]")
            dss.Circuit.SetActiveBus(row["at"])
            ours = complex(float(row["r_ohm"]), float(row["x_ohm"]))
            assert ours == pytest.approx(as_complex(dss.Bus.Voltages())[1], rel=1e-6)


def test_scan_refuses_bad_options(hpf):
    path = CASES / "cigre-lv.yaml"
    assert "did you mean 'N18'" in hpf("scan", path, "--node", "n18", code=2).stderr
    assert "20,000 points" in hpf("scan", path, "--node", "N1", "--step-hz", 1e-9, code=2).stderr
    hpf("scan", path, "--node", "N1", "--step-hz", "nan", code=2)


@given(st.integers(0, 1000), st.sampled_from(METHODS), st.sampled_from([3, 5, 7]))
def test_shares_add_up(seed, method, h):
    found = contributions(solved(random_grid(seed), method), "N1", h)
    assert found.shares.sum(axis=0) == pytest.approx(found.voltage, abs=1e-8)


def test_shares_add_up_with_every_element():
    found = contributions(solved(everything()), "shed", 5)
    assert found.shares.sum(axis=0) == pytest.approx(found.voltage, abs=1e-8)
    assert found.percent.sum(axis=0) == pytest.approx(100)
    assert abs(found.shares[found.names.index("store")]).max() < 1e-9


def test_shares_of_a_source_and_a_load(hpf, tmp_path):
    load = {"name": "L", "node": "A", "p_kw": 30, "spectrum": "s", "harmonic_model": "none"}
    data = {
        "spectra": {"s": [{"h": 5, "percent": 4}]},
        "sources": [source(spectrum="s")],
        "loads": [load],
    }
    printed = hpf("contributions", write_case(tmp_path / "c.yaml", data), "--node", "A", "--json")
    shares = {row["element"]: row["rms"] for row in json.loads(printed.stdout)["contributions"]}
    z = case_of(data).sources[0].impedances[0]
    by_load = 0.04 * abs(solved(data).current("L")[1, 0]) * abs(z.real + 5j * z.imag)
    assert shares == pytest.approx({"grid": 0.04 * 230, "L": by_load})


@pytest.mark.parametrize(("case", "name"), [("cigre-lv", "C15"), ("mixed", "C1")])
def test_exported_admittance_stands_in_for_the_converter(hpf, tmp_path, case, name):
    hpf("admittance", CASES / f"{case}.yaml", "--converter", name, "--out", ".")
    assert (tmp_path / "admittance.svg").is_file()

    def currents(change, as_device):
        data = bundled(case)
        row = next(row for row in data["spectra"]["background"] if row["h"] == 5)
        row["percent"] += change
        data["sources"][0]["voltage_ln_v"] += change
        if as_device:
            data["ciders"] = [cider for cider in data["ciders"] if cider["name"] != name]
            data["include"] = "device.yaml"
        return hpfcli.solve(hpfcli.load_case(write_case(tmp_path / "c.yaml", data))).current(name)

    real, stand_in = (currents(0.1, each) - currents(0, each) for each in (False, True))
    assert abs(real[7]).min() > 0.01  # the change at the fifth does couple
    assert abs(stand_in - real).max() < 2e-3 * abs(real).max()
    assert abs(currents(0, True) - currents(0, False)).max() < 1e-2


def test_admittance_of_a_grid_forming_converter(hpf, tmp_path):
    hpf("admittance", CASES / "island.yaml", "--converter", "B1", "--out", ".")
    data = bundled("island")
    data["ciders"][0:1] = []
    data |= {"include": "device.yaml", "sources": [source(node="N1", z_ohm=1e9)]}
    result = hpfcli.solve(hpfcli.load_case(write_case(tmp_path / "c.yaml", data)))
    assert result.voltage("N3") == pytest.approx(solved(bundled("island")).voltage("N3"), abs=1e-4)
