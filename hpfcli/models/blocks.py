"""The parts that converters are made of, in the symbols of `docs/inverters.md`."""

from cmath import exp
from math import cos, pi, sin, sqrt
from typing import NamedTuple

from hpfcli.cider.signals import Quantity, Signal
from hpfcli.cider.unit import StateKind, Unit

# A capacitor right at the terminal needs some resistance, or its current would be no state's.
LEAST_RESISTANCE_PU = 1e-5
_TYPICAL_ANGLE = 0.2  # rad, against the terminal voltage


def _kind(x: Signal) -> StateKind:
    return "ac" if x.turns else "dq" if x.im else "real"


def integral(unit: Unit, x: Signal, name: str, size: float, start: complex = 0) -> Signal:
    total = unit.state(name, size, _kind(x), start)
    unit.slope(total, x)
    return total


def low_pass(
    unit: Unit, x: Signal, hz: float, name: str, size: float, start: complex = 0
) -> Signal:
    y = unit.state(name, size, _kind(x), start)
    unit.slope(y, 2 * pi * hz * (x - y))
    return y


def resonator(
    unit: Unit, x: Signal, h: float, gain: float, b: float, phi: float, start_v: float = 0
) -> Signal:
    """`gain (s cos(phi) - h w sin(phi)) / (s^2 + b s + (h w)^2)` times x, which is a voltage."""
    name, w_h = f"resonant term {h:g}", h * unit.omega
    in_phase = unit.state(name, unit.nominal_v, _kind(x), start_v)
    behind = unit.state(name, unit.nominal_v, _kind(x), -1j * start_v)
    unit.slope(in_phase, gain * x - b * in_phase - w_h * behind)
    unit.slope(behind, w_h * in_phase)
    return cos(phi) * in_phase - sin(phi) * behind


def space_vector(unit: Unit, x: Signal, name: str, size: float, start: float = 0) -> Signal:
    """What a control frame sees of an AC quantity. One phase needs a generalised integrator."""
    if unit.phases == 3:
        return x
    xa = unit.state(name, size, "ac", start)
    xb = unit.state(name, size, "ac", -1j * start)
    unit.slope(xa, unit.omega * (sqrt(2) * (x - xa) - xb))
    unit.slope(xb, unit.omega * xa)
    return (xa + 1j * xb) / sqrt(2)


class Frame:
    """A control frame at the angle theta. Its state is `theta - w t`."""

    def __init__(self, unit: Unit, name: str) -> None:
        self._unit = unit
        self._angle = unit.state(name, _TYPICAL_ANGLE)
        self._turn = unit.clock * (1j * self._angle).exp()

    def speed_up(self, rad_per_s: Signal) -> None:
        """Set `dtheta/dt - w`."""
        self._unit.slope(self._angle, rad_per_s)

    def into(self, vector: Signal) -> Signal:
        return vector * self._turn.conj()

    def out_of(self, x_c: Signal) -> Signal:
        """The AC quantity that is `x_c` in this frame."""
        vector = x_c * self._turn
        return vector if self._unit.phases == 3 else sqrt(2) * vector.real


def pll(unit: Unit, v: Signal, hz: float) -> Frame:
    frame, a = Frame(unit, "PLL angle"), 2 * pi * hz
    e = frame.into(v).imag / unit.nominal_v
    frame.speed_up(2 * a * e + a**2 * integral(unit, e, "PLL integrator", 1 / a))
    return frame


class FilterValues(NamedTuple):
    """In henry, ohm and farad."""

    l1: float
    r1: float
    c: float
    rd: float
    l2: float
    r2: float


class Filter:
    """L, LC or LCL. It injects `i2`, and `drive` connects the bridge, which carries `i1`."""

    def __init__(self, unit: Unit, values: FilterValues, rated_a: float) -> None:
        l1, r1, c, rd, l2, r2 = values
        v = unit.voltage
        if not c:
            l1, r1 = l1 + l2, r1 + r2
        self._unit, self._l1, self._r1 = unit, l1, r1
        self.i1 = self.i2 = i1 = unit.state("bridge current", rated_a, "ac", storage=l1)
        self._vm = v
        if c:
            vc = unit.state("capacitor voltage", unit.nominal_v, "ac", unit.nominal_v, c)
            if l2:
                self.i2 = unit.state("grid current", rated_a, "ac", storage=l2)
            else:
                rd = max(rd, LEAST_RESISTANCE_PU * unit.nominal_v / rated_a)
                self.i2 = (vc + rd * i1 - v) / (rd + r2)
            self._vm = vc + rd * (i1 - self.i2)
            unit.slope(vc, (i1 - self.i2) / c)
            if l2:
                unit.slope(self.i2, (self._vm - r2 * self.i2 - v) / l2)
        unit.inject(self.i2)

    def drive(self, u: Signal) -> None:
        self._unit.slope(self.i1, (u - self._r1 * self.i1 - self._vm) / self._l1)


def delayed(unit: Unit, u_ref: Signal, delay_s: float) -> Signal:
    """On three phases the control turns its reference ahead by what the delay will cost."""
    late = unit.delay(u_ref, delay_s, "control delay")
    return late * exp(1j * unit.omega * delay_s) if unit.phases == 3 else late


def dead_time(unit: Unit, i1: Signal, volts: float, band_a: float) -> Quantity:
    """What the bridge loses. `volts` is that of one leg, and a single phase has two."""
    if not volts:
        return 0
    legs = 2 if unit.phases == 1 else 1
    return legs * volts * unit.in_each_phase(lambda i_p: (i_p / band_a).tanh(), i1)


class DcLink:
    """The capacitor that P feeds, and the controller that sets the active current `i_d_ref`."""

    def __init__(
        self, unit: Unit, volts: float, c: float, kp: float, ki: float, rated_a: float
    ) -> None:
        self._unit, self._c = unit, c
        self.v_dc = unit.state("DC voltage", volts, start=volts)
        error = self.v_dc - volts
        self.i_d_ref = kp * error + ki * integral(
            unit, error, "DC voltage integrator", rated_a / ki
        )
        unit.dc_link(self.v_dc)

    def drain(self, bridge_power: Signal) -> None:
        self._unit.slope(self.v_dc, (self._unit.setpoint.real - bridge_power) / self.v_dc / self._c)
