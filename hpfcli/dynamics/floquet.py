"""Floquet exponents from the monodromy matrix: where one period takes a small disturbance."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from hpfcli.arrays import Array
from hpfcli.dynamics.periodic import (
    NEUTRAL_PER_S,
    SAME_EIGENVALUE,
    Exponent,
    PeriodicSystem,
    equal_values,
    participation,
)
from hpfcli.dynamics.radau import STAGES, Radau, Tangent, flatten
from hpfcli.progress import Progress

_STEPS = 100
RESOLVED_ORDER = 4 * _STEPS / (2 * np.pi)  # four radians a step cost under 0.01 1/s of damping
SMALLEST_MULTIPLIER = 1e-8  # of the largest
_COMPRESS_AFTER_STEPS = (2, 10, 30)
_SKETCH = 16


class Monodromy:
    def __init__(self, system: PeriodicSystem, progress: Progress, steps: int = _STEPS) -> None:
        self.system, self.progress, self._steps = system, progress, steps
        self._fastest = RESOLVED_ORDER * steps / _STEPS * system.grid.omega
        self.radau = radau = Radau(system.grid, steps)
        unloaded = radau.unloaded(np.eye(system.grid.size))
        self._imposed = radau.to_imposed @ unloaded
        self._carried = unloaded[STAGES - 1 :: STAGES].copy()
        self._loaded = radau.per_output[STAGES - 1 :: STAGES].copy()

    def _tangents(self, task: str) -> Iterator[Tangent]:
        for step, times in enumerate(self.radau.times):
            self.progress(f"{task}: {step / self._steps:.0%}")
            yield Tangent(self.radau, self.system.models, self.system.jacobians(times))

    def _converter_stages(self, tangent: Tangent, x: Array) -> tuple[list[Array], Array]:
        z, rest = np.split(x, [self.system.grid.size])
        alone = []
        for model, inverse in zip(self.system.models, tangent.inverses, strict=True):
            count, rows, _ = inverse.shape
            own, rest = np.split(rest, [count * rows // STAGES])
            from_first = inverse.reshape(count, rows, -1, STAGES) @ self.radau.restart * model.mass
            alone.append(from_first @ own.reshape(count, -1, x.shape[1]))
        return tangent.solve(alone, self._imposed @ z)

    def _factors(self) -> tuple[Array, Array, float]:
        """The matrix as `exp(growth) * left @ right`. Fast modes die early, so its rank is low."""
        system, scale = self.system, self.system.scale[:, None]
        left, right, growth = np.diag(system.scale), np.diag(1 / system.scale), 0.0
        for step, tangent in enumerate(self._tangents("Following disturbances over a period")):
            stages, outputs = self._converter_stages(tangent, left)
            z = self._carried @ left[: system.grid.size] + self._loaded @ outputs
            left = np.concatenate([z, flatten([x[:, STAGES - 1 :: STAGES] for x in stages])])
            size = abs(left / scale).max()
            if not size:  # nothing stores energy, so no disturbance outlives a step
                return left, right, growth
            left, growth = left / size, growth + np.log(size)
            if step in _COMPRESS_AFTER_STEPS:
                q, r, order = linalg.qr(left / scale, mode="economic", pivoting=True)
                rank = np.count_nonzero(abs(np.diag(r)) > 1e-12 * abs(r[0, 0]))
                left, right = q[:, :rank] * scale, r[:rank] @ right[order]
        return left, right, growth

    def exponents(self, count: int) -> list[Exponent]:
        """The least damped of the modes that the steps resolve, one of each conjugate pair.

        All that grow are among them, and idle ones do not crowd out the others."""
        left, right, growth = self._factors()
        multipliers, adjoint, vectors = linalg.eig(right @ left, left=True)
        size = abs(multipliers)
        upper_half = multipliers.imag >= -SAME_EIGENVALUE * size
        usable = np.flatnonzero(upper_half & (size > SMALLEST_MULTIPLIER * size.max()))
        usable = usable[np.argsort(-size[usable])]
        omega = self.system.grid.omega
        values = (np.log(multipliers[usable] + 0j) + growth) * omega / (2 * np.pi)
        singly = abs(left @ vectors[:, usable]) * abs(right.T @ adjoint[:, usable])
        is_busy = [not self.system.is_idle(each) for each in map(Exponent, values, singly.T)]
        is_wanted = (np.arange(len(usable)) < 2 * count) | (values.real > NEUTRAL_PER_S)
        is_wanted[np.flatnonzero(is_busy)[: 2 * count]] = True
        is_wanted &= values.real >= -self._fastest  # faster ones would underflow below
        chosen, values = usable[is_wanted], values[is_wanted]
        if not len(chosen):
            return []
        disturbance = np.random.default_rng(0).normal(size=self.system.size) * self.system.scale
        shapes, shares = [], []
        for multiplier in multipliers[chosen]:
            same = equal_values(multipliers, multiplier)
            own, dual = left @ vectors[:, same], right.T @ adjoint[:, same].conj()
            shares.append(participation(own, dual))
            # One fixed disturbance's part in these modes does not depend on their single vectors.
            shapes.append(own @ np.linalg.pinv(dual.T @ own) @ (dual.T @ disturbance))
        values += 1j * omega * self._dominant_orders(np.array(shapes).T, values)
        return [
            Exponent(value, share)
            for value, share in zip(values, shares, strict=True)
            if abs(value) <= self._fastest
        ]

    def _dominant_orders(self, shapes: Array, values: Array) -> Array:
        """An exponent is fixed only up to multiples of the fundamental. This finds the multiple
        at which the mode stores most energy, from random projections of its waveforms."""
        system, radau = self.system, self.radau
        mix = np.random.default_rng(0).normal(size=(_SKETCH, system.size)) * np.sqrt(system.storage)
        x = np.ascontiguousarray(shapes, complex).view(float)
        sketches = []
        for tangent in self._tangents("Finding the modes' frequencies"):
            stages, outputs = self._converter_stages(tangent, x)
            z = radau.unloaded(x[: system.grid.size]) + radau.per_output @ outputs
            whole = np.concatenate([z, flatten(stages)]).reshape(system.size, STAGES, -1)
            sketches.append(np.tensordot(mix, whole, 1).view(complex))
            x = whole[:, -1]
        times, orders = radau.times.ravel(), np.arange(-2 * self._steps, 2 * self._steps + 1)
        periodic = np.concatenate(sketches, axis=1) * np.exp(-np.outer(times, values))
        analyse = np.exp(-1j * system.grid.omega * np.outer(orders, times)) * radau.weights
        sizes = np.linalg.norm(analyse @ periodic, axis=0)
        # A converter's mode has two sidebands of like size. The faster has the lower damping ratio.
        speeds = abs(orders[:, None] + values.imag / system.grid.omega)
        return orders[np.where(sizes > 0.6 * sizes.max(axis=0), speeds, -1).argmax(axis=0)]
