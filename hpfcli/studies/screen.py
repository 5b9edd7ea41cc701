"""A cheap test of stability: each converter alone, against the grid impedance at its node.

Neighbours swing together, so the impedance is the one seen when all converters that feed in (or
all that charge) move in proportion to their ratings.
"""

from itertools import accumulate, pairwise

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised, clean_steady_state
from hpfcli.cider.park import SEQUENCES, positive_sequence
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.decoupled.method import fundamental_power_flow
from hpfcli.solvers.harmonic.injectors import stand_in_resistance
from hpfcli.solvers.solution import Solution

_NAMED = 5


def screen_stability(result: Result) -> dict[str, float]:
    """By converter, the largest real part of its eigenvalues in 1/s."""
    solution = result.solution
    fleets = solution.network.fleets
    rates: dict[str, float] = {}
    for place, impedance in enumerate(_grid_impedances(solution) if fleets else ()):
        fleet = fleets[place]
        if orbit := solution.orbits.get(place):
            model = orbit.linearised(fleet)
        else:
            model, _ = clean_steady_state(
                fleet.equations, solution.imposed(fleet)[1], fleet.setpoint
            )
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
    """At the fundamental in positive sequence, by fleet and converter.

    There a grid-following converter adds nothing to the solver's matrix, so its factors serve.
    """
    fleets = solution.network.fleets
    if solution.factorised is None:
        solution = fundamental_power_flow(solution.network, ignore_progress)
    assert solution.factorised is not None
    whole, ports = solution.factorised
    system = whole.at(int(np.searchsorted(solution.orders, 1)))
    ends = list(accumulate(port.start.size for port in ports))
    rows = {id(p.keys): range(end - p.start.size, end) for p, end in zip(ports, ends, strict=True)}
    phases = np.concatenate([rows[id(fleet.branches.keys)] for fleet in fleets]).reshape(-1, 3)

    def voltages(currents: Array) -> Array:
        injected = np.zeros((ends[-1], 1), complex)
        injected[phases, 0] = currents[:, None] * SEQUENCES[0]
        return positive_sequence(system.port_voltages(injected)[phases, 0])

    current = np.concatenate(
        [
            f.equations.rated_va[:, 0] / f.nominal_v * np.exp(1j * solution.imposed(f)[0])
            for f in fleets
        ]
    )
    own = np.concatenate(
        [f.types.forming * stand_in_resistance(f)[f.branches.kind] for f in fleets]
    )
    charging = np.concatenate([fleet.setpoint.real < 0 for fleet in fleets])
    impedance = np.zeros(len(current), complex)
    for together in (charging, ~charging & (own == 0)):
        if together.any():
            impedance[together] = (voltages(current * together) / current)[together]
    for place in np.flatnonzero(own):
        both = voltages(1.0 * (np.arange(len(current)) == place))[place]
        impedance[place] = 1 / (1 / both - 1 / own[place] + 1e-6)
    firsts = list(accumulate(map(len, fleets), initial=0))
    return [impedance[first:last] for first, last in pairwise(firsts)]


def _series_circuit(impedance: Array, omega: float) -> tuple[Array, Array]:
    """R + jX as a matrix on (d, q), and L."""
    r, x = abs(impedance.real), np.maximum(impedance.imag, 1e-3 * abs(impedance))
    return np.array([[r, -x], [x, r]]).transpose(2, 0, 1), x[:, None, None] / omega


def _following_on(model: Linearised, impedance: Array) -> Array:
    z, inductance = _series_circuit(impedance, model.omega)
    b, c = model.b[..., :2], model.c[:, :2]
    voltage = np.linalg.solve(np.eye(2) - inductance * c @ b, z @ c + inductance * c @ model.a)
    return model.a + b @ voltage


def _forming_on(model: Linearised, impedance: Array) -> Array:
    z, inductance = _series_circuit(impedance, model.omega)
    return np.block([[model.a, model.b[..., :2]], [model.c[:, :2] / inductance, -z / inductance]])
