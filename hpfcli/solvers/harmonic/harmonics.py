"""Which orders a coupled solve carries, and how they map to the converters' rotating frames."""

from functools import cached_property
from math import gcd

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.park import SEQUENCES
from hpfcli.grid.network import Network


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
        for shift, size in zip((-1, 1), abs(SEQUENCES[:2].conj() @ phasors), strict=True)
        if size > 1e-12 * abs(phasors).max()
    ]
    return gcd(*harmonics, *(fleet.form.symmetry for fleet in network.fleets))


class Harmonics:
    """The dq harmonics `k` = 0, step, ... that reach order `highest`, and the grid's `orders`.

    Even orders make direct currents in the phases, so with a step of 1 order 0 is solved too.

    A signal is an array of coefficients, one for each k. Those of an odd one, the AC quantity of a
    single phase, stand for the orders `odd_k` instead. Either way the first is the operating point.
    """

    def __init__(self, step: int, highest: int, excited: set[int]) -> None:
        self.step = step
        self.k = k = np.arange(0, highest + 1 + step, step) if step else np.zeros(1, int)
        self.odd_k = np.array([1, 0, *k[2:]]) if step == 1 else k + 1
        self.orders = np.array(sorted({*(k + 1).tolist(), *abs(k - 1).tolist(), *excited}))
        self.fundamental = int(np.searchsorted(self.orders, 1))
        # Three samples a harmonic keep products of two signals free of aliasing.
        self.samples = 3 * len(k)
        self.clock = np.exp(2j * np.pi / (step or 1) / self.samples * np.arange(self.samples))

    def _turns(self, orders: Array) -> Array:
        """[sample, real and imaginary part of each order]. At these sizes a matrix product is
        quicker than an FFT."""
        count = self.samples * (self.step or 1)
        turns = np.exp(-2j * np.pi / count * np.arange(count))
        return turns[np.arange(self.samples)[:, None] * orders % count].view(float)

    @cached_property
    def _even(self) -> tuple[Array, Array]:
        turns = self._turns(self.k)
        sample = 2 * turns.T
        sample[0] = 1
        return sample, turns / self.samples

    @cached_property
    def _odd(self) -> tuple[Array, Array]:
        turns = self._turns(self.odd_k)
        # Order 0 counts twice like the others, as the grid's phasor there does.
        return 2 * turns.T, turns / self.samples / np.repeat(1 + (self.odd_k == 0), 2)

    def transforms(self, odd: bool) -> tuple[Array, Array]:
        """The real matrices that sample a signal's coefficients, and that analyse its samples."""
        return self._odd if odd else self._even

    def of(self, odd: Array) -> Array:
        """[k, quantity]: the order that each coefficient stands for."""
        return np.where(odd, self.odd_k[:, None], self.k[:, None])

    def waveforms(self, coefficients: Array, odd: tuple[bool, ...]) -> Array:
        """[signal, converter, k] -> samples over the period of the lowest harmonic."""
        parts = np.ascontiguousarray(coefficients, complex).view(float)
        return self._by_parity(parts, odd, 0, self.samples)

    def coefficients(self, waveforms: Array, odd: tuple[bool, ...]) -> Array:
        return self._by_parity(waveforms, odd, 1, 2 * len(self.k)).view(complex)

    def _by_parity(self, values: Array, odd: tuple[bool, ...], which: int, width: int) -> Array:
        result, even = np.empty((*values.shape[:-1], width)), odd.count(False)
        for is_odd, rows in ((False, slice(even)), (True, slice(even, None))):
            if (part := values[rows]).size:
                flat, out = part.reshape(-1, part.shape[-1]), result[rows].reshape(-1, width)
                np.matmul(flat, self.transforms(is_odd)[which], out=out)
        return result

    def beyond(self, waveforms: Array, odd: tuple[bool, ...]) -> Array:
        """[signal, converter, harmonic]: the sizes that are cut off, as far as samples show."""
        orders = (self.step or 1) * np.arange(len(self.k), self.samples // 2 + 1)
        sizes, even = np.empty((*waveforms.shape[:2], len(orders))), odd.count(False)
        for shift, rows in ((0, slice(even)), (self.step != 1, slice(even, None))):
            if waveforms[rows].size:
                sizes[rows] = abs((waveforms[rows] @ self._turns(orders + shift)).view(complex))
        return sizes / self.samples

    def adopt(self, coefficients: Array, other: "Harmonics") -> Array:
        """Coefficients on another set of the same step, cut or padded to this one."""
        adopted = np.zeros((*coefficients.shape[:-1], len(self.k)), complex)
        shared = min(len(self.k), len(other.k))
        adopted[..., :shared] = coefficients[..., :shared]
        return adopted
