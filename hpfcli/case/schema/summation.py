"""Groups of elements that the summation law takes as one."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import Field, WithJsonSchema, model_validator

from hpfcli.case.bounds import MAX_GROUPS
from hpfcli.case.schema.fields import Name, OneOrMany, Schema

EMITTING_SECTIONS = ("sources", "loads", "ciders", "devices", "rectifiers")
Members = Annotated[
    list[Name],
    Field(min_length=1),
    OneOrMany,
    WithJsonSchema({"type": ["string", "number", "array"], "title": "name or list of names"}),
]


class Summation(Schema):
    """For `--summation`. Members are names, or patterns such as `drive*`."""

    in_phase: dict[Name, Members] = Field(
        {}, description="Groups by name. Their members' magnitudes add up, whatever their angles."
    )
    as_phasors: dict[Name, Members] = Field(
        {}, description="Groups whose members add up with the angles that the case gives them."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (count := max(len(self.in_phase), len(self.as_phasors))) > MAX_GROUPS:
            raise ValueError(f"{count:,} groups are more than the limit of {MAX_GROUPS}")
        return self


def is_pattern(member: str) -> bool:
    return "*" in member or "?" in member


def matching(member: str, names: Collection[str]) -> list[str]:
    """`*` and `?` are the only wildcards, since names may hold brackets."""
    if not is_pattern(member):
        return [member] * (member in names)
    pattern = member.replace("[", "[[]")
    return [name for name in names if fnmatchcase(name, pattern)]
