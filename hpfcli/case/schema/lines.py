"""Lines, their types, and the other elements that join conductors."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hpfcli.case.schema.connection import ABC, Conductor, CurrentRating, Link
from hpfcli.case.schema.fields import (
    InService,
    Name,
    NonNegative,
    Number,
    Order,
    Positive,
    Schema,
    no_repeated_rows,
)


def _symmetric(rows: list[list[float]]) -> list[list[float]]:
    size = len(rows)
    lengths = [len(row) for row in rows]
    if size and lengths == list(range(1, size + 1)):
        return [[rows[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]
    if not size or lengths != [size] * size:
        raise ValueError("give a square matrix, or its lower triangle")
    if any(rows[i][j] != rows[j][i] for i in range(size) for j in range(i)):
        raise ValueError("the matrix is not symmetric")
    return rows


Matrix = Annotated[list[list[Number]], AfterValidator(_symmetric)]
_SEQUENCE_KEYS = (
    *("r1_ohm_per_km", "r0_ohm_per_km", "l1_mh_per_km", "l0_mh_per_km"),
    *("x1_ohm_per_km", "x0_ohm_per_km", "c1_nf_per_km", "c0_nf_per_km"),
)
_MATRIX_KEYS = ("r_ohm_per_km", "l_mh_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km")


class LineConstants(Schema):
    r1_ohm_per_km: NonNegative | None = Field(None, description="Positive-sequence resistance.")
    r0_ohm_per_km: NonNegative | None = Field(None, description="Zero-sequence resistance.")
    l1_mh_per_km: NonNegative | None = Field(None, description="Positive-sequence inductance.")
    l0_mh_per_km: NonNegative | None = Field(None, description="Zero-sequence inductance.")
    x1_ohm_per_km: NonNegative | None = Field(None, description="Reactance, instead of `l1`.")
    x0_ohm_per_km: NonNegative | None = Field(None, description="Reactance, instead of `l0`.")
    c1_nf_per_km: NonNegative | None = Field(None, description="Capacitance, 0 by default.")
    c0_nf_per_km: NonNegative | None = Field(None, description="Capacitance, 0 by default.")
    r_ohm_per_km: Matrix | None = Field(
        None, description="Phase matrix, or its lower triangle, instead of sequence data."
    )
    l_mh_per_km: Matrix | None = Field(None, description="Inductance matrix.")
    x_ohm_per_km: Matrix | None = Field(None, description="Reactance matrix, instead.")
    c_nf_per_km: Matrix | None = Field(
        None, description="Nodal capacitance matrix: mutual terms are negative."
    )
    g_us_per_km: Matrix | None = Field(None, description="Nodal conductance matrix, beside it.")

    @property
    def size(self) -> int | None:
        """The number of conductors. Sequence data fits any."""
        return len(self.r_ohm_per_km) if self.r_ohm_per_km else None

    def check_signs(self, is_tabulated: bool) -> None:
        for key in self.given(*_MATRIX_KEYS):
            may_be_negative = is_tabulated and key == "x_ohm_per_km"
            if not may_be_negative and any(row[i] < 0 for i, row in enumerate(getattr(self, key))):
                raise ValueError(f"{key} is negative on its diagonal")

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        matrices = self.given(*_MATRIX_KEYS)
        if matrices and self.given(*_SEQUENCE_KEYS):
            raise ValueError("give sequence data or phase matrices, not both")
        for part in ("",) if matrices else ("1", "0"):
            keys = (f"r{part}_ohm_per_km", f"l{part}_mh_per_km", f"x{part}_ohm_per_km")
            self.exactly_one(keys[0])
            self.exactly_one(*keys[1:])
            if not any(getattr(self, key) for key in keys):
                raise ValueError(f"{' and '.join(self.given(*keys))} are both zero: use a switch")
        for key in matrices:
            matrix = getattr(self, key)
            if len(matrix) != self.size:
                raise ValueError(f"{key} and r_ohm_per_km differ in size")
        if matrices:
            import numpy as np

            inductive = np.array(self.l_mh_per_km or self.x_ohm_per_km)
            if np.linalg.matrix_rank(np.array(self.r_ohm_per_km) + 1j * inductive) < len(inductive):
                raise ValueError("its impedance matrix is singular")
        return self


class LineRow(LineConstants):
    """The constants at one order, reactances included. R, L and C are interpolated between rows.
    A row with no capacitance keeps the type's."""

    h: Order = Field(description="Harmonic order.")


class EarthReturn(Schema):
    """Every entry of the impedance matrix becomes `R + Rg (h-1) + jh (X - K ln(h) / 2)`."""

    resistivity_ohm_m: Positive = Field(100, description="Resistivity of the earth.")
    rg_ohm_per_km: NonNegative | None = Field(None, description="Rg. By default Carson's.")
    xg_ohm_per_km: NonNegative | None = Field(
        None, description="`K ln(658.5 sqrt(resistivity / f))`. By default Carson's."
    )


class LineType(CurrentRating, LineConstants):
    """Constants per kilometre at the fundamental, as sequence data or as phase matrices."""

    r2_ohm_per_km: NonNegative | None = Field(
        None, description="Negative sequence, if it differs. The phase matrix is then `R + jhX`."
    )
    x2_ohm_per_km: NonNegative | None = Field(None, description="Negative-sequence reactance.")
    skin_effect: bool = Field(False, description="Treat each conductor as a solid round wire.")
    earth_return: EarthReturn | None = Field(None, description="Frequency-dependent earth path.")
    per_order: list[LineRow] = Field([], description="Constants tabulated by order.")
    long_line: bool = Field(False, description="Distributed constants instead of one pi section.")
    equivalent: bool = Field(
        False, description="Its matrices stand for a larger circuit, and so may be negative."
    )

    @property
    def conductors(self) -> tuple[str, ...]:
        """What a line of this type runs on unless it says."""
        size = self.size or 3
        return (*ABC, "n", *map(str, range(5, size + 1)))[:size]

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if self.per_order and (self.skin_effect or self.earth_return):
            raise ValueError(
                "per_order replaces skin_effect and earth_return: give one or the other"
            )
        if any(row.size != self.size for row in self.per_order):
            raise ValueError(
                "per_order rows must have the form and size of the type's own constants"
            )
        no_repeated_rows([1, *(row.h for row in self.per_order)])
        every: list[LineConstants] = [self, *self.per_order]
        for constants in [] if self.equivalent else every:
            constants.check_signs(is_tabulated=bool(self.per_order))
        if given := self.given("r2_ohm_per_km", "x2_ohm_per_km"):
            if len(given) == 1 or not (self.r2_ohm_per_km or self.x2_ohm_per_km):
                raise ValueError("r2_ohm_per_km and x2_ohm_per_km go together, and not both zero")
            if self.size or self.per_order or self.skin_effect:
                raise ValueError(
                    f"{given[0]} goes with sequence data, and no per_order or skin_effect"
                )
        return self


class Line(Link):
    """A pi section."""

    type: Name = Field(description="Name of its line type.")
    length_m: Positive = Field(description="Length.")


class Switch(Link):
    """Joins conductors with no impedance."""

    closed: bool = Field(True, description="An open switch joins nothing.")

    @property
    def conducts(self) -> bool:
        return self.in_service and self.closed


class Grounding(Schema):
    """Grounds a conductor. A source or a `yn` winding at the node is then grounded through it."""

    name: Name | None = Field(None, description="By default made from its node.")
    in_service: InService = True
    node: Name = Field(description="Node it is at.")
    conductor: Conductor = Field("n", description="The conductor it grounds.")
    r_ohm: NonNegative = Field(0, description="Resistance. With no reactance either, it is solid.")
    x_ohm: NonNegative = Field(0, description="Reactance at the fundamental.")
