"""Diode rectifiers."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpfcli.case.schema.connection import ABC, FLOATING, GROUND, Terminal
from hpfcli.case.schema.fields import Element, NonNegative, Positive

Percent = Annotated[float, Field(ge=0, le=100)]
_AsNumber = BeforeValidator(lambda text: int(text) if str(text).isdecimal() else text)


class Rectifier(Terminal, Element):
    """A diode bridge that feeds a constant power from its DC capacitor. Three phases make a
    six-pulse bridge, and one or two a four-diode one. All values are of one unit."""

    p_kw: Positive = Field(description="Power drawn from the DC capacitor.")
    rated_kw: Positive | None = Field(
        None, description="The base of per cent and of the defaults. By default `p_kw`."
    )
    count: Annotated[int, Field(ge=1, le=1_000_000)] = Field(1, description="So many equal units.")
    pulses: Annotated[Literal[6, 12, 18], _AsNumber] | None = Field(
        None,
        description="12 and 18 add a phase-shifting transformer. On three phases, 6 by default.",
    )
    transformer_percent: Percent | None = Field(
        None, description="Its leakage reactance, 5 by default."
    )
    ac_choke_percent: Percent | None = Field(
        None, description="Reactance of the line choke, of `V^2 / rated_kw`. None by default."
    )
    dc_choke_percent: Percent | None = Field(None, description="That of the DC choke, likewise.")
    l_ac_mh: NonNegative | None = Field(
        None, description="The line choke instead: in each line, or in a four-diode bridge's loop."
    )
    r_ac_ohm: NonNegative | None = Field(None, description="Resistance there.")
    l_dc_mh: NonNegative | None = Field(None, description="The DC choke instead.")
    r_dc_ohm: NonNegative | None = Field(None, description="Resistance there.")
    c_dc_uf: Positive | None = Field(None, description="The DC capacitor.")

    @property
    def is_three_phase(self) -> bool:
        return len(self.live) == 3

    @property
    def lines(self) -> tuple[str, ...]:
        """`live`, and a phase that is named as its neutral."""
        return (*self.live, self.neutral) if self.neutral and self.neutral in ABC else self.live

    @property
    def between_phases(self) -> bool:
        return len(self.lines) > 1 and {"n", GROUND}.isdisjoint(self.lines)

    @property
    def bridges(self) -> int:
        return (self.pulses or 6) // 6

    @property
    def power_va(self) -> complex:
        return complex(1e3 * self.p_kw * self.count)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.at_most_one("ac_choke_percent", "l_ac_mh")
        self.at_most_one("dc_choke_percent", "l_dc_mh")
        if len(self.live) > 3 or (self.is_three_phase and not self.between_phases):
            raise ValueError("a bridge takes three phases, or one or two conductors")
        if self.is_three_phase and set(self.live) == set(ABC) and self.live != ABC:
            raise ValueError("a bridge does not mind the order of its phases: write abc")
        if self.neutral is not None and len(self.live) > 1 and self.neutral != FLOATING:
            raise ValueError("it lies between these conductors, so it has no neutral")
        if len(self.live) == 2 and self.live != self.phases:
            raise ValueError(
                "two phases make one bridge between them: leave out n, or give each phase its own"
            )
        if self.pulses and not self.is_three_phase:
            raise ValueError("pulses goes with three phases: one or two make a four-diode bridge")
        if self.transformer_percent is not None and self.bridges == 1:
            raise ValueError("transformer_percent goes with pulses 12 or 18")
        return self
