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
    # Up to the sums, arrays are [interval, bridge, ...].
    own = bridges, path.modes
    rates, to_state, from_state = modes.rates[own], modes.to_state[own], modes.from_state[own]
    starts, lengths = path.angles[:-1, :, None], np.diff(path.angles, axis=0)[..., None]
    driven = modes.drive[own][..., None] / (1j * incoming - rates[..., None, None])
    forced = (to_state @ driven.reshape(*rates.shape, -1)).reshape(driven.shape)
    turns = np.exp(1j * path.angles[..., None] * incoming)[:, :, None, None]
    firsts, lasts = ((forced * each).reshape(*rates.shape, -1) for each in (turns[:-1], turns[1:]))
    transitions = to_state * np.exp(rates * lengths)[:, :, None] @ from_state
    free = from_state @ _left_over(transitions, firsts, lasts, closing)

    fading = _integral(rates[:, :, None] - 1j * outgoing[:, None], lengths[..., None])
    fading *= np.exp(-1j * outgoing * starts)[..., None]
    shapes = (to_state[:, :, :, None] * fading[:, :, None]).transpose(1, 2, 3, 0, 4)
    free = free.swapaxes(0, 1).reshape(count, -1, free.shape[-1])
    total = shapes.reshape(count, size * len(outgoing), -1) @ free
    total = total.reshape(count, size, len(outgoing), inputs, len(incoming))

    beats, which = np.unique(incoming[:, None] - outgoing, return_inverse=True)
    beating = np.exp(1j * beats * starts) * _integral(1j * beats, lengths)
    by_pair = np.moveaxis(beating, 0, -1)[:, which.reshape(len(incoming), -1)]
    by_incoming = forced.transpose(1, 4, 0, 2, 3).reshape(count, len(incoming), -1, size * inputs)
    swinging = by_pair @ np.ascontiguousarray(by_incoming)
    total += swinging.reshape(*swinging.shape[:3], size, inputs).transpose(0, 3, 2, 4, 1)
    return total / lengths.sum(axis=0).reshape(-1, 1, 1, 1, 1)


def _left_over(transitions: Array, firsts: Array, lasts: Array, closing: Array) -> Array:
    """At the start of each interval, the state less its forced part, which runs from `firsts` to
    `lasts`."""
    state, whole = np.zeros_like(firsts[0]), np.eye(len(closing))
    for transition, first, last in zip(transitions, firsts, lasts, strict=True):
        state, whole = transition @ (state - first) + last, transition @ whole
    state = np.linalg.solve(np.diag(closing) - whole, state)
    left = []
    for transition, first, last in zip(transitions, firsts, lasts, strict=True):
        left.append(state - first)
        state = transition @ left[-1] + last
    return np.array(left)


def _integral(rate: Array, length: Array) -> Array:
    """Of `exp(rate * angle)`, from 0 to `length`."""
    return np.where(rate == 0, length, np.expm1(rate * length) / np.where(rate == 0, 1, rate))
