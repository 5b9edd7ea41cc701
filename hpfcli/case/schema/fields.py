"""Field types and the base class that every part of a case shares."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from hpfcli.case.bounds import MAX_ORDER

_HUGE = 1e12  # beyond any physical value, and far from overflow

Number = Annotated[float, Field(ge=-_HUGE, le=_HUGE)]
NonNegative = Annotated[float, Field(ge=0, le=_HUGE)]
Positive = Annotated[float, Field(gt=0, le=_HUGE)]
Order = Annotated[int, Field(ge=1, le=MAX_ORDER)]
Name = Annotated[
    str,
    Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$"),
    WithJsonSchema({"type": ["string", "number"], "title": "name"}),
]
AnyCase = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Schema(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def at_most_one(self, *keys: str) -> None:
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")

    def exactly_one(self, *keys: str) -> None:
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise ValueError(f"missing key: give {' or '.join(keys)}")


InService = Annotated[bool, Field(description="If false, it is left out.")]


class Element(Schema):
    name: Name = Field(description="Name in results and messages.")
    in_service: InService = True


def no_repeated_rows(keys: list[Any]) -> None:
    seen = set()
    for key in keys:
        if key in seen:
            raise ValueError(f"order {key[0] if isinstance(key, tuple) else key} is given twice")
        seen.add(key)
