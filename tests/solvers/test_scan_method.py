"""The scan's batched algebra, each part against a plain way to the same numbers."""

import numpy as np
import pytest
from helpers import bundled, solved, source
from hypothesis import given
from hypothesis import strategies as st
from scanned_grids import varied_grid
from scipy import signal

from hpfcli.progress import ignore_progress
from hpfcli.solvers import transfer
from hpfcli.solvers.resolvent import Resolvent
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.sparse.reduction import Reduction, dense
from hpfcli.studies.lockstep import Curves
from hpfcli.studies.resonances import prominent_peaks
from hpfcli.studies.scan import scan
from tests.grid.test_jumpers import linked

# Sidebands below, at and on each other, the ends of a device's table, and one off every comb.
ORDERS = np.array([13, 0.4, 1, 2, 3, 5, 7.3, 9.3, 11.3, 33.77])


def refuse(*_):
    raise AssertionError("an order was factorised by itself")


@pytest.mark.parametrize(("seed", "following"), [(1, True), (6, True), (28, True), (12, False)])
def test_all_orders_at_once_are_as_each_by_itself(seed, following, monkeypatch):
    model = SmallSignal(solved(varied_grid(seed)).solution, following)
    rng, size = np.random.default_rng(seed), model.network.size
    currents = np.zeros((size, 2), complex)
    currents[rng.choice(size, 3)] = rng.normal(size=(3, 2, 2)) @ [1, 1j]
    read = np.append(rng.choice(size, 4), np.flatnonzero(currents[:, 0]))
    expected = np.array([model.factorise(order).times(currents)[read] for order in ORDERS])
    monkeypatch.setattr(model, "factorise", refuse)
    monkeypatch.setattr(transfer, "_USUAL_NUMBERS", 0)
    monkeypatch.setattr(transfer, "_LEAST_ORDERS", 7)
    error = abs(transfer.Transfer(model, currents, read).voltages(ORDERS) - expected)
    assert (error.max(axis=(1, 2)) < 1e-9 * abs(expected).max(axis=(1, 2))).all()


@given(st.integers(0, 10_000), st.integers(1, 5), st.sampled_from([1, 40]))
def test_reduction_against_a_dense_solve(seed, size, orders):
    rng, count = np.random.default_rng(seed), 14
    joined = rng.random((count, count)) < rng.uniform(0.03, 0.25)
    rows, columns = np.nonzero(joined | joined.T | np.eye(count, dtype=bool))
    free, wanted = np.arange(count) > 0, (rng.random(count) < 0.3) | (np.arange(count) == 0)
    blocks = rng.normal(size=(len(rows), size, size, orders, 2)) @ [1, 1j]
    blocks[rows == columns] += 12 * np.eye(size)[::-1, :, None]
    if size > 1:
        blocks[rows == columns, 0, 0] = 1e-12  # rows must be exchanged
    matrix = np.zeros((orders, count, size, count, size), complex)
    matrix[:, rows, :, columns] = blocks.transpose(0, 3, 1, 2)
    current = np.eye(count * size, 1)[None]
    expected = np.linalg.solve(matrix.reshape(orders, count * size, -1), current)

    reduction = Reduction(rows, columns, size, free, wanted)
    pool = np.zeros((len(reduction.rows), size, size, orders), complex)
    pool[reduction.slots(rows, columns)] = blocks
    weights, is_sound = reduction.eliminate(pool)
    known = np.linalg.solve(dense(pool, reduction.remaining[None, None]), current[None, :, :size])
    voltages = reduction.restore(weights, np.zeros(1, int), known)[reduction.place[wanted]]
    expected = expected.reshape(orders, count, size, 1).swapaxes(0, 1)[wanted]
    assert is_sound.all()
    assert abs(voltages - expected).max() < 1e-12


@pytest.mark.parametrize("beside", [0, 1e-13, 1e-9])
def test_a_node_in_resonance_with_no_loss_costs_no_digits(beside):
    """At order 4 node B has no admittance of its own, and so cannot be eliminated first."""
    ring = [("A", "B", 0, 0.5), ("B", "C", 0, 0.5), ("C", "D", 0.3, 0.1), ("D", "A", 0.2, 0.1)]
    data = {
        "sources": [source(r_over_x=0)],
        "impedances": [{"from": a, "to": b, "r_ohm": r, "x_ohm": x} for a, b, r, x in ring],
        "capacitors": [{"name": "K", "node": "B", "kvar": 3 * 230**2 / 4 / 1e3}],
    }
    orders = np.array([3, 4 + beside, 5])
    found = scan(solved(data), "A", 50 * orders, ignore_progress, "BCD").impedances
    incidence = np.eye(4) - np.roll(np.eye(4), 1, axis=1)
    for place, h in enumerate(orders):
        series = np.diag([1 / (r + 1j * h * x) for *_, r, x in ring])
        nodal = incidence.T @ series @ incidence + np.diag([1 / (0.05j * h), 0.25j * h, 0, 0])
        voltages = [found[node]["a"][place] for node in "ABCD"]
        assert voltages == pytest.approx(np.linalg.inv(nodal)[0], rel=1e-10)


@pytest.mark.parametrize("ungrounded", [False, True])
def test_a_jumper_that_is_not_merged_costs_no_digits(ungrounded):
    """So small an impedance acts linearly, and two sizes of it lead back to a switch."""
    frequencies = np.array([130.0, 610])
    results = [solved(linked("impedances", ohm, ungrounded=ungrounded)) for ohm in (1e-8, 2e-8)]
    results.append(solved(linked("switches", 1, ungrounded=ungrounded)))
    assert results[0].solution.network.offsets
    once, twice, none = (scan(r, "D", frequencies, ignore_progress, "BC") for r in results)
    for node, by_component in none.impedances.items():
        for name, expected in by_component.items():
            extrapolated = 2 * once.impedances[node][name] - twice.impedances[node][name]
            assert extrapolated == pytest.approx(expected, rel=1e-7 if ungrounded else 1e-11)


@pytest.mark.parametrize("case", ["resource", "inverter-resonant", "inverter-single"])
def test_schur_form_gives_the_response_of_the_equations(case):
    model = SmallSignal(solved(bundled(case)).solution).followers[0].sidebands
    orders = np.array([-1, 0, 1e-3, 0.1, 1, 2, 5, 6, 12.5, 99])
    for order, found in zip(orders, Resolvent(model, 2).response(orders)[0], strict=True):
        expected = model.response(order)[0, :2, :2]
        assert abs(found - expected).max() < 1e-9 * abs(expected).max()


@given(st.integers(0, 10_000))
def test_peaks_are_those_of_scipy(seed):
    rng = np.random.default_rng(seed)
    for length in (1, 2, 3, 60):
        heights = rng.integers(-2, 3, length).cumsum() * 1.0
        assert prominent_peaks(heights, 2) == signal.find_peaks(heights, prominence=2)[0].tolist()


def test_searches_share_their_batches_and_solve_no_point_twice():
    batches = []

    def halved(points):
        batches.append(points.tolist())
        return points[:, None] / 2

    def down_to_one(hertz):
        return hertz if hertz <= 1 else down_to_one(curves.size(0, hertz))

    curves = Curves(np.array([2.0]), np.array([[1.0]]), halved)
    assert curves.run([lambda: down_to_one(16), lambda: down_to_one(6)]) == [1, 0.75]
    assert batches == [[6, 16], [3, 8], [1.5, 4]]
