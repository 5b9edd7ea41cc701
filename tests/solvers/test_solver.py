"""The fast solver where it is hard: weak grids, resonances, ungrounded parts, large meshes."""

import numpy as np
import pytest
from helpers import (
    CIDER_TYPES,
    LAG,
    LINE_TYPES,
    bundled,
    case_of,
    largest_difference,
    one_converter,
    solved,
    source,
)
from hypothesis import given
from hypothesis import strategies as st

import hpfcli
from hpfcli.grid.network import Network
from hpfcli.solvers.harmonic.balance import Balance
from hpfcli.solvers.sparse.nodal import stamp_entries


def nose_ohm(power_va, r_over_x):
    """The largest source impedance through which this power still flows."""
    along = (power_va * complex(r_over_x, -1)).real / np.hypot(r_over_x, 1)
    return 3 * 230**2 / (2 * (abs(power_va) - along))


@pytest.mark.parametrize(("p_kw", "r_over_x"), [(50, 0.1), (50, 0.5), (-50, 0.3), (-50, 6.207)])
def test_holds_up_to_the_limit_of_the_power_flow(p_kw, r_over_x):
    limit = nose_ohm(p_kw * 1e3, r_over_x)
    z = 0.99 * limit * complex(r_over_x, 1) / np.hypot(r_over_x, 1)
    result = solved(one_converter(p_kw, 0, 0.99 * limit, r_over_x), "dc-excluded")
    drop = z.conjugate() * p_kw * 1e3 / 3
    half = 230**2 / 2 + drop.real
    upper_branch = np.sqrt(half + np.sqrt(half**2 - abs(drop) ** 2))
    assert abs(result.voltage("N1")[1, 0]) == pytest.approx(upper_branch, rel=1e-6)
    with pytest.raises(hpfcli.NoSolutionError, match=r"beyond 9[89]\.\d% .* node 'N1'.*collapse"):
        solved(one_converter(p_kw, 0, 1.01 * limit, r_over_x), "dc-excluded")


def test_weak_distorted_grid_with_the_dc_side():
    data = one_converter(50, 0, 0.95 * nose_ohm(50e3, 0.3), 0.3, "background")
    assert solved(data).powers[1].real.sum() == pytest.approx(50, abs=0.05)


def check_against_a_dense_solve(data):
    network = Network(case_of(data))
    orders = np.array(sorted(network.excited_orders))
    balance = Balance(network, orders, {})
    voltages = balance.solve().voltages
    matrix = np.zeros((network.size, network.size, len(orders)), complex)
    for group in balance.system.groups:
        rows, columns, places, weights = stamp_entries(group)
        table = balance.system.tables[id(group)].reshape(-1, len(orders))
        np.add.at(matrix, (rows, columns), weights[:, None] * table[places])
    injected = np.zeros_like(voltages)
    np.add.at(injected, balance.ports[0].start, balance.currents[0])
    expected = np.linalg.solve(np.moveaxis(matrix, -1, 0), injected[:-1].T[..., None])[..., 0].T
    assert abs(voltages[:-1] - expected).max() < 1e-6
    return balance.system


def grid_of(ends, **sections):
    return {
        "spectra": {"s": [{"h": 5, "percent": 4}, {"h": 3, "percent": 1}]},
        "line_types": LINE_TYPES,
        "sources": [source(node="0", spectrum="s")],
        "lines": [
            {"from": str(a), "to": str(b), "type": "UG1", "length_m": 20 + a % 7} for a, b in ends
        ],
        "loads": [
            {"name": f"L{b}", "node": str(b), "p_kw": 2, "phase_weights": [1, 2, 3]}
            for b in {b for _, b in ends[::3]}
        ],
    } | sections


CHAIN = [(i, i + 1) for i in range(40)]
SIDE = 17
LATTICE = [(i, i + 1) for i in range(SIDE**2) if (i + 1) % SIDE] + [
    (i, i + SIDE) for i in range(SIDE**2 - SIDE)
]


@pytest.mark.parametrize(
    "ends", [CHAIN, [(0, i) for i in range(1, 60)], LATTICE], ids=["chain", "star", "lattice"]
)
def test_elimination(ends):
    system = check_against_a_dense_solve(grid_of(ends))
    assert system.factors.ordering.rounds
    assert not system.pivoted


@pytest.mark.parametrize("detuning", [0, 1e-13, 1e-9])
def test_sharp_resonance_falls_back_on_pivoting(detuning):
    """At the fifth, the node between the reactors has no admittance left to pivot on."""
    reactors = [{"from": end, "to": "mid", "x_ohm": 0.2 * (1 + detuning)} for end in ("10", "31")]
    bank = {"name": "C", "node": "mid", "kvar": 3 * 230**2 / 2.5e3}
    data = grid_of(CHAIN, impedances=reactors, capacitors=[bank])
    data["loads"] = [{"name": f"L{i}", "node": str(i), "p_kw": 2} for i in range(41)]
    data["devices"] = [
        {"name": f"D{i}", "node": str(i), "table": [{"h": 5, "g_s": 0}]} for i in range(41)
    ]
    assert check_against_a_dense_solve(data).pivoted


@given(st.integers(0, 1000))
def test_condensing_nodes_that_only_lines_touch(seed):
    """Trees with loops, parallel lines and dead ends, and a stub in lossless resonance."""
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(i - 4, 0), i)), i) for i in range(1, 90)]
    ends += [(int(a), int(a + rng.integers(1, 9))) for a in rng.integers(80, size=6)] + ends[40:42]
    data = grid_of(ends)
    data["loads"] = data["loads"][::4]
    nanofarad = 2e9 / (500 * np.pi) ** 2 / 1e-3
    stub = dict.fromkeys(("r1_ohm_per_km", "r0_ohm_per_km"), 0) | {
        "l1_mh_per_km": 1,
        "l0_mh_per_km": 2,
    }
    data["line_types"] = LINE_TYPES | {
        "stub": stub | {"c1_nf_per_km": nanofarad, "c0_nf_per_km": 1}
    }
    data["lines"].append({"from": "50", "to": "tip", "type": "stub", "length_m": 1000})
    kept = check_against_a_dense_solve(data)._condensed.kept
    assert kept.mean() < 0.7
    assert kept[-1]


def test_interpolated_calibration_equals_solving_each_converter():
    data = one_converter(1, 0, 0.01, 0.3, "background")
    angles = np.linspace(-0.6, 0.5, 30)
    ciders = [
        data["ciders"][0] | {"name": f"C{i}", "p_kw": np.cos(angle), "q_kvar": np.sin(angle)}
        for i, angle in enumerate(angles)
    ]
    together = solved(data | {"ciders": ciders}, "decoupled")
    for cider in ciders[::7]:
        one, other = (
            r.current(cider["name"])
            for r in (together, solved(data | {"ciders": [cider]}, "decoupled"))
        )
        assert one / one[1] == pytest.approx(other / other[1], abs=1e-8)


@pytest.mark.parametrize("antifloat_ppm", [0, 1e-3])
def test_ungrounded_part(antifloat_ppm):
    windings = [{"node": "A", "voltage_ll_v": 400}, {"node": "0", "voltage_ll_v": 400}]
    delta = {
        "name": "T",
        "rated_kva": 160,
        "x_percent": 5,
        "vector_group": "Dd0",
        "windings": windings,
    }
    data = grid_of(
        CHAIN,
        sources=[source(z_ohm=0)],
        transformers=[delta | {"antifloat_ppm": antifloat_ppm}],
        line_types={"UG1": LINE_TYPES["UG1"] | {"c1_nf_per_km": 0, "c0_nf_per_km": 0}},
        loads=[
            {
                "name": "L",
                "node": "40",
                "phases": "ab",
                "connection": "delta",
                "voltage_v": 400,
                "p_kw": 20,
            }
        ],
    )
    z = 0.05j + sum(line["length_m"] for line in data["lines"]) * (
        0.162e-3 + 0.262e-6j * 100 * np.pi
    )
    result = solved(data)
    assert result.current("L")[1, 0] == pytest.approx(
        -230 * (LAG[0] - LAG[1]) / (8 + 2 * z), rel=1e-8
    )
    assert abs(result.voltage("0")[1].sum()) < 5


def test_three_wire_island():
    data = bundled("island")
    data["cider_types"]["lc100"]["wires"] = 3
    data["loads"][0]["connection"] = "delta"
    for kind in data["line_types"].values():
        kind.update(c1_nf_per_km=0, c0_nf_per_km=0)
    result = solved(data)
    assert result.voltage("N1")[1] @ LAG.conj() / 3 == pytest.approx(230)
    assert abs(result.current("B1").sum(axis=1)).max() < 1e-7
    assert largest_difference(result, solved(data, solver="newton")) < 1e-7


def test_grid_forming_converter_beside_a_source():
    former = {"name": "B", "node": "A", "type": "lc100", "voltage_ln_v": 232, "angle_deg": 1}
    result = solved(
        {"cider_types": CIDER_TYPES, "sources": [source(r_over_x=0)], "ciders": [former]}
    )
    assert result.current("B")[1] == pytest.approx(
        (232 * np.exp(1j * np.pi / 180) - 230) / 0.05j * LAG
    )


def test_lossless_source_and_even_harmonics():
    """Order 0 is solved then, where the source is a short circuit."""
    data = one_converter(40, 0, 0.05, 0, "background")
    data["spectra"]["background"].append({"h": 2, "percent": 1, "sequence": "positive"})
    result = solved(data)
    assert (
        abs(result.solution.flow(result.solution.network.fleets[0].branches)[..., 0]).max() > 0.01
    )
    assert largest_difference(result, solved(data, solver="newton")) < 1e-7


def test_newton_refuses_a_case_too_large():
    ends = [(0, i) for i in range(1, 201)]
    ciders = [{"name": f"C{i}", "node": str(i), "type": "lcl60", "p_kw": 1} for _, i in ends]
    with pytest.raises(hpfcli.InputError, match=r"would need \d+\.\d GiB"):
        solved(grid_of(ends, cider_types=CIDER_TYPES, ciders=ciders), solver="newton")
