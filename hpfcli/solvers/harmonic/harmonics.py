"""Which orders a coupled solve carries, and how they map to the converters' rotating frames."""

from math import gcd

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.park import SEQUENCES
from hpfcli.grid.network import Network

_TO_SEQUENCES = SEQUENCES[:2].conj()
_TO_PHASES = SEQUENCES[:2].T


def frame_step(network: Network, balanced: bool = False) -> int:
    """The spacing of the dq harmonics that can occur. 0 means that none does.

    With odd orders alone, only even ones occur. A `balanced` grid adds no negative sequence of
    its own, so there it is the sources' sequences that decide: often only multiples of six.
    """
    if not balanced:
        return gcd(2, *(h + 1 for h in network.excited_orders))
    harmonics = [
        h + shift
        for sources in network.sources
        for emf in sources.emfs
        for h, phasors in emf.items()
        for shift, size in zip((-1, 1), abs(_TO_SEQUENCES @ phasors), strict=True)
        if size > 1e-12 * abs(phasors).max()
    ]
    return gcd(*harmonics)


class Harmonics:
    """The dq harmonics `k` = 0, step, ... that reach order `highest`, and the grid's `orders`.

    Even orders make direct currents in the phases, so with a step of 1 order 0 is solved too.
    """

    def __init__(self, step: int, highest: int, excited: set[int]) -> None:
        self.step = step
        self.k = np.arange(0, highest + 1 + step, step) if step else np.zeros(1, int)
        self.orders = np.array(
            sorted({*(self.k + 1).tolist(), *abs(self.k - 1).tolist(), *excited})
        )
        self.upper = np.searchsorted(self.orders, self.k + 1)
        self.lower = np.searchsorted(self.orders, abs(self.k - 1))
        self._sidebands = np.array([self.upper, self.lower + len(self.orders)])
        self.fundamental = int(self.upper[0])
        # Three samples a harmonic keep products of two signals free of aliasing.
        self.samples = samples = 3 * len(self.k)
        # At these sizes a matrix product is quicker than an FFT.
        turns = np.exp(-2j * np.pi / samples * np.arange(samples))
        dft = turns[np.arange(samples)[:, None] * np.arange(samples // 2 + 1) % samples].view(float)
        within, self._beyond = dft[:, : 2 * len(self.k)], dft[:, 2 * len(self.k) :] / samples
        self._analyse, self._sample = within / samples, 2 * within.T
        self._sample[0] = 1

    def sidebands(self, phasors: Array) -> Array:
        """[converter, phase, order] -> [converter, upper or lower, k], in a frame at angle 0."""
        sequences = _TO_SEQUENCES @ phasors
        bands = sequences.reshape(len(sequences), -1).take(self._sidebands, axis=1)
        bands[:, 1, 0] = bands[:, 0, 0].conj()
        if self.step == 1:
            bands[:, 1, 1] += sequences[:, 0, 0].conj()
        return bands

    def place(self, bands: Array, dc_share: float = 0.5) -> Array:
        """[converter, upper or lower, k] -> [converter, positive or negative sequence, order]."""
        sequences = np.zeros((len(bands), 2, len(self.orders)), complex)
        sequences[:, 0, self.upper] = bands[:, 0]
        sequences[:, 1, self.lower[1:]] = bands[:, 1, 1:]
        if self.step == 1:
            sequences[:, 1, 0] *= dc_share
            sequences[:, 0, 0] = sequences[:, 1, 0].conj()
        return sequences

    def phasors(self, bands: Array) -> Array:
        """The inverse of `sidebands`, with no zero sequence."""
        return _TO_PHASES @ self.place(bands)

    def waveforms(self, coefficients: Array) -> Array:
        """Samples over the period of the lowest harmonic, along the last axis."""
        flat = np.ascontiguousarray(coefficients, complex).view(float).reshape(-1, 2 * len(self.k))
        return (flat @ self._sample).reshape(*coefficients.shape[:-1], self.samples)

    def coefficients(self, waveforms: Array) -> Array:
        flat = waveforms.reshape(-1, self.samples) @ self._analyse
        return flat.view(complex).reshape(*waveforms.shape[:-1], len(self.k))

    def beyond(self, waveforms: Array) -> Array:
        """The coefficients that `coefficients` cuts off, as far as the samples show them."""
        return (waveforms @ self._beyond).view(complex)

    def adopt(self, coefficients: Array, other: "Harmonics") -> Array:
        """Coefficients on another set of the same step, cut or padded to this one."""
        adopted = np.zeros((*coefficients.shape[:-1], len(self.k)), complex)
        shared = min(len(self.k), len(other.k))
        adopted[..., :shared] = coefficients[..., :shared]
        return adopted
