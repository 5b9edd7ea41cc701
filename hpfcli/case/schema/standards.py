"""Tables of harmonic limits: the bundled standards, and a user's own in the same form."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, WithJsonSchema, model_validator

from hpfcli.case.schema.fields import Name, NonNegative, Number, OneOrMany, Order, Positive, Schema

Orders = Annotated[
    list[Order],
    OneOrMany,
    WithJsonSchema({"type": ["integer", "array"], "title": "order or list of orders"}),
]


class LimitRow(Schema):
    """The limit `percent + over_h / h` for some orders. A later row overrides an earlier one."""

    h: Orders | None = Field(None, description="The orders.")
    from_h: Order | None = Field(None, description="First order of a range, instead.")
    to_h: Order | None = Field(None, description="Its last order.")
    every: Order = Field(1, description="Its step.")
    percent: Number = Field(description="The limit.")
    over_h: NonNegative = Field(0, description="Added to it, divided by the order.")

    @property
    def limits(self) -> dict[int, float]:
        orders = self.h or range(self.from_h or 0, (self.to_h or -1) + 1, self.every)
        return {h: self.percent + self.over_h / h for h in orders}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("h", "from_h", "to_h") not in (["h"], ["from_h", "to_h"]):
            raise ValueError("give h, or from_h and to_h")
        if not self.limits or 1 in self.limits or min(self.limits.values()) <= 0:
            raise ValueError("a row needs orders from 2 on, and a limit above zero")
        return self


class OrderLimits(Schema):
    orders: list[LimitRow] = Field([], description="Limits of single orders.")

    @cached_property
    def limits(self) -> dict[int, float]:
        return dict(sorted({h: x for row in self.orders for h, x in row.limits.items()}.items()))


class VoltageLimits(OrderLimits):
    """Limits in per cent of the fundamental."""

    thd_percent: Positive | None = Field(None, description="Limit of THD.")
    thd_to_order: Order = Field(40, description="Highest order in that THD.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.orders or self.thd_percent):
            raise ValueError("missing key: give orders or thd_percent")
        return self

    @property
    def highest_order(self) -> int:
        return max([*self.limits, self.thd_to_order if self.thd_percent else 1])


class VoltageBand(VoltageLimits):
    """Limits in per cent of the fundamental. A node takes the first band that reaches it."""

    above_kv: Positive | None = Field(None, description="It is not for this voltage or less.")
    up_to_kv: Positive | None = Field(None, description="Highest nominal line-to-line voltage.")


class CurrentClass(OrderLimits):
    """Limits in per cent of the demand or rated current. The first class that fits applies."""

    below_ratio: Positive | None = Field(None, description="For Isc over demand below this.")
    tdd_percent: Positive = Field(description="Limit of total demand, or rated, distortion.")


class EvenOrders(Schema):
    """Even orders get a share of the limit. The first row that reaches an order applies."""

    up_to_h: Order = Field(description="Highest order of this row.")
    factor: Positive = Field(description="The share.")


class GenerationRule(Schema):
    """A site that generates is held to the first class, whatever its short-circuit ratio."""

    from_percent: NonNegative = Field(
        0, description="For generation of at least this share of the demand, and for any export."
    )
    inverters_only: bool = Field(False, description="Do not count the site's own `sources`.")
    warning: str = Field("", description="Given whenever the rule applies.")


class CurrentLimits(Schema):
    """Limits of the current at the point of common coupling."""

    up_to_kv: Positive | None = Field(None, description="Highest voltage that they are for.")
    percent_of: Literal["demand", "rated"] = Field(
        "demand", description="The base current. With `rated`, the total holds all solved orders."
    )
    tdd_to_order: Order = Field(50, description="Highest order in the total demand distortion.")
    even_orders: list[EvenOrders] = Field([], description="Tighter limits for even orders.")
    generation: GenerationRule | None = Field(None, description="The rule for generating sites.")
    classes: list[CurrentClass] = Field(min_length=1, description="By short-circuit ratio.")

    @property
    def total_name(self) -> str:
        return "trd" if self.percent_of == "rated" else "tdd"


class Standard(Schema):
    """A table of limits."""

    name: Name = Field(description="Its name.")
    edition: Name = Field("own table", description="Named in every verdict.")
    note: str = Field("", description="Shown with every verdict.")
    at_pcc: bool = Field(False, description="If the case has a `pcc`, check voltages only there.")
    voltage: list[VoltageBand] = Field([], description="By voltage level.")
    current: CurrentLimits | None = Field(None, description="They need the case's `pcc`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.voltage or self.current):
            raise ValueError("missing key: give voltage or current")
        return self

    @property
    def title(self) -> str:
        return f"{self.name} ({self.edition})"

    @property
    def highest_order(self) -> int:
        orders = [band.highest_order for band in self.voltage]
        if current := self.current:
            orders += [current.tdd_to_order, *(h for each in current.classes for h in each.limits)]
        return max(orders)
