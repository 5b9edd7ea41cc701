"""Harmonic balance of the converters that inject a current.

Linearised on a clean grid, a converter answers each harmonic of its own frame by itself, and its
states drop out. What is left to iterate on is its terminal voltage and the remainder of its
nonlinear terms, which is evaluated on waveforms between two DFTs.
"""

from math import prod
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, numbered, split_into
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.batches import (
    Batch,
    Product,
    batches_of,
    by_size,
    from_parts,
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
    """A batch with its responses, and the `weights` [term, converter] of its remainders."""

    batch: Batch
    answer: Product
    feed: Product
    weights: Array


class FollowingInjector(Injector):
    """The state is flat: the voltage's bands [converter, band, k], then each batch's remainders."""

    couples_orders = True

    def __init__(
        self, fleet: Fleet, harmonics: Harmonics, share: float, previous: Orbit | None
    ) -> None:
        self.fleet, self.harmonics, self.previous = fleet, harmonics, previous
        self.form = form = fleet.form
        self.terminal = terminal = terminal_of(form, harmonics)
        self.setpoint = self.power = share * fleet.setpoint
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
        weights = np.maximum(effects, 1e-12)
        self._units = np.hstack([np.ones((len(classes), form.port_size)), 1 / weights])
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

        # The answers are the signals, and then the part of the terms that is linear in those.
        self._gains = real_gains(steady.model, len(harmonics.k))
        to_answers = responses.map(form.rows.signals, self._units).followed_by(self._gains)
        to_current = responses.map(form.rows.output, self._units)
        self._working = [
            _Working(
                batch,
                batch.response(to_answers, batch.space.answers),
                batch.response(to_current, batch.space.current),
                np.ascontiguousarray(weights[batch.classes].T),
            )
            for batch in batches_of(member, fleet.equations, self.setpoint, harmonics)
        ]
        self._band_shape = len(fleet), form.port_size, len(harmonics.k)
        self._shapes = [each.batch.space.remainders.shape for each in self._working]
        self._size = prod(self._band_shape) + sum(map(prod, self._shapes)) // 2

    def _split(self, state: Array) -> tuple[Array, list[Array]]:
        count = prod(self._band_shape)
        remainders = split_into(state[count:].view(float), self._shapes)
        return state[:count].reshape(self._band_shape), remainders

    def _renew(self) -> None:
        """The next state gets its remainders from `inject`, and its bands from `observe`."""
        self._next = np.empty(self._size, complex)
        self._next_bands, self._remainders = self._split(self._next)

    def _find_remainders(self, each: _Working, out: Array) -> None:
        batch, space = each.batch, each.batch.space
        space.analyse(
            batch.equations.nonlinear(space.waveforms(), batch.setpoint, self.harmonics.clock)
        )
        space.terms -= space.linear
        np.multiply(space.terms, each.weights, out=out)

    def start(self, voltages: Array) -> Array:
        self._renew()
        for each, remainders in zip(self._working, self._remainders, strict=True):
            batch, space = each.batch, each.batch.space
            if before := self.previous:
                signals = self.harmonics.adopt(before.signals[batch.members], before.harmonics)
            else:
                first = self._first_signals[batch.classes]
                signals = np.zeros((*first.shape, len(self.harmonics.k)), complex)
                signals[..., 0] = first
            space.signals[:] = parts = to_parts(signals).copy()
            batch.product(self._gains, parts, space.terms)()
            space.linear[:] = space.terms
            self._find_remainders(each, remainders)
        return self.observe(voltages)

    def inject(self, state: Array, alone: bool) -> Array:
        per_unit, given = self._split(state)
        self._bands = bands = per_unit * self._volts
        self._voltage = bands[:, 0, 0].copy()
        advance = self.terminal.advance(self._voltage / abs(self._voltage))
        bands *= advance.conj()
        current = np.empty_like(bands)
        self._renew()
        for each, old, new in zip(self._working, given, self._remainders, strict=True):
            members, space = each.batch.members, each.batch.space
            space.bands[:], space.remainders[:] = to_parts(bands[members]), old
            each.answer()
            self._find_remainders(each, new)
            space.remainders[:] = new
            each.feed()
            current[members] = from_parts(space.current)
        current *= advance
        return self.terminal.phasors(current)

    def observe(self, voltages: Array) -> Array:
        np.multiply(self.terminal.bands(voltages), 1 / self._volts, out=self._next_bands)
        return self._next

    def largest_by_entry(self, change: Array) -> Array:
        bands, remainders = self._split(change)
        largest = super().largest_by_entry(bands)
        for each, remainder in zip(self._working, remainders, strict=True):
            members = each.batch.members
            largest[members] = np.maximum(largest[members], super().largest_by_entry(remainder.T))
        return largest

    @property
    def orbit(self) -> Orbit:
        rows, harmonics = self.form.rows, self.harmonics
        to_both = self._responses.map(slice(rows.signals.start, rows.probes.stop), self._units)
        quantities = rows.probes.stop - rows.signals.start
        both = np.empty((len(self.fleet), quantities, len(harmonics.k)), complex)
        for each, remainders in zip(self._working, self._remainders, strict=True):
            members, space = each.batch.members, each.batch.space
            space.bands[:], space.remainders[:] = to_parts(self._bands[members]), remainders
            parts = np.empty((len(harmonics.k), 2, quantities, len(members)))
            each.batch.response(to_both, parts)()
            both[members] = from_parts(parts)
        count = len(self.form.odd_signals)
        signals, probes = both[:, :count], both[:, count:]
        return Orbit(
            self.form, harmonics, self._voltage, signals, probes, self._reach[self._member]
        )
