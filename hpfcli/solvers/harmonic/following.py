"""Harmonic balance of grid-following converters.

Linearised on a clean grid, a converter is time-invariant in its own frame, and its states drop
out. What is left to iterate on is its terminal voltage and the remainder of its nonlinear terms,
which is evaluated on waveforms between two DFTs.
"""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.cider.linearise import Linearised, zero_sequence_admittance
from hpfcli.cider.park import frame_turns, own_frame, phase_matrices
from hpfcli.grid.converters import Fleet
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import Injector, with_admittance
from hpfcli.solvers.sparse.nodal import off_zero

# Converters of one type share a linearisation if their setpoints round to the same multiple of
# this share of the rating. That affects the number of iterations, never the solution.
_SETPOINT_STEP = 0.25


@dataclass
class Orbit:
    """The periodic solution of a fleet: Fourier coefficients [converter, component, k].

    `voltage` holds the terminal's sidebands in a frame at angle 0.
    """

    harmonics: Harmonics
    voltage: Array
    signals: Array
    terms: Array

    def linearised(self, fleet: Fleet) -> Linearised:
        """At the means of the signals."""
        return Linearised.at(
            fleet.equations, self.signals[..., :1].real.swapaxes(0, 1), fleet.setpoint
        )

    def states(self, fleet: Fleet) -> tuple[Array, Array]:
        """The states and the terminal voltage in each converter's own frame."""
        imposed = own_frame(self.voltage)
        model = self.linearised(fleet)
        inputs = np.concatenate([imposed, self.terms - model.gain @ self.signals], axis=1)
        return np.einsum("nkij,njk->nik", model.state_response(self.harmonics.k), inputs), imposed


class FollowingInjector(Injector):
    """The state is [converter, two voltage sidebands and then the remainders, k]."""

    couples_orders = True

    def __init__(
        self, fleet: Fleet, harmonics: Harmonics, share: float, previous: Orbit | None
    ) -> None:
        self.fleet, self.harmonics, self.previous = fleet, harmonics, previous
        self.setpoint = share * fleet.setpoint
        volts = np.sqrt(3) * fleet.nominal_v
        self.v_d = abs(previous.voltage[:, 0, 0]) if previous else volts
        kind = fleet.branches.kind
        steps = np.round(self.setpoint / fleet.equations.rated_va[:, 0] / _SETPOINT_STEP)
        level = np.round(np.log(self.v_d) * 10)
        classes, member = numbered(zip(kind.tolist(), steps.tolist(), level.tolist(), strict=True))
        mean = (member == np.arange(len(classes))[:, None]) / np.bincount(member)[:, None]
        equations = fleet.types.take(np.array([each[0] for each in classes]))
        setpoint = mean @ self.setpoint
        model = Linearised.at(
            equations, equations.sinusoidal_signals(mean @ self.v_d, setpoint), setpoint
        )
        response = model.response(harmonics.k).transpose(0, 2, 3, 1).copy()

        # The grid's matrix takes each sideband's response to itself. At the fundamental a
        # converter that holds its power has none: its frame turns with the voltage.
        admittance = -np.stack([response[:, 0, 0], response[:, 1, 1]], axis=1)
        admittance[..., 0] = 0
        zero = zero_sequence_admittance(equations, off_zero(harmonics.orders))
        by_sequence = np.concatenate([harmonics.place(admittance, 1), zero[:, None]], axis=1)
        super().__init__(
            with_admittance(fleet, phase_matrices(by_sequence), member), harmonics.orders
        )

        term_scales = fleet.equations.term_scales(fleet.nominal_v, fleet.equations.rated_va[:, 0])
        self.scale = np.hstack([volts[:, None], volts[:, None], term_scales])[..., None]
        response[:, [0, 1], [0, 1]] += admittance
        self.to_current, self.to_signals = response[member, :2], response[member, 2:]
        self.gain = model.gain[member]
        self._per_unit = 1 / self.scale

    def _remainder(self, terms: Array, signals: Array) -> Array:
        return terms - (self.gain @ signals.view(float)).view(complex)

    def _terms(self, signals: Array) -> Array:
        waveforms = self.harmonics.waveforms(signals.swapaxes(0, 1))
        terms = self.fleet.equations.nonlinear(waveforms, self.setpoint)
        return self.harmonics.coefficients(terms).swapaxes(0, 1)

    def start(self, voltages: Array) -> Array:
        signals = np.zeros(self.to_signals.shape[:2] + self.harmonics.k.shape, complex)
        if self.previous:
            signals[:] = self.harmonics.adopt(self.previous.signals, self.previous.harmonics)
        else:
            signals[..., :1] = self.fleet.equations.sinusoidal_signals(
                self.v_d, self.setpoint
            ).swapaxes(0, 1)
        self.remainder = self._remainder(self._terms(signals), signals)
        return self.observe(voltages)

    def inject(self, state: Array, alone: bool) -> Array:
        inputs = state * self.scale
        self.voltage = inputs[:, :2].copy()
        frame = frame_turns(inputs)
        inputs[:, :2] *= frame.conj()
        self.signals = np.einsum("nijk,njk->ink", self.to_signals, inputs, order="C").swapaxes(0, 1)
        self.terms = self._terms(self.signals)
        inputs[:, 2:] = self.remainder = self._remainder(self.terms, self.signals)
        return self.harmonics.phasors(np.einsum("nijk,njk->nik", self.to_current, inputs) * frame)

    def observe(self, voltages: Array) -> Array:
        return (
            np.concatenate([self.harmonics.sidebands(voltages), self.remainder], axis=1)
            * self._per_unit
        )

    @property
    def orbit(self) -> Orbit:
        return Orbit(self.harmonics, self.voltage, self.signals, self.terms)
