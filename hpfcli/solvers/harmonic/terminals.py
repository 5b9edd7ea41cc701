"""Between the grid's phasors at a converter's terminal and the quantities in its equations.

Phasors are [converter, branch, order]. In between stand its `bands` [converter, band, k]: on three
phases the upper and lower sideband of each dq harmonic, and on one the phasors themselves.
"""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, Form
from hpfcli.cider.linearise import zero_sequence_admittance
from hpfcli.cider.park import FROM_SIDEBANDS, SEQUENCES, TO_SIDEBANDS, phase_matrices
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.sparse.nodal import off_zero

_TO_SEQUENCES = SEQUENCES[:2].conj()
_TO_PHASES = SEQUENCES[:2].T


class Terminal:
    """`orders` [band, k] is where each band swings. The equations' coefficients are
    `from_bands @ bands`, and `to_bands` is the inverse."""

    harmonics: Harmonics
    orders: Array
    from_bands: Array
    to_bands: Array

    def bands(self, phasors: Array) -> Array:
        raise NotImplementedError

    def phasors(self, bands: Array) -> Array:
        """The inverse of `bands`, with no zero sequence."""
        raise NotImplementedError

    def admittances(self, equations: Equations, by_band: Array) -> Array:
        """The table of branches whose every band answers only itself."""
        raise NotImplementedError

    def advance(self, turn: Array) -> Array:
        """What takes bands from each converter's own time to the grid's, given `exp(j angle)` of
        its fundamental voltage."""
        raise NotImplementedError

    def _powers(self, turn: Array) -> Array:
        """[converter, k]: `turn ** k`."""
        powers = np.empty((len(turn), len(self.harmonics.k)), complex)
        powers[:, 0], powers[:, 1:] = 1, turn[:, None] ** self.harmonics.step
        return np.multiply.accumulate(powers, axis=1)


class ThreePhases(Terminal):
    from_bands, to_bands = FROM_SIDEBANDS, TO_SIDEBANDS

    def __init__(self, harmonics: Harmonics) -> None:
        self.harmonics = harmonics
        self.orders = harmonics.k + np.array([[1], [-1]])
        self._upper, self._lower = np.searchsorted(harmonics.orders, abs(self.orders))
        self._both = np.array([self._upper, self._lower + len(harmonics.orders)])

    def bands(self, phasors: Array) -> Array:
        sequences = _TO_SEQUENCES @ phasors
        bands = sequences.reshape(len(sequences), -1).take(self._both, axis=1)
        bands[:, 1, 0] = bands[:, 0, 0].conj()
        if self.harmonics.step == 1:
            bands[:, 1, 1] += sequences[:, 0, 0].conj()
        return bands

    def _sequences(self, bands: Array, dc_share: float) -> Array:
        """[converter, positive or negative sequence, order]."""
        sequences = np.zeros((len(bands), 2, len(self.harmonics.orders)), complex)
        sequences[:, 0, self._upper] = bands[:, 0]
        sequences[:, 1, self._lower[1:]] = bands[:, 1, 1:]
        if self.harmonics.step == 1:
            sequences[:, 1, 0] *= dc_share
            sequences[:, 0, 0] = sequences[:, 1, 0].conj()
        return sequences

    def phasors(self, bands: Array) -> Array:
        return _TO_PHASES @ self._sequences(bands, 0.5)

    def admittances(self, equations: Equations, by_band: Array) -> Array:
        zero = zero_sequence_admittance(equations, off_zero(self.harmonics.orders))
        return phase_matrices(np.concatenate([self._sequences(by_band, 1), zero[:, None]], axis=1))

    def advance(self, turn: Array) -> Array:
        return self._powers(turn)[:, None] * np.array([turn, turn.conj()]).T[..., None]


class OnePhase(Terminal):
    from_bands, to_bands = np.array([[0.5**0.5]]), np.array([[2**0.5]])

    def __init__(self, harmonics: Harmonics) -> None:
        self.harmonics = harmonics
        self.orders = harmonics.odd_k[None]
        self._places = np.searchsorted(harmonics.orders, harmonics.odd_k)

    def bands(self, phasors: Array) -> Array:
        bands = phasors.take(self._places, axis=2)
        if self.harmonics.step == 1:
            bands[..., 1] = bands[..., 1].real
        return bands

    def phasors(self, bands: Array) -> Array:
        phasors = np.zeros((len(bands), 1, len(self.harmonics.orders)), complex)
        phasors[..., self._places] = bands
        return phasors

    def admittances(self, equations: Equations, by_band: Array) -> Array:
        return self.phasors(by_band)[:, None]

    def advance(self, turn: Array) -> Array:
        powers = self._powers(turn)
        by_order = powers[:, self.orders[0]] if self.harmonics.step == 1 else powers * turn[:, None]
        return by_order[:, None]


def terminal_of(form: Form, harmonics: Harmonics) -> Terminal:
    return (ThreePhases if form.phases == 3 else OnePhase)(harmonics)
