"""Study format 1."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WithJsonSchema, field_validator, model_validator

from hpfcli.case.schema.fields import AnyCase, Name, Number, OneOrMany, Positive, Schema
from hpfcli.case.text import is_encoding, unknown_encoding

MAX_VARIANTS = 10_000_000
Count = Annotated[int, Field(ge=1, le=MAX_VARIANTS)]
Names = Annotated[
    list[Name],
    OneOrMany,
    WithJsonSchema({"type": ["string", "array"], "title": "name or list of names"}),
]


class Range(Schema):
    """Evenly spaced values, both ends included."""

    from_: Number = Field(alias="from", description="First value.")
    to: Number = Field(description="Last value.")
    step: Positive | None = Field(None, description="Their distance.")
    count: Count | None = Field(None, description="Their number, instead.")

    @property
    def size(self) -> int:
        return self.count or int(min(abs(self.to - self.from_) / (self.step or 1), 1e18) + 1e-9) + 1

    def value(self, place: int) -> float:
        step = (self.to - self.from_) / max(self.size - 1, 1)
        if self.step:
            step = self.step if self.to >= self.from_ else -self.step
        return float(f"{self.from_ + place * step:.12g}")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("step", "count")
        return self


class Uniform(Schema):
    """A uniform distribution."""

    min: Number = Field(description="Lowest value.")
    max: Number = Field(description="Highest value.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max")
        return self


class Normal(Uniform):
    """A normal distribution, truncated if it has bounds."""

    mean: Number = Field(description="Mean.")
    sd: Positive = Field(description="Standard deviation.")
    min: Number = Field(-1e12, description="Lowest value.")
    max: Number = Field(1e12, description="Highest value.")

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if not self.min <= self.mean <= self.max:
            raise ValueError("the mean lies outside min and max")
        return self


class Variation(Schema):
    """Fields of the case, and where their values come from."""

    field: Names = Field(
        description="A path such as `ciders.C11.p_kw` or `loads.*.s_kva`, or several."
    )
    name: Name | None = Field(None, description="Its column in the table. By default the path.")
    scale: bool = Field(False, description="Multiply the case's value instead of replacing it.")
    values: Annotated[list[Any], Field(min_length=1)] | None = Field(None, description="A list.")
    range: Range | None = Field(None, description="A range.")
    uniform: Uniform | None = Field(None, description="Drawn for each variant.")
    normal: Normal | None = Field(None, description="Drawn for each variant.")
    choice: Annotated[list[Any], Field(min_length=1)] | None = Field(
        None, description="One of these, drawn for each variant."
    )
    each: bool = Field(False, description="Draw anew for each field that the path matches.")
    column: Name | None = Field(None, description="A column of the profile.")

    @property
    def is_random(self) -> bool:
        return bool(self.uniform or self.normal or self.choice)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("values", "range", "uniform", "normal", "choice", "column")
        if self.each and not self.is_random:
            raise ValueError("each goes with uniform, normal or choice")
        if not self.field:
            raise ValueError("field is empty")
        return self


class Search(Schema):
    """Find the largest scale of some elements that keeps within the standard and is stable."""

    converters: Names = Field(
        ["*"], description="Names of converters, which may hold `*`. With `elements`, none."
    )
    elements: Names = Field(
        [], description="Names of loads, rectifiers, machines, devices, shunts or converters."
    )
    by: Annotated[Literal["size", "number"], AnyCase] = Field("size", description="What grows.")
    max_scale: Annotated[float, Field(ge=1, le=10_000)] = Field(50, description="Where to stop.")
    tolerance: Annotated[float, Field(ge=1e-6, le=0.5)] = Field(
        0.01, description="Of a size, as a share."
    )
    max_voltage_pu: Positive | None = Field(
        None, description="Also bound the fundamental voltage, to the neutral where there is one."
    )
    min_voltage_pu: Positive | None = Field(None, description="The same from below.")
    max_unbalance_percent: Positive | None = Field(
        None, description="Bound every node's negative sequence."
    )
    max_neutral_v: Positive | None = Field(
        None, description="Bound the RMS voltage of every neutral to ground."
    )
    max_loading_percent: Positive | None = Field(
        None, description="Bound the phases and neutrals of transformers and of rated lines."
    )
    duty: bool = Field(False, description="Keep all equipment within its duty.")

    @property
    def subject(self) -> str:
        return "elements" if self.elements else "converters"

    @property
    def converter_patterns(self) -> list[str]:
        is_meant = not self.elements or "converters" in self.model_fields_set
        return self.converters if is_meant else []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.min_voltage_pu or 0) >= (self.max_voltage_pu or float("inf")):
            raise ValueError("min_voltage_pu must be below max_voltage_pu")
        return self


def name_matches(name: str, pattern: str) -> bool:
    """A name may itself hold characters that are special in a pattern."""
    return name == pattern or fnmatchcase(name, pattern)


class Study(Schema):
    """Variants of a case: every combination of the lists, ranges and profile rows, each drawn
    `samples` times."""

    format: Annotated[int, Field(ge=1, le=1)] = Field(1, description="Version of the format.")
    name: Name | None = Field(None, description="Title. By default the file's stem.")
    case: str = Field(description="The base case, relative to this file.")
    method: Annotated[Literal["coupled", "dc-excluded", "decoupled"], AnyCase] = Field(
        "coupled", description="How converters are modelled."
    )
    standard: Name | None = Field(None, description="A name or a file. By default the case's.")
    scenarios: Names = Field(
        [],
        description="Run every variant in each of these scenarios of the case. `*` gives all, "
        "and the case as written.",
    )
    vary: list[Variation] = Field([], description="What changes.")
    profile: str | None = Field(None, description="A CSV file with one variant a row.")
    encoding: str | None = Field(
        None,
        description="Code page, such as `cp1251`, of this file and the profile if not Unicode.",
    )
    samples: Count = Field(1, description="Draws for each combination.")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(0, description="Seed of the draws.")
    nodes: Names = Field([], description="Nodes that get a THD column of their own.")
    search: Search | None = Field(None, description="Find the hosting capacity of each variant.")

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        if name is not None and not is_encoding(name):
            raise ValueError(unknown_encoding(name))
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.vary or self.search or self.scenarios):
            raise ValueError("missing key: give vary or search, or scenarios")
        if bool(self.profile) != any(each.column for each in self.vary):
            raise ValueError("a profile and `column` entries under vary need each other")
        if self.samples > 1 and not any(each.is_random for each in self.vary):
            raise ValueError("samples needs something random under vary")
        return self
