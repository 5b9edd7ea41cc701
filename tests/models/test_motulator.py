"""The example of a user's model against a simulator that samples and switches."""

import numpy as np
import pytest

pytest.importorskip("motulator")

from benchmarks import switching

pytestmark = pytest.mark.validate
TARGET = 0.05


@pytest.fixture(scope="module")
def found():
    return switching.compare(switching.example_case())


def test_each_harmonic_current_is_within_the_target(found):
    orders = set(np.flatnonzero(found.counted.any(axis=1)))
    # The source has no third harmonic: the PLL makes it from the unbalance.
    assert orders >= {1, 3, 5, 7, 11, 13, 17, 25}
    assert found.drift < switching.COUNTS_FROM_PU * TARGET
    assert found.complex_error.max() < TARGET


@pytest.mark.parametrize("keys", [{"sample_us": 50}, {"pll_hz": 25}, {"current_hz": 360}])
def test_another_design_misses_it(found, keys):
    other = switching.averaged_currents(switching.example_case(**keys))
    assert found._replace(averaged=other).complex_error.max() > TARGET


def test_the_table_has_a_row_for_each_order(found, capsys):
    switching.print_orders(found)
    rows = capsys.readouterr().out.splitlines()[2:]
    assert [int(row.split("|")[1]) for row in rows] == [*np.flatnonzero(found.counted.any(axis=1))]
