"""`model: inverter`. `docs/inverters.md` has its equations, in the same symbols."""

from math import pi, sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from hpfcli.case.schema.fields import AnyCase, NonNegative, Number, Order, Positive, Schema
from hpfcli.cider.signals import Signal
from hpfcli.cider.unit import Unit
from hpfcli.models import blocks
from hpfcli.models.base import ConverterModel
from hpfcli.models.inverter_design import GENERIC_CHOICES, Choices, complete

_MOST_RESONANT_TERMS = 20
_TINY = 1e-30  # products of such values are still far from underflow


class InverterFilter(Schema):
    """`l1_mh` alone is an L filter, and with `c_uf` an LC. Otherwise it is an LCL."""

    l1_mh: Positive | None = Field(None, description="Inductance at the bridge.")
    r1_ohm: NonNegative | None = Field(None, description="Its resistance.")
    c_uf: NonNegative | None = Field(None, description="Capacitance, of a star on three phases.")
    rd_ohm: NonNegative | None = Field(None, description="Damping resistor in series with it.")
    l2_mh: NonNegative | None = Field(None, description="Inductance at the grid.")
    r2_ohm: NonNegative | None = Field(None, description="Its resistance.")


class Resonant(Schema):
    """A resonant term of the current control."""

    h: Order = Field(description="On three phases, 6 serves orders 5 and 7. On one, 3 serves 3.")
    kr_ohm: Positive | None = Field(None, description="Gain at that order, in V/A.")
    width_hz: Positive | None = Field(None, description="Bandwidth.")


class CurrentControl(Schema):
    """PI control in the PLL's frame. On one phase, proportional-resonant control."""

    feedback: Annotated[Literal["converter", "grid"], AnyCase] | None = Field(
        None, description="Which of the filter's currents it holds."
    )
    kp_ohm: Positive | None = Field(None, description="Proportional gain, in V/A.")
    ki_ohm_per_s: NonNegative | None = Field(None, description="Integral gain, in V/(A s).")
    feedforward: Annotated[float, Field(ge=0, le=2)] | None = Field(
        None, description="Share of the terminal voltage that is fed forward."
    )
    feedforward_hz: Positive | None = Field(None, description="Corner of its low-pass.")
    damping_ohm: Number | None = Field(None, description="Gain on the capacitor's current, in V/A.")
    resonant: list[Resonant] = Field(
        [], max_length=_MOST_RESONANT_TERMS, description="Terms that reject harmonics."
    )


class DcControl(Schema):
    """The DC capacitor that P feeds, and its controller. `{}` is a generic one."""

    c_uf: Positive | None = Field(None, description="Capacitance.")
    kp_a_per_v: Positive | None = Field(None, description="Proportional gain, in A/V.")
    ki_a_per_v_s: Positive | None = Field(None, description="Integral gain, in A/(V s).")


class Droop(Schema):
    """The control of a grid-forming inverter."""

    frequency_percent: Positive | None = Field(None, description="Drop at rated active power.")
    voltage_percent: NonNegative | None = Field(None, description="Drop at rated reactive power.")
    resistance_ohm: NonNegative | None = Field(None, description="Virtual resistance.")
    resistance_hz: Positive | None = Field(None, description="Below this it fades out.")


class Inverter(ConverterModel):
    """An inverter with PLL or droop, control delay and dead time. What is left out gets a generic
    design."""

    model: Annotated[Literal["inverter"], AnyCase] = Field(description="Which equations it has.")
    dc_voltage_v: Positive | None = Field(None, description="Voltage of the DC side.")
    switching_hz: Positive | None = Field(None, description="Switching frequency.")
    delay_us: Annotated[float, Field(ge=0, le=2000)] | None = Field(
        None, description="From a measurement to the bridge, modulation included."
    )
    dead_time_us: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="What is not compensated of the dead time."
    )
    dead_time_band_percent: Annotated[float, Field(ge=0.1, le=1000)] | None = Field(
        None, description="Of the rated peak current: how far ripple blurs the current's sign."
    )
    filter: InverterFilter | None = Field(None, description="Between bridge and terminal.")
    current_control: CurrentControl | None = Field(None, description="Grid-following.")
    pll_hz: Positive | None = Field(None, description="Grid-following: bandwidth of the PLL.")
    power_hz: Positive | None = Field(
        None, description="Bandwidth of the power loop, or of the droop's measurement."
    )
    dc_control: DcControl | None = Field(
        None, description="Grid-following: a DC link sets the active current. None by default."
    )
    droop: Droop | None = Field(None, description="Grid-forming.")

    @field_validator("current_control", "pll_hz", "dc_control", "droop", "phases")
    @classmethod
    def _fits_control(cls, value: Any, info: ValidationInfo) -> Any:
        control, key = info.data.get("control"), info.field_name
        if key == "phases" and (control, value) == ("grid-forming", 1):
            raise ValueError("a grid-forming inverter has three phases")
        owner = "grid-forming" if key == "droop" else "grid-following"
        if key != "phases" and value is not None and control not in (None, owner):
            raise ValueError(f"it is a key of {owner} inverters (remove it, or change control)")
        return value

    def designed(self, frequency_hz: float, choices: Choices = GENERIC_CHOICES) -> Self:
        given = self.model_dump(exclude_none=True)
        return self.model_validate(complete(given, frequency_hz, choices))

    def generic_keys(self, frequency_hz: float) -> list[str]:
        given = self.model_dump(exclude_none=True)
        whole = complete(given, frequency_hz)
        return [key for key in type(self).model_fields if _adds_to(given.get(key), whole.get(key))]

    def flaw(self, frequency_hz: float) -> str:
        check = "check the units of its keys"
        given = self.model_dump(exclude_none=True)
        if key := _vanishing(given):
            return f"{key} is below {_TINY:g}, which is no physical value: {check}"
        try:
            whole = complete(given, frequency_hz)
            self.model_validate(whole)
            key = _vanishing(whole)
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][-1])
        except ArithmeticError:
            return f"no generic design fits what it gives: {check}"
        if key:
            return f"no generic design fits what it gives, as {key} would be out of range: {check}"
        if (share := whole["dead_time_us"] * 1e-6 * whole["switching_hz"]) > 0.25:
            return f"its dead time is {share:.0%} of a switching period: check both units"
        return ""

    def left_out(self) -> list[str]:
        idealised = ["the control delay"] * (self.delay_us == 0)
        idealised += ["dead time"] * (self.dead_time_us == 0)
        return [*idealised, "switching", "current and voltage limits"]

    def equations(self, unit: Unit) -> None:
        _Wired(self.designed(unit.frequency_hz), unit)


def _adds_to(given: Any, whole: Any) -> bool:
    """Whether the design chose anything. A zero only says that a part is absent."""
    if isinstance(whole, dict):
        return any(_adds_to((given or {}).get(key), value) for key, value in whole.items())
    if isinstance(whole, list):
        return any(map(_adds_to, given or [], whole))
    return given is None and bool(whole)


def _vanishing(keys: dict[str, Any]) -> str:
    """The first key whose value is all but zero."""
    for key, value in keys.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict) and (inner := _vanishing(each)):
                return inner
            if isinstance(each, float) and 0 < abs(each) < _TINY:
                return key
    return ""


class _Wired:
    """The blocks of an inverter whose keys are all given."""

    def __init__(self, keys: Any, unit: Unit) -> None:
        self.keys, self.unit = keys, unit
        self.t_d = keys.delay_us * 1e-6
        f = keys.filter
        values = blocks.FilterValues(
            f.l1_mh * 1e-3, f.r1_ohm, f.c_uf * 1e-6, f.rd_ohm, f.l2_mh * 1e-3, f.r2_ohm
        )
        self.inductance = values.l1 + values.l2
        self.filter = blocks.Filter(unit, values, keys.rated_a)
        self.link = None
        if (dc := keys.dc_control) and unit.with_dc:
            gains = dc.kp_a_per_v, dc.ki_a_per_v_s
            self.link = blocks.DcLink(unit, keys.dc_voltage_v, dc.c_uf * 1e-6, *gains, keys.rated_a)
        self._bridge(self._droop() if keys.control == "grid-forming" else self._following())

    def _bridge(self, u_ref: Signal) -> None:
        keys, unit, i1 = self.keys, self.unit, self.filter.i1
        asked = blocks.delayed(unit, u_ref, self.t_d)
        lost_v = keys.dc_voltage_v * keys.dead_time_us * 1e-6 * keys.switching_hz
        band_a = keys.dead_time_band_percent / 100 * keys.rated_a * sqrt(2 / keys.phases)
        u = asked - blocks.dead_time(unit, i1, lost_v, band_a)
        self.filter.drive(u)
        unit.bridge(asked, self.link.v_dc if self.link else keys.dc_voltage_v)
        if self.link:
            self.link.drain((u * i1.conj()).real)

    def _following(self) -> Signal:
        keys, unit = self.keys, self.unit
        v = blocks.space_vector(
            unit, unit.voltage, "voltage integrator", keys.rated_v, keys.rated_v
        )
        i2 = blocks.space_vector(unit, self.filter.i2, "current observer", keys.rated_a)
        frame = blocks.pll(unit, v, keys.pll_hz)
        s = v * i2.conj()
        correction = 2 * pi * keys.power_hz * (unit.setpoint - s).conj() / keys.rated_v
        if self.link:
            i_q_ref = blocks.integral(unit, correction.imag, "power loop", keys.rated_a)
            i_ref = self.link.i_d_ref + 1j * i_q_ref
        else:
            i_ref = blocks.integral(unit, correction, "power loop", keys.rated_a)

        control = keys.current_control
        i = self.filter.i1 if control.feedback == "converter" else self.filter.i2
        damping = control.damping_ohm * (self.filter.i1 - self.filter.i2)
        if unit.phases == 1:
            return self._current_control(frame.out_of(i_ref) - i, unit.voltage) - damping
        u_ref_c = self._current_control(i_ref - frame.into(i), frame.into(v))
        return frame.out_of(u_ref_c) + 1j * unit.omega * self.inductance * i - damping

    def _current_control(self, err: Signal, v: Signal) -> Signal:
        """On three phases in the PLL's frame, and on one in the stationary one."""
        unit, control, v_n = self.unit, self.keys.current_control, self.keys.rated_v
        u_ref = control.kp_ohm * err
        ki, idle_v = control.ki_ohm_per_s, (1 - control.feedforward) * v_n
        if ki and unit.phases == 3:
            u_ref += blocks.integral(unit, ki * err, "current integrator", v_n, idle_v)
        elif ki:
            u_ref += blocks.resonator(unit, err, 1, 2 * ki, 0, 0, idle_v)
        for term in control.resonant:
            b, phi = 2 * pi * term.width_hz, term.h * unit.omega * self.t_d
            u_ref += blocks.resonator(unit, err, term.h, term.kr_ohm * b, b, phi)
        if control.feedforward:
            filtered = blocks.low_pass(unit, v, control.feedforward_hz, "feed-forward", v_n, v_n)
            u_ref += control.feedforward * filtered
        return u_ref

    def _droop(self) -> Signal:
        keys, unit, droop = self.keys, self.unit, self.keys.droop
        s_n, v_n = keys.rated_kva * 1e3, keys.rated_v
        s = unit.voltage * self.filter.i2.conj()
        lacking = blocks.low_pass(unit, (unit.setpoint - s) / s_n, keys.power_hz, "power filter", 1)
        frame = blocks.Frame(unit, "droop angle")
        frame.speed_up(unit.omega * droop.frequency_percent / 100 * lacking.real)
        e = v_n + v_n * droop.voltage_percent / 100 * lacking.imag
        i1_c = frame.into(self.filter.i1)
        steady = blocks.low_pass(
            unit, i1_c, droop.resistance_hz, "virtual resistance", keys.rated_a
        )
        return frame.out_of(e - droop.resistance_ohm * (i1_c - steady))
