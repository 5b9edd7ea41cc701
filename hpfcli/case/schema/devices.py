"""Measured devices."""

from typing import Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import Conductor, Terminal
from hpfcli.case.schema.fields import Element, NonNegative, Number, Order, Schema, no_repeated_rows
from hpfcli.case.schema.spectra import Harmonic


class DeviceRow(Harmonic):
    """The Norton equivalent at one order. Admittances are interpolated between their rows."""

    phase: Conductor | None = Field(
        None, description="The one branch, by its first conductor, that the row is for."
    )
    current_a: NonNegative = Field(0, description="RMS current injected into a short circuit.")
    g_s: Number | None = Field(None, description="Conductance.")
    b_s: Number | None = Field(None, description="Susceptance at this order.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "current_a" not in self.model_fields_set and (
            self.angle_deg or not self.given("g_s", "b_s")
        ):
            raise ValueError("missing key 'current_a'")
        return self


class CouplingRow(Schema):
    """Adds `-(g + jb) V - (conj_g + j conj_b) conj(V)` to the injected current at order `h`."""

    h: Order = Field(description="Order of the current.")
    from_h: Order = Field(description="Order of the voltage V.")
    phase: Conductor | None = Field(
        None, description="Branch of the current. Without it, each branch couples to itself."
    )
    from_phase: Conductor | None = Field(None, description="Branch of V. By default `phase`.")
    g_s: Number = Field(0, description="Real part of the factor on V.")
    b_s: Number = Field(0, description="Imaginary part of the factor on V.")
    conj_g_s: Number = Field(0, description="Real part of the factor on conj(V).")
    conj_b_s: Number = Field(0, description="Imaginary part of the factor on conj(V).")


class Device(Terminal, Element):
    """A measured device, which injects `J - Y V`. Angles are on the sources' time base."""

    table: list[DeviceRow] = Field([], description="Rows, or the name of a CSV file of them.")
    coupling: list[CouplingRow] = Field([], description="Rows, or the name of a CSV file of them.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.table or self.coupling):
            raise ValueError("missing key: give table or coupling")
        branches = self.live[: self.branch_count]
        named = {row.phase for row in self.table}
        named |= {phase for row in self.coupling for phase in (row.phase, row.from_phase)}
        if stray := {str(phase) for phase in named - {None, *branches}}:
            raise ValueError(f"a row names '{min(stray)}', which is none of its phases")
        if any(row.from_phase and not row.phase for row in self.coupling):
            raise ValueError("a coupling row with from_phase needs phase too")
        no_repeated_rows([(row.h, row.phase, row.lag) for row in self.table])
        no_repeated_rows([(r.h, r.phase, r.from_h, r.from_phase or r.phase) for r in self.coupling])
        return self
