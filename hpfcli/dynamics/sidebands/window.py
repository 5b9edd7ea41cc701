"""Hill's equations on some sidebands, `(s E - A) x = r`, solved through the nodal matrix.

Within a converter the mean equations couple no harmonics. The ripple of its gains does, but only
among its few nonlinear terms. So a converter costs one dense solve of that size.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.periodic import PeriodicSystem
from hpfcli.dynamics.sidebands.fleets import Part, PeriodicFleet
from hpfcli.dynamics.sidebands.nodal import NodalGrid, factors

_NUMBERS_AT_ONCE = 200_000
_PIVOT_THRESHOLD = 1e-3


class Sidebands:
    """A system's grid and fleets, in the forms that these equations need."""

    def __init__(self, system: PeriodicSystem) -> None:
        self.system, self.omega = system, system.grid.omega
        self.grid = NodalGrid(system.grid)
        self.losses = system.grid.g[self.grid.inner, self.grid.inner]
        self.fleets = list(map(PeriodicFleet, system.converters, system.orbits))


class Window:
    """x is the grid's [unknown, sideband], then each part's [converter, harmonic, state]."""

    def __init__(self, model: Sidebands, bands: Array, beyond: int = 2) -> None:
        self.model, self.bands = model, bands
        self.fleets = [fleet.parts(bands, beyond) for fleet in model.fleets]
        self.parts = [part for parts in self.fleets for part in parts]
        self._shapes = [(model.grid.size, len(bands)), *(part.shape for part in self.parts)]
        self._ends = list(accumulate(map(prod, self._shapes), initial=0))
        self.size = self._ends[-1]

    @property
    def numbers(self) -> int:
        """About how many a shift stores in the converters."""
        terms = [sum(len(p.terms) * len(p.harmonics) for p in parts) for parts in self.fleets]
        dense = sum(
            len(parts[0].matrix) * n**2 for parts, n in zip(self.fleets, terms, strict=True)
        )
        return dense + sum(prod(part.shape) * part.shape[2] for part in self.parts)

    def split(self, x: Array) -> list[Array]:
        pieces = zip(pairwise(self._ends), self._shapes, strict=True)
        return [x[first:end].reshape(shape) for (first, end), shape in pieces]

    @cached_property
    def weights(self) -> Array:
        """With these, the square of x is like its energy. Algebraic unknowns have none."""
        of_grid = np.sqrt(abs(self.model.grid.e.diagonal())).repeat(len(self.bands))
        own = [np.broadcast_to(part.weights[:, None], part.shape) for part in self.parts]
        return np.concatenate([of_grid, *own], axis=None)

    @cached_property
    def harmonics(self) -> Array:
        """Of each entry of x."""
        own = [np.broadcast_to(part.harmonics[:, None], part.shape) for part in self.parts]
        return np.concatenate([np.tile(self.bands, self.model.grid.size), *own], axis=None)

    @property
    def first_of_converters(self) -> int:
        return self._ends[1]

    @cached_property
    def emphasis(self) -> Array:
        """For a start that holds much of the least damped modes, which the lossy parts avoid."""
        grid = self.model.system.grid
        storage, loss = abs(grid.e.diagonal()), abs(grid.g.diagonal())
        lasting = np.zeros(grid.size)
        inner = self.model.grid.inner
        lasting[inner] = storage[inner] / (storage[inner] + loss[inner] / self.model.omega + 1e-300)
        emphasis = np.ones(self.size)
        self.split(emphasis)[0][:] = (0.02 + lasting**4)[:, None]
        return emphasis

    def times_e(self, x: Array) -> Array:
        product = x.copy()
        self.split(product)[0][:] = self.model.grid.e @ self.split(x)[0]
        return product

    def loss_rate(self, x: Array) -> float:
        """The real part of a mode of this shape, were the grid's series losses its only ones."""
        z, grid = self.split(x)[0], self.model.grid
        own = (x * self.weights)[self.first_of_converters :]
        energy = np.vdot(z, grid.e @ z).real + np.vdot(own, own).real
        return float(-np.vdot(z[grid.inner], self.model.losses @ z[grid.inner]).real / energy)

    def dominant_order(self, x: Array, value: complex) -> int:
        """The sideband at which a mode stores most energy in the phases, or the faster of two."""
        z, *own = self.split(x)
        orders, energies = [self.bands], [abs(self.model.grid.e.diagonal()) @ abs(z) ** 2]
        for part, states in zip(self.parts, own, strict=True):
            scaled = states * np.sqrt(part.storage)[:, None]
            d, q = scaled[..., part.d_axes], scaled[..., part.d_axes + 1]
            plain = np.delete(scaled, np.append(part.d_axes, part.d_axes + 1), axis=2)
            for turn, each in ((0, plain), (1, (d + 1j * q) / 2**0.5), (-1, (d - 1j * q) / 2**0.5)):
                orders.append(part.harmonics + turn)
                energies.append((abs(each) ** 2).sum(axis=(0, 2)))
        distinct, place = np.unique(np.concatenate(orders), return_inverse=True)
        sizes = np.sqrt(np.bincount(place, np.concatenate(energies)))
        speeds = abs(distinct + value.imag / self.model.omega)
        return int(distinct[np.where(sizes > 0.6 * sizes.max(), speeds, -1).argmax()])

    def participation(self, right: Array, left: Array) -> Array:
        """By unknown of the `PeriodicSystem`."""
        z, *own = self.split(left * self.times_e(right))
        shares, products = [z.sum(axis=1)], iter(own)
        for parts in self.fleets:
            shares.append(sum(next(products).sum(axis=1) @ part.in_phases.T for part in parts))
        return abs(np.concatenate(shares, axis=None))


@dataclass
class _Inner:
    """A part's states are `resolvent @ (r + b @ inputs)`, and `c` gives its outputs from them.

    The inputs are the imposed and then the terms, the outputs the output and then the signals.
    """

    resolvent: Array
    b: Array
    c: Array
    port: Array

    def transposed(self) -> "_Inner":
        return _Inner(self.resolvent.mT, self.c.mT, self.b.mT, self.port.conj())


class _Eliminated:
    """A fleet at one s. It draws `drawn` from the grid, and `freely` gives what r adds to that."""

    def __init__(self, fleet: PeriodicFleet, parts: list[Part], s: complex) -> None:
        self.inner, transfers = [], []
        for part in parts:
            count, harmonics, n = part.shape
            shifts = s + 1j * fleet.equations.omega * part.harmonics
            a, b, c = part.matrix[:, :n, :n], part.matrix[:, :n, n:], part.matrix[:, n:, :n]
            resolvent = np.linalg.inv(shifts[:, None, None] * np.eye(n) - a[:, None])
            b, c = b + 0j, c + 0j
            transfers.append(c[:, None] @ resolvent @ b[:, None] + part.matrix[:, None, n:, n:])
            phases, bands = part.port.shape[3:]
            port = part.port.reshape(count, harmonics * part.port.shape[2], phases * bands)
            self.inner.append(_Inner(resolvent, b, c, port))
        drawn = self._close_the_loops(fleet, parts, transfers)
        self.drawn = drawn.reshape(count, phases, bands, phases, bands)

    def _close_the_loops(
        self, fleet: PeriodicFleet, parts: list[Part], transfers: list[Array]
    ) -> Array:
        """Sets the matrices from the free signals and the grid to the terms and the output."""
        count, _, width = self.inner[0].port.shape
        drawn = np.zeros((count, width, width), complex)
        of_grid, to_grid, loops = [], [], []
        for part, inner, transfer in zip(parts, self.inner, transfers, strict=True):
            size, harmonics = part.port.shape[2], len(part.harmonics)
            port = inner.port.reshape(count, harmonics, size, width)
            answer = transfer[..., :size] @ port
            drawn -= inner.port.conj().mT @ answer[:, :, :size].reshape(inner.port.shape)
            of_grid.append(answer[:, :, size:].reshape(count, -1, width))
            to_grid.append(
                (transfer[:, :, :size, size:].mT @ port.conj()).reshape(count, -1, width)
            )
            loops.append(transfer[:, :, size:, size:])
        signals_of_grid, output_of_terms = np.hstack(of_grid), np.hstack(to_grid).mT
        terms, signals = output_of_terms.shape[2], signals_of_grid.shape[1]
        self.terms_of_signals = np.empty((count, terms, signals), complex)
        at_once = max(_NUMBERS_AT_ONCE // max(terms * signals, 1), 1)
        for first in range(0, count, at_once):
            some = slice(first, first + at_once)
            ripple = fleet.ripple(parts, some)
            loop = _times_blocks(ripple, [each[some] for each in loops])
            self.terms_of_signals[some] = np.linalg.solve(np.eye(terms) - loop, ripple)
        self.terms_of_grid = self.terms_of_signals @ signals_of_grid
        self.output_of_signals = output_of_terms @ self.terms_of_signals
        return drawn - output_of_terms @ self.terms_of_grid

    def transpose(self) -> None:
        self.inner = [each.transposed() for each in self.inner]
        self.terms_of_signals = self.terms_of_signals.mT
        to_terms, to_output = self.output_of_signals.mT, self.terms_of_grid.mT
        self.terms_of_grid, self.output_of_signals = to_terms, to_output

    def freely(self, rights: list[Array]) -> tuple[Array, Array]:
        """The output [converter, phase and sideband, 1] and the terms, with nothing imposed."""
        output, signals = 0, []
        for inner, r in zip(self.inner, rights, strict=True):
            count, harmonics, _ = r.shape
            outputs = (inner.resolvent @ r[..., None])[..., 0] @ inner.c.mT
            own, others = np.split(outputs, [inner.port.shape[1] // harmonics], axis=2)
            output += (own.reshape(count, 1, -1).conj() @ inner.port).conj().mT
            signals.append(others.reshape(count, -1, 1))
        free = np.hstack(signals)
        return output + self.output_of_signals @ free, self.terms_of_signals @ free

    def states(self, rights: list[Array], imposed: Array, terms: Array) -> list[Array]:
        terms, found = terms + self.terms_of_grid @ imposed, []
        for inner, r in zip(self.inner, rights, strict=True):
            count, harmonics, _ = r.shape
            own, terms = np.split(terms, [harmonics * inner.b.shape[2] - inner.port.shape[1]], 1)
            inputs = [each.reshape(count, harmonics, -1) for each in (inner.port @ imposed, own)]
            driven = r + np.concatenate(inputs, axis=2) @ inner.b.mT
            found.append(inner.resolvent @ driven[..., None])
        return found


def _times_blocks(matrix: Array, blocks: list[Array]) -> Array:
    """Times the block diagonal matrix of several [converter, harmonic, row, column]."""
    count, rows, _ = matrix.shape
    products = []
    for each in blocks:
        _, harmonics, size, columns = each.shape
        own, matrix = np.split(matrix, [harmonics * size], axis=2)
        product = own.reshape(count, rows, harmonics, size).swapaxes(1, 2) @ each
        products.append(product.swapaxes(1, 2).reshape(count, rows, harmonics * columns))
    return np.concatenate(products, axis=2)


class Shifted:
    """`(s E - A)^-1 E`, whose largest eigenvalues belong to the modes nearest to s."""

    def __init__(self, window: Window, s: complex) -> None:
        self.window, self._grid = window, window.model.grid
        each_band = s + 1j * window.model.omega * window.bands
        fleets = zip(window.model.fleets, window.fleets, strict=True)
        self._fleets = [_Eliminated(fleet, parts, s) for fleet, parts in fleets]
        matrix = self._grid.matrix(each_band, [each.drawn for each in self._fleets])
        self._lu = factors(matrix, _PIVOT_THRESHOLD)
        self._inverses = self._grid.inner_inverse(each_band)
        self._is_transposed = False

    def transpose(self) -> None:
        """From now on it is `(s E - A)^-T E`, for the left eigenvectors."""
        self._is_transposed = True
        self._inverses = self._inverses.T
        for each in self._fleets:
            each.transpose()

    def _through_elements(self, r: Array) -> Array:
        """The elements' inner unknowns [unknown, sideband], from the right sides of their rows."""
        return (self._inverses @ r.T.ravel()).reshape(r.shape[::-1]).T

    def __call__(self, x: Array) -> Array:
        grid, window, bands = self._grid, self.window, len(self.window.bands)
        driving = -grid.driving if self._is_transposed else grid.driving
        r, *others = window.split(window.times_e(x))
        remaining = iter(others)
        rights = [[next(remaining) for _ in parts] for parts in window.fleets]
        injected = r[grid.outer] - driving.T @ self._through_elements(r[grid.inner])
        free_terms = []
        for fleet, port, own in zip(self._fleets, grid.ports, rights, strict=True):
            output, terms = fleet.freely(own)
            injected += port.T @ output.reshape(-1, bands)
            free_terms.append(terms)
        outer = self._lu.solve(injected.ravel(), "T" if self._is_transposed else "N")
        outer = outer.reshape(-1, bands)
        z = np.empty_like(r)
        z[grid.outer] = outer
        z[grid.inner] = self._through_elements(r[grid.inner] + driving @ outer)
        found = [z]
        for fleet, port, own, terms in zip(
            self._fleets, grid.ports, rights, free_terms, strict=True
        ):
            found += fleet.states(own, (port @ outer).reshape(len(terms), -1, 1), terms)
        return np.concatenate(found, axis=None)
