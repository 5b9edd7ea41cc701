"""The Python API, against the files that the commands write."""

import sys

import numpy as np
import pytest
from helpers import CASES, ROOT, bundled, largest_difference, one_converter, source, write_case
from matplotlib.figure import Figure

import hpfcli

pd = pytest.importorskip("pandas")

STUDIES = {
    "run": ([], hpfcli.solve, "spectra"),
    "compare": ([], hpfcli.compare, "comparison"),
    "limits": ([], hpfcli.limits, "limits"),
    "pcc": (["--no-plot"], hpfcli.pcc, "pcc"),
    "scan": (
        ["--node", "B", "--step-hz", 25, "--no-plot"],
        lambda case: hpfcli.scan(case, "B", step_hz=25),
        "scan",
    ),
    "contributions": (
        ["--node", "B"],
        lambda case: hpfcli.contributions(case, "B"),
        "contributions",
    ),
    "stability": ([], hpfcli.stability, "modes"),
    "verify": ([], hpfcli.verify, "kpi"),
    "admittance": (
        ["--converter", "PV", "--step-hz", 70, "--no-plot"],
        lambda case: hpfcli.admittance(case, "PV", step_hz=70),
        "admittance",
    ),
}


def site():
    return {
        "name": "<b>site</b>",
        "standard": "en50160",
        "max_harmonic": 13,
        "pcc": {"node": "B"},
        "spectra": {"s": [{"h": 5, "percent": 2}, {"h": 7, "percent": 1}]},
        "cider_types": {"l20": bundled("mixed")["cider_types"]["l20"]},
        "sources": [source(spectrum="s")],
        "impedances": [{"name": "Z", "from": "A", "to": "B", "r_ohm": 0.02, "x_ohm": 0.03}],
        "capacitors": [{"name": "bank", "node": "B", "kvar": 10}],
        "loads": [{"name": "L", "node": "B", "p_kw": 30, "spectrum": "s"}],
        "ciders": [{"name": "PV", "node": "B", "type": "l20", "p_kw": 10}],
        "scenarios": {"night": {"ciders.PV.in_service": False}},
    }


def assert_same_table(frame, path):
    saved = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert list(frame.columns) == list(saved.columns) and len(frame) == len(saved)
    for column in frame:
        if frame[column].dtype.kind in "fi":
            numbers = saved[column].replace("", "nan").astype(float)
            np.testing.assert_allclose(frame[column], numbers, rtol=1e-9, atol=1e-12)
        elif not frame[column].map(lambda cell: isinstance(cell, dict)).any():
            texts = ["" if cell is None else str(cell).lower() for cell in frame[column]]
            assert texts == [cell.lower() for cell in saved[column]]


@pytest.mark.parametrize("command", STUDIES)
def test_a_function_gives_what_its_command_writes(hpf, tmp_path, command):
    options, study, main_table = STUDIES[command]
    data = site()
    if command == "run":
        del data["standard"]  # the command would solve to its highest order
    path = write_case(tmp_path / "c.yaml", data)
    hpf(command, path, *options, "--out", "out")
    outcome = study(hpfcli.load_case(path))
    assert_same_table(outcome.to_frame(), tmp_path / "out" / f"{main_table}.csv")
    for file in (tmp_path / "out").glob("*.csv"):
        assert_same_table(outcome.to_frame(file.stem), file)

    figure = outcome.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    lines = repr(outcome).splitlines()
    assert "'<b>site</b>'" in lines[0] and len(lines) <= 6 and max(map(len, lines)) <= 80
    html = outcome._repr_html_()
    assert "&lt;b&gt;site" in html and "<b>site" not in html and "<table>" in html


def test_scan_is_the_closed_form():
    data = {"sources": [source(z_ohm=0.1, r_over_x=0.75)]}
    data["capacitors"] = [{"name": "C", "node": "A", "kvar": 20}]
    found = hpfcli.scan(data, "A", to_hz=1000)
    h = found.frequencies_hz / 50
    expected = 1 / (1 / (0.06 + 0.08j * h) + 1j * h * 20e3 / (3 * 230**2))
    assert found.impedance() == pytest.approx(expected)
    assert "'A' sees parallel resonance at 498 Hz" in found.summary


def test_a_verdict_is_false_when_it_fails():
    case = hpfcli.load_case(site())
    assert hpfcli.limits(case) and hpfcli.limits(case, "en50160").passed is True
    broken = hpfcli.limits(case.changed({"spectra.s[h=5].percent": 7}))
    assert not broken and "Breaks" in repr(broken)

    weak_bank = case.changed({"capacitors.bank.capacitor_voltage_ll_v": 330})
    assert hpfcli.limits(weak_bank).passed and not hpfcli.limits(weak_bank).duty_passed
    assert not hpfcli.limits(weak_bank, fail_on_duty=True)


def test_a_changed_case_is_as_one_written_so():
    case, data = hpfcli.load_case(site()), site()
    data["loads"][0]["p_kw"] = 12
    changed = case.changed({"loads.*.p_kw": np.float64(12)})
    assert largest_difference(hpfcli.solve(changed), hpfcli.solve(hpfcli.load_case(data))) == 0
    assert case.loads[0].p_kw == 30
    assert changed.in_scenario("night").loads[0].p_kw == 12
    assert changed.origin.sha256 != case.origin.sha256


EXAMPLES = [
    ROOT / "examples" / f"{name}.yaml" for name in ("pv-plant", "industrial-site", "street")
]


@pytest.mark.parametrize("path", [*sorted(CASES.glob("*.yaml")), *EXAMPLES], ids=lambda x: x.stem)
def test_a_saved_case_reads_back_the_same(tmp_path, path):
    case = hpfcli.load_case(path)
    case.save(tmp_path / "saved.yaml")
    again = hpfcli.load_case(tmp_path / "saved.yaml")
    assert again.model_dump() == case.model_dump()
    assert case.changed({}).model_dump() == case.model_dump()
    assert "\nstandard:\n" not in (tmp_path / "saved.yaml").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda case: case.changed({"loads.M.p_kw": 1}), "loads.M.p_kw"),
        (lambda case: case.changed({"loads.L.p_kw": "much"}), "p_kw"),
        (lambda case: case.in_scenario("nigth"), "did you mean 'night'"),
        (lambda case: case.save("."), "cannot be written"),
        (lambda case: hpfcli.compare(case, []), "at least one method"),
        (lambda case: hpfcli.limits(case, "en5016"), "unknown standard"),
        (lambda case: hpfcli.limits(CASES / "resource.yaml"), "names no standard"),
        (lambda case: hpfcli.scan(case, "C"), "no node 'C'"),
        (lambda case: hpfcli.scan(case, "B", step_hz=-1), "step_hz must be a number above 0"),
        (lambda case: hpfcli.scan(case, "B", method="decoupled"), "use coupled or dc-excluded"),
        (lambda case: hpfcli.contributions(case, "B", 2.5), "order must be a whole number"),
        (lambda case: hpfcli.solve(case).to_frame("thds"), "did you mean 'thd'"),
        (lambda case: hpfcli.solve(case).plot("pie"), "no figure 'pie'"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(hpfcli.InputError, match=message):
        call(hpfcli.load_case(site()))


def test_frames_name_the_extra(monkeypatch):
    result = hpfcli.solve(hpfcli.load_case({"sources": [source(name="=A1")]}))
    assert result.to_frame("powers").element.tolist() == ["=A1"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(hpfcli.InputError, match="the 'pandas' extra"):
        result.to_frame()


def with_a_drive():
    return {
        "spectra": {"drive": [{"h": 5, "percent": 35, "angle_deg": 0}]},
        "sources": [source(z_ohm=0.06, r_over_x=0.2)],
        "loads": [
            {"name": "L", "node": "A", "p_kw": 110, "harmonic_model": "none", "spectrum": "drive"}
        ],
    }


def test_a_negative_resistance_is_not_called_passive():
    link = {"from": "A", "to": "B", "r_ohm": -0.001, "x_ohm": 0.01, "equivalent": True}
    design = hpfcli.mitigate(with_a_drive() | {"impedances": [link]}, "A", "en50160", kinds="tuned")
    assert "may not be passive" in design.summary and "so stable" not in design.summary


def test_a_designed_filter_keeps_the_limits():
    data = with_a_drive()
    assert not hpfcli.limits(data, "en50160")
    design = hpfcli.mitigate(data, "A", "en50160", kinds="tuned")
    assert design and hpfcli.limits(design.mitigated)
    assert design.to_frame().kvar.tolist() == [design.mitigated.filters[0].kvar]
    assert isinstance(design.plot(), Figure) and "Capacitor C" in design._repr_html_()


def test_a_live_pandapower_network():
    networks = pytest.importorskip("pandapower.networks")
    net = networks.simple_four_bus_system()
    result = hpfcli.solve(hpfcli.from_pandapower(net))
    assert net.res_bus.empty and any("assumed" in each for each in result.warnings)
    pytest.importorskip("pandapower").runpp(net, numba=False)
    assert abs(result.voltage("bus4")[1, 0]) == pytest.approx(net.res_bus.vm_pu[3] * 400 / 3**0.5)


def test_an_unstable_case_fails_both_checks_and_raises_nothing():
    case = hpfcli.load_case(one_converter(-50, 0, 0.195, 6.207))
    modes = hpfcli.stability(case)
    assert not modes and not modes.stable and modes.max_real_per_s == pytest.approx(382.7, abs=0.1)
    simulated = hpfcli.verify(case)
    assert not simulated and simulated.e_abs_pu is None and "diverged" in repr(simulated)
    with pytest.raises(hpfcli.InputError, match="there is no table"):
        simulated.to_frame()
