"""What a case says about how its results are judged."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hpfcli.case.bounds import MAX_LOCI
from hpfcli.case.schema.fields import AnyCase, Name, NonNegative, Positive, Schema
from hpfcli.case.schema.loci import Locus, check_no_overlap
from hpfcli.case.schema.standards import VoltageLimits


class Pcc(Schema):
    """The point of common coupling. All that lies beyond it, seen from the sources, is the site."""

    node: Name = Field(description="Its node.")
    demand_current_a: Positive = Field(
        default_factory=float,  # zero, which no case can give, stands for none
        description="Maximum demand current, per phase. IEEE 519's current limits need it.",
    )
    rated_current_a: Positive | None = Field(
        None, description="Per phase, for IEEE 1547. By default that of the site's generation."
    )
    short_circuit_current_a: Positive | None = Field(
        None, description="Three-phase. By default it is computed from the sources and the grid."
    )
    own_sources: list[Name] | None = Field(
        None,
        description="Sources that belong to the site. By default those beyond the node that are "
        "on a lower voltage level, or are weak and stand among its loads.",
    )
    generation_kva: NonNegative | None = Field(
        None, description="The site's generation. By default it is summed from the case."
    )
    loci: list[Locus] = Field(
        [],
        description=f"For `hpf pcc`: the grid's impedance, in up to {MAX_LOCI} ranges of orders.",
    )
    increment_limits: VoltageLimits | None = Field(
        None,
        description="For `hpf pcc`: limits of the voltage that the site's own emission causes.",
    )

    @field_validator("loci", mode="before")
    @classmethod
    def _count_loci(cls, loci: object) -> object:
        if isinstance(loci, list) and len(loci) > MAX_LOCI:
            raise ValueError(f"{len(loci):,} loci are more than the limit of {MAX_LOCI}")
        return loci

    @field_validator("loci")
    @classmethod
    def _check_loci(cls, loci: list[Locus]) -> list[Locus]:
        check_no_overlap(loci)
        return loci

    def locus_at(self, h: int) -> Locus | None:
        return next((each for each in self.loci if each.from_h <= h <= each.to_h), None)


class ThdBound(Schema):
    """Bounds on THD, the largest over the phases."""

    quantity: Annotated[Literal["voltage", "current"], AnyCase] = Field(
        "voltage", description="Of nodes (to the neutral, if they have one) or of resources."
    )
    element: Name | None = Field(None, description="The node or resource. By default each one.")
    min_percent: NonNegative | None = Field(None, description="Lower bound.")
    max_percent: NonNegative | None = Field(None, description="Upper bound.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("min_percent", "max_percent"):
            raise ValueError("missing key: give min_percent or max_percent")
        if self.max_percent is not None and (self.min_percent or 0) > self.max_percent:
            raise ValueError("min_percent is above max_percent")
        return self


class Expectations(Schema):
    """What `hpf batch` holds the case to."""

    thd: list[ThdBound] = Field([], description="Bounds on THD.")
    stable: bool | None = Field(None, description="What `hpf stability` must find.")
    absolute_tolerance_pu: NonNegative | None = Field(
        None, description="Against a baseline, instead of the run's."
    )
    relative_tolerance: NonNegative | None = Field(None, description="Likewise.")
