"""A least-squares fit of harmonics to samples, at any times and over any length."""

import numpy as np
from scipy.linalg import toeplitz

from hpfcli import ties
from hpfcli.arrays import Array

_MOST_STEPS = 12
_SETTLED_PERIODS = 1e-7
# Keeps the fit finite where too few samples are left to tell two orders apart.
_RIDGE = 1e-12


class Basis:
    """Orders 0 to `highest` of one frequency. Phasors are RMS, and timed from the middle.

    The weights rise over the first period and fall over the last. Such a trapezium is blind to
    every other harmonic whatever its length, so orders above `highest` do not leak in either.
    """

    def __init__(self, times: Array, hertz: float, highest: int) -> None:
        self.highest = highest
        self.offsets = times - (times[0] + times[-1]) / 2
        self.turn = np.exp(2j * np.pi * hertz * self.offsets)
        self.spans = np.gradient(times)
        to_end = self.offsets[-1] + self.spans.mean() / 2 - abs(self.offsets)
        self.weights = np.minimum(to_end * hertz, 1) * self.spans
        self.weights /= self.weights.sum()
        gram = toeplitz(self._moments(self.weights, 2 * highest))
        self._gram = gram + _RIDGE * np.eye(len(gram))

    def _moments(self, weighted: Array, highest: int) -> Array:
        """[order, ...]."""
        back, term = self.turn.conj(), weighted.astype(complex)
        sums = []
        for _ in range(highest + 1):
            sums.append(term.sum(axis=-1))
            term *= back
        return np.array(sums)

    def phasors(self, samples: Array) -> Array:
        """[order] or [order, channel], of samples [time] or [channel, time]."""
        moments = self._moments(samples * self.weights, self.highest)
        both_sides = np.concatenate([moments[:0:-1].conj(), moments])
        phasors = np.linalg.solve(self._gram, both_sides)[self.highest :]
        phasors[1:] *= np.sqrt(2)
        return phasors

    def waveform(self, phasors: Array) -> Array:
        wave = np.zeros(len(self.turn), complex)
        for phasor in phasors[:0:-1]:
            wave += phasor
            wave *= self.turn
        return np.sqrt(2) * wave.real + phasors[0].real

    def residual(self, samples: Array) -> Array:
        return samples - self.waveform(self.phasors(samples))


def refined_frequency(times: Array, samples: Array, hertz: float, highest: int) -> float:
    """By Gauss-Newton steps, from a guess that drifts by well under a period over the samples."""
    duration = times[-1] - times[0]
    # High orders sharpen the minimum, but also narrow the way to it.
    for orders, settled in ((1, 1e-3), (min(7, highest), 1e-3), (highest, _SETTLED_PERIODS)):
        for _ in range(_MOST_STEPS):
            basis = Basis(times, hertz, orders)
            phasors = basis.phasors(samples)
            by_frequency = basis.offsets * basis.waveform(
                2j * np.pi * np.arange(orders + 1) * phasors
            )
            slope = basis.residual(by_frequency)
            curvature = basis.weights @ slope**2
            if not curvature > 0:
                return hertz
            step = (basis.weights * slope) @ samples / curvature
            hertz += float(np.clip(step, -0.1 / duration, 0.1 / duration))
            if abs(step) * duration < settled:
                break
    return hertz


def strongest_frequency(
    times: Array, samples: Array, low: float = 0, high: float = np.inf
) -> float:
    """Roughly, by an FFT. Zero if the samples reach no frequency in the band."""
    even = np.interp(np.linspace(times[0], times[-1], len(times)), times, samples)
    size = 2 ** int(np.ceil(np.log2(len(even) * (16 if len(even) < 2**17 else 2))))
    sizes = abs(np.fft.rfft(even - even.mean(), size))
    frequencies = np.fft.rfftfreq(size, (times[-1] - times[0]) / (len(times) - 1))
    inside = (frequencies >= low) & (frequencies <= high)
    return float(frequencies[inside][ties.largest(sizes[inside])]) if inside.any() else 0.0
