"""Where the grid's impedance may lie, for a range of orders."""

from itertools import combinations
from typing import Annotated, Self

from pydantic import Field, WithJsonSchema, model_validator

from hpfcli.case.bounds import MAX_ORDER, MAX_VERTICES
from hpfcli.case.schema.fields import NonNegative, Number, OneOrMany, Order, Positive, Schema

_RANGE = WithJsonSchema({"type": ["number", "array"], "title": "number or [least, most]"})
Angle = Annotated[float, Field(ge=-90, le=90)]
Harmonic = Annotated[Order, Field(ge=2)]


class Locus(Schema):
    """The supply's impedance seen from the node, per phase, in the positive and negative sequence:
    a sector, a polygon, or a range of short-circuit power."""

    from_h: Harmonic = Field(2, description="First order.")
    to_h: Harmonic = Field(MAX_ORDER, description="Last order.")
    z_ohm: Annotated[list[NonNegative], OneOrMany, _RANGE] | None = Field(
        None, description="A sector: the magnitude."
    )
    angle_deg: Annotated[list[Angle], OneOrMany, _RANGE] | None = Field(
        None, description="Its angle, from -90 (capacitive) to 90."
    )
    polygon_ohm: list[list[Number]] | None = Field(
        None, description=f"A polygon: up to {MAX_VERTICES} corners `[R, X]`, in order around it."
    )
    short_circuit_mva: Annotated[list[Positive], OneOrMany, _RANGE] | None = Field(
        None, description="`R + jhX` of this three-phase power, at the node's nominal voltage."
    )
    r_over_x: Annotated[list[NonNegative], OneOrMany, _RANGE] | None = Field(
        None, description="Its R/X at the fundamental."
    )

    @property
    def kind(self) -> str:
        if self.polygon_ohm:
            return "polygon"
        return "sector" if self.z_ohm else "short-circuit power"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("z_ohm", "polygon_ohm", "short_circuit_mva")
        for pair in (("z_ohm", "angle_deg"), ("short_circuit_mva", "r_over_x")):
            if len(self.given(*pair)) == 1:
                raise ValueError(f"{pair[0]} and {pair[1]} go together")
            for key in self.given(*pair):
                ends = getattr(self, key)
                if len(ends) not in (1, 2) or ends[0] > ends[-1]:
                    raise ValueError(f"{key} takes one number, or [least, most]")
        if self.from_h > self.to_h:
            raise ValueError("from_h is above to_h")
        if self.polygon_ohm is not None:
            _check_polygon(self.polygon_ohm)
        return self


def _check_polygon(corners: list[list[float]]) -> None:
    if len(corners) > MAX_VERTICES:
        raise ValueError(f"{len(corners):,} corners are more than the limit of {MAX_VERTICES}")
    if len(corners) < 3:
        raise ValueError("polygon_ohm needs three corners or more")
    for number, corner in enumerate(corners, 1):
        if len(corner) != 2:
            raise ValueError(f"corner {number} of polygon_ohm is not a pair [R, X]")
        if corner[0] < 0:
            raise ValueError(f"corner {number} of polygon_ohm has a negative R: write [R, X]")
    points = [complex(r, x) for r, x in corners]
    edges = zip(points, [*points[1:], points[0]], strict=True)
    for (first, one), (second, other) in combinations(enumerate(edges, 1), 2):
        if _parts(one, other) and _parts(other, one):
            raise ValueError(
                f"the edges after corners {first} and {second} of polygon_ohm cross: list the "
                "corners in order around it"
            )


def _parts(edge: tuple[complex, complex], points: tuple[complex, complex]) -> bool:
    """Whether the two points lie clearly on opposite sides of the line along the edge."""
    start, end = edge
    one, other = (((point - start) * (end - start).conjugate()).imag for point in points)
    return one * other < 0 and min(abs(one), abs(other)) > 1e-9 * abs(end - start) ** 2


def check_no_overlap(loci: list[Locus]) -> None:
    for (first, one), (second, other) in combinations(enumerate(loci, 1), 2):
        if (shared := max(one.from_h, other.from_h)) <= min(one.to_h, other.to_h):
            raise ValueError(f"loci {first} and {second} both hold order {shared}")
