"""Loads."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpfcli.case.schema.connection import Shunt
from hpfcli.case.schema.fields import AnyCase, Name, NonNegative, Number, Positive, Schema
from hpfcli.case.schema.impedances import ImpedanceTable
from hpfcli.case.schema.power import Power

Exponent = Annotated[float, Field(ge=-10, le=10)]
_EXPONENTS = {"power": 0.0, "current": 1.0, "impedance": 2.0}


Zip = Annotated[list[Number], Field(min_length=3, max_length=3)]


class HarmonicCircuit(Schema):
    """Each branch of a load at harmonics: `r + jhx`, beside `parallel_r` and `jh parallel_x`."""

    r_ohm: Number = Field(0, description="Series resistance.")
    x_ohm: Number = Field(0, description="Series reactance at the fundamental.")
    parallel_r_ohm: Number | None = Field(None, description="Parallel resistance.")
    parallel_x_ohm: Number | None = Field(None, description="Parallel reactance.")

    @property
    def admittances(self) -> tuple[complex, complex]:
        """Of the series and the parallel part, at the fundamental."""
        parts = (complex(self.r_ohm, self.x_ohm), self.parallel_r_ohm, self.parallel_x_ohm)
        series, g, b = (1 / part if part else 0 for part in parts)
        return series, g - 1j * b


class Load(Power, Shunt):
    """A load. Its power is what it draws at rated voltage."""

    phase_weights: list[NonNegative] | None = Field(
        None, description="Share of each branch, scaled to sum to 1. Equal by default."
    )
    model: Annotated[Literal["impedance", "power", "current", "exponential", "zip"], AnyCase] = (
        Field("impedance", description="What stays constant at the fundamental.")
    )
    p_exponent: Exponent | None = Field(None, description="Exponential: P goes with V to this.")
    q_exponent: Exponent | None = Field(None, description="Exponential: Q goes with V to this.")
    p_zip: Zip | None = Field(None, description="Zip: P's shares of impedance, current and power.")
    q_zip: Zip | None = Field(None, description="Zip: the same for Q.")
    v_max_pu: Positive | None = Field(None, description="Above this it keeps its impedance.")
    v_min_pu: Positive | None = Field(
        None, description="Below this its current falls linearly, to meet `v_low_pu`."
    )
    v_low_pu: NonNegative = Field(0, description="Below this it is its rated impedance.")
    harmonic_model: Annotated[Literal["series", "parallel", "mixed", "none"], AnyCase] = Field(
        "series", description="At harmonics: R and L (or C) that draw its power at rated voltage."
    )
    series_percent: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="Mixed: the share that is in series, 50 by default."
    )
    harmonic_circuit: HarmonicCircuit | None = Field(
        None, description="The circuit at harmonics in ohms, instead of `harmonic_model`."
    )
    per_order: ImpedanceTable = Field(
        [],
        description="R and X of each branch by order, instead of `harmonic_model`: rows, or the "
        "name of a CSV file of them.",
    )
    spectrum: Name | None = Field(
        None, description="Spectrum of the current it draws, timed by its fundamental current."
    )
    spectrum_of: Annotated[Literal["branch", "line"], AnyCase] | None = Field(
        None,
        description="In a delta: the current that the spectrum describes. A datasheet gives the "
        "line's. By default each branch's, with a warning.",
    )

    @property
    def is_closed_delta(self) -> bool:
        """Only then do its line currents differ in shape from those in its branches."""
        return self.connection == "delta" and len(self.phases) == 3

    @property
    def exponents(self) -> tuple[float, float]:
        if self.model in ("exponential", "zip"):
            return self.p_exponent or 0.0, self.q_exponent or 0.0
        return _EXPONENTS[self.model], _EXPONENTS[self.model]

    @property
    def shares(self) -> tuple[float, float]:
        """How much of it is a series circuit at harmonics, and how much a parallel one."""
        if self.harmonic_circuit or self.per_order:
            return 0.0, 0.0
        if self.harmonic_model == "mixed":
            series = 0.5 if self.series_percent is None else self.series_percent / 100
            return series, 1 - series
        return float(self.harmonic_model == "series"), float(self.harmonic_model == "parallel")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_power()
        if (self.p_kw or 0) < 0 and any(self.shares):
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
            raise ValueError(
                "p_exponent and q_exponent go with model exponential, which needs both"
            )
        if not (self.p_zip is not None) == (self.q_zip is not None) == (self.model == "zip"):
            raise ValueError("p_zip and q_zip go with model zip, which needs both")
        if (self.v_min_pu or 0) > (self.v_max_pu or 1e12) or self.v_low_pu > (self.v_min_pu or 0):
            raise ValueError("v_low_pu, v_min_pu and v_max_pu must not fall, in this order")
        if self.harmonic_circuit and "harmonic_model" in self.model_fields_set:
            raise ValueError("give only one of harmonic_circuit and harmonic_model")
        if self.per_order and (self.harmonic_circuit or "harmonic_model" in self.model_fields_set):
            other = "harmonic_circuit" if self.harmonic_circuit else "harmonic_model"
            raise ValueError(f"give only one of per_order and {other}")
        if self.series_percent is not None and self.harmonic_model != "mixed":
            raise ValueError("series_percent goes with harmonic_model mixed")
        return self
