"""Thevenin sources."""

from math import hypot, sqrt
from typing import Annotated, Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import FLOATING, GROUND, Conductor, Conductors, Terminal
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
    r0_ohm: Number | None = Field(None, description="Zero sequence. By default `r_ohm`.")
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
    phase_step_deg: Annotated[float, Field(ge=-180, le=180)] = Field(
        120, description="Each phase lags the one before by this: 180 on a split-phase supply."
    )
    to_phases: Conductors | None = Field(
        None,
        description="In series or in delta: the conductor of its node that each phase ends on.",
    )
    z_ohm: NonNegative | None = Field(None, description="Impedance per phase. 0 is ideal.")
    short_circuit_mva: Positive | None = Field(
        None, description="Three-phase short-circuit power, instead of `z_ohm`."
    )
    r_over_x: NonNegative | None = Field(None, description="R/X. An ideal source needs none.")
    z0_ohm: Positive | None = Field(None, description="Zero-sequence impedance, if it differs.")
    r0_over_x0: NonNegative | None = Field(None, description="Its R/X. By default `r_over_x`.")
    r0_ohm: Number | None = Field(None, description="With `x0_ohm`, instead of `z0_ohm`.")
    x0_ohm: Number | None = Field(None, description="Zero-sequence reactance.")
    r2_ohm: Number | None = Field(
        None, description="Negative sequence, if it differs. The phase matrix is then `R + jhX`."
    )
    x2_ohm: Number | None = Field(None, description="Negative-sequence reactance.")
    per_order: list[SourceImpedanceRow] = Field([], description="Impedance tabulated by order.")
    spectrum: Name | None = Field(None, description="Name of the EMF's spectrum.")
    phase_spectra: dict[Conductor, Name] = Field(
        {}, description="Phase -> a spectrum that replaces `spectrum` in that phase."
    )

    @property
    def emf_v(self) -> float:
        return self.voltage_ln_v or (self.voltage_ll_v or 0) / sqrt(3)

    @property
    def is_in_series(self) -> bool:
        return self.to_phases is not None and set(self.to_phases) != set(self.live)

    @property
    def level_v(self) -> float:
        """The voltage to ground that it gives its node, unless it is in series."""
        is_delta = self.to_phases is not None and not self.is_in_series
        return self.emf_v / sqrt(3) if is_delta else self.emf_v

    @property
    def conductors(self) -> tuple[str, ...]:
        """Those that it names, at either end of its phases."""
        ends = (*self.live, *(self.to_phases or [self.star]))
        return tuple(end for end in ends if end and end not in (GROUND, FLOATING))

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
        zero = (self.z0_ohm or size) * complex(ratio0, 1) / hypot(ratio0, 1)
        given_zero = complex(self.r0_ohm or 0, self.x0_ohm or 0)
        return size * complex(ratio, 1) / hypot(ratio, 1), given_zero or zero

    @property
    def negative_impedance(self) -> complex:
        return complex(self.r2_ohm or 0, self.x2_ohm or 0) or self.impedances[0]

    def _check_sequences(self) -> None:
        for keys in (("r0_ohm", "x0_ohm"), ("r2_ohm", "x2_ohm")):
            if len(given := self.given(*keys)) == 1:
                raise ValueError(f"{' and '.join(keys)} go together")
            if given and not any(getattr(self, key) for key in keys):
                raise ValueError(f"{' and '.join(keys)} are both zero")
        self.at_most_one("r0_ohm", "z0_ohm")
        self.at_most_one("r0_ohm", "r0_over_x0")
        if self.given("r2_ohm") and (len(self.live) != 3 or self.per_order):
            raise ValueError("r2_ohm and x2_ohm are for three phases, and not with per_order")

    def _check_ends(self) -> None:
        if self.to_phases is None:
            return
        if self.star or len(self.to_phases) != len(self.live):
            raise ValueError("to_phases names one conductor for each phase, in place of a neutral")
        if any(start == end for start, end in zip(self.live, self.to_phases, strict=True)):
            raise ValueError("a phase starts and ends on the same conductor")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("voltage_ln_v", "voltage_ll_v")
        self.exactly_one("z_ohm", "short_circuit_mva")
        if self.connection != "wye" or len(self.live) > 3:
            raise ValueError("a source is a wye of up to three phases")
        self._check_sequences()
        self._check_ends()
        others = self.per_order or self.given("z0_ohm", "r0_ohm", "r2_ohm", "to_phases")
        if self.ideal and (others or self.neutral not in (None, GROUND)):
            raise ValueError("an ideal source (z_ohm 0) is grounded and has no other impedance")
        if not self.ideal and self.r_over_x is None:
            raise ValueError("missing key 'r_over_x'")
        if stray := set(self.phase_spectra) - set(self.live):
            raise ValueError(f"phase_spectra names '{min(stray)}', which is none of its phases")
        no_repeated_rows([1, *(row.h for row in self.per_order)])
        return self
