"""An impedance that is known order by order."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hpfcli.case.schema.fields import Number, Order, Schema, no_repeated_rows


class ImpedanceRow(Schema):
    """The impedance of one branch at one order. R and X/h are interpolated between rows."""

    h: Order = Field(description="Harmonic order.")
    r_ohm: Number = Field(description="Resistance.")
    x_ohm: Number = Field(description="Reactance at this order. A capacitive one is negative.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.r_ohm or self.x_ohm):
            raise ValueError("the impedance is zero")
        return self


def _check_rows(rows: list[ImpedanceRow]) -> list[ImpedanceRow]:
    no_repeated_rows([row.h for row in rows])
    return rows


ImpedanceTable = Annotated[list[ImpedanceRow], AfterValidator(_check_rows)]
