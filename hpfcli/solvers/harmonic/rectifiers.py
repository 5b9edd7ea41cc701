"""Diode rectifiers in the harmonic balance.

A bridge's notches reach far beyond any band of orders. So the grid's own inductance at its node is
moved into it, and it sees the smooth EMF behind that: `e = v + z i`. Within the band this is only
a change of variables. Beyond it, that inductance stands for the grid.
"""

from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.network import Network
from hpfcli.grid.rectifiers import Rectifiers
from hpfcli.rectifier.modes import Circuits
from hpfcli.rectifier.periodic import Bridges
from hpfcli.rectifier.solved import Rectified
from hpfcli.solvers.harmonic.injectors import Injector, holding_branches, with_admittance
from hpfcli.solvers.sparse.driving_point import driving_point_impedances
from hpfcli.solvers.sparse.nodal import off_zero

_BAND, _WIDE_BAND, _WIDEST_BAND = 150, 250, 600
_FEW = 40  # bridges
_PROBED_ORDER = 100
SHARP_PU = 0.005
_FINENESS = 5
_LEAST_SHARE = 0.02  # of its power, on a ramp: with no load its voltage is not defined
_LEAST_PU = 1e-5  # of a reactance or a resistance, so that every current is a state that decays
_LOAD_CONDUCTANCE = 0.01  # of the load's own, in the linear circuit; likewise
_CONDUCTING_SHARE = 0.5
_FIRST_DC_VOLTAGE = 0.95 * np.sqrt(2)


def grid_impedances(network: Network) -> list[Array]:
    """By group and bridge, the `R + jX` at the fundamental that stands for the grid up there."""
    orders = np.array([1, _PROBED_ORDER])
    groups = network.passive + [each.branches for each in network.sources]
    groups += [holding_branches(f, orders) for f in network.fleets if f.form.holds_voltage]
    probes = [(group.conducting, group.axes[:, 0]) for group in network.rectifiers]
    found = []
    for low, high in driving_point_impedances(network, groups, orders, probes):
        # Near a resonance the value up there says little, so the fundamental's bounds it.
        resistance = np.clip(high.real, 0, abs(low.real))
        found.append(resistance + 1j * np.minimum(abs(high) / _PROBED_ORDER, abs(low)))
    return found


def _is_sharp(group: Rectifiers, impedance: Array) -> Array:
    """A bridge with little choke, against the grid or its own rating, switches abruptly."""
    return group.circuits.x_ac < np.maximum(impedance.imag / 2, SHARP_PU * group.base_ohm)


def bands_for(groups: list[Rectifiers], impedances: list[Array]) -> list[int]:
    """The highest orders to try. The error falls only about as their inverse, and is largest where
    a sharp bridge meets the notches of another. Only the last suits Newton's method."""
    count = sum(map(len, groups))
    is_sharp = any(_is_sharp(*pair).any() for pair in zip(groups, impedances, strict=True))
    if count > _FEW:
        return [_WIDE_BAND if is_sharp else _BAND]
    return [_WIDEST_BAND, _WIDE_BAND] if is_sharp and count > 1 else [_WIDE_BAND]


def behind(group: Rectifiers, impedance: Array, power: Array) -> Circuits:
    """The bridges' circuits with this much of the grid in them."""
    own, least = group.circuits, _LEAST_PU * group.base_ohm
    x_ac, r_ac = (
        np.maximum(each, least) for each in (own.x_ac + impedance.imag, own.r_ac + impedance.real)
    )
    g = _LOAD_CONDUCTANCE * power / (2 * group.nominal_v**2)
    return Circuits(x_ac, r_ac, np.maximum(own.x_dc, _LEAST_PU * x_ac), own.r_dc, own.b_dc, g)


class RectifierInjector(Injector):
    """The state is the EMF by axis and order, and then the load's current by DC order."""

    couples_orders = True

    def __init__(
        self, group: Rectifiers, orders: Array, impedance: Array, share: float, dc_to: int
    ) -> None:
        self.group, self.impedance = group, impedance
        power = max(share, _LEAST_SHARE) * group.power
        self._circuits = circuits = behind(group, impedance, power)
        self.bridges = Bridges(circuits, group.topology, power, orders, dc_to)
        frequencies = off_zero(orders)
        moved = impedance.real[:, None] + 1j * np.outer(impedance.imag, frequencies)
        self._moved = moved[:, None]

        # The grid's matrix takes the admittance of a choke that conducts half of the time. At the
        # fundamental the bridge holds its power, and has none.
        series = circuits.r_ac[:, None] + 1j * np.outer(circuits.x_ac, frequencies)
        self._mean = (_CONDUCTING_SHARE / series * (orders > 1))[:, None]
        self._through = 1 / (1 - self._mean * self._moved)
        projector = group.axes.swapaxes(1, 2) @ group.axes
        table = projector[..., None] * (self._mean * self._through)[:, None]
        super().__init__(with_admittance(group.conducting, table, group.branches.kind), orders)
        self.power = -power
        self._load = self.bridges.steady_load(_FIRST_DC_VOLTAGE * group.nominal_v)
        self._remainder = np.zeros((len(group), group.topology.axes, len(orders)), complex)
        sizes = np.column_stack([group.nominal_v, power / group.nominal_v])
        self.units = np.repeat(sizes, [self._remainder[0].size, self._load.shape[1]], axis=1)
        self.follows_tangent = False
        self.is_sharp = _is_sharp(group, impedance)
        self.is_lost = np.zeros(len(group), bool)

    def inject(self, state: Array, alone: bool) -> Array:
        self._inputs = state * self.units
        emf, load = self._parts(self._inputs)
        if not self.follows_tangent:
            current, self._dc_voltage = self.bridges(emf, load)
            self._outputs = np.hstack([current.reshape(len(state), -1), self._dc_voltage])
        else:
            current, self._dc_voltage = self._parts(self._along_tangent())
        if np.isfinite(state).all():
            self.is_lost = np.isnan(self._dc_voltage[:, 0])
        self._load = self.bridges.load(self._dc_voltage)
        self._remainder = current - self._mean * emf
        return self.group.into_branches(-self._remainder * self._through / np.sqrt(2))

    def observe(self, voltages: Array) -> Array:
        emf = np.sqrt(2) * self.group.axes @ voltages + self._moved * self._remainder
        emf *= self._through
        if self.orders[0] == 0:
            emf[..., 0] = emf[..., 0].real
        return np.hstack([emf.reshape(len(emf), -1), self._load]) / self.units

    def _parts(self, whole: Array) -> tuple[Array, Array]:
        ac, dc = np.split(whole, [-self._load.shape[1]], axis=1)
        return ac.reshape(self._remainder.shape), dc

    def add_choke(self, per_unit: float) -> None:
        """Beyond their own, in place of any that was added before. Its loss damps resonances.

        From then on switchings are looked for closely: one that ripple makes, and that is seen in
        one step but not in the next, stops Newton's method.
        """
        own, ohms = self._circuits, per_unit * self.group.base_ohm
        self.bridges.change(replace(own, x_ac=own.x_ac + ohms, r_ac=own.r_ac + ohms), _FINENESS)

    def linearise(self) -> None:
        """Around the last solution."""
        self._around, self._jacobian = self._inputs, self.bridges.jacobian()

    def _along_tangent(self) -> Array:
        change = self._inputs - self._around
        both = np.hstack([change, change.conj()])[..., None]
        return self._outputs + (self._jacobian @ both)[..., 0]

    def loop(self, entry: int) -> tuple[Array, Array, Array]:
        """A linearised bridge, in volts and amperes: its next state and its current, each from its
        state and that one's conjugate, and then its next EMF for each volt at its terminal."""
        axes, bridges = self.group.topology.axes, self.bridges
        mean, moved, through = (
            np.tile(each[entry, 0], axes) for each in (self._mean, self._moved, self._through)
        )
        remainder, dc_voltage = np.split(self._jacobian[entry], [len(mean)])
        remainder = through[:, None] * (remainder - mean[:, None] * np.eye(*remainder.shape))
        volts = self._dc_voltage[entry, 0].real
        load_gain = -bridges.power[entry] / volts**2 - bridges.circuits.g[entry]
        own = np.vstack([moved[:, None] * remainder, load_gain * dc_voltage])
        return own, -remainder / np.sqrt(2), np.sqrt(2) * through

    @property
    def rectified(self) -> Rectified:
        return Rectified(self.bridges, self.impedance, self._dc_voltage)
