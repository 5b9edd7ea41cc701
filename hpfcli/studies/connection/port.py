"""The two sides of the point of connection at one order, and what another grid would give.

The supply is an EMF behind an impedance, and the site a current beside an admittance. All are
over the ports [sideband, conductor], and sources have a column for each emitter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpfcli.arrays import Array
from hpfcli.studies.emitters import LinearOrder, port_rows
from hpfcli.studies.pcc import Site

# Of the whole admittance, to ground: it holds a supply that has no path there without the site.
_LEAK = 1e-8
_SEQUENCES = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), [1, -1])) / np.sqrt(3)


@dataclass
class Response:
    """Phasors [phase, column] as a function of the grid's impedance z.

    With z = 0 they are `shorted`, and the site draws `drawn` [sequence, column]. The drop across z
    acts as an EMF: it sees `admittance` [sequence, sequence], and adds `gain` [phase, sequence].
    """

    shorted: Array
    gain: Array
    drawn: Array
    admittance: Array

    @cached_property
    def _modes(self) -> Array:
        return np.linalg.eigvals(self.admittance)

    @property
    def poles(self) -> Array:
        """The impedances at which grid and site resonate with no damping."""
        return -1 / self._modes[abs(self._modes) > 1e-15]

    def at(self, z: Array, columns: Array) -> Array:
        """[z, phase, column]."""
        (a, b), (c, d) = self.admittance
        determinant = (1 + z[:, None] * self._modes).prod(axis=1)
        determinant[determinant == 0] = np.inf  # a pole that is met exactly is not excited
        inverse = np.eye(2) + z[:, None, None] * np.array([[d, -b], [-c, a]])
        drop = (z / determinant)[:, None, None] * inverse
        return self.shorted[:, columns] - self.gain @ drop @ self.drawn[:, columns]


class Port:
    """`voltages` and the site's `currents` are each emitter's share as solved. `emfs` are those
    of the supply's emitters with the site disconnected."""

    def __init__(self, linear: LinearOrder, site: Site, on_site: Array) -> None:
        rows, self._width = port_rows(site, linear.bands), len(site.ports)
        self._own_band = slice(linear.centre * self._width, (linear.centre + 1) * self._width)
        units = np.zeros((linear.lu.shape[0], len(rows)), complex)
        units[rows, np.arange(len(rows))] = 1
        # Row by row, what a current into any conductor adds to each voltage, and to each current
        meters = np.hstack([units, linear.site_admittance.T.toarray()])
        to_voltages, to_currents = np.split(linear.lu.solve(meters, "T").T, 2)
        self.voltages = to_voltages @ linear.currents
        self.currents = to_currents @ linear.currents - linear.site_currents.toarray()

        impedance, into_site = to_voltages[:, rows], to_currents[:, rows]
        into_supply = np.eye(len(rows)) - into_site
        if np.linalg.svd(into_supply, compute_uv=False).min() < _LEAK:
            into_supply += _LEAK * np.eye(len(rows))
        self._admittance = into_site @ np.linalg.inv(impedance)
        self._grid = impedance @ np.linalg.inv(into_supply)
        self.emfs = (self.voltages + self._grid @ self.currents) * ~on_site
        self._emitted = (self._admittance @ self.voltages - self.currents) * on_site
        self._sequences = np.zeros((len(rows), 2), complex)
        self._sequences[self._own_band] = site.phases.T @ _SEQUENCES

    def own(self, by_port: Array) -> Array:
        """The rows of the order itself."""
        return by_port[self._own_band]

    def grid_impedance(self, h: int) -> complex:
        """The case's, in the order's natural sequence. Triplen orders take the positive."""
        sequence = self._sequences[:, int(h % 3 == 2)]
        return complex(sequence.conj() @ self._grid @ sequence)

    @cached_property
    def _shorted(self) -> tuple[Array, Array]:
        """With no impedance in the two sequences: each emitter's voltages, and a unit EMF's."""
        identity = np.eye(len(self._grid))
        others = identity - self._sequences @ self._sequences.conj().T
        grid = others @ self._grid @ others
        loop = np.linalg.inv(identity + grid @ self._admittance)
        return loop @ (self.emfs + grid @ self._emitted), loop @ self._sequences

    def response(self, meter: Array, of_current: bool, weights: Array) -> Response:
        """Of `meter` [phase, conductor], for columns that take the emitters by these `weights`."""
        voltages, gain = self._shorted
        currents = self._admittance @ voltages - self._emitted
        by_emf = self._admittance @ gain
        values, gain = (currents, by_emf) if of_current else (voltages, gain)
        in_sequences = self._sequences.conj().T
        return Response(
            meter @ self.own(values) @ weights,
            meter @ self.own(gain),
            in_sequences @ currents @ weights,
            in_sequences @ by_emf,
        )
