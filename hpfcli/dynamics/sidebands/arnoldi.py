"""The modes nearest to a shift, by Arnoldi's method on the inverse of the shifted equations."""

from collections.abc import Callable, Iterator

import numpy as np

from hpfcli.arrays import Array

_LEAST_STEPS, _CHECK_EACH = 6, 3
_LITTLE_CANCELLED = 0.3
_LEFT_ERROR = 1e-3  # shares are shown in whole per cent


class Krylov:
    """Vectors are multiplied by `weights`, and hold only the entries that have one."""

    def __init__(
        self, inverse: Callable[[Array], Array], shift: complex, weights: Array, start: Array
    ) -> None:
        self._inverse, self.shift, self._size = inverse, shift, len(weights)
        self.kept = np.flatnonzero(weights)
        self._weights = weights[self.kept]
        # One step puts the start among the states that the circuit's constraints allow.
        self._start = self._applied(start[self.kept] + 0j)

    @property
    def is_empty(self) -> bool:
        return not self._start.any()

    def unweighted(self, vector: Array) -> Array:
        whole = np.zeros(self._size, complex)
        whole[self.kept] = vector / self._weights
        return whole

    def _applied(self, vector: Array) -> Array:
        return self._inverse(self.unweighted(vector))[self.kept] * self._weights

    def _growing(self, most_steps: int) -> Iterator[None]:
        """Pauses now and then, and at the end, for the caller to look at what it has."""
        most_steps = min(most_steps, len(self.kept))
        basis = np.empty((most_steps + 1, len(self.kept)), complex)
        hessenberg = np.zeros((most_steps + 1, most_steps), complex)
        basis[0] = self._start / np.linalg.norm(self._start)
        for steps in range(1, most_steps + 1):
            self._basis, self._hessenberg = basis[:steps], hessenberg[: steps + 1, :steps]
            new = self._applied(basis[steps - 1])
            before = np.linalg.norm(new)
            for _ in range(2):
                along = (self._basis @ new.conj()).conj()
                new -= along @ self._basis
                self._hessenberg[:-1, -1] += along
                self._hessenberg[-1, -1] = size = np.linalg.norm(new)
                if size > _LITTLE_CANCELLED * before:
                    break
            if size < 1e-13 * before:  # there are no further modes
                break
            basis[steps] = new / size
            if _LEAST_STEPS <= steps < most_steps and steps % _CHECK_EACH == 0:
                yield
        yield

    def ritz(self, most_steps: int) -> Iterator[None]:
        """Now and then it sets the `values` in 1/s, and their `errors` and `distances`."""
        for _ in self._growing(most_steps):
            reciprocals, self._columns = np.linalg.eig(self._hessenberg[:-1])
            reciprocals[reciprocals == 0] = 1e-30
            self.values, self.distances = self.shift - 1 / reciprocals, 1 / abs(reciprocals)
            self.errors = abs(self._hessenberg[-1, -1] * self._columns[-1]) * self.distances**2
            yield

    def vectors(self, places: Array) -> Array:
        """Of these values, as [value, entry]."""
        return self._columns[:, places].T @ self._basis

    def vectors_of(self, values: Array, most_steps: int) -> Array:
        """The best that it finds for values that are known."""
        for _ in self._growing(most_steps):
            reciprocals = 1 / (self.shift - values)[:, None, None]
            relative = self._hessenberg / reciprocals - np.eye(*self._hessenberg.shape)
            _, sizes, rows = np.linalg.svd(relative)
            if sizes[:, -1].max() < _LEFT_ERROR:
                break
        return rows[:, -1].conj() @ self._basis
