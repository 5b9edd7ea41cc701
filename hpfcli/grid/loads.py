"""Loads: a linear circuit and, for some, a current that follows their fundamental voltage."""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.case.schema import Case
from hpfcli.case.schema.connection import phase_order
from hpfcli.case.schema.impedances import ImpedanceRow
from hpfcli.case.schema.loads import Load
from hpfcli.case.schema.spectra import SpectrumRow
from hpfcli.grid.branches import Branches, Circuit, lumped, one_kind_each, ports, series_rlc
from hpfcli.grid.tabulated import tabulated_admittance
from hpfcli.grid.wiring import Wiring

_NO_ZIP = (0.0, 0.0, 1.0)


@dataclass
class VoltageLaw:
    """How the fundamental admittance follows the voltage, in per unit of the rated ones.

    P and Q each go with `V^exponent` times a quadratic, between the `limits` (low, min, max).
    """

    exponents: Array
    quadratics: Array
    limits: Array

    @classmethod
    def of(cls, loads: list[Load], which: Array) -> "VoltageLaw":
        laws, law = numbered(
            (
                *load.exponents,
                *(load.p_zip or _NO_ZIP),
                *(load.q_zip or _NO_ZIP),
                *(load.v_low_pu, load.v_min_pu or 0, load.v_max_pu or np.inf),
            )
            for load in loads
        )
        table = np.array(laws).T[:, law[which]]
        return cls(table[:2], table[2:8].reshape(2, 3, -1).swapaxes(0, 1), table[8:])

    def factors(self, level: Array) -> Array:
        """[conductance or susceptance, branch]."""
        low, least, most = self.limits
        held = np.clip(level, least, most)
        z, i, p = self.quadratics
        factors = held ** (self.exponents - 2) * ((z * held + i) * held + p)
        if (sagging := level < least).any():
            low, least, level = low[sagging], least[sagging], level[sagging]
            slope = (factors[:, sagging] * least - low) / np.maximum(least - low, 1e-12)
            factors[:, sagging] = np.where(level > low, (low + slope * (level - low)) / level, 1)
        return factors

    def current(self, admittance: Array | complex, rated_v: Array | float, voltage: Array) -> Array:
        """What branches draw that have this admittance at their rated voltage."""
        g, b = self.factors(np.maximum(abs(voltage) / rated_v, 1e-12))
        return (admittance.real * g + 1j * admittance.imag * b) * voltage


@dataclass
class ActiveLoads:
    """The branches of loads that are more than an impedance. All arrays are by branch.

    `admittance` draws the rated power at `rated_v`. `linear` is what the load's circuit already
    has at the fundamental. `spectra[pattern[branch]]` maps an order to its phasor, per unit of
    the fundamental current.
    """

    branches: Branches
    admittance: Array
    rated_v: Array
    law: VoltageLaw
    linear: Array
    pattern: Array
    spectra: list[dict[int, complex]]

    def drawn(self, voltage: Array) -> Array:
        """The fundamental current at a fundamental voltage."""
        return self.law.current(self.admittance, self.rated_v, voltage)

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

    def beside_circuit(self, voltages: Array, orders: Array, reactive: Array) -> Array:
        """The same as `Equipment` gives it, [entry, branch, order]. No load holds a voltage."""
        return self.norton(voltages[:, 0], orders, self.spectrum(orders))[:, None]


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
    series, parallel = admittance * np.array([load.shares for load in loads])[owner].T
    built = circuits(owner, start, end, series, parallel)
    linear = series + parallel
    if given := {
        i: x.harmonic_circuit.admittances for i, x in enumerate(loads) if x.harmonic_circuit
    }:
        some = np.isin(owner, list(given))
        series, parallel = np.array([given[i] for i in owner[some].tolist()], complex).T
        built += _given_circuits(owner[some], start[some], end[some], series, parallel)
        linear[some] = series + parallel
    if tables := {i: tuple(x.per_order) for i, x in enumerate(loads) if x.per_order}:
        some = np.isin(owner, list(tables))
        built.append(_tabulated(tables, owner[some], start[some], end[some]))
        linear[some] = built[-1].admittance(np.ones(1)).ravel()[built[-1].kind]

    is_active = [x.model != "impedance" or x.spectrum in case.spectra for x in loads]
    active = (np.array(is_active)[owner] & (power != 0)) | (
        abs(linear - admittance) > 1e-12 * abs(admittance)
    )
    if (idle := power == 0).any():
        built.append(ports("loads", owner[idle], start[idle], end[idle]))
    if not active.any():
        return built, None
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    patterns, pattern = numbered([(load.spectrum, _line_rotation(load)) for load in loads])
    most = int(place.max()) + 1
    return built, ActiveLoads(
        ports("loads", owner[active], start[active], end[active]),
        admittance[active],
        rated[active],
        VoltageLaw.of(loads, owner[active]),
        linear[active],
        (pattern[owner] * most + place)[active],
        [_spectrum(case, *each, phase) for each in patterns for phase in range(most)],
    )


def _tabulated(
    tables: dict[int, tuple[ImpedanceRow, ...]], owner: Array, start: Array, end: Array
) -> Branches:
    kinds, kind = numbered(tables[each] for each in owner.tolist())

    def admittance(orders: Array) -> Array:
        return np.array([tabulated_admittance(rows, orders) for rows in kinds])[:, None, None]

    return replace(one_kind_each("loads", owner, start, end, admittance, None), kind=kind)


def _given_circuits(
    owner: Array, start: Array, end: Array, series: Array, parallel: Array
) -> list[Branches]:
    """Here every reactance grows with the order, so a negative one is no physical circuit."""
    physical = (np.minimum(series.real, parallel.real) >= 0) & (
        np.maximum(series.imag, parallel.imag) <= 0
    )
    built = circuits(owner, start, end, series * physical, parallel * physical)
    if physical.all():
        return built
    odd = ~physical
    s, p = series[odd, None], parallel[odd, None]

    def admittance(orders: Array) -> Array:
        in_series = abs(s) ** 2 / np.where(s == 0, 1, s.real - 1j * orders * s.imag)
        return (in_series + p.real + 1j * p.imag / orders)[:, None, None]

    return [*built, one_kind_each("loads", owner[odd], start[odd], end[odd], admittance, None)]


def circuits(
    owner: Array, start: Array, end: Array, series: Array, parallel: Array
) -> list[Branches]:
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


def _line_rotation(load: Load) -> int:
    """For a delta with a spectrum of its line current 1, or -1 on reversed phases. Else 0."""
    if load.spectrum_of != "line" or not load.is_closed_delta:
        return 0
    _, is_reversed = phase_order(load.phases) or (0, False)
    return -1 if is_reversed else 1


def branch_per_line(row: SpectrumRow, rotation: int = 1) -> complex | None:
    """The factor from a row of a delta's line current to that of its branches.

    None if the row is of zero sequence, which circulates in the delta and reaches no line.
    """
    third = np.exp(2j * np.pi / 3)
    # The first line carries the first branch's current less the last one's.
    fundamental = 1 - third**rotation
    harmonic = 1 - third ** ((rotation * row.h - row.h + row.lag) % 3)
    if abs(harmonic) < 1:
        return None
    return complex(abs(fundamental) * np.exp(1j * row.h * np.angle(fundamental)) / harmonic)


def _spectrum(case: Case, name: str | None, rotation: int, phase: int) -> dict[int, complex]:
    """Following the fundamental gives the natural sequence. Any other needs a further turn."""
    spectrum: dict[int, complex] = {}
    for row in case.spectra.get(name or "", ()):
        if row.h > 1 and row.percent:
            angle = np.radians(row.angle_deg + (row.h - row.lag) % 3 * phase * 120)
            phasor = row.percent / 100 * np.exp(1j * angle)
            if rotation:
                phasor *= branch_per_line(row, rotation) or 1
            spectrum[row.h] = spectrum.get(row.h, 0) + phasor
    return spectrum
