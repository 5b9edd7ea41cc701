"""Harmonic balance of the converters that inject a current.

Linearised on a clean grid, a converter answers each harmonic of its own frame by itself, and its
states drop out. What is left to iterate on is its terminal voltage and the remainder of its
nonlinear terms, which is evaluated on waveforms between two DFTs.
"""

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.cider.equations import constants_of
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import Injector, with_admittance
from hpfcli.solvers.harmonic.orbit import Orbit, relative_effects
from hpfcli.solvers.harmonic.responses import Batches, Map, Responses
from hpfcli.solvers.harmonic.terminals import terminal_of

# Converters of one type share a linearisation if their setpoints round to the same multiple of
# this share of the rating. That affects the number of iterations, never the solution.
_SETPOINT_STEP = 0.25
_ROUGHLY = 0.05  # of a state's size: how near to its operating point a class is linearised


class FollowingInjector(Injector):
    """The state is [converter, the voltage's bands and then the remainders, k]."""

    couples_orders = True

    def __init__(
        self, fleet: Fleet, harmonics: Harmonics, share: float, previous: Orbit | None
    ) -> None:
        self.fleet, self.harmonics, self.previous = fleet, harmonics, previous
        self.form = form = fleet.form
        self.terminal = terminal = terminal_of(form, harmonics)
        self.setpoint = share * fleet.setpoint
        volts, rated_va = fleet.equations.nominal_v, fleet.equations.rated_va
        level = abs(previous.voltage) if previous else volts
        steps = np.round(self.setpoint / rated_va / _SETPOINT_STEP)
        keys = fleet.branches.kind, steps, np.round(np.log(level) * 10)
        classes, member = numbered(zip(*(key.tolist() for key in keys), strict=True))
        mean = (member == np.arange(len(classes))[:, None]) / np.bincount(member)[:, None]
        equations = fleet.types.take([each[0] for each in classes])
        steady = clean_steady_state(equations, mean @ level + 0j, mean @ self.setpoint, _ROUGHLY)
        self._first_signals = steady.part(form.rows.signals)[member]
        self._responses = responses = Responses(steady, terminal)

        # A remainder is measured by what it does to the operating point.
        ends = responses.table[:, [0, -1], :, form.port_size :].transpose(0, 2, 3, 1)
        effects, self._reach = np.moveaxis(relative_effects(equations, ends)[member], 2, 0)
        of_bands = np.outer(1 / volts, np.ones(form.port_size))
        self._per_unit = np.hstack([of_bands, np.maximum(effects, 1e-12)])[..., None]
        self._scale = 1 / self._per_unit

        # The grid's matrix takes each band's response to itself. At the fundamental a converter
        # that holds its power has none: its clock turns with the voltage.
        bands = np.arange(form.port_size)
        own = Ellipsis, form.rows.output.start + bands, bands
        admittance = -responses.table[own]
        admittance[:, 0] = 0
        responses.table[own] += admittance
        table = terminal.admittances(equations, admittance.swapaxes(1, 2))
        super().__init__(with_admittance(fleet.conducting, table, member), harmonics.orders)

        self._batches, self._constants = Batches(member), constants_of(self.setpoint)
        self._to_signals, self._to_current = (
            self._map(form.rows.signals),
            self._map(form.rows.output),
        )
        self._gain = steady.model.gain()[member]
        self._operating_gain = steady.model.lifted_gain()[member] if form.phases == 1 else None

    def _map(self, rows: slice) -> Map:
        return Map(self._responses, rows, self._batches, self._constants)

    def _remainder(self, signals: Array) -> Array:
        harmonics, form = self.harmonics, self.form
        waveforms = harmonics.waveforms(signals.swapaxes(0, 1), form.odd_signals)
        terms = self.fleet.equations.nonlinear(waveforms, self.setpoint, harmonics.clock)
        linear = (self._gain @ signals.view(float)).view(complex)
        if self._operating_gain is not None:
            first = signals[..., :1]
            mirrors = first[:, form.odd_signals.count(False) :].conj()
            linear[..., :1] = self._operating_gain @ np.concatenate([first, mirrors], axis=1)
        return harmonics.coefficients(terms, form.odd_terms).swapaxes(0, 1) - linear

    def start(self, voltages: Array) -> Array:
        signals = np.zeros((*self._first_signals.shape, len(self.harmonics.k)), complex)
        if self.previous:
            signals[:] = self.harmonics.adopt(self.previous.signals, self.previous.harmonics)
        else:
            signals[..., 0] = self._first_signals
        self.remainder = self._remainder(signals)
        return self.observe(voltages)

    def inject(self, state: Array, alone: bool) -> Array:
        port = self.form.port_size
        self._inputs = inputs = state * self._scale
        self._voltage = inputs[:, 0, 0].copy()
        advance = self.terminal.advance(self._voltage / abs(self._voltage))
        inputs[:, :port] *= advance.conj()
        self._signals = self._to_signals(inputs)
        inputs[:, port:] = self.remainder = self._remainder(self._signals)
        return self.terminal.phasors(self._to_current(inputs) * advance)

    def observe(self, voltages: Array) -> Array:
        state = np.concatenate([self.terminal.bands(voltages), self.remainder], axis=1)
        state *= self._per_unit
        return state

    @property
    def orbit(self) -> Orbit:
        probes = self._map(self.form.rows.probes)(self._inputs)
        return Orbit(self.form, self.harmonics, self._voltage, self._signals, probes, self._reach)
