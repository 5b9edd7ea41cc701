"""A converter as its test report describes it: emission and impedance by order, no equations."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from hpfcli.case.schema.ciders import CiderType
from hpfcli.case.schema.fields import AnyCase, Name, OneOrMany, Positive, no_repeated_rows
from hpfcli.case.schema.impedances import ImpedanceTable
from hpfcli.case.schema.spectra import Harmonic, SpectrumRow
from hpfcli.models.base import rating_fits

Spectra = Mapping[str, Sequence[SpectrumRow]]

_BIN_REACH = 5  # points of the rated power, to either side of a column
_LARGE_TRIPLEN_PERCENT = 1
_NEAR_RATING = 0.1
_PERCENT = {"type": "number", "minimum": 0, "maximum": 1000}


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() else value


class EmissionRow(Harmonic):
    """One order of a test report. A row for the fundamental is passed over."""

    percent: Annotated[
        list[Annotated[float, Field(ge=0, le=1000)]],
        OneOrMany,
        WithJsonSchema({"anyOf": [_PERCENT, {"type": "array", "items": _PERCENT}]}),
    ] = Field(description="Of the rated current: one value, or one for each of `power_percent`.")


class Datasheet(CiderType):
    """A converter from its test report. It meets its power, and emits what the report says."""

    model: Annotated[Literal["datasheet"], AnyCase] = Field(description="It has no equations.")
    control: Annotated[Literal["grid-following"], AnyCase] = Field(
        "grid-following", description="It sets its current."
    )
    rated_v: Positive | None = Field(
        None,
        description="Rated voltage: line to line, or across a single phase. By default the node's.",
    )
    phases: Annotated[Literal[1, 3], BeforeValidator(_whole)] = Field(3, description="How many.")
    wires: Annotated[Literal[3, 4], BeforeValidator(_whole)] | None = Field(
        None, description="Of three phases, 3 by default. Only 4 carry a zero sequence."
    )
    emission: list[EmissionRow] = Field([], description="Rows, or the name of a CSV file of them.")
    power_percent: list[Annotated[float, Field(ge=-1000, le=1000)]] = Field(
        [], description="The power bins of `emission`: active power over `rated_kva`, rising."
    )
    spectrum: Name | None = Field(None, description="Name of a spectrum, instead of `emission`.")
    percent_of: Annotated[Literal["rated", "fundamental"], AnyCase] | None = Field(
        None, description="The current that the per cents are of, by default the rated one."
    )
    timed_by: Annotated[Literal["voltage", "current"], AnyCase] | None = Field(
        None,
        description="The fundamental that angles count from. By default the voltage for "
        "`emission`, and the current for a `spectrum`, as in a load.",
    )
    impedance: ImpedanceTable = Field(
        [], description="Per phase of a star: rows, or the name of a CSV file of them."
    )
    equivalent: Annotated[Literal["norton", "thevenin"], AnyCase] = Field(
        "norton",
        description="Norton: the emission is a current beside the impedance. Thevenin: it is an "
        "EMF behind it, in per cent of the rated voltage.",
    )

    @property
    def phase_count(self) -> int:
        return self.phases

    @property
    def has_nameplate(self) -> bool:
        return True

    @property
    def has_equations(self) -> bool:
        return False

    @property
    def named_spectrum(self) -> str | None:
        return self.spectrum

    @property
    def has_return(self) -> bool:
        return self.phases == 1 or self.wires == 4

    @property
    def is_timed_by_current(self) -> bool:
        return self.timed_by == "current" if self.timed_by else self.spectrum is not None

    def terminal_voltage(self, nominal_v: float) -> float:
        return self.rated_v or nominal_v

    def fits(self, nominal_v: float, between_phases: bool) -> bool:
        may_be_split = between_phases and self.phases == 1
        return rating_fits(self.terminal_voltage(nominal_v), nominal_v, may_be_split)

    def left_out(self) -> list[str]:
        return ["all of its controls: it is a current source, which has no modes"]

    def emitted(self, spectra: Spectra) -> list[EmissionRow | SpectrumRow]:
        """The harmonics that are not zero at every power."""
        rows = self.emission or spectra.get(self.spectrum or "", ())
        return [row for row in rows if row.h > 1 and np.any(row.percent)]

    def percent_at(self, row: EmissionRow | SpectrumRow, power_va: complex) -> float:
        if isinstance(row, SpectrumRow):
            return row.percent
        if not self.power_percent:
            return row.percent[0]
        return float(np.interp(self._loading(power_va), self.power_percent, row.percent))

    def lag_of(self, row: Harmonic) -> int:
        """Three wires carry no zero sequence, so what was measured at such an order was none."""
        return row.lag if self.has_return else row.lag or 1

    def _loading(self, power_va: complex) -> float:
        """A table with no negative bin serves both directions."""
        percent = round(power_va.real / (10 * self.rated_kva), 9)
        return percent if self.power_percent[0] < 0 else abs(percent)

    def emission_flaw(self, spectra: Spectra) -> str:
        if any(
            row.h == 1 and not row.is_fundamental for row in spectra.get(self.spectrum or "", ())
        ):
            return f"spectrum '{self.spectrum}' unbalances the fundamental"
        known = [row.h for row in self.impedance]
        for row in self.emitted(spectra):
            if row.sequence == "zero" and not self.has_return:
                return f"order {row.h} is of zero sequence, which needs `wires: 4`"
            if self.equivalent == "thevenin" and not min(known) <= row.h <= max(known):
                return (
                    f"it has an EMF at order {row.h}, but an impedance only from order "
                    f"{min(known)} to {max(known)}"
                )
        return ""

    def setpoint_flaw(self, power_va: complex) -> str:
        if not self.power_percent:
            return ""
        first, last = self.power_percent[0], self.power_percent[-1]
        percent = self._loading(power_va)
        if first - _BIN_REACH <= percent <= last + _BIN_REACH:
            return ""
        return (
            f"its power is {percent:.4g} % of its rating, outside the bins of its emission table, "
            f"which go from {first:g} to {last:g} %"
        )

    def emission_doubt(self, spectra: Spectra, power_va: complex) -> str:
        loading = abs(power_va) / (1e3 * self.rated_kva)
        is_current = self.spectrum in spectra and self.equivalent == "norton"
        if is_current and self.percent_of is None and abs(loading - 1) > _NEAR_RATING:
            return (
                f"spectrum '{self.spectrum}' is taken in per cent of the rated current, though a "
                "converter of this type runs at another (`percent_of: fundamental` suits a "
                "recording, and `rated` a test report)"
            )
        if self.phases == 3 and self.wires is None:
            for row in self.emitted(spectra):
                if not row.lag and self.percent_at(row, power_va) >= _LARGE_TRIPLEN_PERCENT:
                    return (
                        f"order {row.h} is emitted in positive sequence, since three wires carry "
                        "no zero sequence (`wires: 4` gives it a neutral, and `wires: 3` agrees)"
                    )
        return ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.emission and self.spectrum:
            raise ValueError("give only one of emission and spectrum")
        if not (self.emission or self.spectrum or self.impedance):
            raise ValueError("missing key: give emission or spectrum")
        if self.power_percent and not self.emission:
            raise ValueError("power_percent goes with emission")
        if any(low >= high for low, high in pairwise(self.power_percent)):
            raise ValueError("power_percent must rise from each bin to the next")
        for row in self.emission:
            if len(row.percent) != (len(self.power_percent) or 1):
                raise ValueError(
                    f"order {row.h} of emission has {len(row.percent)} values, but power_percent "
                    f"has {len(self.power_percent)} bins"
                )
        no_repeated_rows([(row.h, row.lag) for row in self.emission])
        if self.phases == 1 and self.wires:
            raise ValueError("wires goes with three phases")
        if self.equivalent == "thevenin" and not self.impedance:
            raise ValueError("a thevenin equivalent needs an impedance")
        if self.equivalent == "thevenin" and self.percent_of == "fundamental":
            raise ValueError("a thevenin equivalent's EMF is in per cent of the rated voltage")
        return self
