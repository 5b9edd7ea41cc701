"""Branch currents against Kirchhoff's law, power balance, closed forms and OpenDSS."""

import csv
from collections import defaultdict

import numpy as np
import pytest
from helpers import ROOT, bundled, random_grid, solved, source, write_case
from hypothesis import given
from hypothesis import strategies as st

import hpfcli

FEEDERS = ROOT.parent / "shared" / "feeders"
DIAGONAL = [[0.3], [0, 0.3], [0, 0, 0.3], [0, 0, 0, 0.3]]


def office(**line):
    windings = [{"node": "mv", "voltage_ll_v": 11000}, {"node": "lv", "voltage_ll_v": 400}]
    nameplate = {"rated_kva": 250, "vector_group": "Dyn11", "uk_percent": 4, "r_percent": 1}
    return {
        "spectra": {"pc": [{"h": 3, "percent": 80}, {"h": 5, "percent": 50}]},
        "line_types": {"four": {"r_ohm_per_km": DIAGONAL, "x_ohm_per_km": DIAGONAL}},
        "sources": [source(node="mv", voltage_ln_v=6351, z_ohm=1.2)],
        "transformers": [{"name": "T", "windings": windings, **nameplate}],
        "lines": [{"name": "L", "from": "lv", "to": "end", "type": "four", "length_m": 50, **line}],
        "loads": [
            {"name": "pcs", "node": "end", "p_kw": 30, "spectrum": "pc", "harmonic_model": "none"}
        ],
    }


def left_over(result):
    """The largest sum of currents at a conductor that is not grounded, over the largest current."""
    total, largest = defaultdict(complex), 0
    for name, node in zip(result.currents.names, result.resource_nodes, strict=True):
        for phase, current in zip(result.current_phases(name), result.current(name).T, strict=True):
            total[result.voltages.names[node], phase] += current
            largest = max(largest, abs(current).max())
    ends = result.branches.ends
    for name, kind, place in zip(ends.names, ends.kinds, result.branches.node, strict=True):
        node = result.voltages.names[place]
        phases = result.branch_phases(name, node, kind=kind)
        for phase, current in zip(
            phases, result.branch_current(name, node, kind=kind).T, strict=True
        ):
            total[node, phase] -= current
    conductors = result.solution.network.conductors_of
    return max(abs(x).max() for (n, p), x in total.items() if conductors(n)[p] >= 0) / largest


def with_links(seed):
    """A random grid whose loads and converters hang on switches, reactors and jumpers."""
    data, rng = random_grid(seed), np.random.default_rng(seed)
    data["switches"], data["impedances"] = [], []
    for each in data["loads"] + data["ciders"]:
        ends = {"from": each["node"], "to": f"at {each['name']}"}
        each["node"] = ends["to"]
        for _ in range(rng.integers(1, 3)):
            if ohm := [0, 1e-14, 1e-10, 1e-7, 1e-3][rng.integers(5)]:
                data["impedances"].append(ends | {"r_ohm": ohm, "x_ohm": ohm})
            else:
                data["switches"].append(ends)
    return data


@given(st.integers(0, 10_000))
def test_currents_add_up_at_every_conductor(seed):
    assert left_over(solved(with_links(seed))) < 1e-7


@pytest.mark.parametrize("name", ["plant", "inverter-single", "factory", "island"])
def test_losses_are_what_the_resources_put_in(name):
    result = solved(bundled(name))
    assert left_over(result) < 1e-5
    put_in = result.powers.real.sum(axis=0)
    scale = abs(result.powers).sum(axis=0)
    assert (abs(result.branches.losses_kw.sum(axis=0) - put_in) <= 1e-5 * scale + 1e-9).all()


def test_a_neutral_carries_three_times_the_third_and_loses_by_it():
    result = solved(office())
    assert result.branch_phases("L", "lv") == ["a", "b", "c", "n"]
    current = result.branch_current("L", "lv")
    assert current[3, 3] == pytest.approx(-3 * current[3, 0])
    assert result.branch_current("T", "lv") == pytest.approx(-current, abs=1e-9)
    assert abs(result.branch_current("T", "mv")[3]).max() < 1e-9
    copper = 0.3 * 0.05 * (abs(current) ** 2).sum(axis=1) / 1e3
    assert result.branches.losses_kw[0] == pytest.approx(copper, abs=1e-12)


def test_a_switch_in_a_grounded_neutral_carries_its_current():
    data = office()
    data["switches"] = [{"name": "S", "from": "lv", "to": "board", "phases": "abcn"}]
    data["switches"].append({"name": "tie", "from": "lv", "to": "end", "closed": False})
    data["lines"][0]["from"] = "board"
    result = solved(data)
    assert result.branch_current("S", "lv") == pytest.approx(result.branch_current("L", "board"))
    assert not result.branch_current("tie", "end").any()


def test_parallel_switches_share_alike_and_jumpers_by_their_impedance():
    def shares(section, one, other):
        links = [{"name": "1", "from": "A", "to": "B", **one}]
        links.append({"name": "2", "from": "A", "to": "B", **other})
        loads = [{"name": "Z", "node": "B", "p_kw": 50}]
        result = solved({"sources": [source()], section: links, "loads": loads})
        return result.branch_current("1", "A")[1, 0] / -result.current("Z")[1, 0]

    assert shares("switches", {}, {}) == pytest.approx(0.5)
    assert shares("impedances", {"r_ohm": 1e-8}, {"r_ohm": 3e-8}) == pytest.approx(0.75, rel=1e-5)


def test_unknown_and_shared_names():
    data = office(name="T")
    result = solved(data)
    with pytest.raises(hpfcli.InputError, match="kind='line' or 'transformer'"):
        result.branch_current("T", "lv")
    with pytest.raises(hpfcli.InputError, match="'T' has no end at node 'x'"):
        result.branch_current("T", "x")
    with pytest.raises(hpfcli.InputError, match="no line, switch, impedance or transformer 'U'"):
        result.branch_current("U", "lv")


def test_the_files_of_a_run(hpf, tmp_path):
    data = office(name="=L", rated_current_a=100, neutral_rated_current_a=50)
    data["loads"][0]["phase_weights"] = [2, 1, 1]
    hpf("run", write_case(tmp_path / "c.yaml", data), "--out", "o")
    result = solved(data)

    def rows(file):
        return list(csv.DictReader((tmp_path / "o" / file).read_text().splitlines()))

    assert ",".join(rows("branches.csv")[0]) == "element,kind,node,phase,h,rms,angle_deg"
    current = result.branch_current("=L", "end")
    [third] = [
        x for x in rows("branches.csv") if list(x.values())[:5] == ["'=L", "line", "end", "n", "3"]
    ]
    assert float(third["rms"]) == pytest.approx(abs(current[3, 3]))
    totals = {(x["element"], x["node"], x["phase"]): x for x in rows("branch_totals.csv")}
    rms = np.linalg.norm(current, axis=0)
    assert float(totals["'=L", "end", "a"]["loading_percent"]) == pytest.approx(rms[0])
    assert float(totals["'=L", "end", "n"]["loading_percent"]) == pytest.approx(2 * rms[3])
    assert float(totals["T", "lv", "a"]["thd_percent"]) == pytest.approx(np.hypot(80, 50))
    a, b, c, _ = result.voltage("end")[1]
    turn = np.exp(2j * np.pi / 3)
    unbalance = 100 * abs(a + b / turn + c * turn) / abs(a + b * turn + c / turn)
    assert float(rows("unbalance.csv")[-1]["unbalance_percent"]) == pytest.approx(unbalance)
    assert float(rows("losses.csv")[0]["total_kw"]) == pytest.approx(0.015 * (rms**2).sum() / 1e3)


@pytest.mark.skipif(not FEEDERS.is_dir(), reason="the public feeders are not beside the checkout")
@pytest.mark.parametrize(
    "master",
    ["13Bus/IEEE13Nodeckt.dss", "4Bus-DY-Bal/4Bus-DY-Bal.DSS", "NEVTestCase/NEVMASTER.DSS"],
)
def test_against_opendss(master, tmp_path):
    pytest.importorskip("opendssdirect")
    from opendss_currents import largest_current_error

    assert largest_current_error(FEEDERS / master, tmp_path)[0] < 1e-5
