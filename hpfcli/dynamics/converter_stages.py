"""A fleet's part of a time step. Only its few nonlinear terms are left to iterate on."""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from hpfcli.arrays import Array
from hpfcli.cider.equations import Equations, constants_of
from hpfcli.dynamics.collocation import STAGES, Collocation
from hpfcli.dynamics.stage_maps import ByKind, StageMaps, Tangent

_GUESS_DEGREE = 3
_LAGS = 2 * np.pi / 3 * np.arange(3)
_SAMPLES = 12  # of a period, for the mean gains


class ConverterStages:
    """Values at the terminals are [converter, phase, stage]. `angle` is each clock's at time 0.

    `state` is [converter, value]: the states, and last the output and the DC voltage. `waves` has
    those two over the last period, the output in the phases, as [converter, row, step, stage].

    Near the steady state each period is like the last, so that is the first guess.
    """

    switches = False

    def __init__(
        self, equations: Equations, setpoint: Array, angle: Array, scheme: Collocation
    ) -> None:
        self.equations, self.setpoint, self.angle, self.scheme = equations, setpoint, angle, scheme
        self.maps = maps = StageMaps(equations, scheme)
        self.width, count, steps = maps.width, len(setpoint), len(scheme.times)
        self._evaluate = ByKind(maps.matrix, equations.kind)
        self._drivers = np.zeros((count, maps.terms.stop))
        self._drivers[:, maps.count : maps.imposed.start] = constants_of(setpoint)
        self._iterated = self._drivers[:, maps.imposed.start :]
        self._shown = slice(maps.output.start, maps.link.stop)
        last_stages = np.arange(maps.output.start, maps.link.stop)[STAGES - 1 :: STAGES]
        self._ends = np.concatenate([np.r_[maps.states], last_stages])
        self._set_scales()
        self._own_waves = np.zeros((steps, count, len(last_stages) * STAGES))
        self._last_states = np.zeros((steps, *self.scales.shape))
        self._departure = np.zeros(self._iterated.shape)
        nodes = scheme.times[:2] / scheme.times[0, -1]
        now, ahead = (polyvander(each, _GUESS_DEGREE) for each in nodes)
        self._extrapolate = (ahead @ np.linalg.pinv(now)).T
        self._turned_for = np.zeros(0)
        self.tangent_size = count * self._iterated.shape[1] ** 2

    def _set_scales(self) -> None:
        equations, maps, form = self.equations, self.maps, self.equations.form
        rated_a = equations.rated_va / equations.nominal_v
        of_output = equations.nominal_v if form.holds_voltage else rated_a
        is_ac = [state.is_ac for state in form.states]
        zero = [place for place, x in enumerate(form.states) if x.is_ac and x.axis == "d"]
        zero = zero[: maps.count - len(is_ac)]
        links = len(self._ends) - maps.count - self.width
        ports = [of_output] * self.width + [equations.nominal_v] * links
        self.scales = np.column_stack([equations.sizes, equations.sizes[:, zero], *ports])
        self.is_ac = np.array(is_ac + [True] * (len(zero) + self.width) + [False] * links)
        of_stages = self.scales[:, maps.count :].repeat(STAGES, axis=1)
        self._per_result = 1 / np.hstack([of_stages, self.scales[:, : maps.count]])

    def clock(self, times: Array) -> Array:
        return np.exp(1j * (self.equations.omega * times + self.angle[:, None]))

    def start(self, values: Array, imposed: Array) -> None:
        """From the `values` of a clean steady state, and the RMS phasor imposed on it."""
        equations, form, times = self.equations, self.equations.form, self.scheme.times

        def waves(clock: Array) -> Array:
            turning = np.where(form.odd_rows[:, None, None], 2 * clock, 1)
            return (values.T[..., None] * turning).real

        self.state = np.zeros(self.scales.shape)
        self.state[:, : len(form.states)] = waves(self.clock(np.zeros(1)))[form.rows.slopes, :, 0].T
        clock = self.clock(times.ravel())
        terms = equations.nonlinear(waves(clock)[form.rows.signals], self.setpoint, clock)
        port = np.sqrt(2) * (imposed[:, None] * clock).real[None]
        if self.width == 3:
            port = np.array([imposed.real, imposed.imag, 0 * imposed.real])[..., None] + 0 * port
        guess = np.concatenate([port, terms]).reshape(-1, len(values), *times.shape)
        self._last = guess.transpose(2, 1, 0, 3).reshape(len(times), len(values), -1)

        clock = self.clock(2 * np.pi / equations.omega * np.arange(_SAMPLES) / _SAMPLES)
        gains = equations.gains(waves(clock)[form.rows.signals], self.setpoint, clock).mean(axis=1)
        members = equations.kind == np.arange(len(self.maps.matrix))[:, None]
        self._gains = np.tensordot(members / members.sum(axis=1, keepdims=True), gains, 1)
        self.mean_tangent = self.maps.tangent(self._gains[:, None].repeat(STAGES, axis=1), True)

    def admittance(self, s: Array) -> Array:
        """[converter, phase, phase, s], of the mean over a period and over its kind."""
        return self.maps.admittance(self._gains, s)[self.equations.kind]

    def begin(self, step: int, from_rest: bool = False) -> None:
        """Guess the step's values, `from_rest` with no regard to how the last step went."""
        if self._turned_for is not self.angle:
            self._turn_frames()
        self._step, self._park = step, self._parks[step]
        self._drivers[:, : self.maps.count] = self.state[:, : self.maps.count]
        ahead = self._departure.reshape(-1, STAGES) @ (self._extrapolate * (not from_rest))
        np.add(self._last[step], ahead.reshape(self._iterated.shape), out=self._iterated)
        self._results = self._evaluate(self._drivers)

    def _turn_frames(self) -> None:
        times = self.scheme.times
        clocks = self.clock(times.ravel()).reshape(-1, *times.shape).swapaxes(0, 1)
        self._turned_for, self._clocks = self.angle, clocks.copy()
        self._parks = np.ones((len(times), 1, 1, 1, 1))
        if self.width == 3:
            axes = np.sqrt(2 / 3) * clocks[:, :, None] * np.exp(-1j * _LAGS)[:, None]
            self._parks = np.stack([axes.real, -axes.imag, np.full(axes.shape, 3**-0.5)], axis=2)

    def _in_phases(self, own: Array) -> Array:
        own = own.reshape(-1, self.width, STAGES)
        return own if self.width == 1 else np.einsum("cijs,cis->cjs", self._park, own)

    @property
    def imposed(self) -> Array:
        return self._in_phases(self._drivers[:, self.maps.imposed])

    def _signals(self) -> Array:
        return (
            self._results[:, self.maps.signals].reshape(len(self.angle), -1, STAGES).swapaxes(0, 1)
        )

    def tangent(self) -> tuple[Tangent, Array]:
        """At the present values, and its admittance [converter, phase and stage, the same]."""
        gains = self.equations.gains(self._signals(), self.setpoint, self._clocks[self._step])
        tangent = self.maps.tangent(gains, False)
        if self.width == 1:
            return tangent, tangent.admittance
        park = (self._park.swapaxes(2, 3)[..., None] * np.eye(STAGES)[:, None]).reshape(
            tangent.admittance.shape
        )
        return tangent, park.swapaxes(1, 2) @ tangent.admittance @ park

    def correct(self, tangent: Tangent) -> Array:
        """Newton's step with the imposed held. Returns the output."""
        terms = self._drivers[:, self.maps.terms]
        wanted = self.equations.nonlinear(self._signals(), self.setpoint, self._clocks[self._step])
        steps = tangent.correct(wanted.swapaxes(0, 1).reshape(terms.shape) - terms)
        terms += steps[:, : terms.shape[1]]
        return self._in_phases(self._results[:, self.maps.output] + steps[:, terms.shape[1] :])

    def follow(self, tangent: Tangent, rise: Array) -> float:
        """The rest of that step, for a rise of the imposed. Returns the whole step's size."""
        if self.width == 3:
            rise = np.einsum("cijs,cjs->cis", self._park, rise)
        rise = rise.reshape(len(rise), -1)
        self._drivers[:, self.maps.imposed] += rise
        self._drivers[:, self.maps.terms] += tangent.follow(rise)
        before, self._results = self._results, self._evaluate(self._drivers)
        watched = slice(self.maps.output.start, None)
        return float(abs((self._results[:, watched] - before[:, watched]) * self._per_result).max())

    def accept(self) -> float:
        """Returns how far the state is from that of a period ago."""
        step = self._step
        self._departure = self._iterated - self._last[step]
        self._last[step] = self._iterated
        self._own_waves[step] = self._results[:, self._shown]
        self.state = self._results[:, self._ends]
        scaled = self.state / self.scales
        distance = abs(scaled - self._last_states[step]).max()
        self._last_states[step] = scaled
        return float(distance)

    @property
    def waves(self) -> Array:
        steps, count, _ = self._own_waves.shape
        waves = self._own_waves.reshape(steps, count, -1, STAGES).copy()
        if self.width == 3:
            waves[:, :, :3] = np.einsum("tcijs,tcis->tcjs", self._parks, waves[:, :, :3])
        return waves.transpose(1, 2, 0, 3)

    @property
    def shown(self) -> Array:
        """The rows of `waves` at the end of a period."""
        shown = self.state[:, self.maps.count :].copy()
        if self.width == 3:
            axes = np.sqrt(2 / 3) * np.exp(1j * (self.angle[:, None] - _LAGS))
            shown[:, :3] = (shown[:, :2] @ [[1], [1j]] * axes).real + shown[:, 2:3] / np.sqrt(3)
        return shown
