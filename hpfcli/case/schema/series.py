"""Series reactors and capacitors."""

from typing import Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import Link
from hpfcli.case.schema.fields import NonNegative, Positive


class Impedance(Link):
    """R, L and C in series in each conductor: a series reactor or capacitor, or a fault."""

    r_ohm: NonNegative = Field(0, description="Resistance.")
    x_ohm: NonNegative = Field(0, description="Inductive reactance at the fundamental.")
    c_uf: Positive | None = Field(None, description="Series capacitor.")
    parallel_r_ohm: Positive | None = Field(None, description="A resistor across the whole.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.r_ohm or self.x_ohm or self.c_uf):
            raise ValueError("give r_ohm, x_ohm or c_uf; for no impedance, use a switch")
        return self
