"""Converters (CIDERs) and their types."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpfcli.case.schema.connection import ABC, GROUND, Conductor
from hpfcli.case.schema.fields import AnyCase, Element, Name, NonNegative, Number, Positive, Schema
from hpfcli.case.schema.power import POWER_KEYS, Power

_FILTERS = {"grid-following": ("L", "LCL"), "grid-forming": ("LC",)}


class Controller(Schema):
    k_fb: Positive = Field(description="Feedback gain.")
    t_fb_s: Positive = Field(description="Integration time.")
    k_ft: NonNegative = Field(description="Feed-through gain.")


class Stage(Controller):
    """An inductor or a capacitor of the filter, with its controller."""

    l_mh: Positive | None = Field(None, description="Inductance.")
    r_ohm: NonNegative | None = Field(None, description="Its resistance, 0 by default.")
    c_uf: Positive | None = Field(None, description="Capacitance, instead of `l_mh`.")
    g_s: NonNegative | None = Field(None, description="Its conductance, 0 by default.")

    @property
    def storage(self) -> float:
        """L in henry or C in farad."""
        return self.l_mh * 1e-3 if self.l_mh else (self.c_uf or 0) * 1e-6

    @property
    def loss(self) -> float:
        return self.r_ohm or self.g_s or 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.exactly_one("l_mh", "c_uf")
        if self.given("g_s" if self.l_mh else "r_ohm"):
            raise ValueError("r_ohm goes with l_mh, and g_s with c_uf")
        return self


class DcLink(Controller):
    """The DC capacitor, with its voltage controller."""

    voltage_v: Positive = Field(description="Voltage setpoint.")
    c_uf: Positive = Field(description="Capacitance.")
    g_s: NonNegative = Field(0, description="Conductance.")


def _none_as_null(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() == "none" else value


class CiderType(Schema):
    """Hardware and controls, shared by any number of converters."""

    control: Annotated[Literal["grid-following", "grid-forming"], AnyCase] = Field(
        description="Whether it sets its current or its voltage."
    )
    rated_kva: Positive = Field(description="Rated power.")
    wires: Annotated[int, Field(ge=3, le=4)] = Field(
        3, description="With 4, zero-sequence current flows through the passive filter."
    )
    stages: list[Stage] = Field(
        description="The filter, bridge first: L or LCL (grid-following), LC (grid-forming)."
    )
    dc_link: Annotated[DcLink | None, BeforeValidator(_none_as_null)] = Field(
        None, description="The DC side of a grid-following converter."
    )

    @property
    def forming(self) -> bool:
        return self.control == "grid-forming"

    @model_validator(mode="after")
    def _check(self) -> Self:
        shape = "".join("L" if stage.l_mh else "C" for stage in self.stages)
        if shape not in _FILTERS[self.control]:
            raise ValueError(
                f"the stages make {shape or 'no filter'}, but a {self.control} converter needs "
                f"an {' or '.join(_FILTERS[self.control])} filter, listed from the bridge outwards"
            )
        if self.forming and self.dc_link:
            raise ValueError(
                "the DC side of a grid-forming converter is not modelled: remove dc_link"
            )
        return self


class Cider(Power, Element):
    """A three-phase converter: a power if grid-following, a voltage if grid-forming."""

    node: Name = Field(description="Node it is connected to.")
    type: Name = Field(description="Name of its converter type.")
    voltage_ln_v: Positive | None = Field(None, description="Grid-forming: voltage setpoint.")
    angle_deg: Number | None = Field(None, description="Grid-forming: its angle, 0 by default.")
    neutral: Conductor | None = Field(
        None,
        description="Where a fourth wire goes. By default `n` if the node has it, else ground.",
    )

    @property
    def phases(self) -> tuple[str, ...]:
        return ABC

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.voltage_ln_v is None and self.given(*POWER_KEYS):
            self.check_power()
        if self.neutral not in (None, "n", GROUND) and not str(self.neutral).isdigit():
            raise ValueError("neutral names one of its phases")
        return self
