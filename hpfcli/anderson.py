"""Anderson acceleration of a fixed-point iteration."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array

_PATIENCE = 25  # iterations without halving the residual
_HISTORY_BYTES = 2**28  # past this, fewer steps are remembered
_LEAST_DEPTH = 3


@dataclass
class Outcome:
    """`change` is what the last evaluation of the map made of its argument."""

    converged: bool
    iterations: int
    residual: float
    change: Array


def fixed_point(
    mapping: Callable[[Array], Array],
    x: Array,
    tolerance: float,
    depth: int,
    limit: int,
    patience: int = _PATIENCE,
) -> Outcome:
    """Iterate on a complex vector until the map moves no part by more than `tolerance`.

    The last call of `mapping` is the one at the solution. The map need not be analytic, so real
    and imaginary parts are mixed with real weights.
    """
    x = x.view(float)
    depth = min(depth, max(_HISTORY_BYTES // (2 * x.nbytes + 1), _LEAST_DEPTH))
    residual_steps, value_steps = np.empty((2, depth, len(x)))
    gram = np.zeros((depth, depth))
    best, best_at = np.inf, 0
    last_value = last_change = x
    for iteration in range(1, limit + 1):
        value = mapping(x.view(complex)).view(float)
        change = value - x
        residual = float(np.maximum(change.max(initial=0), -change.min(initial=0)))
        if residual < best / 2:
            best, best_at = residual, iteration
        if not residual > tolerance or residual > 1e6 or iteration - best_at > patience:
            break
        x = value
        if iteration > 1:
            slot, used = (iteration - 2) % depth, min(iteration - 1, depth)
            np.subtract(change, last_change, out=residual_steps[slot])
            np.subtract(value, last_value, out=value_steps[slot])
            gram[slot, :used] = gram[:used, slot] = residual_steps[:used] @ residual_steps[slot]
            gram[slot, slot] = gram[slot, slot] * (1 + 1e-12) + 1e-300  # keeps it regular
            weights = np.linalg.solve(gram[:used, :used], residual_steps[:used] @ change)
            x = -weights @ value_steps[:used]
            x += value
        last_value, last_change = value, change
    return Outcome(residual <= tolerance, iteration, residual, change.view(complex))
