"""Induction motors and synchronous generators, from their nameplates."""

from math import hypot, sqrt
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import ABC, FLOATING, GROUND, StarPoint
from hpfcli.case.schema.fields import Element, Name, NonNegative, Number, Positive
from hpfcli.case.schema.power import Power

Reactance = Annotated[float, Field(ge=1, le=200)]
PowerFactor = Annotated[float, Field(gt=0, le=1)]

_LOW_VOLTAGE_LL_V = 1000
_MOTOR_PF = 0.85
_LOCKED_ROTOR_CURRENT = 6


class Machine(Power, Element):
    phases: ClassVar[tuple[str, ...]] = ABC

    node: Name = Field(description="Node it is connected to, on a, b and c.")
    voltage_ll_v: Positive | None = Field(
        None, description="Rated line-to-line voltage. By default the node's nominal voltage."
    )

    def rated_ll_v(self, nominal_ln_v: float) -> float:
        return self.voltage_ll_v or sqrt(3) * nominal_ln_v


class Motor(Machine):
    """An induction motor on three wires. With no power given, it runs at its rating."""

    neutral: ClassVar[None] = None

    rated_kw: Positive | None = Field(None, description="Rated power at the shaft.")
    rated_kva: Positive | None = Field(None, description="Rated input, instead of `rated_kw`.")
    efficiency_percent: Annotated[float, Field(ge=10, le=100)] = Field(
        93, description="Rated efficiency, with `rated_kw`."
    )
    rated_pf: PowerFactor | None = Field(
        None, description="Rated power factor. By default `pf`, or else 0.85."
    )
    locked_rotor_current_pu: Annotated[float, Field(ge=1, le=20)] | None = Field(
        None, description="Starting current over rated current, 6 by default."
    )
    x_percent: Reactance | None = Field(
        None, description="Locked-rotor reactance on the rated input, instead of that current."
    )
    r_over_x: NonNegative | None = Field(
        None, description="R/X with the rotor locked. By default 0.42 up to 1 kV, and 0.15 above."
    )
    load_percent: Annotated[float, Field(ge=0, le=1000)] | None = Field(
        None, description="Share of its rated active power, unless `p_kw` or `s_kva` is given."
    )
    p_kw: Number | None = Field(None, description="Electrical power that it draws.")
    q_kvar: Number | None = Field(None, description="Reactive power that it draws.")
    pf: PowerFactor | None = Field(
        None, description="Power factor as it runs, always lagging. By default the rated one."
    )

    @property
    def _rated_pf(self) -> float:
        return self.rated_pf or self.pf or _MOTOR_PF

    @property
    def rated_va(self) -> float:
        if self.rated_kva:
            return self.rated_kva * 1e3
        return (self.rated_kw or 0) * 1e3 / (self.efficiency_percent / 100 * self._rated_pf)

    @property
    def power_va(self) -> complex:
        """What it draws. Driven as a generator, it still draws reactive power."""
        pf = self.pf or self._rated_pf
        if self.p_kw is not None:
            watts = self.p_kw * 1e3
        elif self.s_kva is not None:
            watts = self.s_kva * 1e3 * pf
        else:
            share = 1 if self.load_percent is None else self.load_percent / 100
            watts = share * self.rated_va * self._rated_pf
        if self.q_kvar is not None:
            return complex(watts, self.q_kvar * 1e3)
        return complex(watts, abs(watts) * sqrt(1 - pf * pf) / pf)

    def impedance(self, nominal_ln_v: float) -> complex:
        """With the rotor locked, in ohms at the fundamental."""
        volts, ratio = self.rated_ll_v(nominal_ln_v), self.r_over_x
        if ratio is None:
            ratio = 0.42 if round(volts) <= _LOW_VOLTAGE_LL_V else 0.15
        current_pu = self.locked_rotor_current_pu or _LOCKED_ROTOR_CURRENT
        x_pu = self.x_percent / 100 if self.x_percent else 1 / (current_pu * hypot(ratio, 1))
        return complex(ratio, 1) * x_pu * volts**2 / self.rated_va

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("rated_kw", "rated_kva")
        self.at_most_one("locked_rotor_current_pu", "x_percent")
        self.at_most_one("p_kw", "s_kva")
        self.at_most_one("q_kvar", "pf")
        self.at_most_one("q_kvar", "s_kva")
        self.at_most_one("load_percent", "p_kw", "s_kva")
        return self


class Generator(Machine):
    """A synchronous generator. It delivers a power with Q, or an active power at a voltage."""

    rated_kva: Positive = Field(description="Rated power.")
    x_subtransient_percent: Reactance = Field(
        15, description="Subtransient reactance, which harmonics and the negative sequence see."
    )
    x0_percent: Annotated[float, Field(ge=0.5, le=200)] | None = Field(
        None, description="Zero-sequence reactance. By default half the subtransient one."
    )
    r_over_x: NonNegative | None = Field(
        None,
        description="Resistance over subtransient reactance. By default 0.15 up to 1 kV, and "
        "above that 0.07, or 0.05 from 100 MVA.",
    )
    neutral: StarPoint | None = Field(
        None,
        description="Where its star point goes: `ground`, a conductor such as `n`, or `floating`. "
        "By default it floats, or goes to ground if an impedance is given for it.",
    )
    neutral_r_ohm: NonNegative | None = Field(None, description="Resistance in that connection.")
    neutral_x_ohm: NonNegative | None = Field(None, description="Reactance in that connection.")
    p_kw: Number | None = Field(None, description="Active power that it delivers.")
    q_kvar: Number | None = Field(None, description="Reactive power that it delivers.")
    voltage_setpoint_pu: Annotated[float, Field(ge=0.5, le=1.5)] | None = Field(
        None,
        description="Instead of Q: the positive-sequence voltage that it holds at its node, per "
        "unit of the node's nominal voltage.",
    )

    @property
    def rated_va(self) -> float:
        return self.rated_kva * 1e3

    @property
    def star(self) -> str:
        has_impedance = self.given("neutral_r_ohm", "neutral_x_ohm")
        return self.neutral or (GROUND if has_impedance else FLOATING)

    def impedance(self, nominal_ln_v: float) -> complex:
        """Subtransient, in ohms at the fundamental."""
        volts, ratio = self.rated_ll_v(nominal_ln_v), self.r_over_x
        if ratio is None:
            ratio = (
                0.15
                if round(volts) <= _LOW_VOLTAGE_LL_V
                else 0.07
                if self.rated_kva < 1e5
                else 0.05
            )
        return complex(ratio, 1) * self.x_subtransient_percent / 100 * volts**2 / self.rated_va

    def zero_impedance(self, nominal_ln_v: float) -> complex:
        """With that of its grounding, which carries the current of all three phases."""
        own = self.impedance(nominal_ln_v)
        share = self.x0_percent / self.x_subtransient_percent if self.x0_percent else 0.5
        grounding = complex(self.neutral_r_ohm or 0, self.neutral_x_ohm or 0)
        return complex(own.real, share * own.imag) + 3 * grounding

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_power()
        for key in ("q_kvar", "pf", "s_kva"):
            self.at_most_one("voltage_setpoint_pu", key)
        if self.neutral in ABC:
            raise ValueError("neutral names one of its phases")
        if self.neutral == FLOATING and self.given("neutral_r_ohm", "neutral_x_ohm"):
            raise ValueError("a floating star point has no neutral_r_ohm or neutral_x_ohm")
        return self
