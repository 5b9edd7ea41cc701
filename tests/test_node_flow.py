"""Grids whose generators hold their voltages, against closed forms."""

import numpy as np
import pytest
from helpers import solved, source

VOLTS, OHM, COUNT = 100e3, 30, 12


def chain(degrees):
    """A row of held nodes. The last sends the power that opens each link by this angle."""
    kw = 3e-3 * VOLTS**2 / OHM * np.sin(np.radians(degrees))
    held = {"rated_kva": 1e6, "voltage_setpoint_pu": 1}
    return {
        "sources": [source(node="0", voltage_ln_v=VOLTS, z_ohm=0)],
        "impedances": [{"from": str(i), "to": str(i + 1), "x_ohm": OHM} for i in range(COUNT)],
        "generators": [
            {"name": f"G{i}", "node": str(i), "p_kw": float(kw) * (i == COUNT)} | held
            for i in range(1, COUNT + 1)
        ],
    }


@pytest.mark.parametrize("degrees", [5, 40, 80, -60])
def test_a_long_chain_takes_the_solution_of_the_smaller_angles(degrees):
    result = solved(chain(degrees))
    voltages = np.array([result.voltage(str(i))[1, 0] for i in range(COUNT + 1)])
    assert voltages == pytest.approx(
        VOLTS * np.exp(1j * np.radians(degrees) * np.arange(COUNT + 1))
    )


def test_what_the_start_leaves_out_is_still_met():
    data = chain(30)
    load = {"name": "L", "node": "6", "p_kw": 2e4, "model": "power", "phases": "ab"}
    data["loads"] = [load | {"connection": "delta"}]
    fast, newton = solved(data), solved(data, solver="newton")
    between = fast.voltage("6")[1, 0] - fast.voltage("6")[1, 1]
    assert between * fast.current("L")[1, 0].conj() == pytest.approx(-2e7)
    assert fast.voltage("12") == pytest.approx(newton.voltage("12"), abs=1e-7 * VOLTS)
