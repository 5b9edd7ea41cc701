"""Thevenin sources."""

from math import hypot, sqrt
from typing import Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import GROUND, Conductor, Terminal
from hpfcli.case.schema.fields import (
    Element,
    Name,
    NonNegative,
    Number,
    Order,
    Positive,
    Schema,
    no_repeated_rows,
)


class SourceImpedanceRow(Schema):
    """The source impedance at one order. R and X/h are interpolated between rows."""

    h: Order = Field(description="Harmonic order.")
    r_ohm: NonNegative = Field(description="Resistance.")
    x_ohm: Number = Field(description="Reactance at this order.")
    r0_ohm: NonNegative | None = Field(None, description="Zero sequence. By default `r_ohm`.")
    x0_ohm: Number | None = Field(None, description="Zero sequence. By default `x_ohm`.")

    @property
    def impedances(self) -> tuple[complex, complex]:
        r0 = self.r_ohm if self.r0_ohm is None else self.r0_ohm
        x0 = self.x_ohm if self.x0_ohm is None else self.x0_ohm
        return complex(self.r_ohm, self.x_ohm), complex(r0, x0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(self.impedances):
            raise ValueError("the impedance is zero")
        return self


class Source(Terminal, Element):
    """An EMF behind `R + jhX`. Its star point is grounded unless `neutral` says otherwise."""

    voltage_ln_v: Positive | None = Field(None, description="EMF, phase to neutral.")
    voltage_ll_v: Positive | None = Field(None, description="EMF line to line, instead.")
    angle_deg: Number = Field(0, description="A time shift: order h turns by h times this.")
    z_ohm: NonNegative | None = Field(None, description="Impedance per phase. 0 is ideal.")
    short_circuit_mva: Positive | None = Field(
        None, description="Three-phase short-circuit power, instead of `z_ohm`."
    )
    r_over_x: NonNegative | None = Field(None, description="R/X. An ideal source needs none.")
    z0_ohm: Positive | None = Field(None, description="Zero-sequence impedance, if it differs.")
    r0_over_x0: NonNegative | None = Field(None, description="Its R/X. By default `r_over_x`.")
    per_order: list[SourceImpedanceRow] = Field([], description="Impedance tabulated by order.")
    spectrum: Name | None = Field(None, description="Name of the EMF's spectrum.")
    phase_spectra: dict[Conductor, Name] = Field(
        {}, description="Phase -> a spectrum that replaces `spectrum` in that phase."
    )

    @property
    def emf_v(self) -> float:
        return self.voltage_ln_v or (self.voltage_ll_v or 0) / sqrt(3)

    @property
    def ideal(self) -> bool:
        return self.z_ohm == 0

    @property
    def impedances(self) -> tuple[complex, complex]:
        """Positive and zero sequence, at the fundamental."""
        size = self.z_ohm or 0.0
        if self.short_circuit_mva:
            size = 3 * self.emf_v**2 / (self.short_circuit_mva * 1e6)
        ratio = self.r_over_x or 0.0
        ratio0 = ratio if self.r0_over_x0 is None else self.r0_over_x0
        return (
            size * complex(ratio, 1) / hypot(ratio, 1),
            (self.z0_ohm or size) * complex(ratio0, 1) / hypot(ratio0, 1),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("voltage_ln_v", "voltage_ll_v")
        self.exactly_one("z_ohm", "short_circuit_mva")
        if self.connection != "wye" or len(self.live) > 3:
            raise ValueError("a source is a wye of up to three phases")
        if self.ideal and (self.z0_ohm or self.per_order or self.neutral not in (None, GROUND)):
            raise ValueError("an ideal source (z_ohm 0) is grounded and has no other impedance")
        if not self.ideal and self.r_over_x is None:
            raise ValueError("missing key 'r_over_x'")
        if stray := set(self.phase_spectra) - set(self.live):
            raise ValueError(f"phase_spectra names '{min(stray)}', which is none of its phases")
        no_repeated_rows([1, *(row.h for row in self.per_order)])
        return self
