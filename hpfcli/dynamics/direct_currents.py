"""Where the direct currents in a grid's coils are heading, which can take minutes to get there.

Converters turn them into even harmonics. Those then creep too slowly to look unsettled.
"""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.circuit import LumpedGrid, factorise
from hpfcli.dynamics.step_solver import Unit

_LEAP_S = 1e3


def leap(grid: LumpedGrid, units: list[Unit], drift: Array) -> tuple[Array, float]:
    """From the `drift` of the unknowns in a period: the rest of their way, and how many periods
    of that drift it is worth.

    It is one long implicit step of a passive circuit, so it goes with the drift. A direct current
    that grows is made larger, and never removed.
    """
    conductances = [_passive(unit.admittance(np.ones(1))[..., 0].real) for unit in units]
    matrix = grid.g + grid.at_terminals(conductances) + grid.e / _LEAP_S
    rest = factorise(matrix).solve(grid.e @ drift * grid.omega / (2 * np.pi))
    stored = abs(drift @ (grid.e @ drift))
    return rest, float(np.sqrt(abs(rest @ (grid.e @ rest)) / stored)) if stored else 0.0


def _passive(conductance: Array) -> Array:
    values, vectors = np.linalg.eigh((conductance + conductance.swapaxes(1, 2)) / 2)
    return vectors * np.maximum(values, 0)[:, None] @ vectors.swapaxes(1, 2)
