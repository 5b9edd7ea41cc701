"""The assessment at a point of connection, against closed forms and full solves."""

import copy
import csv
import json

import numpy as np
import pytest
from helpers import bundled, case_of, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from hpfcli.case.schema.loci import Locus
from hpfcli.case.standards import load_standard
from hpfcli.errors import InputError
from hpfcli.report.pcc import pcc_tables
from hpfcli.report.plots.pcc import pcc_figure
from hpfcli.studies.connection import assess
from hpfcli.studies.connection.regions import Region, Search
from hpfcli.studies.pcc import site_current
from hpfcli.studies.worst_case import worst_case

NOTCHED = [[0.01, -0.3], [0.5, -0.3], [0.5, 0.9], [0.01, 0.9], [0.01, 0.6], [0.3, 0.4], [0.01, 0.1]]
SITE_S = 0.2 + 2j  # at order 7, so that it resonates with a grid of -0.0495 + 0.495j ohm
BACKGROUND_V, EMITTED_A = 4.6 * np.exp(0.5j), 6.0


def site(siemens=SITE_S, z_ohm=0.05, **pcc):
    row = {"h": 7, "current_a": EMITTED_A, "angle_deg": 0, "g_s": siemens.real, "b_s": siemens.imag}
    return {
        "max_harmonic": 7,
        "spectra": {"s": [{"h": 7, "percent": 2, "angle_deg": float(np.degrees(0.5))}]},
        "sources": [source(spectrum="s", z_ohm=z_ohm, r_over_x=0.2)],
        "devices": [{"name": "D", "node": "A", "table": [row]}],
        "pcc": {"node": "A", **pcc},
    }


def closed_form(z, siemens=SITE_S, summation=False):
    amplified, increment = BACKGROUND_V / (1 + z * siemens), EMITTED_A * z / (1 + z * siemens)
    shares = {
        "amplified": [amplified / 2.3],
        "increment": [increment / 2.3],
        "total": [amplified / 2.3, increment / 2.3],
        "current": [siemens * amplified, siemens * increment - EMITTED_A],
    }
    if summation:
        return {key: sum(abs(x) ** 1.4 for x in each) ** (1 / 1.4) for key, each in shares.items()}
    return {key: abs(sum(each)) for key, each in shares.items()}


def by_order(result, summation=False):
    (scenario,) = assess([result], None, summation=summation).scenarios
    return {each.h: each for each in scenario.orders}


def dense_points(locus, count=400):
    """Laid out without the search's own geometry."""
    one, other = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, count)] * 2))
    if corners := locus.get("polygon_ohm"):
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        points = low + (high - low) * (1e-9 + (1 - 2e-9) * np.stack([one, other], axis=1))
        return points[Path(corners).contains_points(points)] @ [1, 1j]
    if "z_ohm" in locus:
        angles = np.radians(np.interp(other, [0, 1], locus["angle_deg"]))
        return np.interp(one, [0, 1], locus["z_ohm"]) * np.exp(1j * angles)
    size = 3 * 230**2 / 1e6 / np.interp(one, [0, 1], locus["short_circuit_mva"])
    ratio = np.interp(other, [0, 1], locus["r_over_x"])
    return size * (ratio + 7j) / np.hypot(ratio, 1)


@pytest.mark.parametrize("summation", [False, True])
def test_closed_form(summation):
    (figures,) = by_order(solved(site()), summation).values()
    z = 0.05 * (0.2 + 7j) / np.hypot(0.2, 1)
    expected = closed_form(z, summation=summation) | {"background": 2}
    assert {key: each.value for key, each in figures.sizes.items()} == pytest.approx(expected)
    assert figures.case_ohm == pytest.approx(z)


@pytest.mark.parametrize(
    ("locus", "siemens", "z_ohm", "summation"),
    [
        ({"z_ohm": [0.1, 1.2], "angle_deg": [-70, 85]}, SITE_S, 0.05, False),
        ({"z_ohm": [0, 0.3], "angle_deg": [-90, 60]}, SITE_S, 0, True),
        ({"short_circuit_mva": [1, 9], "r_over_x": [0.1, 0.6]}, SITE_S, 0, False),
        ({"polygon_ohm": NOTCHED}, SITE_S, 0.05, True),
        ({"polygon_ohm": NOTCHED[::-1]}, -1 / (0.1 + 0.4j), 0.05, False),  # a pole in the notch
    ],
)
def test_worst_points_against_a_dense_grid(locus, siemens, z_ohm, summation):
    figures = by_order(solved(site(siemens, z_ohm, loci=[locus])), summation)[7]
    points = dense_points(locus)
    for name, dense in closed_form(points, siemens, summation).items():
        found = figures.sizes[name]
        assert dense.max() * (1 - 2e-6) <= found.value <= dense.max() * 1.02
        assert found.value == pytest.approx(closed_form(found.ohm, siemens, summation)[name])
        assert abs(points - found.ohm).min() < 0.005


@given(st.integers(0, 10**6))
def test_search_on_random_stars_with_two_poles(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 12)
    turns = (np.arange(count) + rng.uniform(0, 0.9, count)) / count
    corners = 1 + rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * turns)
    locus = {"polygon_ohm": [[z.real, z.imag] for z in corners]}
    poles, zeros = 1 + rng.uniform(-1, 1, (2, 2)) + 1j * rng.uniform(-1, 1, (2, 2))

    def size(z):
        return abs((z[:, None] - zeros).prod(axis=1) / (z[:, None] - poles).prod(axis=1))

    found, at = Search(Region.of(Locus(**locus), 5, 230), poles).worst(size, 0)
    inside = Path(locus["polygon_ohm"]).contains_points(np.stack([poles.real, poles.imag], axis=1))
    assert np.isinf(found) == inside.any()
    if not inside.any():
        edges = np.linspace(corners, np.roll(corners, -1), 5000).ravel()
        dense = size(np.concatenate([edges, dense_points(locus, 100)])).max()
        assert dense * (1 - 2e-6) <= found <= dense * 1.001
        assert abs(edges - at).min() < 1e-3


def test_a_sharp_resonance_is_not_stepped_over():
    locus = {"polygon_ohm": [[1e-5, -50], [90, 0], [1e-5, 70]]}
    found = by_order(solved(site(2j, loci=[locus])))[7].sizes["amplified"]
    assert (found.value, found.ohm) == pytest.approx((2 / (2 * 1e-5), 1e-5 + 0.5j))


@pytest.mark.parametrize("siemens", [2j, -0.4 + 2j])
def test_an_undamped_resonance_has_no_bound(siemens):
    data = site(siemens, loci=[{"z_ohm": [0.1, 1], "angle_deg": [0, 90]}])
    standard = load_standard("en50160")
    assessment = assess(worst_case(case_of(data), standard).results, standard)
    assert not assessment.passed and "order 7 at 'A' is unbounded" in assessment.verdict
    assert "at order 7, the locus holds" in assessment.warnings[0]
    assert assessment.scenarios[0].orders[0].sizes["total"].ohm == pytest.approx(-1 / siemens)
    assert "no bound" in pcc_tables(assessment)[0].rows[0]
    assert len(pcc_figure(assessment).axes) == 2


def with_grid(data, h, z):
    """The first source has this impedance at that order, and elsewhere its own."""
    positive, zero = case_of(data).sources[0].impedances
    rows = {k: complex(positive.real, k * positive.imag) for k in range(2, 200)} | {h: z}
    data = copy.deepcopy(data)
    data["sources"][0]["per_order"] = [
        {"h": k, "r_ohm": x.real, "x_ohm": x.imag, "r0_ohm": zero.real, "x0_ohm": k * zero.imag}
        for k, x in rows.items()
    ]
    return data


def percent_at(result, node, h):
    volts = abs(result.voltage(node, to_neutral=True))[:, :3]
    return (100 * volts[h] / volts[1]).max()


@pytest.mark.parametrize(
    ("name", "h", "sector", "tolerance"),
    [
        ("plant", 5, [5, 60], 1e-3),
        ("resource", 7, [0.1, 1], 1e-3),
        ("factory", 11, [0.1, 0.4], 0.1),
    ],
)
def test_worst_points_against_full_solves(name, h, sector, tolerance):
    data = bundled(name) | {"max_harmonic": 13}
    node = data["sources"][0]["node"]
    locus = {"from_h": h, "to_h": h, "z_ohm": sector, "angle_deg": [-30, 75]}
    data["pcc"] = {"node": node, "loci": [locus]}
    figures = by_order(solved(data))[h]
    worst = figures.sizes["total"]
    assert abs(worst.value / figures.case_total - 1) > 2 * tolerance
    again = solved(with_grid(data, h, worst.ohm))
    assert worst.value == pytest.approx(percent_at(again, node, h), rel=tolerance)


@pytest.mark.parametrize("vector_group", ["Dyn11", "Dy11", "Dd0"])
def test_parts_against_solves_without_the_site_and_without_its_emission(vector_group):
    def emitter(name, node, amperes, **keys):
        rows = [{"h": h, "current_a": amperes, "angle_deg": 9 * h} for h in (3, 5)]
        return {"name": name, "node": node, "table": rows, **keys}

    plant = bundled("plant")
    plant["transformers"][0]["vector_group"] = vector_group
    supply = {key: plant[key] for key in ("sources", "transformers", "line_types")}
    supply["spectra"] = {"utility": plant["spectra"]["utility"]}
    supply["devices"] = [emitter("neighbour", "busbar", 20, phases="ab", connection="delta")]
    supply["loads"] = [{"name": "others", "node": "busbar", "p_kw": 99, "connection": "delta"}]
    silent = supply | {
        "switches": [{"from": "busbar", "to": "meter"}],
        "lines": [{"from": "meter", "to": "hall", "type": "cable", "length_m": 60}],
        "capacitors": [{"name": "bank", "node": "hall", "kvar": 150}],
        "pcc": {"node": "meter"},
    }
    whole = silent | {"devices": [*supply["devices"], emitter("own", "hall", 9, phases="c")]}
    result, before, amplified = map(solved, (whole, supply, silent))
    volts, base = result.voltage("meter"), abs(result.voltage("meter")[1]) / 100
    for h, figures in by_order(result).items():
        expected = {
            "background": before.voltage("busbar")[h] / base,
            "amplified": amplified.voltage("meter")[h] / base,
            "increment": (volts[h] - amplified.voltage("meter")[h]) / base,
            "total": volts[h] / base,
            "current": site_current(result.solution, "meter", np.array([h]))[:, 0],
        }
        for name, phasors in expected.items():
            assert figures.sizes[name].by_phase == pytest.approx(abs(phasors), abs=1e-6), (h, name)


def test_a_locus_on_four_wires():
    """The site's current returns in the neutral, and so does a neighbour's."""
    own, mutual = 0.3 + 0.75j, 0.05 + 0.68j
    per_km = np.where(np.eye(4), own, mutual)
    data = site(z_ohm=0.01)
    data["line_types"] = {
        "four": {"r_ohm_per_km": per_km.real.tolist(), "x_ohm_per_km": per_km.imag.tolist()}
    }
    data["lines"] = [{"from": "A", "to": "B", "type": "four", "length_m": 200}]
    data["switches"] = [{"from": "B", "to": "C", "phases": "abcn"}]
    (device,) = data["devices"]
    data["devices"] = [device | {"node": "C", "phases": "a"}]
    data["devices"] += [
        {"name": "E", "node": "B", "phases": "b", "table": [{"h": 7, "current_a": 3}]}
    ]
    feeder = 0.2 * complex((own - mutual).real, 7 * (own - mutual).imag)
    z = feeder + 0.3 - 0.1j
    point = {"z_ohm": abs(z), "angle_deg": float(np.degrees(np.angle(z)))}
    result = solved(data | {"pcc": {"node": "C", "loci": [point]}})
    figures = by_order(result)[7]
    assert figures.case_total == pytest.approx(percent_at(result, "C", 7))
    assert figures.case_ohm == pytest.approx(feeder + 0.01 * (0.2 + 7j) / np.hypot(0.2, 1))
    # A locus holds the background, so the neighbour must be silent for a full solve to agree.
    data["devices"].pop()
    figures = by_order(solved(data | {"pcc": {"node": "C", "loci": [point]}}))[7]
    again = solved(with_grid(data, 7, z - feeder))
    assert figures.sizes["total"].value == pytest.approx(percent_at(again, "C", 7))


def test_a_close_verdict_on_rectifiers_is_doubted():
    data = {"max_harmonic": 7, "sources": [source()]}
    data["rectifiers"] = [{"name": "R", "node": "A", "p_kw": 20, "ac_choke_percent": 4}]
    pcc = {"node": "A", "loci": [{"short_circuit_mva": [2, 4], "r_over_x": 0.5}]}
    found = by_order(solved(data | {"pcc": pcc}))[5].sizes["increment"].value
    for factor, is_close in ((1.1, True), (2, False)):
        limits = {"increment_limits": {"orders": [{"h": 5, "percent": factor * found}]}}
        assessment = assess([solved(data | {"pcc": pcc | limits})], None)
        assert assessment.passed
        assert any("nearer to a limit" in text for text in assessment.warnings) == is_close


def test_without_loci_the_total_is_what_limits_judges():
    data = bundled("plant") | {"pcc": {"node": "busbar", "demand_current_a": 800}}
    standard = load_standard("ieee519-2022")
    for summation in (False, True):
        worst = worst_case(case_of(data), standard, screen=False, summation=summation)
        found = assess(worst.results, standard, summation=summation).to_standard
        assert found.value == pytest.approx(worst.compliance.value, abs=1e-6)


def test_the_command(hpf, tmp_path):
    limits = {"orders": [{"from_h": 2, "to_h": 60, "percent": 2}]}
    locus = {"short_circuit_mva": [5, 9], "r_over_x": 0.3}
    data = site(z_ohm=0.02, loci=[locus | {"to_h": 9}], increment_limits=limits)
    data["devices"][0]["table"].append({"h": 55, "current_a": 1, "angle_deg": 0})
    data["scenarios"] = {"louder": {"devices.D.table[h=7].current_a": 18}}
    path = write_case(tmp_path / "c.yaml", data | {"standard": "en50160"})
    assert "`hpf pcc` judges those" in hpf("limits", path, "--scenario", "louder").stdout
    shown = hpf("pcc", path, "--no-plot", code=1).stdout
    assert "increment breaks 1 of its own limits" in shown and "in scenario 'louder'" in shown
    with (tmp_path / "results/c/pcc.csv").open() as file:
        rows = {(row["scenario"], row["h"]): row for row in csv.DictReader(file)}
    z = 3 * 230**2 / 5e6 * (0.3 + 7j) / np.hypot(0.3, 1)
    row = rows["louder", "7"]
    assert float(row["increment_percent"]) == pytest.approx(3 * closed_form(z)["increment"])
    assert float(row["increment_x_ohm"]) == pytest.approx(z.imag)
    assert float(row["amplification"]) == pytest.approx(1 / abs(1 + z * SITE_S))
    assert (row["passed"], rows["as written", "7"]["passed"]) == ("false", "true")
    assert rows["louder", "55"]["increment_limit_percent"] == "2.0"
    document = json.loads(hpf("pcc", write_case(path, site()), "--json").stdout)
    assert document["passed"] and document["verdict"].startswith("Nothing is judged")
    assert (tmp_path / "results/c/pcc.svg").exists()
    assert "add `pcc" in hpf("pcc", write_case(path, site() | {"pcc": None}), code=2).stderr


SECTOR = {"z_ohm": [1, 2], "angle_deg": [0, 80]}


@pytest.mark.parametrize(
    ("loci", "message"),
    [
        ([SECTOR | {"to_h": 11}, SECTOR | {"from_h": 11}], "loci 1 and 2 both hold order 11"),
        ([SECTOR] * 101, "limit of 100"),
        ([{"polygon_ohm": [[1, x] for x in range(101)]}], "limit of 100"),
        ([{"polygon_ohm": [[0, 0], [1, 1], [1, 0], [0, 1]]}], "corners 1 and 3 .* cross"),
        ([{"polygon_ohm": [[0, 0], [-1, 1], [1, 0]]}], "corner 2 .* negative R"),
        ([{"polygon_ohm": [[0, 0], [1, 1], [1]]}], "corner 3 .* not a pair"),
        ([SECTOR | {"z_ohm": [2, 1]}], r"\[least, most\]"),
        ([SECTOR | {"angle_deg": [0, 95]}], "angle_deg"),
        ([{"short_circuit_mva": 5}], "r_over_x go together"),
        ([SECTOR | {"from_h": 9, "to_h": 8}], "from_h is above to_h"),
    ],
)
def test_bad_loci(loci, message):
    with pytest.raises(InputError, match=message):
        case_of(site(loci=loci))


def test_sites_that_cannot_be_assessed():
    data = site(loci=[SECTOR])
    for each in (*data["sources"], *data["devices"]):
        each["phases"] = "a"
    with pytest.raises(InputError, match="for three phases"):
        by_order(solved(data))
    data = site(own_sources=["G"])
    data["sources"].append(source(name="G", z_ohm=0))
    with pytest.raises(InputError, match="ideal source of the site's own"):
        by_order(solved(data))
    island = bundled("island")
    with pytest.raises(InputError, match="no source supplies"):
        by_order(solved(island | {"pcc": {"node": island["ciders"][0]["node"]}}))
