"""A cheap test of stability: each converter alone, against the grid impedance at its node.

Neighbours swing together, so the impedance is the one seen when all converters that feed in (or
all that charge) move in proportion to their ratings.
"""

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised, PortModel
from hpfcli.cider.pade import without_delays
from hpfcli.cider.steady import clean_steady_state
from hpfcli.progress import ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.decoupled.method import fundamental_power_flow
from hpfcli.solvers.harmonic.injectors import stand_in_resistance
from hpfcli.solvers.solution import Solution
from hpfcli.studies.screen_links import link_rates
from hpfcli.ties import ranked

_NAMED = 5
_TRACE_PU = 1e-6
_DELAY_TO_ORDER, _DELAY_ERROR = 80, 1e-2


def screen_stability(result: Result) -> dict[str, float]:
    """By converter and rectifier, the largest real part of its eigenvalues in 1/s."""
    solution = result.solution
    fleets = solution.network.fleets
    rates = link_rates(solution)
    for place, impedance in enumerate(_grid_impedances(solution) if fleets else ()):
        fleet = fleets[place]
        if orbit := solution.orbits.get(place):
            model = orbit.linearised(fleet)
        else:
            imposed = solution.imposed(fleet)[1]
            model = clean_steady_state(fleet.equations, imposed, fleet.setpoint).model
        growth = np.linalg.eigvals(_on_grid(_port_model(model), impedance)).real
        names = (result.case.ciders[owner].name for owner in fleet.branches.owner)
        rates.update(zip(names, growth.max(axis=1, initial=-1e12).tolist(), strict=True))
    return rates


def screen_warnings(result: Result) -> list[str]:
    rates = screen_stability(result)
    warnings = []
    for kind, units in (("converter", result.case.ciders), ("rectifier", result.case.rectifiers)):
        if growing := [unit.name for unit in units if rates.get(unit.name, 0) > 0]:
            unstable = [growing[place] for place in ranked([rates[name] for name in growing])]
            named = ", ".join(f"'{name}' ({rates[name]:+.3g} 1/s)" for name in unstable[:_NAMED])
            more = f" and {len(unstable) - _NAMED} more" * (len(unstable) > _NAMED)
            warnings.append(
                f"{kind} {named}{more} may be unstable on this grid, so that this steady state "
                "would never be reached: run `hpf stability` to find out"
            )
    return warnings


def _grid_impedances(solution: Solution) -> list[Array]:
    """At the fundamental, on three phases in positive sequence, by fleet and converter.

    There a converter that feeds a current adds nothing to the matrix, so its factors serve.
    """
    fleets = solution.network.fleets
    if solution.factorised is None:
        solution = fundamental_power_flow(solution.network, ignore_progress)
    assert solution.factorised is not None
    whole, ports = solution.factorised
    system = whole.at(int(np.searchsorted(solution.orders, 1)))
    ends = list(accumulate(port.start.size for port in ports))
    rows = {id(p.keys): slice(end - p.start.size, end) for p, end in zip(ports, ends, strict=True)}
    members = [slice(*each) for each in pairwise(accumulate(map(len, fleets), initial=0))]

    def voltages(currents: Array) -> Array:
        injected = np.zeros(ends[-1], complex)
        for fleet, own in zip(fleets, members, strict=True):
            injected[rows[id(fleet.branches.keys)]] = np.outer(
                currents[own], fleet.balanced
            ).ravel()
        answer = system.port_voltages(injected[:, None])
        parts = (f.along(answer[rows[id(f.branches.keys)]].reshape(len(f), -1)) for f in fleets)
        return np.concatenate(list(parts))

    current = np.concatenate(
        [
            f.equations.rated_va / f.equations.nominal_v * np.exp(1j * solution.imposed(f)[0])
            for f in fleets
        ]
    )
    own = np.concatenate(
        [f.form.holds_voltage * stand_in_resistance(f)[f.branches.kind] for f in fleets]
    )
    charging = np.concatenate([fleet.setpoint.real < 0 for fleet in fleets])
    impedance = np.zeros(len(current), complex)
    for together in (charging, ~charging & (own == 0)):
        if together.any():
            impedance[together] = (voltages(current * together) / current)[together]
    for place in np.flatnonzero(own):
        both = voltages(1.0 * (np.arange(len(current)) == place))[place]
        impedance[place] = 1 / (1 / both - 1 / own[place] + 1e-6)
    return [impedance[own] for own in members]


def _port_model(model: Linearised) -> PortModel:
    rational = without_delays(model.equations, _DELAY_TO_ORDER, _DELAY_ERROR)
    return replace(model, equations=rational).port_model()


def _on_grid(model: PortModel, impedance: Array) -> Array:
    """The state matrix behind a series R and L, where `v = z i + L di/dt` in the model's frame."""
    form = model.equations.form
    a, b, c, d = model.state_space()
    r, x = abs(impedance.real), np.maximum(impedance.imag, 1e-3 * abs(impedance))
    times_j = np.array([[0, -1], [1, 0]]) if form.phases == 3 else np.diag([1j, -1j])
    z = r[:, None, None] * np.eye(2) + x[:, None, None] * times_j
    inductance = x[:, None, None] / model.equations.omega
    if form.holds_voltage:
        return np.block([[a, b], [c / inductance, (d - z) / inductance]])
    if d.any():  # the voltage follows from the current, which is then a state of its own
        # A trace of conductance and of inductance keeps that true on any model and any grid.
        base_ohm = (model.equations.nominal_v**2 / model.equations.rated_va)[:, None, None]
        inductance = np.maximum(inductance, _TRACE_PU * base_ohm / model.equations.omega)
        of_current = np.linalg.pinv(d - _TRACE_PU / base_ohm * np.eye(2))
        of_states = -of_current @ c
        grid = [of_states / inductance, (of_current - z) / inductance]
        return np.block([[a + b @ of_states, b @ of_current], grid])
    voltage = np.linalg.solve(np.eye(2) - inductance * c @ b, z @ c + inductance * c @ a)
    return a + b @ voltage
