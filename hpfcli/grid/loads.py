"""Loads: a linear circuit and, for some, a current that follows their fundamental voltage."""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.case.schema import Case
from hpfcli.grid.branches import Branches, Circuit, lumped, series_rlc
from hpfcli.grid.wiring import Wiring


@dataclass
class ActiveLoads:
    """The branches of loads that are more than an impedance. All arrays are by branch.

    `linear` is what the load's circuit already draws at the fundamental, in siemens.
    `spectra[pattern[branch]]` maps an order to its phasor, per unit of the fundamental current.
    """

    branches: Branches
    power_va: Array
    rated_v: Array
    exponents: Array
    linear: Array
    pattern: Array
    spectra: list[dict[int, complex]]

    def drawn(self, voltage: Array) -> Array:
        """The fundamental current at a fundamental voltage."""
        level = abs(voltage) / self.rated_v
        p, q = (level[:, None] ** (self.exponents - 2)).T
        return (self.power_va.real * p - 1j * self.power_va.imag * q) * voltage / self.rated_v**2

    def spectrum(self, orders: Array) -> Array:
        """[branch, order]."""
        table = [[spectrum.get(h, 0j) for h in orders.tolist()] for spectrum in self.spectra]
        return np.array(table)[self.pattern]

    def norton(self, voltage: Array, orders: Array, spectrum: Array, share: float = 1) -> Array:
        """The current J beside the circuit, [branch, order], at a `share` of the load's power."""
        current = share * self.drawn(voltage)
        norton = np.zeros(spectrum.shape, complex)
        if len(orders) > 1:
            turn = np.exp(1j * np.angle(current))
            powers = np.cumprod(np.repeat(turn[:, None], int(orders.max()), axis=1), axis=1)
            norton -= abs(current)[:, None] * spectrum * powers[:, orders.astype(int) - 1]
        norton[:, orders == 1] = (self.linear * voltage - current)[:, None]
        return norton


def build_loads(
    case: Case, wiring: Wiring, nominal: Array
) -> tuple[list[Branches], ActiveLoads | None]:
    loads = case.loads
    if not loads:
        return [], None
    owner, start, end = wiring.single_branches(loads)
    counts = np.bincount(owner).tolist()
    weights = np.array(
        [w for load, n in zip(loads, counts, strict=True) for w in load.phase_weights or [1.0] * n]
    )
    weights /= np.bincount(owner, weights)[owner]
    power = np.array([load.power_va for load in loads])[owner] * weights
    volts = nominal.tolist()
    rated = np.array([load.branch_voltage(volts[wiring.nodes[load.node]]) for load in loads])[owner]
    admittance = power.conj() / rated**2
    series, parallel = np.array([load.shares for load in loads])[owner].T
    built = circuits(owner, start, end, admittance * series, admittance * parallel)

    is_active = [load.model != "impedance" or load.harmonic_model == "none" or load.spectrum in case.spectra for load in loads]
    active = np.array(is_active)[owner] & (power != 0)
    if (power == 0).any():
        built.append(_ports(owner[power == 0], start[power == 0], end[power == 0]))
    if not active.any():
        return built, None
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    patterns, pattern = numbered(
        (loads[o].spectrum, p) for o, p in zip(owner[active].tolist(), place[active].tolist(), strict=True)
    )
    return built, ActiveLoads(
        _ports(owner[active], start[active], end[active]),
        power[active],
        rated[active],
        np.array([load.exponents for load in loads])[owner[active]],
        (admittance * (series + parallel))[active],
        pattern,
        [_spectrum(case, name, phase) for name, phase in patterns],
    )


def circuits(owner: Array, start: Array, end: Array, series: Array, parallel: Array) -> list[Branches]:
    """R with L or C, in series and in parallel, that have these admittances at the fundamental."""
    some = series != 0
    z = 1 / series[some]
    ends = owner[some], start[some], end[some]
    built = series_rlc("loads", *ends, z.real, np.maximum(z.imag, 0), np.maximum(-z.imag, 0))
    if (some := (parallel.real != 0) | (parallel.imag > 0)).any():
        y = parallel[some, None, None]
        circuit = Circuit.shunt(y.real, np.maximum(y.imag, 0))
        built.append(lumped("loads", owner[some], start[some], end[some], circuit))
    if (some := parallel.imag < 0).any():
        x = -1 / parallel.imag[some]
        built += series_rlc("loads", owner[some], start[some], end[some], 0 * x, x, 0 * x)
    return built


def _ports(owner: Array, start: Array, end: Array) -> Branches:
    """Branches with no admittance of their own."""
    nothing = np.zeros((1, 1, 1))
    ports = lumped("loads", owner, start, end, Circuit.shunt(nothing, nothing))
    return replace(ports, kind=np.zeros(len(owner), int), path="none")


def _spectrum(case: Case, name: str | None, phase: int) -> dict[int, complex]:
    """Following the fundamental gives the natural sequence. Any other needs a further turn."""
    spectrum: dict[int, complex] = {}
    for row in case.spectra.get(name or "", ()):
        if row.h > 1 and row.percent:
            angle = np.radians(row.angle_deg + (row.h - row.lag) % 3 * phase * 120)
            spectrum[row.h] = spectrum.get(row.h, 0) + row.percent / 100 * np.exp(1j * angle)
    return spectrum
