"""Converters along their periodic solution: constant equations, and the harmonics of their gains.

Each is in its own frame and its own time, in which its clock has the angle 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.linearise import Linearised
from hpfcli.cider.park import SEQUENCES
from hpfcli.cider.phases import PhaseModel
from hpfcli.solvers.harmonic.orbit import Orbit

_SAMPLES = 144
HIGHEST_GAIN_ORDER = _SAMPLES // 2 - 1
_AT_ONCE = 20
# A state that stores no energy counts as if its full size stored the rated power for this long.
_WEIGHT_S = 1e-3
_LEAST_STORAGE_S = 1e-9


@dataclass
class Part:
    """Quantities of a fleet that swing at the same `harmonics`, and their mean equations.

    `matrix` takes states, imposed and terms to slopes, output and signals. `terms` and `signals`
    are their places among the fleet's. `port` [converter, harmonic, imposed, phase, sideband]
    gives the imposed from the grid, and its adjoint takes the output there. By converter and
    state, `weights` make a norm and `storage` the energy. `in_phases` [unknown, state] shares a
    state out among the unknowns of the fleet's `PhaseModel`. `d_axes` are the AC states' d parts.
    """

    harmonics: Array
    matrix: Array
    terms: Array
    signals: Array
    port: Array
    weights: Array
    storage: Array
    in_phases: Array
    d_axes: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of its states: [converter, harmonic, state]."""
        return len(self.matrix), len(self.harmonics), self.weights.shape[1]


class PeriodicFleet:
    def __init__(self, model: PhaseModel, orbit: Orbit | None) -> None:
        self.model, self.equations = model, model.equations
        self.form = form = model.equations.form
        self._shape = len(form.odd_terms), len(form.odd_signals)
        self._pairs, self._spectra = self._gain_spectra(orbit)
        flips = np.not_equal.outer(form.odd_terms, form.odd_signals).ravel()[self._pairs]
        self._mean_gain = self._spectra[:, 0].real * ~flips
        self._spectra[:, 0] -= self._mean_gain

    def _gain_spectra(self, orbit: Orbit | None) -> tuple[Array, Array]:
        """The flat places in [term, signal] of the gains, and those as [converter, order, gain]."""
        count, (terms, signals) = len(self.equations), self._shape
        if orbit is None or not terms * signals:
            return np.zeros(0, int), np.zeros((count, HIGHEST_GAIN_ORDER + 1, 0), complex)
        clock = np.exp(2j * np.pi * np.arange(_SAMPLES) / _SAMPLES)
        waveforms, found = orbit.signals_at(clock[None]), []
        for first in range(0, count, _AT_ONCE):
            some = np.arange(first, min(first + _AT_ONCE, count))
            equations, setpoint = self.equations.take(some), self.model.setpoint[some]
            gains = equations.gains(waveforms[:, some], setpoint, clock)
            gains = gains.reshape(len(some), _SAMPLES, -1)
            used = np.flatnonzero(gains.any(axis=(0, 1)))
            found.append((some, used, np.fft.rfft(gains[..., used], axis=1, norm="forward")))
        pairs = np.unique(np.concatenate([used for _, used, _ in found]))
        spectra = np.zeros((count, HIGHEST_GAIN_ORDER + 1, len(pairs)), complex)
        for some, used, each in found:
            spectra[some[0] : some[-1] + 1, :, np.searchsorted(pairs, used)] = each[:, :-1]
        return pairs, spectra

    def smoothed(self, highest: int) -> Linearised:
        """With the gains' harmonics up to this order."""
        samples = 2 * highest + 2
        gains = np.zeros((len(self.equations), samples, np.prod(self._shape, dtype=int)))
        waveforms = np.fft.irfft(self._spectra[:, : highest + 1], samples, 1, "forward")
        gains[..., self._pairs] = waveforms + self._mean_gain[:, None]
        clock = np.exp(2j * np.pi * np.arange(samples) / samples)
        return Linearised(self.equations, gains.reshape(*gains.shape[:2], *self._shape), clock)

    def ripple(self, parts: list[Part], some: slice) -> Array:
        """The gains less their mean, between the parts' [harmonic, signal] and [harmonic, term]."""
        term, to = _listed([(part.terms, part.harmonics) for part in parts])
        signal, of = _listed([(part.signals, part.harmonics) for part in parts])
        place = np.full(np.prod(self._shape, dtype=int), -1)
        place[self._pairs] = np.arange(len(self._pairs))
        pair, apart = place[term[:, None] * self._shape[1] + signal], to[:, None] - of
        rows, columns = np.nonzero((pair >= 0) & (abs(apart) <= HIGHEST_GAIN_ORDER))
        pair, apart = pair[rows, columns], apart[rows, columns]
        spectra: Array = self._spectra[some]
        values = spectra[:, np.abs(apart), pair]
        ripple = np.zeros((len(values), len(term), len(signal)), complex)
        ripple[:, rows, columns] = np.where(apart < 0, values.conj(), values)
        return ripple

    def parts(self, bands: Array, beyond: int) -> list[Part]:
        """For a grid that swings at these sidebands. On one phase, dead time spreads a swing far
        within the converter, so it gets the harmonics up to an even number of orders `beyond`."""
        beside = np.union1d(bands - 1, bands + 1)
        everything = np.ones(len(self.form.odd_rows), bool)
        if self.form.phases == 3:
            parts = [self._part(everything, beside, bands)]
            return parts + self.zero_sequence(bands)
        further = np.unique(bands[:, None] + np.arange(-beyond, beyond + 1, 2))
        beside = np.unique(bands[:, None] + np.arange(1 - beyond, beyond, 2))
        if np.intersect1d(beside, further).size:
            return [self._part(everything, np.union1d(beside, further), bands)]
        odd = self.form.odd_rows
        return [self._part(odd, further, bands), self._part(~odd, beside, bands)]

    def port(self, harmonics: Array, bands: Array) -> Array:
        """As a `Part`'s."""
        if self.form.phases == 1:
            frame = 1.0 * (harmonics[:, None] == bands)[:, None, None]
        else:
            upper = np.outer([1, -1j], SEQUENCES[0].conj())[..., None] / np.sqrt(2)
            apart = (bands - harmonics[:, None])[:, None, None]
            frame = upper * (apart == 1) + upper.conj() * (apart == -1)
        return frame * np.exp(-1j * np.outer(self.model.angle, bands))[:, None, None, None]

    def _part(self, rows: Array, harmonics: Array, bands: Array) -> Part:
        """Of the quantities whose rows are marked."""
        form, equations = self.form, self.equations
        own, is_odd = np.flatnonzero(rows[: form.rows.output.stop]), rows[form.rows.output.start]
        terms = np.flatnonzero(rows.all() | (np.array(form.odd_terms, bool) == is_odd))
        signals = np.flatnonzero(rows[form.rows.signals])
        gain = np.zeros((len(equations), np.prod(self._shape, dtype=int)))
        gain[:, self._pairs] = self._mean_gain
        mean = Linearised(equations, gain.reshape(len(gain), 1, *self._shape), None).mean
        matrix = mean[:, np.append(own, form.rows.signals.start + signals)]
        matrix = matrix[..., np.append(own, form.columns.terms.start + terms)]
        states = own[own < len(form.states)]
        port = self.port(harmonics, bands)[:, :, : len(own) - len(states)]
        least = equations.rated_va[:, None] / equations.sizes**2
        storage = equations.kinds.storage[equations.kind]
        is_ac = np.array([state.is_ac for state in form.states], bool)
        weights = np.sqrt(np.where(storage > 0, storage, _WEIGHT_S * least))
        storage = np.maximum(storage, _LEAST_STORAGE_S * least * is_ac)
        d_axes = np.flatnonzero(self._is_d_axis()[states])
        by_state = weights[:, states], storage[:, states], self._in_phases()[:, states]
        return Part(harmonics, matrix, terms, signals, port, *by_state, d_axes)

    def _is_d_axis(self) -> Array:
        return np.array([state.is_ac and state.axis == "d" for state in self.form.states], bool)

    def _in_phases(self) -> Array:
        shares, unknown = np.zeros((self.model.size, len(self.form.states))), 0
        for place, state in enumerate(self.form.states):
            if not (state.is_ac and state.axis):
                shares[unknown, place] = 1
                unknown += 1
            elif state.axis == "d":
                shares[unknown : unknown + 3, place : place + 2] = 1 / 3
                unknown += 3
        return shares

    def zero_sequence(self, bands: Array) -> list[Part]:
        """The circuit that Park's transform misses, on four wires."""
        if self.form.phases == 1 or not self.form.zero_sequence:
            return []
        equations, nothing = self.equations, np.zeros(0, int)
        matrix = equations.kinds.zero_sequence[equations.kind]
        frame = np.eye(len(bands))[:, None, None] * SEQUENCES[2][:, None]
        port = np.broadcast_to(frame, (len(equations), *frame.shape))
        whole = self._part(np.ones(len(self.form.odd_rows), bool), bands, bands)
        ac = whole.d_axes
        return [
            replace(
                Part(bands, matrix, nothing, nothing, port, *[nothing] * 4),
                weights=whole.weights[:, ac],
                storage=whole.storage[:, ac],
                in_phases=whole.in_phases[:, ac],
            )
        ]


def _listed(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Quantity and harmonic of each entry of the parts' [harmonic, quantity]."""
    quantities = [np.tile(each, len(harmonics)) for each, harmonics in parts]
    orders = [harmonics.repeat(len(each)) for each, harmonics in parts]
    return np.concatenate(quantities), np.concatenate(orders)
