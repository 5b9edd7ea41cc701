"""The periodic solution of bridges on given EMFs, by shooting, and its exact spectrum."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.rectifier.modes import Circuits, Modes, Topology
from hpfcli.rectifier.response import response
from hpfcli.rectifier.sweep import Path, Sweeper, turns

_MOST_SWEEPS, _WARMING_SWEEPS = 60, 6
_LONGEST_STEP = 0.05  # of the EMF's peak
# The path is corrected to first order, so what is left is about the square of this.
_NEAR_ENOUGH = 3e-3
_NEAR_VOLTAGE = 9e-4  # of the EMF's peak
_COLLAPSED_BELOW = 0.25  # of the EMF's peak
_FIRST_SAG = 0.04
_LEAST_DC_ORDER = 30


class Bridges:
    """Spectra are amplitudes at `orders`: the AC side has `ac` of them, and the DC side `dc`.

    With odd orders alone each half period mirrors the other, and only one is followed. Each call
    starts from the last one's solution. `paths` holds that, as pairs of bridges and their path.
    """

    def __init__(
        self, circuits: Circuits, topology: Topology, power: Array, ac_orders: Array, dc_to: int
    ) -> None:
        self.topology, self.power = topology, power
        self.is_mirrored = bool((ac_orders % 2).all())
        self.span = np.pi if self.is_mirrored else 2 * np.pi
        self.dc_orders = np.arange(0, max(dc_to, _LEAST_DC_ORDER) + 1, 1 + self.is_mirrored)
        self.orders = orders = np.union1d(ac_orders, self.dc_orders)
        self.ac, self.dc = (np.searchsorted(orders, each) for each in (ac_orders, self.dc_orders))
        self.change(circuits)
        self.flip = np.ones(topology.axes + 2)
        self.flip[: topology.axes] -= 2 * self.is_mirrored
        self._integrals = _integrals(orders)
        count = 6 * len(self.dc_orders)
        self._dc_turns = turns(np.arange(count) * self.span / count, self.dc_orders)
        self._ac_turns = turns(np.arange(360) * self.span / 360, ac_orders).conj().view(float).T
        self._mode = np.zeros(len(power), int)
        self._state = np.zeros((len(power), topology.axes + 2))
        self._peak = np.zeros(len(power))
        self.paths: list[tuple[Array, Path]] = []

    def change(self, circuits: Circuits, fineness: int = 1) -> None:
        self.circuits, self.modes = circuits, Modes(circuits, self.topology)
        self._sweep = Sweeper(self.modes, self.orders, self.span, fineness)

    def steady_load(self, volts: Array) -> Array:
        """The input w, [bridge, DC order], at a voltage with no ripple."""
        return np.outer(self.power / volts - self.circuits.g * volts, self.dc_orders == 0) + 0j

    def load(self, dc_voltage: Array) -> Array:
        """The input w at this voltage. It is NaN where that has collapsed."""
        volts = (dc_voltage @ self._dc_turns.T).real
        volts[volts.min(axis=1) < _COLLAPSED_BELOW * self._peak] = np.nan
        waveform = self.power[:, None] / volts - self.circuits.g[:, None] * volts
        return (
            waveform
            @ self._dc_turns.conj()
            * (np.where(self.dc_orders, 2, 1) / len(self._dc_turns))
        )

    def __call__(self, emf: Array, load: Array) -> tuple[Array, Array]:
        """The AC current [bridge, axis, AC order] and the DC voltage. NaN with no solution."""
        axes = self.topology.axes
        inputs = np.zeros((len(emf), axes + 1, len(self.orders)), complex)
        inputs[:, :axes, self.ac], inputs[:, axes, self.dc] = emf, load
        is_new = ~(self._peak > 0)
        self._follow_peak(emf, is_new)
        spectra = np.full((len(emf), axes + 2, len(self.orders)), np.nan, complex)
        left, self.paths = np.flatnonzero(np.isfinite(inputs).all(axis=(1, 2))), []
        self._warm_up(left[is_new[left]], inputs)
        for attempt in range(_MOST_SWEEPS):
            if not len(left):
                break
            path = self._sweep(left, inputs[left], self._mode[left], self._state[left])
            is_near, is_lost = self._correct(left, path, is_careful=attempt > 10)
            if is_near.any():
                path = _part(path, is_near)
                spectra[left[is_near]] = self._spectra(left[is_near], path, inputs[left[is_near]])
                self.paths.append((left[is_near], path))
            left = left[~(is_near | is_lost)]
        self._peak[left] = 0
        return spectra[:, :axes, self.ac], spectra[:, -1, self.dc]

    def jacobian(self) -> Array:
        """[bridge, output, input and then its conjugate], at the last solution. Inputs are the EMF
        and the load, and outputs the AC current and the DC voltage, each flattened by order."""
        axes, orders = self.topology.axes, self.orders
        quantity = np.repeat(np.arange(axes + 1), [len(self.ac)] * axes + [len(self.dc)])
        order = np.concatenate([self.ac] * axes + [self.dc])
        state = np.where(quantity == axes, -1, quantity)[:, None]
        columns = np.tile(quantity, 2), np.concatenate([order, order + len(orders)])
        jacobian = np.zeros((len(self.power), len(order), 2 * len(order)), complex)
        signed = np.concatenate([orders, -orders])
        for bridges, path in self.paths:
            for place, bridge in enumerate(bridges):
                own = _part(path, np.arange(len(bridges)) == place)
                whole = response(self.modes, bridges[[place]], own, signed, orders, self.flip)[0]
                jacobian[bridge] = whole[state, order[:, None], *columns]
        return jacobian * np.where(orders[order], 1, 0.5)[:, None]

    def modes_at(self, angles: Array) -> Array:
        """[bridge, instant]."""
        is_mirror, angles = np.divmod(angles % (2 * np.pi), self.span)
        found = np.zeros((len(self.power), len(angles)), int)
        for bridges, path in self.paths:
            interval = (angles >= path.angles[1:-1, :, None]).sum(axis=0)
            found[bridges] = np.take_along_axis(path.modes.T, interval, axis=1)
        return np.where(is_mirror, self.topology.mirrored[found], found)

    def _warm_up(self, bridges: Array, inputs: Array) -> None:
        """The first steps of the shooting need only the low orders, which cost far less."""
        if not len(bridges):
            return
        low = slice(np.searchsorted(self.orders, _LEAST_DC_ORDER))
        sweep = Sweeper(self.modes, self.orders[low], self.span)
        for _ in range(_WARMING_SWEEPS):
            path = sweep(
                bridges, inputs[bridges, :, low], self._mode[bridges], self._state[bridges]
            )
            before = self._state[bridges], self._mode[bridges], self._peak[bridges]
            is_near, is_lost = self._correct(bridges, path, is_careful=False)
            for kept, old in zip((self._state, self._mode, self._peak), before, strict=True):
                kept[bridges[is_lost]] = old[is_lost]
            if not len(bridges := bridges[~(is_near | is_lost)]):
                break

    def _follow_peak(self, emf: Array, is_new: Array) -> None:
        """At light load the capacitor stays just below the peak, so its guess moves with that."""
        parts = np.ascontiguousarray(emf).view(float).reshape(-1, len(self._ac_turns))
        waveforms = (parts @ self._ac_turns).reshape(*emf.shape[:2], -1)
        peak = np.ptp(self.topology.line_voltages @ waveforms, axis=1).max(axis=1)
        self._state[is_new], self._mode[is_new], self._peak[is_new] = 0, 0, 1
        self._state[is_new, -1] = 1 - _FIRST_SAG
        self._state[:, -1] *= peak / self._peak
        self._peak = peak

    def _correct(self, bridges: Array, path: Path, is_careful: bool) -> tuple[Array, Array]:
        """One Newton step on the first state. Which bridges are there, and which have no way."""
        peak, first, last = self._peak[bridges], path.states[0], path.states[-1]
        mismatch = np.nan_to_num(last - self.flip * first)[..., None]
        step = np.linalg.solve(np.diag(self.flip) - np.nan_to_num(path.whole_transition), mismatch)[
            ..., 0
        ]
        never_conducts = ~path.modes.any(axis=0)
        step[never_conducts] = 0
        capacitor = first[never_conducts, -1]
        lower = (1 - _FIRST_SAG / 10) * np.minimum(peak[never_conducts], capacitor)
        step[never_conducts, -1] = lower - capacitor
        longest = _LONGEST_STEP * peak
        step *= (longest / np.maximum(abs(step[:, -1]), longest) / (1 + is_careful))[:, None]

        # The step is small if it hardly changes the largest current that flows.
        currents = self._largest_currents(bridges, path)
        moved = path.states.copy()
        path.shift(step)
        change = abs(path.states - moved)[..., :-1].max(axis=(0, 2))
        is_near = (change < _NEAR_ENOUGH * currents) & ~never_conducts
        is_near &= abs(step[:, -1]) < _NEAR_VOLTAGE * peak
        ending = path.modes[-1]
        self._mode[bridges] = self.topology.mirrored[ending] if self.is_mirrored else ending
        self._state[bridges] = path.states[0]
        is_lost = ~(
            np.isfinite(last).all(axis=1) & (path.states[0, :, -1] > _COLLAPSED_BELOW * peak)
        )
        self._peak[bridges[is_lost]] = 0
        return is_near & ~is_lost, is_lost

    def _largest_currents(self, bridges: Array, path: Path) -> Array:
        mean = self.power[bridges] / self._peak[bridges]
        return np.maximum(abs(path.states[..., :-1]).max(axis=(0, 2)), mean)

    def _spectra(self, bridges: Array, path: Path, inputs: Array) -> Array:
        """[bridge, state, order]. In a mode, `(jh - rate) Z = drive U - [z exp(-jh angle)]`, where
        Z and U are the integrals of z and the inputs against `exp(-jh angle)`."""
        modes, orders = self.modes, self.orders
        linear = np.where(orders, inputs / 2, inputs.real)

        def at(angle: Array, on: Array | slice) -> tuple[Array, Array]:
            """`exp(-jh angle)`, and the inputs' integral up to there."""
            forwards = turns(angle, orders)[:, None]
            turned = inputs[on] * forwards
            integral = turned.view(float).reshape(-1, 2 * len(orders)) @ self._integrals
            backwards = forwards.conj()
            swinging = integral.view(complex).reshape(turned.shape) * backwards
            return backwards, swinging + linear[on] * angle[:, None, None]

        total = np.zeros((len(bridges), len(self.flip), len(orders)), complex)
        start, before = at(path.angles[0], slice(None))
        for place, mode in enumerate(path.modes):
            has_length = path.angles[place + 1] > path.angles[place]
            on = slice(None) if has_length.all() else np.flatnonzero(has_length)
            end, after = at(path.angles[place + 1, on], on)
            own = bridges[on], mode[on]
            first, last = modes.from_state[own] @ path.states[place : place + 2, on, :, None]
            driven = modes.drive[own] @ (after - before[on]) + first * start[on] - last * end
            total[on] += modes.to_state[own] @ (
                driven / (1j * orders - modes.rates[own][..., None])
            )
            start[on], before[on] = end, after
        return total * (np.where(orders, 2, 1) / self.span)


def _part(path: Path, which: Array) -> Path:
    if which.all():
        return path
    used = np.count_nonzero((np.diff(path.angles[:, which], axis=0) > 0).any(axis=1))
    angles, states = path.angles[: used + 1, which], path.states[: used + 1, which]
    return Path(path.modes[:used, which], angles, states, path.transitions[:used, which])


def _integrals(orders: Array) -> Array:
    """The real matrix from `a exp(j k angle)` to the integral of `Re(a exp(j k angle))` against
    `exp(-jh angle)`, over that last factor. The parts that grow with the angle are left out."""
    k, h = orders[:, None], orders[None]
    direct = np.divide(-0.5j, k - h, out=np.zeros((len(k), len(k)), complex), where=k != h)
    mirrored = np.divide(0.5j, k + h, out=np.zeros_like(direct), where=k + h != 0)
    of_parts = np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=1)
    return of_parts.reshape(2 * len(k), len(k)).view(float)
