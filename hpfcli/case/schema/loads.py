"""Loads."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import Shunt
from hpfcli.case.schema.fields import AnyCase, Name, NonNegative
from hpfcli.case.schema.power import Power

Exponent = Annotated[float, Field(ge=-10, le=10)]
_EXPONENTS = {"power": 0.0, "current": 1.0, "impedance": 2.0}


class Load(Power, Shunt):
    """A load. Its power is what it draws at rated voltage."""

    phase_weights: list[NonNegative] | None = Field(
        None, description="Share of each branch, scaled to sum to 1. Equal by default."
    )
    model: Annotated[Literal["impedance", "power", "current", "exponential"], AnyCase] = Field(
        "impedance", description="What stays constant at the fundamental."
    )
    p_exponent: Exponent | None = Field(None, description="Exponential: P goes with V to this.")
    q_exponent: Exponent | None = Field(None, description="Exponential: Q goes with V to this.")
    harmonic_model: Annotated[Literal["series", "parallel", "mixed", "none"], AnyCase] = Field(
        "series", description="At harmonics: R and L (or C) that draw its power at rated voltage."
    )
    series_percent: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="Mixed: the share that is in series, 50 by default."
    )
    spectrum: Name | None = Field(
        None, description="Spectrum of the current it draws, timed by its fundamental current."
    )

    @property
    def exponents(self) -> tuple[float, float]:
        if self.model == "exponential":
            return self.p_exponent or 0.0, self.q_exponent or 0.0
        return _EXPONENTS[self.model], _EXPONENTS[self.model]

    @property
    def shares(self) -> tuple[float, float]:
        """How much of it is a series circuit at harmonics, and how much a parallel one."""
        if self.harmonic_model == "mixed":
            series = 0.5 if self.series_percent is None else self.series_percent / 100
            return series, 1 - series
        return float(self.harmonic_model == "series"), float(self.harmonic_model == "parallel")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_power()
        if (self.p_kw or 0) < 0 and self.harmonic_model != "none":
            raise ValueError(
                "p_kw is negative, which makes a negative resistance: use a converter for "
                "generation, or set harmonic_model to none"
            )
        if (weights := self.phase_weights) is not None:
            if len(weights) != self.branch_count:
                comma = "; decimals take a point, not a comma" * (len(weights) > self.branch_count)
                raise ValueError(
                    f"phase_weights needs {self.branch_count} numbers, not {len(weights)}{comma}"
                )
            if not any(weights):
                raise ValueError("phase_weights are all zero")
        exponential = self.model == "exponential"
        if not (self.p_exponent is not None) == (self.q_exponent is not None) == exponential:
            raise ValueError("p_exponent and q_exponent go with model exponential, which needs both")
        if self.series_percent is not None and self.harmonic_model != "mixed":
            raise ValueError("series_percent goes with harmonic_model mixed")
        return self
