"""Follow bridges through their switchings, exactly: between two, the solution has a closed form.

An input is a sum of `Re(amplitude exp(j h angle))` over some orders h.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.rectifier.modes import Modes

_STEP = np.radians(1.5)
_STEPS_AHEAD = 44
_FIRST_SHARES = 0, 1 / 512, 1 / 64, 1 / 8, 1 / 2  # a commutation can be over within microseconds
_MOST_INTERVALS = 80
_ROOT_RAD = 1e-6  # Newton's next step would be its square


@dataclass
class Path:
    """Arrays are [interval, bridge, ...]. A bridge that needs fewer intervals has empty ones last.

    `angles` and `states` have one more entry, for the end. `transitions` takes a small change of
    the state through an interval. The instants need not move for that: a diode turns on at zero
    voltage, and turns off at zero current, where the loops that remain keep their flux.
    """

    modes: Array
    angles: Array
    states: Array
    transitions: Array

    @property
    def whole_transition(self) -> Array:
        whole = self.transitions[0]
        for transition in self.transitions[1:]:
            whole = transition @ whole
        return whole

    def shift(self, change: Array) -> None:
        """To first order, as if it had started so much further."""
        self.states[0] += change
        for place, transition in enumerate(self.transitions, 1):
            change = (transition @ change[..., None])[..., 0]
            self.states[place] += change


def turns(angle: Array, orders: Array) -> Array:
    """`exp(j h angle)` along a new last axis, for whole orders in rising order."""
    powers = np.empty((*angle.shape, orders[-1] + 1), complex)
    powers[..., 0], powers[..., 1:] = 1, np.exp(1j * angle)[..., None]
    return np.multiply.accumulate(powers, axis=-1).take(orders, axis=-1)


class Sweeper:
    """After a switching it looks at the guards every 1.5 degrees, or `fineness` times as often."""

    def __init__(self, modes: Modes, orders: Array, span: float, fineness: int = 1) -> None:
        steps = [*_FIRST_SHARES, *range(1, fineness * _STEPS_AHEAD + 1)]
        self._ahead = _STEP / fineness * np.array(steps)
        self.modes, self.orders, self.span = modes, orders, span
        self._sampling = turns(-self._ahead, orders).view(float).T.copy()
        self._of_modes = modes.of_state @ modes.to_state
        self._guard_count = modes.of_state.shape[2]

    def __call__(self, bridges: Array, inputs: Array, mode: Array, state: Array) -> Path:
        """From angle 0 to `span`. `inputs` is [bridge, input, order]. One that does not get there,
        for switching without end, has NaN for its last state."""
        count, size = state.shape
        mode, state, angle = mode.copy(), state.copy(), np.zeros(count)
        angles, states = [angle.copy()], [state.copy()]
        modes: list[Array] = []
        transitions: list[Array] = []
        on = np.arange(count)
        while len(on) and len(modes) < _MOST_INTERVALS:
            modes.append(mode.copy())
            transitions.append(np.tile(np.eye(size), (count, 1, 1)))
            turned = inputs[on] * turns(angle[on], self.orders)[:, None]
            left = self.span - angle[on]
            length, state[on], transitions[-1][on], mode[on] = self._interval(
                bridges[on], mode[on], turned, state[on], left
            )
            angle[on] += length
            angles.append(angle.copy())
            states.append(state.copy())
            on = on[length < left]
        states[-1][on] = np.nan
        return Path(*map(np.array, (modes, angles, states, transitions)))

    def _interval(
        self, bridges: Array, mode: Array, inputs: Array, state: Array, left: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Its length, the state at its end, its transition matrix, and the next mode."""
        modes, own = self.modes, (bridges, mode)
        rates, to_state, from_state = modes.rates[own], modes.to_state[own], modes.from_state[own]
        forced = to_state @ (modes.drive[own] @ inputs / (1j * self.orders - rates[..., None]))
        free = (from_state @ (state - forced.sum(axis=2).real)[..., None])[..., 0]
        swinging = modes.of_state[own] @ forced.view(float)
        swinging += modes.of_emf[own] @ inputs[:, :-1].view(float)
        fading = self._of_modes[own] * free[:, None]
        guards = (swinging.reshape(-1, swinging.shape[2]) @ self._sampling).reshape(
            len(mode), self._guard_count, -1
        )
        guards += (fading @ _faded(rates, self._ahead)).real

        is_broken = (guards[..., 1:] < 0).any(axis=1)
        sample = is_broken.argmax(axis=1) + 1
        length, following = np.minimum(left, self._ahead[-1]), mode.copy()
        ends = np.flatnonzero(is_broken.any(axis=1) & (self._ahead[sample - 1] < left))
        if len(ends):
            before = np.maximum(guards[ends, :, sample[ends] - 1], 0)
            after = guards[ends, :, sample[ends]]
            shares = np.where(after < 0, before / np.maximum(before - after, 1e-300), 2)
            guard = shares.argmin(axis=1)
            low, high = self._ahead[sample[ends] - 1], self._ahead[sample[ends]]
            terms = swinging[ends, guard].view(complex), fading[ends, guard], rates[ends]
            instant = self._root(*terms, low, high, shares.min(axis=1))
            # A guard that was broken from the start gives way at the first sample, so time moves.
            instant = np.where(low == 0, high, instant)
            switches = instant < left[ends]
            length[ends[switches]] = instant[switches]
            following[ends[switches]] = modes.topology.following[mode[ends], guard][switches]

        faded = to_state * np.exp(rates * length[:, None])[:, None]
        last = forced @ turns(length, self.orders)[..., None] + faded @ free[..., None]
        return length, last[..., 0].real, (faded @ from_state).real, following

    def _root(
        self, swinging: Array, fading: Array, rates: Array, low: Array, high: Array, share: Array
    ) -> Array:
        """By Newton's method, which bisects where it would leave the bracket."""
        instant = low + share * (high - low)
        for _ in range(40):
            parts = (
                swinging * turns(instant, self.orders),
                fading * np.exp(rates * instant[:, None]),
            )
            value = parts[0].real.sum(axis=1) + parts[1].real.sum(axis=1)
            slope = (parts[1] * rates).real.sum(axis=1) - parts[0].imag @ self.orders
            low, high = np.where(value > 0, instant, low), np.where(value > 0, high, instant)
            newton = instant - value / np.where(slope == 0, -1, slope)
            better = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            instant, moved = better, abs(better - instant)
            if not (moved > _ROOT_RAD).any():
                break
        return instant


def _faded(rates: Array, ahead: Array) -> Array:
    """`exp(rate * angle)` at the angles ahead, most of which are evenly spaced."""
    faded = np.empty((*rates.shape, len(ahead)), complex)
    first = len(_FIRST_SHARES)
    faded[..., : first + 1] = np.exp(rates[..., None] * ahead[: first + 1])
    faded[..., first + 1 :] = faded[..., first, None]
    np.multiply.accumulate(faded[..., first:], axis=-1, out=faded[..., first:])
    return faded
