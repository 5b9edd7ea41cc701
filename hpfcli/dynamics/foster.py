"""An impedance or admittance as a sum of passive sections, fitted to its values by order.

`F(s) = constant + s slope + sum of size * section(s) * direction direction'`, with `s = jh`. Both
matrices are positive semidefinite and every size is positive, so the sum is passive whatever the
data are.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from hpfcli.arrays import Array

GOOD_ENOUGH = 0.01
_MOST_STATES = 6  # in one direction
_WORTH_A_STATE = 0.85  # what it must leave of the error
_SLOWEST, _FASTEST = 1e-3, 10  # corners: an order, and a multiple of the highest order
_DAMPINGS = (0.02, 0.06, 0.15, 0.4, 1.0)
# Sections may take the place of the constant and the slope, but for this share of them. So direct
# currents still decay, and rounding cannot leave a negative inductance.
_KEPT = np.array([0.05, 0.01])

Shape = Literal["lag", "lead", "band", "damped band"]


class Section(NamedTuple):
    """As an impedance: R beside C, R beside L, R, L and C side by side, or that with R behind L."""

    shape: Shape
    corner: float
    damping: float = 0.0

    @property
    def states(self) -> int:
        return 2 if self.damping else 1

    def __call__(self, s: Array) -> Array:
        corner, width = self.corner, 2 * self.damping * self.corner
        if self.states == 1:
            return (s if self.shape == "lead" else corner) / (s + corner)
        return width * (s + width * (self.shape == "damped band")) / (s * (s + width) + corner**2)


@dataclass
class Foster:
    constant: Array
    slope: Array
    terms: list[tuple[Section, float, Array]] = field(default_factory=list)  # size and direction

    def __call__(self, orders: Array) -> Array:
        """[order, k, k]."""
        s = 1j * orders[:, None, None]
        total = self.constant + s * self.slope
        for section, size, direction in self.terms:
            total = total + size * section(s) * np.outer(direction, direction)
        return total


def fit_foster(orders: Array, values: Array, weights: Array) -> Foster:
    """`values` is [order, k, k]. It starts from the first of them, and then corrects one direction
    after another: an earth return, which all conductors share, needs sections in only one."""
    first = (values[0] + values[0].T) / 2
    fitted = Foster(semidefinite(first.real), semidefinite(first.imag / orders[0]))
    sizes = np.linalg.norm(values, axis=(1, 2), keepdims=True)
    missing = (values - fitted(orders)) / sizes
    spread = np.einsum("hij,hkj->ik", missing, missing.conj()).real
    for direction in np.linalg.eigh(spread)[1].T[::-1]:
        along = np.outer(direction, direction)
        size = abs(direction @ values @ direction)
        size = np.maximum(size, 1e-3 * sizes.ravel())
        wanted = direction @ (values - fitted(orders)) @ direction
        if (abs(wanted) < 1e-12 * size).all():
            continue
        spare = (1 - _KEPT) * [_spare(each, direction) for each in (fitted.constant, fitted.slope)]
        wanted += spare[0] + 1j * orders * spare[1]
        sections, (constant, slope, *amounts) = _ScalarFit(orders, wanted, size, weights).best()
        fitted.constant = fitted.constant + (constant - spare[0]) * along
        fitted.slope = fitted.slope + (slope - spare[1]) * along
        pairs = zip(sections, amounts, strict=True)
        fitted.terms += [(section, amount, direction) for section, amount in pairs if amount > 0]
    return fitted


def semidefinite(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return matrix if values[0] >= 0 else vectors * np.maximum(values, 0) @ vectors.T


def _spare(matrix: Array, direction: Array) -> float:
    """How much of `direction direction'` can be taken from a matrix that must stay semidefinite."""
    values, vectors = np.linalg.eigh(matrix)
    if values[-1] <= 0:
        return 0.0
    return float(1 / ((direction @ vectors) ** 2 / np.maximum(values, 1e-20 * values[-1])).sum())


class _ScalarFit:
    """Least squares with no negative amount, relative to `size`."""

    def __init__(self, orders: Array, wanted: Array, size: Array, weights: Array) -> None:
        self.s, self.weights = 1j * orders, weights
        self.unit = size.max()
        self.scale = weights * self.unit / size
        self.wanted = self._rows(wanted / self.unit)
        self.limits = np.log([[_SLOWEST, _DAMPINGS[0]], [_FASTEST * orders[-1], _DAMPINGS[-1]]])

    def _rows(self, values: Array) -> Array:
        return np.ascontiguousarray(values * self.scale, complex).view(float)

    def _columns(self, sections: list[Section]) -> Array:
        s = self.s
        return self._rows(np.array([s**0, s, *(section(s) for section in sections)])).T

    def _solve(self, columns: Array) -> tuple[Array, Array]:
        """The amounts, and the weighted errors."""
        from scipy.optimize import nnls

        norms = np.linalg.norm(columns, axis=0)
        amounts = nnls(columns / norms, self.wanted, maxiter=1000)[0] / norms
        return amounts, columns @ amounts - self.wanted

    def best(self) -> tuple[list[Section], Array]:
        """Sections are added one by one while they pay."""
        sections: list[Section] = []
        amounts, errors = self._solve(self._columns(sections))
        while (abs(errors.view(complex)) / self.weights).max() > GOOD_ENOUGH:
            room = _MOST_STATES - sum(section.states for section in sections)
            trials = []
            for candidates in (each for each in self._candidates() if each[0].states <= room):
                trial = self._tuned([*sections, self._most_useful(sections, candidates)])
                solved = self._solve(self._columns(trial))
                left = np.linalg.norm(solved[1]) / np.linalg.norm(errors)
                trials.append((left ** (1 / trial[-1].states), trial, solved))
                if trial[-1].states == 1 and left < _WORTH_A_STATE**4:
                    break
            worthwhile = [each for each in trials if each[0] <= _WORTH_A_STATE]
            if not worthwhile:
                break
            _, sections, (amounts, errors) = min(worthwhile, key=lambda each: each[0])
        return sections, amounts * self.unit

    def _candidates(self) -> list[list[Section]]:
        """Those with one state, and those of each shape with two."""
        top = abs(self.s[-1])
        corners, peaks = np.geomspace(0.1, 5 * top, 10), np.geomspace(1.5, 1.5 * top, 30)
        single: tuple[Shape, ...] = ("lag", "lead")
        double: tuple[Shape, ...] = ("band", "damped band")
        resonant = [product([shape], peaks.tolist(), _DAMPINGS[1:4]) for shape in double]
        families = [product(single, corners.tolist(), [0.0]), *resonant]
        return [[Section(*each) for each in family] for family in families]

    def _most_useful(self, sections: list[Section], candidates: list[Section]) -> Section:
        present, added = self._columns(sections), self._columns(candidates)[:, 2:]
        errors = [self._solve(np.column_stack([present, column]))[1] for column in added.T]
        return candidates[int(np.linalg.norm(errors, axis=1).argmin())]

    def _tuned(self, sections: list[Section]) -> list[Section]:
        """With the corners and dampings that leave the least error."""
        from scipy.optimize import least_squares

        is_free = np.array([[True, section.states == 2] for section in sections])
        start = np.log([[each.corner, each.damping or 1] for each in sections])
        low, high = (np.broadcast_to(limit, start.shape)[is_free] for limit in self.limits)

        def moved(logarithms: Array) -> list[Section]:
            values: Array = np.zeros(is_free.shape)
            values[is_free] = np.exp(logarithms)
            pairs = zip(sections, values.tolist(), strict=True)
            return [Section(section.shape, *value) for section, value in pairs]

        def errors(logarithms: Array) -> Array:
            return self._solve(self._columns(moved(logarithms)))[1]

        first = np.clip(start[is_free], low, high)
        return moved(least_squares(errors, first, bounds=(low, high), ftol=1e-2, max_nfev=15).x)
