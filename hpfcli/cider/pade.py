"""Delays as a few more states each, for the analyses that need differential equations."""

from dataclasses import replace
from math import factorial

import numpy as np

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations

_DEGREES = range(3, 17)


def without_delays(equations: Equations, order: float, error: float) -> Equations:
    """Each delay as a Pade approximant that is within `error` up to this harmonic order."""
    form, kinds = equations.form, equations.kinds
    if not len(form.delayed):
        return equations
    degree = _degree(order * equations.omega * kinds.delays_s.max(), error)
    a, b = _approximant(degree)
    count, added = len(form.states), np.repeat(form.delayed, degree - 1)
    matrix = np.insert(kinds.matrix, [count] * len(added), 0, axis=1)
    matrix = np.insert(matrix, [count] * len(added), 0, axis=2)
    for place, state in enumerate(form.delayed):
        own = np.array([state, *(count + place * (degree - 1) + np.arange(degree - 1))])
        rate = 1 / kinds.delays_s[:, state, None, None]
        matrix[:, own] = rate * b[:, None] * matrix[:, None, state]
        matrix[:, own[:, None], own] += rate * a
    every = np.concatenate([np.arange(count), added])
    # On three phases they stay in the turning frame, where the delay was a plain one.
    states = tuple(
        state._replace(is_delayed=False, is_ac=state.is_ac and form.phases == 1)
        if state.is_delayed
        else state
        for state in (form.states[i] for i in every)
    )
    kinds = replace(
        kinds,
        matrix=matrix,
        delays_s=0 * kinds.delays_s[:, every],
        sizes=kinds.sizes[:, every],
        starts=np.pad(kinds.starts, [(0, 0), (0, len(added))]),
        storage=kinds.storage[:, every],
    )
    return replace(equations, form=replace(form, states=states), kinds=kinds)


def _degree(radians: float, error: float) -> int:
    def first_error_term(n: int) -> float:
        above = radians ** (2 * n) * factorial(n) * factorial(n - 1)
        return above / (factorial(2 * n) * factorial(2 * n - 1))

    return next((n for n in _DEGREES if first_error_term(n) <= error), _DEGREES[-1])


def _approximant(degree: int) -> tuple[Array, Array]:
    """`x' = a x + b u` for a delay of one second, whose first state is the delayed u.

    The states are the Legendre coefficients of u over the last second, which keeps them well
    scaled. The first is replaced by their sum, the value at the far end.
    """
    i, j = np.indices((degree, degree))
    a = (2 * i + 1) * np.where(i < j, -1, (-1.0) ** (i - j + 1))
    b = (2 * i[:, 0] + 1) * (-1.0) ** i[:, 0]
    summed = np.eye(degree)
    summed[0] = 1
    return summed @ a @ np.linalg.inv(summed), summed @ b
