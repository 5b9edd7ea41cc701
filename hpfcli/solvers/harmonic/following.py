"""Harmonic balance of the converters that inject a current.

Linearised on a clean grid, a converter answers each harmonic of its own frame by itself, and its
states drop out. What is left to iterate on is its terminal voltage and the remainder of its
nonlinear terms, which is evaluated on waveforms between two DFTs.
"""

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.cider.equations import constants_of
from hpfcli.cider.linearise import Linearised, clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import Injector, with_admittance
from hpfcli.solvers.harmonic.orbit import Orbit, relative_effects
from hpfcli.solvers.harmonic.terminals import Terminal, terminal_of

# Converters of one type share a linearisation if their setpoints round to the same multiple of
# this share of the rating. That affects the number of iterations, never the solution.
_SETPOINT_STEP = 0.25
_ROUGHLY = 0.05  # of a state's size: how near to its operating point a class is linearised


class Responses:
    """Of each class of converters: `table` is [class, row, input, k].

    The inputs are the terminal's bands and the terms' remainders. The rows are those of the
    equations, with states for slopes and the output as bands. At the operating point, `constants`
    adds the response to those, and on one phase `mirrored` that to the odd inputs' conjugates.
    """

    def __init__(self, model: Linearised, terminal: Terminal) -> None:
        form, harmonics = model.equations.form, terminal.harmonics
        rows, port = form.rows, slice(form.port_size)
        inputs = form.columns.terms.stop - form.columns.states.stop
        self.mirrored = None
        if form.phases == 3:
            whole = model.response(harmonics.k)
        else:
            operating = model.operating_response()
            others = model.response(harmonics.of(form.odd_rows[rows.slopes])[1:])
            direct, self.mirrored = np.split(operating, [others.shape[3]], axis=2)
            whole = np.concatenate([direct[:, None], others], axis=1)
            self.mirrored[..., port] *= terminal.from_bands
            self.mirrored[:, rows.output] *= terminal.to_bands
        whole[..., port] = whole[..., port] @ terminal.from_bands
        whole[:, :, rows.output] = terminal.to_bands @ whole[:, :, rows.output]
        self.constants = whole[:, 0, :, inputs:]
        self.table = whole[..., :inputs].transpose(0, 2, 3, 1)


class Map:
    """Some rows of the responses, for each converter."""

    def __init__(
        self, responses: Responses, rows: slice, member: Array, fleet: Fleet, setpoint: Array
    ) -> None:
        form = fleet.form
        self._table = np.ascontiguousarray(responses.table[:, rows])[member]
        self._offset = (responses.constants[member, rows] @ constants_of(setpoint)[..., None])[
            ..., 0
        ]
        self._mirrored = None if responses.mirrored is None else responses.mirrored[member, rows]
        self._odd = np.flatnonzero(form.odd_columns[form.columns.states.stop :])

    def __call__(self, inputs: Array) -> Array:
        """[converter, input, k] -> [converter, row, k], stored row by row."""
        outputs = np.einsum("nijk,njk->ink", self._table, inputs, order="C").swapaxes(0, 1)
        outputs[..., 0] += self._offset
        if self._mirrored is not None:
            outputs[..., :1] += self._mirrored @ inputs[:, self._odd, :1].conj()
        return outputs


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
        self._responses = responses = Responses(steady.model, terminal)

        # A remainder is measured by what it does to the operating point.
        ends = responses.table[:, :, form.port_size :][..., [0, -1]]
        effects, self._reach = np.moveaxis(relative_effects(equations, ends)[member], 2, 0)
        of_bands = np.outer(1 / volts, np.ones(form.port_size))
        self._per_unit = np.hstack([of_bands, np.maximum(effects, 1e-12)])[..., None]
        self._scale = 1 / self._per_unit

        # The grid's matrix takes each band's response to itself. At the fundamental a converter
        # that holds its power has none: its clock turns with the voltage.
        bands = np.arange(form.port_size)
        own = slice(None), form.rows.output.start + bands, bands
        admittance = -responses.table[own]
        admittance[..., 0] = 0
        responses.table[own] += admittance
        table = terminal.admittances(equations, admittance)
        super().__init__(with_admittance(fleet, table, member), harmonics.orders)

        self._member = member
        self._to_signals, self._to_current = (
            self._map(form.rows.signals),
            self._map(form.rows.output),
        )
        self._gain = steady.model.gain()[member]
        self._operating_gain = steady.model.lifted_gain()[member] if form.phases == 1 else None

    def _map(self, rows: slice) -> Map:
        return Map(self._responses, rows, self._member, self.fleet, self.setpoint)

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
