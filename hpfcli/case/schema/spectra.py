"""Harmonic spectra of sources and loads."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hpfcli.case.schema.fields import AnyCase, Number, Order, Schema, no_repeated_rows

Sequence = Annotated[Literal["natural", "positive", "negative", "zero"], AnyCase]
_LAGS = {"zero": 0, "positive": 1, "negative": 2}


class Harmonic(Schema):
    h: Order = Field(description="Harmonic order.")
    angle_deg: Number = Field(0, description="Angle in phase a, of a cosine.")
    sequence: Sequence = Field(
        "natural", description="Natural: phase p lags phase a by `h * p * 120` degrees."
    )

    @property
    def lag(self) -> int:
        """By how many thirds of a turn each phase lags the one before."""
        return _LAGS.get(self.sequence, self.h % 3)


class SpectrumRow(Harmonic):
    """One harmonic. At order 1, a negative or zero sequence row unbalances a source."""

    percent: float = Field(ge=0, le=1000, description="Magnitude, of the fundamental.")

    @property
    def is_fundamental(self) -> bool:
        return self.h == 1 and self.lag == 1

    @model_validator(mode="after")
    def _check_fundamental(self) -> Self:
        if self.is_fundamental and (self.percent, self.angle_deg) != (100, 0):
            raise ValueError(
                "h 1 is the fundamental, which is 100 percent at angle 0: leave it out"
            )
        return self


def _check_rows(rows: list[SpectrumRow]) -> list[SpectrumRow]:
    no_repeated_rows([(row.h, row.lag) for row in rows])
    return rows


Spectrum = Annotated[list[SpectrumRow], AfterValidator(_check_rows)]
