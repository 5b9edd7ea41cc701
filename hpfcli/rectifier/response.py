"""How bridges answer a small input, along a solved path.

The switching instants move with it. To first order that is all in the rule by which a state enters
the next mode (see `Path`), so the path's own instants serve.
"""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.rectifier.modes import Modes
from hpfcli.rectifier.sweep import Path


def response(
    modes: Modes, bridges: Array, path: Path, incoming: Array, outgoing: Array, closing: Array
) -> Array:
    """[bridge, state, outgoing order, input, incoming order], for inputs `exp(j order angle)`.

    Orders are signed, and need not be whole. The state ends the path as `closing` times its start.
    """
    count, size, inputs = len(bridges), len(closing), modes.drive.shape[-1]
    intervals = []
    for mode, start, end in zip(path.modes, path.angles[:-1], path.angles[1:], strict=True):
        own = bridges, mode
        rates, to_state = modes.rates[own], modes.to_state[own]
        driven = modes.drive[own][..., None] / (1j * incoming - rates[..., None, None])
        forced = (to_state @ driven.reshape(count, size, -1)).reshape(driven.shape)
        first, last = (
            (forced * np.exp(1j * np.outer(angle, incoming))[:, None, None]).reshape(
                count, size, -1
            )
            for angle in (start, end)
        )
        transition = to_state * np.exp(rates * (end - start)[:, None])[:, None]
        intervals.append((own, start, end, forced, first, last, transition @ modes.from_state[own]))

    state, whole = np.zeros((count, size, inputs * len(incoming)), complex), np.eye(size)
    for *_, first, last, transition in intervals:
        state, whole = transition @ (state - first) + last, transition @ whole
    state = np.linalg.solve(np.diag(closing) - whole, state)

    total = np.zeros((count, size, len(outgoing), inputs, len(incoming)), complex)
    beats, which = np.unique(incoming - outgoing[:, None], return_inverse=True)
    which = which.reshape(len(outgoing), -1)
    for own, start, end, forced, first, last, transition in intervals:
        start, length = start[:, None], (end - start)[:, None]
        beating = np.exp(1j * beats * start) * _integral(1j * beats, length)
        total += forced[:, :, None] * beating[:, None, which][:, :, :, None]
        fading = _integral(modes.rates[own][:, None] - 1j * outgoing[:, None], length[..., None])
        fading *= np.exp(-1j * outgoing * start)[..., None]
        free = modes.from_state[own] @ (state - first)
        shapes = (modes.to_state[own][:, :, None] * fading[:, None]).reshape(count, -1, size)
        total += (shapes @ free).reshape(total.shape)
        state = transition @ (state - first) + last
    return total / (path.angles[-1] - path.angles[0]).reshape(-1, 1, 1, 1, 1)


def _integral(rate: Array, length: Array) -> Array:
    """Of `exp(rate * angle)`, from 0 to `length`."""
    return np.where(rate == 0, length, np.expm1(rate * length) / np.where(rate == 0, 1, rate))
