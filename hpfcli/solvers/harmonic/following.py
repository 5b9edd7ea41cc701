"""Harmonic balance of the converters that inject a current.

Linearised on a clean grid, a converter answers each harmonic of its own frame by itself, and its
states drop out. What is left to iterate on is its terminal voltage and the remainder of its
nonlinear terms, which is evaluated on waveforms between two DFTs.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, numbered, split_into
from hpfcli.cider.equations import Equations, constants_of
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.batches import (
    Batch,
    analysed,
    batches_of,
    by_size,
    from_parts,
    sampled,
    to_parts,
)
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import Injector, with_admittance
from hpfcli.solvers.harmonic.orbit import Orbit, relative_effects
from hpfcli.solvers.harmonic.responses import Responses, real_gains
from hpfcli.solvers.harmonic.terminals import terminal_of

# Converters of one type share a linearisation if their setpoints round to the same multiple of
# this share of the rating. That affects the number of iterations, never the solution.
_SETPOINT_STEP = 0.25
_ROUGHLY = 0.05  # of a state's size: how near to its operating point a class is linearised


class _Working(NamedTuple):
    """A batch with its own numbers. `constant` [part, row, converter] is the response to the
    setpoints, and `inputs` has the latest bands, and remainders times their `weights`."""

    batch: Batch
    equations: Equations
    setpoint: Array
    constant: Array
    weights: Array
    inputs: Array


class FollowingInjector(Injector):
    """The state is flat: the voltage's bands [converter, band, k], then each batch's remainders."""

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
        self._member = member = by_size(member)
        mean = (member == np.arange(len(classes))[:, None]) / np.bincount(member)[:, None]
        equations = fleet.types.take(fleet.branches.kind[mean.argmax(axis=1)])
        steady = clean_steady_state(equations, mean @ level + 0j, mean @ self.setpoint, _ROUGHLY)
        self._first_signals = steady.part(form.rows.signals)
        self._responses = responses = Responses(steady, terminal)

        # A remainder is measured by what it does to the operating point.
        ends = responses.table[:, [0, -1], :, form.port_size :].transpose(0, 2, 3, 1)
        effects, self._reach = relative_effects(equations, ends).transpose(2, 0, 1)
        self._weights = np.maximum(effects, 1e-12)
        self._units = np.hstack([np.ones((len(classes), form.port_size)), 1 / self._weights])
        self._volts = volts[:, None, None]

        # The grid's matrix takes each band's response to itself. At the fundamental a converter
        # that holds its power has none: its clock turns with the voltage.
        bands = np.arange(form.port_size)
        own = Ellipsis, form.rows.output.start + bands, bands
        admittance = -responses.table[own]
        admittance[:, 0] = 0
        responses.table[own] += admittance
        table = terminal.admittances(equations, admittance.swapaxes(1, 2))
        super().__init__(with_admittance(fleet.conducting, table, member), harmonics.orders)

        self._to_signals = responses.real(form.rows.signals, self._units)
        self._to_current = responses.real(form.rows.output, self._units)
        self._gains = real_gains(steady.model, len(harmonics.k))
        self._batches = [self._prepared(batch) for batch in batches_of(member)]
        self._shapes = [(len(fleet), form.port_size, len(harmonics.k))]
        self._shapes += [(each.inputs[:, :, form.port_size :].size // 2,) for each in self._batches]

    def _prepared(self, batch: Batch) -> _Working:
        setpoint = self.setpoint[batch.members]
        constant = self._responses.constants[batch.classes] @ constants_of(setpoint)[..., None]
        return _Working(
            batch,
            self.fleet.equations.take(batch.members),
            setpoint,
            np.ascontiguousarray(to_parts(constant)[0]),
            self._weights[batch.classes].T,
            np.empty((len(self.harmonics.k), 2, self._units.shape[1], len(setpoint))),
        )

    def _answer(self, each: _Working, table: Array, rows: slice) -> Array:
        parts = each.batch.times(table, each.inputs)
        parts[0] += each.constant[:, rows]
        return parts

    def _update_remainders(self, each: _Working, signals: Array) -> None:
        harmonics, form = self.harmonics, self.form
        waveforms = sampled(harmonics, signals, form.odd_signals)
        terms = each.equations.nonlinear(waveforms, each.setpoint, harmonics.clock)
        remainders = analysed(harmonics, terms, form.odd_terms)
        remainders -= each.batch.times(self._gains, signals)
        np.multiply(remainders, each.weights, out=each.inputs[:, :, form.port_size :])

    def start(self, voltages: Array) -> Array:
        for each in self._batches:
            if before := self.previous:
                signals = self.harmonics.adopt(before.signals[each.batch.members], before.harmonics)
            else:
                first = self._first_signals[each.batch.classes]
                signals = np.zeros((*first.shape, len(self.harmonics.k)), complex)
                signals[..., 0] = first
            self._update_remainders(each, np.ascontiguousarray(to_parts(signals)))
        return self.observe(voltages)

    def inject(self, state: Array, alone: bool) -> Array:
        port, rows = self.form.port_size, self.form.rows
        per_unit, *remainders = split_into(state, self._shapes)
        bands = per_unit * self._volts
        self._voltage = bands[:, 0, 0].copy()
        advance = self.terminal.advance(self._voltage / abs(self._voltage))
        bands *= advance.conj()
        for each, remainder in zip(self._batches, remainders, strict=True):
            inputs, members = each.inputs, each.batch.members
            inputs[:, :, :port] = to_parts(bands[members])
            inputs[:, :, port:] = remainder.view(float).reshape(inputs[:, :, port:].shape)
            self._update_remainders(each, self._answer(each, self._to_signals, rows.signals))
            bands[members] = from_parts(self._answer(each, self._to_current, rows.output))
        bands *= advance
        return self.terminal.phasors(bands)

    def observe(self, voltages: Array) -> Array:
        state = np.empty(sum(map(prod, self._shapes)), complex)
        per_unit, *remainders = split_into(state, self._shapes)
        np.multiply(self.terminal.bands(voltages), 1 / self._volts, out=per_unit)
        for each, remainder in zip(self._batches, remainders, strict=True):
            latest = each.inputs[:, :, self.form.port_size :]
            remainder.view(float).reshape(latest.shape)[:] = latest
        return state

    def largest_by_entry(self, change: Array) -> Array:
        per_unit, *remainders = split_into(change, self._shapes)
        largest = super().largest_by_entry(per_unit)
        for each, remainder in zip(self._batches, remainders, strict=True):
            members = each.batch.members
            own = super().largest_by_entry(remainder.view(float).reshape(-1, len(members)).T)
            largest[members] = np.maximum(largest[members], own)
        return largest

    def _coefficients(self, table: Array, rows: slice) -> Array:
        found = np.empty((len(self.fleet), rows.stop - rows.start, len(self.harmonics.k)), complex)
        for each in self._batches:
            found[each.batch.members] = from_parts(self._answer(each, table, rows))
        return found

    @property
    def orbit(self) -> Orbit:
        rows = self.form.rows
        signals = self._coefficients(self._to_signals, rows.signals)
        probes = self._coefficients(self._responses.real(rows.probes, self._units), rows.probes)
        reach = self._reach[self._member]
        return Orbit(self.form, self.harmonics, self._voltage, signals, probes, reach)
