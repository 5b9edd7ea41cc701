"""Series reactors and capacitors."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from hpfcli.case.schema.connection import Link
from hpfcli.case.schema.fields import NonNegative, Number, Positive


def _resistance(value: float, info: ValidationInfo) -> float:
    if value < 0 and not info.data.get("equivalent"):
        raise ValueError(f"must be at least 0, not {value:g}, unless `equivalent` is true")
    return value


# A field of this type must come after `equivalent`.
Resistance = Annotated[Number, AfterValidator(_resistance)]


class Impedance(Link):
    """R, L and C in series in each conductor: a series reactor or capacitor, or a fault."""

    equivalent: bool = Field(
        False, description="It is part of a reduced network, so its resistance may be negative."
    )
    r_ohm: Resistance = Field(0, description="Resistance.")
    x_ohm: NonNegative = Field(0, description="Inductive reactance at the fundamental.")
    c_uf: Positive | None = Field(None, description="Series capacitor.")
    parallel_r_ohm: Positive | None = Field(None, description="A resistor across the whole.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.r_ohm or self.x_ohm or self.c_uf):
            raise ValueError("give r_ohm, x_ohm or c_uf; for no impedance, use a switch")
        return self
