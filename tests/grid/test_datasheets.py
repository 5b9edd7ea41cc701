"""Converters from a test report, and loads with an impedance by order."""

import re

import numpy as np
import pytest
import yaml
from helpers import CIDER_TYPES, LAG, case_of, largest_difference, solved, source, write_case

import hpfcli
from hpfcli.errors import InputError
from hpfcli.progress import ignore_progress
from hpfcli.studies.contributions import contributions
from hpfcli.studies.open_angles import open_orders, open_parts
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify
from hpfcli.sweep.scaling import scaled_type

GRID_OHM = 0.05 * (0.5 + 1j) / np.hypot(0.5, 1)
RATED_A = 50e3 / 400 / 3**0.5
EMISSION = [{"h": 5, "percent": 3, "angle_deg": 40}, {"h": 7, "percent": 2, "angle_deg": -70}]
IMPEDANCE = [{"h": 5, "r_ohm": 2, "x_ohm": 1.5}, {"h": 7, "r_ohm": 3, "x_ohm": -4}]
BINNED = {"power_percent": [10, 50, 100], "emission": [{"h": 5, "percent": [1, 2, 4]}]}
SOLVERS = pytest.mark.parametrize("solver", ["fast", "newton"])


def site(kind=(), converter=(), **sections):
    kind = {"model": "datasheet", "rated_kva": 50, "rated_v": 400, "emission": EMISSION} | dict(
        kind
    )
    return {
        "sources": [source()],
        "cider_types": {"report": {key: v for key, v in kind.items() if v is not None}},
        "ciders": [{"name": "C", "node": "A", "type": "report", "p_kw": 30} | dict(converter)],
    } | sections


def grid_at(h):
    return GRID_OHM.real + 1j * h * GRID_OHM.imag


def emitted(row, voltage, whole=RATED_A):
    angle = np.radians(row["angle_deg"]) + row["h"] * np.angle(voltage)
    return whole * row["percent"] / 100 * np.exp(1j * angle)


@SOLVERS
@pytest.mark.parametrize("method", ["coupled", "decoupled"])
def test_emission_is_of_the_rated_current_and_timed_behind_a_dy_transformer(solver, method):
    windings = [{"node": "MV", "voltage_ll_v": 20000}, {"node": "A", "voltage_ll_v": 400}]
    transformer = {"name": "T", "rated_kva": 250, "uk_percent": 4, "vector_group": "Dy5"}
    data = site(
        converter={"q_kvar": -10},
        sources=[source(node="MV", voltage_ln_v=11547, z_ohm=2, angle_deg=17)],
        transformers=[transformer | {"windings": windings}],
    )
    result = solved(data, method, solver=solver)
    assert result.power("C") == pytest.approx(30 - 10j)
    for row in EMISSION:
        wanted = emitted(row, result.voltage("A")[1, 0]) * LAG ** row["h"]
        assert result.current("C")[row["h"]] == pytest.approx(wanted)


@SOLVERS
@pytest.mark.parametrize("equivalent", ["norton", "thevenin"])
def test_equivalents_divide_with_the_grid(solver, equivalent):
    data = site(
        {"impedance": IMPEDANCE, "equivalent": equivalent},
        spectra={"bg": [{"h": 5, "percent": 2}, {"h": 3, "percent": 1}]},
        sources=[source(spectrum="bg")],
    )
    result = solved(data, solver=solver)
    first = result.voltage("A")[1, 0]
    for row, ohms, background in zip(EMISSION, (2 + 1.5j, 3 - 4j), (4.6, 0), strict=True):
        emf = emitted(row, first, 400 / 3**0.5 if equivalent == "thevenin" else RATED_A * ohms)
        wanted = (emf - background) / (ohms + grid_at(row["h"]))
        assert result.current("C")[row["h"], 0] == pytest.approx(wanted)
    assert abs(result.current("C")[3]).max() < 1e-9
    assert result.power("C") == pytest.approx(30)
    found = contributions(result, "A", 5)
    assert found.shares.sum(axis=0) == pytest.approx(found.voltage)
    of_grid = found.shares[found.names.index("grid"), 0]
    assert of_grid == pytest.approx(4.6 * (2 + 1.5j) / (2 + 1.5j + grid_at(5)))


@SOLVERS
@pytest.mark.parametrize(("phases", "volts"), [("b", 230), ("bc", 400)])
def test_single_phase(solver, phases, volts):
    row = {"h": 3, "percent": 5, "angle_deg": 10}
    kind = {"phases": 1, "rated_v": volts, "rated_kva": 5, "emission": [row]}
    result = solved(site(kind, {"phases": phases, "p_kw": 4}), solver=solver)
    _, b, c = result.voltage("A")[1]
    across = b - c * (phases == "bc")
    assert result.power("C") == pytest.approx(4)
    assert result.current("C")[3, 0] == pytest.approx(emitted(row, across, 5e3 / volts))


@pytest.mark.parametrize(("wires", "lags"), [(None, LAG), (3, LAG), (4, LAG**0)])
def test_triplens_keep_their_size_on_three_wires(wires, lags):
    result = solved(site({"emission": [{"h": 3, "percent": 2}], "wires": wires}))
    current = result.current("C")[3]
    assert abs(current) == pytest.approx([0.02 * RATED_A] * 3)
    assert current / current[0] == pytest.approx(lags)
    assert any("positive sequence" in each for each in result.warnings) == (wires is None)


def test_a_recorded_spectrum_draws_what_a_load_with_it_does():
    spectra = {"current": [*EMISSION, {"h": 2, "percent": 4, "angle_deg": 25}]}
    kind = {"emission": None, "spectrum": "current", "percent_of": "fundamental"}
    converter = solved(site(kind, {"p_kw": -30, "q_kvar": -9}, spectra=spectra))
    load = {"name": "C", "node": "A", "p_kw": 30, "q_kvar": 9, "spectrum": "current"}
    load |= {"model": "power", "harmonic_model": "none"}
    as_load = solved({"spectra": spectra, "sources": [source()], "loads": [load]})
    assert largest_difference(converter, as_load) < 1e-7
    assert not converter.warnings
    unsaid = solved(site(kind | {"percent_of": None}, spectra=spectra))
    assert "in per cent of the rated current" in unsaid.warnings[0]
    assert abs(unsaid.current("C")[5, 0]) == pytest.approx(0.03 * RATED_A)


@pytest.mark.parametrize(("p_kw", "percent"), [(25, 2), (37.5, 3), (-25, 2), (3, 1), (50, 4)])
def test_power_bins(p_kw, percent):
    result = solved(site(BINNED, {"p_kw": p_kw}))
    assert abs(result.current("C")[5, 0]) == pytest.approx(percent / 100 * RATED_A)


@pytest.mark.parametrize(
    ("text", "percent"),
    [
        ("h,percent\n1,100\n5,2.5\n", 2.5),
        ("h,10,50,100\n5,1,2,4\n", 2.4),
        ("Order\t100 %\t50 %\t10 %\tLimit\n5\t4 %\t2 %\t<1\t6\n7\t--\t--\t--\t5\n", 2.4),
        ("Report 12;2021\nP/Pn [%];10;50;100\nOrder;I [%];I [%];I [%]\n"
         "1;10,2;50,1;100\n5;1,0;2,0;4,0\nTHD;9;4;4\n", 2.4),
        ("Harmonic order;Ih/In [%]\n5;2,125\n", 2.125),
        ("h,10,100\n5,1.125,1.125\n", 1.125),
        (",0-20%,20-60%,60-100%\n5,1,2,4\n", 2),
    ],
)  # fmt: skip
def test_tables_as_reports_print_them(tmp_path, text, percent):
    (tmp_path / "report.csv").write_text(text, encoding="utf-16")
    case = hpfcli.load_case(write_case(tmp_path / "case.yaml", site({"emission": "report.csv"})))
    current = hpfcli.solve(case).current("C")
    assert abs(current[5, 0]) == pytest.approx(percent / 100 * RATED_A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h,10,50,100\n5,1,,4\n", "report.csv:2: no value under '50'"),
        ("h,10,50,100\n5,1,x,4\n", "report.csv:2: .* must be a number, not 'x'"),
        ("h,10,50,100\n5,1,2,2,4\n", "more cells than the header"),
        ("order,current\n5,1\n7,2\n", "no header row found"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "report.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        hpfcli.load_case(write_case(tmp_path / "case.yaml", site({"emission": "report.csv"})))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (BINNED | {"rated_kva": 1000}, "'C': its power is 3 % .* outside the bins .* 10 to 100 %"),
        (BINNED | {"power_percent": [10, 50]}, "order 5 of emission has 3 values"),
        (BINNED | {"power_percent": [50, 10, 100]}, "must rise"),
        ({"equivalent": "thevenin"}, "needs an impedance"),
        ({"equivalent": "thevenin", "impedance": IMPEDANCE[:1]}, "EMF at order 7"),
        ({"emission": None, "spectrum": "nope"}, "unknown spectrum 'nope'"),
        ({"emission": None}, "give emission or spectrum"),
        ({"emission": [{"h": 5, "percent": 1, "sequence": "zero"}]}, "needs `wires: 4`"),
        ({"rated_v": 690}, "is rated 690 V"),
        ({"phases": 1}, "needs its conductors named"),
    ],
)
def test_bad_types(kind, message):
    with pytest.raises(InputError, match=message):
        case_of(site(kind))


def test_a_single_phase_with_no_return_is_a_finding():
    kind = {"phases": 1, "rated_v": 230, "rated_kva": 5}
    data = site(kind, {"phases": "a", "p_kw": 4}, sources=[source(neutral="floating")])
    assert "converter 'C': it returns a current through" in solved(data).findings[0]


@pytest.mark.parametrize("by", ["size", "number"])
def test_hosting_capacity_ends_where_the_fifth_reaches_its_limit(hpf, tmp_path, by):
    kind = {
        "emission": [{"h": 5, "percent": 10}],
        "impedance": [{"h": 5, "r_ohm": 1e6, "x_ohm": 0}],
    }
    write_case(tmp_path / "site.yaml", site(kind, {"p_kw": 0}))
    search = {"converters": "C", "by": by, "max_scale": 20}
    study = {"case": "site.yaml", "standard": "en50160", "search": search}
    output = hpf("sweep", write_case(tmp_path / "study.yaml", study)).output
    most = 0.06 * 230 / (0.1 * RATED_A * abs(grid_at(5)))
    found = float(re.search(r"Hosting capacity: ([\d.]+)", output)[1])
    assert found == pytest.approx(most if by == "size" else int(most), rel=0.01)


def test_a_scaled_type_is_so_many_units():
    data = site(BINNED | {"impedance": IMPEDANCE})
    copies = solved(data | {"ciders": [data["ciders"][0] | {"name": name} for name in "CDE"]})
    data["cider_types"]["report"] = scaled_type(data["cider_types"]["report"], 3)
    data["ciders"][0]["p_kw"] *= 3
    assert solved(data).voltage("A") == pytest.approx(copies.voltage("A"), abs=1e-6)


def test_emission_with_no_angle_is_an_open_part():
    result = solved(site({"emission": [{"h": 5, "percent": 3}, EMISSION[1]]}))
    unknown = open_orders(result.case)
    assert unknown == {"converter type 'report'": [5]}
    (part,) = open_parts(result, unknown, with_flows=True)
    assert abs(part.voltages[0]) == pytest.approx([0, 0.03 * RATED_A * abs(grid_at(5)), 0])


def beside_a_modelled_one(kind=()):
    data = site(kind, max_harmonic=7, loads=[{"name": "Z", "node": "A", "p_kw": 20}])
    data["cider_types"]["l20"] = CIDER_TYPES["l20"]
    data["ciders"].append({"name": "D", "node": "A", "type": "l20", "p_kw": 10})
    return data


def test_without_an_impedance_it_is_simulated_as_a_current_source():
    result = solved(beside_a_modelled_one())
    checked = verify(result, ignore_progress)
    assert checked.passed
    assert "current source with no controls: converter 'C'" in checked.scope
    assert "it is a current source" in assess_stability(result, ignore_progress).verdict


def test_commands_take_it_or_refuse_it_by_name(hpf, tmp_path):
    data = beside_a_modelled_one(BINNED | {"impedance": IMPEDANCE})
    case = write_case(tmp_path / "site.yaml", data | {"standard": "en50160"})
    hpf("run", case)
    hpf("compare", case)
    hpf("scan", case, "--node", "A")
    assert yaml.safe_load(hpf("design", case).stdout)["cider_types"]["report"]["rated_kva"] == 50
    for command in ("verify", "stability"):
        assert "(converter 'C', order" in " ".join(hpf(command, case).output.split())
    refusal = hpf("admittance", case, "--converter", "C", code=2).output
    assert "converter 'C': it is `model: datasheet`" in " ".join(refusal.split())


@SOLVERS
@pytest.mark.parametrize("model", ["impedance", "power"])
def test_load_with_r_and_x_by_order(tmp_path, solver, model):
    (tmp_path / "z.csv").write_text("h;r_ohm;x_ohm\n5;2;2,5\n9;4;2,7\n", encoding="utf-8")
    load = {"name": "L", "node": "A", "p_kw": 30, "pf": 0.9, "model": model}
    data = {
        "spectra": {"bg": [{"h": h, "percent": 1} for h in (3, 5, 7, 11)]},
        "sources": [source(spectrum="bg")],
    }
    path = write_case(tmp_path / "case.yaml", data | {"loads": [load | {"per_order": "z.csv"}]})
    result = hpfcli.solve(hpfcli.load_case(path), solver=solver)
    for h, ohms in {3: 2 + 1.5j, 5: 2 + 2.5j, 7: 3 + 2.8j, 11: 4 + 3.3j}.items():
        assert -result.current("L")[h, 0] == pytest.approx(2.3 / (ohms + grid_at(h)))
    assert result.power("L") == pytest.approx(solved(data | {"loads": [load]}).power("L"))
    assert verify(result, ignore_progress).passed
