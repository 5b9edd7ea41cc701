"""What a model writes its equations on: one converter, its terminal and its states."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, pi, sqrt
from numbers import Number
from typing import Literal

from hpfcli.cider.signals import (
    ACTIVE_POWER,
    ONE,
    REACTIVE_POWER,
    Atom,
    ModelError,
    Quantity,
    Record,
    Signal,
)

StateKind = Literal["real", "dq", "ac"]
MAX_STATES = 200
# What `docs/own-models.md` promises. A user's model is refused if it uses any other member.
PUBLIC = (
    *("omega", "clock", "voltage", "setpoint", "with_dc"),
    *("state", "slope", "delay", "in_each_phase", "inject", "bridge", "dc_link"),
)

# The direction of each phase in the plane of the power-invariant space vectors.
_AXES = [sqrt(2 / 3) * axis for axis in (1, complex(-0.5, 0.75**0.5), complex(-0.5, -(0.75**0.5)))]


@dataclass(eq=False)
class Declared:
    """A state with its real atoms. With a delay, `slope` is the value that it takes after that."""

    name: str
    kind: StateKind
    size: float
    start: complex
    storage: float
    atoms: list[int]
    signal: Signal
    slope: Signal | None = None
    delay_s: float = 0.0


class Unit:
    """One converter, in SI units. A model reads its terminal here and declares its equations.

    An AC quantity is a power-invariant space vector in the stationary frame or, on one phase, the
    instantaneous value.

    omega: the fundamental, in rad/s.
    clock: `exp(j omega t)`, with time counted from the peak of the terminal's fundamental voltage.
    voltage: the terminal voltage.
    setpoint: the `P + jQ` that the case gives.
    with_dc: false where the method leaves the DC side out.

    These and `state`, `slope`, `delay`, `in_each_phase`, `inject`, `bridge` and `dc_link` are
    public. The rest is for the built-in models.
    """

    def __init__(self, phases: int, frequency_hz: float, nominal_v: float, with_dc: bool) -> None:
        self.phases, self.frequency_hz = phases, frequency_hz
        self.omega = 2 * pi * frequency_hz
        self.nominal_v, self.with_dc = nominal_v, with_dc
        self.record = record = Record(vectors=phases == 3)
        self.setpoint = Signal(record, {ACTIVE_POWER: 1.0}, {REACTIVE_POWER: 1.0})
        self.imposed_atoms, self.imposed = self._variable("ac")
        self.voltage = self.imposed
        self.clock = self._turned(self.setpoint.like(1), 1) if phases == 3 else self._true_clock(1)
        self.states: list[Declared] = []
        self.output: Signal | None = None
        self.probes: dict[str, Signal] = {}
        self.zero_sequence: Unit | None = None

    def state(
        self,
        name: str,
        size: float,
        kind: StateKind = "real",
        start: complex = 0,
        storage: float = 0,
    ) -> Signal:
        """A new state: a `real` number, a complex one in a turning frame (`dq`), or an `ac` one.

        `size` is its typical magnitude. `start` is a first guess of its value, or of an AC
        state's RMS phasor against the terminal voltage. `storage`, its L or C, is internal.
        """
        if kind not in ("real", "dq", "ac") or not 0 < size < inf:
            raise ModelError(f"state '{name}' needs a size above 0, and the kind real, dq or ac")
        if len(self.states) >= MAX_STATES:
            raise ModelError(f"it has more than the limit of {MAX_STATES} states")
        atoms, signal = self._variable(kind)
        self.states.append(Declared(name, kind, size, complex(start), storage, atoms, signal))
        return signal

    def slope(self, state: Signal, value: Quantity) -> None:
        """Set the derivative of a state."""
        declared = next((each for each in self.states if each.signal is state), None)
        if declared is None:
            raise ModelError("slope takes first a state, just as `state` returned it")
        if declared.slope is not None:
            raise ModelError(f"state '{declared.name}' has a slope already")
        declared.slope = self._fitting(value, state, f"the slope of '{declared.name}'")

    def delay(
        self, value: Signal, seconds: float, name: str = "delay", size: float | None = None
    ) -> Signal:
        """A signal, `seconds` later. `size` is its typical magnitude and its first guess, by
        default the rated voltage."""
        if not 0 <= seconds < inf:
            raise ModelError(f"a delay must be 0 s or more, not {seconds}")
        if not (seconds and isinstance(value, Signal)):
            return value
        if value.turns not in (0, 1) or (value.turns and value.im and self.phases == 1):
            raise ModelError("delay takes a steady signal, or an AC one like the voltage")
        size = self.nominal_v if size is None else size
        kind: StateKind = "ac" if value.turns else "dq" if value.im else "real"
        late = self.state(name, size, kind, start=size)
        self.slope(late, value)
        self.states[-1].delay_s = seconds
        return late

    def in_each_phase(self, function: Callable[[Signal], Signal], value: Signal) -> Signal:
        """An odd function, such as tanh, of an AC quantity's instantaneous value in each phase."""
        value = self._fitting(value, self.voltage, "the argument of in_each_phase")
        if self.phases == 1:
            return _odd(function(value))
        self.record.vectors = False
        clock = self._true_clock(1)
        stationary = self._turned(value, 0) * clock
        parts = [_odd(function((stationary * axis.conjugate()).real)) for axis in _AXES]
        vector = sum((part * axis for part, axis in zip(parts, _AXES, strict=True)), clock.like(0))
        turning = vector * clock.conj()
        self.record.vectors = True
        return self._turned(turning, 1)

    def inject(self, current: Signal) -> None:
        """The current that the converter feeds into the grid."""
        if self.output is not None:
            raise ModelError("it calls `inject` twice: inject the sum of the currents")
        self.output = self._fitting(current, self.imposed, "the injected current")

    def bridge(self, voltage: Signal, dc_voltage: Quantity) -> None:
        """The voltage asked of the bridge, so that a result can warn if the DC side is too low."""
        self.probes["bridge"] = self._fitting(voltage, self.imposed, "the bridge voltage")
        self.probes["supply"] = self._fitting(dc_voltage, self.setpoint.real, "the DC voltage")

    def dc_link(self, voltage: Signal) -> None:
        """Put this DC voltage into the results."""
        known = {ONE, *(each.atoms[0] for each in self.states if each.kind == "real")}
        voltage = self.setpoint.like(voltage)
        if voltage.im or not known.issuperset(voltage.re):
            raise ModelError("dc_link takes a real state, or a sum of such")
        self.probes["dc_voltage"] = voltage

    def hold(self, voltage: Signal) -> None:
        """Set the terminal voltage instead. `imposed` is then the output current, `setpoint` the
        line-to-line voltage, and `clock` is at the converter's angle. It must be linear."""
        self.output = self._fitting(voltage, self.imposed, "the terminal voltage")

    def fourth_wire(self) -> "Unit":
        """One phase of the linear circuit that the zero sequence sees. Its states are the AC
        states of this unit, in the same order."""
        self.zero_sequence = Unit(1, self.frequency_hz, self.nominal_v, self.with_dc)
        return self.zero_sequence

    def _variable(self, kind: StateKind) -> tuple[list[int], Signal]:
        is_complex = kind == "dq" or (kind == "ac" and self.phases == 3)
        odd = kind == "ac" and self.phases == 1
        atoms = [self.record.variable(odd) for _ in range(1 + is_complex)]
        imaginary = {atoms[1]: 1.0} if is_complex else {}
        return atoms, Signal(self.record, {atoms[0]: 1.0}, imaginary, int(kind == "ac"))

    def _true_clock(self, turns: int) -> Signal:
        cos, sin = (self.record.operation(Atom(name, odd=True)) for name in ("cos wt", "sin wt"))
        return Signal(self.record, {cos: 1.0}, {sin: 1.0}, turns)

    def _turned(self, value: Signal, turns: int) -> Signal:
        return Signal(self.record, value.re, value.im, turns)

    def _fitting(self, value: Quantity, model: Signal, what: str) -> Signal:
        if not isinstance(value, Signal | Number):
            raise ModelError(f"{what} must be a signal or a number, not {type(value).__name__}")
        signal = model.like(value)
        if signal.record is not self.record:
            raise ModelError(f"{what} is left over from an earlier call of `equations`")
        if signal.im and not model.im:
            raise ModelError(f"{what} must be real")
        if signal.turns != model.turns and not signal.is_zero:
            wanted = "an AC signal, like the voltage" if model.turns else "a steady signal"
            raise ModelError(f"{what} must be {wanted}: turn it with the clock")
        return signal


def _odd(result: Signal) -> Signal:
    if not isinstance(result, Signal) or result.im or not (result.turns or result.is_zero):
        raise ModelError("in_each_phase takes a real function that changes sign with its value")
    return result
