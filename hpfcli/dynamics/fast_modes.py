"""Modes too fast for time steps, such as those of short cables.

They hardly notice the period, so the system frozen at one instant nearly has them. Hill's method
then gives each exactly, on a few sidebands around its own frequency.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from hpfcli.dynamics.periodic import (
    SAME_EIGENVALUE,
    Exponent,
    PeriodicSystem,
    equal_values,
    participation,
)
from hpfcli.progress import Progress
from hpfcli.ties import largest

_SHIFT_PER_S = 1e5
_INFINITE_PER_S = 1e10  # algebraic unknowns show up as eigenvalues beyond this
_SIDEBANDS = 8
_SAMPLES = 64


def frozen_exponents(system: PeriodicSystem) -> list[Exponent]:
    """Least damped first, one of each conjugate pair. With no converter they are exact."""
    a = system.grid_rows + system.converter_rows([j[:, 0] for j in system.jacobians(np.zeros(1))])
    dynamic = np.flatnonzero(abs(system.e).sum(axis=0))
    if not len(dynamic):
        return []
    shifted = splu(sparse.csc_array(a - _SHIFT_PER_S * system.e))
    inverted = shifted.solve(system.e[:, dynamic].toarray())[dynamic]
    reciprocals, left, right = linalg.eig(inverted, left=True)
    found = []
    values = _SHIFT_PER_S + 1 / np.where(reciprocals == 0, 1, reciprocals)
    upper_half = values.imag >= -SAME_EIGENVALUE * np.maximum(abs(values), 1)
    for i in np.flatnonzero((abs(reciprocals) > 1 / _INFINITE_PER_S) & upper_half):
        shares, same = np.zeros(system.size), equal_values(values, values[i], 1.0)
        shares[dynamic] = participation(right[:, same], left[:, same].conj())
        found.append(Exponent(values[i], shares, estimate=bool(system.models)))
    return sorted(found, key=lambda exponent: -exponent.value.real)


class Hill:
    def __init__(self, system: PeriodicSystem) -> None:
        self.system, omega = system, system.grid.omega
        times = np.arange(_SAMPLES) / _SAMPLES * 2 * np.pi / omega
        spectra = [np.fft.fft(j, axis=1, norm="forward") for j in system.jacobians(times)]
        for each in spectra:
            each[abs(each) < 1e-12 * abs(each).max(axis=1, keepdims=True)] = 0
        self.orders = np.arange(-_SIDEBANDS, _SIDEBANDS + 1)
        width = len(self.orders)
        self.e = sparse.kron(sparse.eye_array(width), system.e, "csr")
        self.a = sparse.kron(sparse.eye_array(width), system.grid_rows)
        self.a -= sparse.kron(sparse.diags_array(1j * omega * self.orders), system.e)
        for m in self.orders:
            rows = system.converter_rows([each[:, m] for each in spectra])
            self.a += sparse.kron(sparse.eye_array(width, k=-m), rows)

    def near(self, guess: Exponent) -> list[Exponent]:
        """The exponents near a guess, but not those that the cut-off of the sidebands distorts."""
        system, shift = self.system, guess.value + 1
        lu = splu(sparse.csc_array(self.a - shift * self.e))
        start = np.random.default_rng(0).normal(size=self.e.shape[0]) + 0j

        def nearest(transposed: str) -> tuple[np.ndarray, np.ndarray]:
            inverse = LinearOperator(
                self.e.shape, lambda x: lu.solve(self.e @ x, transposed), dtype=complex
            )
            return eigs(inverse, k=4, v0=start, tol=1e-10, maxiter=50)

        try:
            (reciprocals, right), (others, left) = nearest("N"), nearest("T")
        except ArpackError:
            return [guess]
        found = []
        for reciprocal, vector in zip(reciprocals, right.T, strict=True):
            energy = abs(vector.reshape(len(self.orders), -1)) ** 2 @ system.storage
            if energy[[0, 1, -2, -1]].sum() < 1e-4 * energy.sum():
                vectors = self.e @ right[:, equal_values(reciprocals, reciprocal, 1.0)]
                adjoints = left[:, np.argsort(abs(others - reciprocal))[: vectors.shape[1]]]
                dual = vectors @ np.linalg.pinv(adjoints.T @ vectors) * adjoints
                shares = abs(dual.reshape(len(self.orders), system.size, -1).sum(axis=(0, 2)))
                order = self.orders[largest(energy)]
                found.append(
                    Exponent(shift + 1 / reciprocal + 1j * order * system.grid.omega, shares)
                )
        return found or [guess]


def refined_exponents(
    system: PeriodicSystem,
    guesses: list[Exponent],
    slow: list[Exponent],
    count: int,
    progress: Progress,
) -> list[Exponent]:
    """The fast modes that may be among the least damped."""
    found: list[Exponent] = []
    hill, busy = None, [each for each in slow if not system.is_idle(each)]
    for guess in guesses[:count]:
        rates = sorted((each.value.real for each in busy + found), reverse=True)
        if len(rates) >= count and guess.value.real < rates[count - 1] - 0.2 * abs(
            guess.value.real
        ):
            break
        progress(f"Refining the mode at {guess.value.imag / (2e3 * np.pi):.4g} kHz")
        hill = hill or Hill(system)
        for exponent in hill.near(guess):
            if not any(_same(exponent, other, system.grid.omega) for other in slow + found):
                found.append(exponent)
    return found


def _same(one: Exponent, other: Exponent, omega: float) -> bool:
    apart = (abs(one.value.imag) - abs(other.value.imag)) / omega
    near = abs(apart) < 10 and abs(apart - round(apart)) * omega < 0.05
    return near and abs(one.value.real - other.value.real) < 0.05 + 1e-4 * abs(one.value.real)
