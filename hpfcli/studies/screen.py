"""A cheap test of stability: each converter alone, against the grid impedance at its node.

Neighbours swing together, so the impedance is the one seen when all converters that feed in (or
all that charge) move in proportion to their ratings.
"""

from collections.abc import Callable

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised, clean_steady_state
from hpfcli.cider.park import SEQUENCES, positive_sequence
from hpfcli.grid.branches import matrices
from hpfcli.grid.converters import Fleet
from hpfcli.result import Result
from hpfcli.solvers.injectors import forming_branches
from hpfcli.solvers.nodal import NodalSystem
from hpfcli.solvers.solution import Solution

_STIFF_OHM = 1e-5
_NAMED = 5


def screen_stability(result: Result) -> dict[str, float]:
    """By converter, the largest real part of its eigenvalues in 1/s."""
    solution = result.solution
    fleets = solution.network.fleets
    rates: dict[str, float] = {}
    for fleet, impedance in zip(fleets, _grid_impedances(solution) if fleets else (), strict=True):
        model, _ = clean_steady_state(fleet.equations, solution.imposed(fleet)[1], fleet.setpoint)
        closed = (_forming_on if fleet.types.forming else _following_on)(model, impedance)
        names = (result.case.ciders[owner].name for owner in fleet.branches.owner)
        rates.update(zip(names, np.linalg.eigvals(closed).real.max(axis=1).tolist(), strict=True))
    return rates


def screen_warnings(result: Result) -> list[str]:
    rates = screen_stability(result)
    unstable = sorted((name for name in rates if rates[name] > 0), key=lambda name: -rates[name])
    if not unstable:
        return []
    named = ", ".join(f"'{name}' ({rates[name]:+.3g} 1/s)" for name in unstable[:_NAMED])
    more = f" and {len(unstable) - _NAMED} more" * (len(unstable) > _NAMED)
    return [
        f"converter {named}{more} may be unstable on this grid, so that this steady state would "
        "never be reached: run `hpf stability` to find out"
    ]


def _grid_impedances(solution: Solution) -> list[Array]:
    """At the fundamental in positive sequence, by fleet and converter."""
    network, first = solution.network, np.ones(1, int)
    fleets = network.fleets
    ports = [
        forming_branches(f, first, np.full(len(f.types.rated_va), _STIFF_OHM))
        if f.types.forming
        else f.branches
        for f in fleets
    ]
    others = [each.branches for each in (*network.sources, *network.devices)]  # type: ignore[attr-defined]
    system = NodalSystem(network, network.passive + others + ports, first, ports)

    def voltages(currents: Array) -> Array:
        injected = np.outer(currents, SEQUENCES[0]).reshape(-1, 1)
        solved = system.voltages(injected)[:, 0]
        return positive_sequence(np.concatenate([port.voltages(solved) for port in ports]))

    def by_converter(value: Callable[[Fleet], Array]) -> Array:
        return np.concatenate([value(fleet) for fleet in fleets])

    current = by_converter(
        lambda f: f.equations.rated_va[:, 0] / f.nominal_v * np.exp(1j * solution.imposed(f)[0])
    )
    forming = by_converter(lambda fleet: np.full(len(fleet), fleet.types.forming))
    charging = by_converter(lambda fleet: fleet.setpoint.real < 0)
    impedance = np.zeros(len(current), complex)
    for together in (charging, ~charging & ~forming):
        if together.any():
            impedance[together] = (voltages(current * together) / current)[together]
    for place in np.flatnonzero(forming):
        both = voltages(1.0 * (np.arange(len(current)) == place))[place]
        impedance[place] = 1 / (1 / both - 1 / _STIFF_OHM + 1e-6)
    return np.split(impedance, np.cumsum([len(fleet) for fleet in fleets])[:-1])


def _series_circuit(impedance: Array, omega: float) -> tuple[Array, Array]:
    """R + jX as a matrix on (d, q), and L."""
    r, x = abs(impedance.real), np.maximum(impedance.imag, 1e-3 * abs(impedance))
    return matrices([[r, -x], [x, r]]), x[:, None, None] / omega


def _following_on(model: Linearised, impedance: Array) -> Array:
    z, inductance = _series_circuit(impedance, model.omega)
    b, c = model.b[..., :2], model.c[:, :2]
    voltage = np.linalg.solve(np.eye(2) - inductance * c @ b, z @ c + inductance * c @ model.a)
    return model.a + b @ voltage


def _forming_on(model: Linearised, impedance: Array) -> Array:
    z, inductance = _series_circuit(impedance, model.omega)
    return np.block([[model.a, model.b[..., :2]], [model.c[:, :2] / inductance, -z / inductance]])
