"""Conductors, and how an element is connected to those of its node."""

from math import sqrt
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from hpfcli.case.schema.fields import AnyCase, Element, InService, Name, Positive, Schema

ABC = ("a", "b", "c")
GROUND = "ground"
FLOATING = "floating"
MAX_CONDUCTOR_NUMBER = 999
_SPELLINGS = {"0": GROUND, "g": GROUND, "1": "a", "2": "b", "3": "c", "4": "n"}


def _conductor(value: Any) -> str:
    label = str(value).lower()
    label = _SPELLINGS.get(label, label)
    numbered = label.isascii() and label.isdigit() and len(label) <= 3 and label[0] != "0"
    if label not in (*ABC, "n", GROUND) and not numbered:
        raise ValueError(
            f"'{value}' is no conductor: use a, b, c, n, ground or a number from 5 to "
            f"{MAX_CONDUCTOR_NUMBER}"
        )
    return label


def _conductors(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        text = str(value).lower()
        value = list(text) if text.isalpha() and text != GROUND else [text]
    if not 1 <= len(value) <= 64:
        raise ValueError("give 1 to 64 conductors")
    return tuple(map(_conductor, value))


def phase_order(conductors: tuple[str, ...]) -> tuple[int, bool] | None:
    """Which of a, b, c comes first, and whether they run backwards. None unless all three lead."""
    if set(conductors[:3]) != set(ABC):
        return None
    first, second = ABC.index(conductors[0]), ABC.index(conductors[1])
    return first, (second - first) % 3 == 2


def _star_point(value: Any) -> str:
    return FLOATING if str(value).lower() == FLOATING else _conductor(value)


_ONE = {"type": ["string", "integer"], "title": "conductor"}
Conductor = Annotated[str, BeforeValidator(_conductor), WithJsonSchema(_ONE)]
StarPoint = Annotated[str, BeforeValidator(_star_point), WithJsonSchema(_ONE)]
Conductors = Annotated[
    tuple[str, ...],
    BeforeValidator(_conductors),
    WithJsonSchema({"type": ["string", "integer", "array"], "title": "conductors"}),
]


class Terminal(Schema):
    """Branches at one node, in wye or delta."""

    node: Name = Field(description="Node it is connected to.")
    phases: Conductors = Field(
        ABC, description="Conductors, such as `abc`, `b` or `[a, 11]`. `an` means a to neutral."
    )
    connection: Annotated[Literal["wye", "delta"], AnyCase] = Field(
        "wye", description="A delta on two phases is one branch between them."
    )
    neutral: StarPoint | None = Field(
        None,
        description="Where a wye's star point goes: a conductor, `ground` or `floating`. "
        "By default `n` if the node has a neutral, else ground.",
    )

    @property
    def live(self) -> tuple[str, ...]:
        """`phases` without a neutral written at their end."""
        ends_in_neutral = self.phases[-1] == "n" and len(self.phases) > 1
        if ends_in_neutral and self.connection != "delta" and self.neutral is None:
            return self.phases[:-1]
        return self.phases

    @property
    def star(self) -> str | None:
        return self.neutral if len(self.live) == len(self.phases) else "n"

    @property
    def branch_count(self) -> int:
        count = len(self.live)
        return 1 if self.connection == "delta" and count == 2 else count

    @model_validator(mode="after")
    def _check_connection(self) -> Self:
        if self.phases is ABC and self.neutral is None:
            return self
        if len({*self.phases, self.neutral}) <= len(self.phases):
            raise ValueError("a conductor is named twice in phases and neutral")
        if self.connection == "delta" and (len(self.phases) not in (2, 3) or self.neutral):
            raise ValueError("a delta takes two or three phases and no neutral")
        if self.neutral == FLOATING and len(self.phases) < 2:
            raise ValueError("one phase with a floating star point carries no current")
        return self


class RatedTerminal(Terminal):
    voltage_ll_v: Positive | None = Field(
        None, description="Rated line-to-line voltage. By default the node's nominal voltage."
    )
    voltage_v: Positive | None = Field(
        None, description="Rated voltage across each branch, instead of `voltage_ll_v`."
    )

    @model_validator(mode="after")
    def _check_voltage(self) -> Self:
        if self.voltage_v and self.voltage_ll_v:
            raise ValueError("give only one of voltage_ll_v and voltage_v")
        return self

    def branch_voltage(self, nominal_ln_v: float) -> float:
        if self.voltage_v:
            return self.voltage_v
        phase = self.voltage_ll_v / sqrt(3) if self.voltage_ll_v else nominal_ln_v
        return phase if self.connection == "wye" else phase * sqrt(3)


class Shunt(RatedTerminal, Element):
    pass


class CurrentRating(Schema):
    rated_current_a: Positive | None = Field(
        None, description="RMS current that a phase may carry. A line's is by default its type's."
    )
    neutral_rated_current_a: Positive | None = Field(
        None, description="The same for the neutral. By default that of a phase."
    )


class Link(CurrentRating):
    """Conductors that run from one node to another."""

    name: Name | None = Field(None, description="By default made from its ends.")
    in_service: InService = True
    from_: Name = Field(alias="from", description="Node at one end.")
    to: Name = Field(description="Node at the other end.")
    phases: Conductors | None = Field(
        None, description="Conductors at `from`. By default `abc`, or as many as a line's type has."
    )
    to_phases: Conductors | None = Field(
        None, description="Conductors at `to`. By default the same as `phases`."
    )

    @property
    def conducts(self) -> bool:
        return self.in_service

    def ends(self, default: tuple[str, ...] = ABC) -> tuple[tuple[str, ...], tuple[str, ...]]:
        near = self.phases or default
        return near, self.to_phases or near

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.from_ == self.to and self.to_phases in (None, self.phases or ABC):
            raise ValueError(f"both ends are at node '{self.to}'")
        if self.to_phases and len(self.to_phases) != len(self.phases or self.to_phases):
            raise ValueError("phases and to_phases differ in length")
        return self
