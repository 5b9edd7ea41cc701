"""Converters (CIDERs) and their types."""

from types import GenericAlias
from typing import Annotated, Any, Literal, Self

from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler, TypeAdapter, model_validator
from pydantic_core import core_schema

from hpfcli.case.models import DEFAULT_MODEL, built_in_models, find_model
from hpfcli.case.schema.connection import ABC, GROUND, Conductor, Conductors
from hpfcli.case.schema.fields import AnyCase, Element, Name, Number, Positive, Schema
from hpfcli.case.schema.power import POWER_KEYS, Power


class CiderType(Schema):
    """Hardware and controls, shared by any number of converters. Each model is a subclass."""

    model: Annotated[str, AnyCase] = Field(description="Which equations it has.")
    control: Annotated[Literal["grid-following", "grid-forming"], AnyCase] = Field(
        description="Whether it sets its current or its voltage."
    )
    rated_kva: Positive = Field(description="Rated power.")
    parallel: Annotated[float, Field(ge=1e-6, le=1e6)] = Field(
        1,
        description="So many equal units in parallel share `rated_kva`. The other keys are of one.",
    )

    @property
    def phase_count(self) -> int:
        return 3

    @property
    def holds_voltage(self) -> bool:
        """Then a converter gives a voltage, and sets the frequency. Otherwise it gives a power."""
        return False

    @property
    def has_nameplate(self) -> bool:
        """Then its voltage and current are held to its rating."""
        return False

    @property
    def meets_setpoint(self) -> bool:
        """Then it injects its power whatever the voltage is."""
        return self.control == "grid-following"

    @property
    def has_equations(self) -> bool:
        """Without them it has no waveforms, admittance or modes of its own to work out."""
        return True

    @property
    def named_spectrum(self) -> str | None:
        return None

    def emission_flaw(self, spectra: Any) -> str:
        """Why it cannot emit what it is given, if it cannot."""
        return ""

    def emission_doubt(self, spectra: Any, power_va: complex) -> str:
        """How its emission is read at this setpoint, if that may not be what was meant."""
        return ""

    def setpoint_flaw(self, power_va: complex) -> str:
        """Why it does not describe a converter at this setpoint, if it does not."""
        return ""

    def equations(self, unit: Any) -> None:
        raise NotImplementedError

    def one_unit(self) -> Self:
        if self.parallel == 1:
            return self
        return self.model_copy(update={"rated_kva": self.rated_kva / self.parallel, "parallel": 1})

    def terminal_voltage(self, nominal_v: float) -> float:
        """What it is made for, on conductors with this nominal voltage between them."""
        return nominal_v

    def fits(self, nominal_v: float, between_phases: bool) -> bool:
        return True

    def flaw(self, frequency_hz: float) -> str:
        """Why its equations cannot be used, if they cannot."""
        return ""

    def designed(self, frequency_hz: float) -> Self:
        """With all that a generic design adds."""
        return self

    def generic_keys(self, frequency_hz: float) -> list[str]:
        """The keys in which that design chooses something."""
        return []

    def caution(self, terminal_v: float, with_dc: bool) -> str:
        """Why a real converter of this type could not work at that voltage, if it could not."""
        return ""

    def left_out(self) -> list[str]:
        """What a real converter has and this model has not, for a verdict on stability."""
        return ["switching", "saturation"]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        if cls.__base__ is not Schema:
            return handler(source)
        dump = core_schema.plain_serializer_function_ser_schema(_dumped, info_arg=True)
        return core_schema.no_info_plain_validator_function(_as_its_model, serialization=dump)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        if cls.__base__ is not Schema:
            return handler(schema)
        models = built_in_models()
        # Only inside a list does a model become a reference to its definition.
        lists: list[Any] = [GenericAlias(list, model) for model in models.values()]
        choices = [handler(TypeAdapter(each).core_schema)["items"] for each in lists]
        own = {"title": "own model", "type": "object", "required": ["model"]}
        return {"anyOf": [*choices, own | {"properties": {"model": {"not": {"enum": [*models]}}}}]}


def model_of(data: dict[str, Any]) -> type[CiderType]:
    return find_model(str(data.get("model") or DEFAULT_MODEL).lower())


def _as_its_model(data: Any) -> CiderType:
    if isinstance(data, CiderType):
        return data
    return model_of(data if isinstance(data, dict) else {}).model_validate(data)


def _dumped(kind: CiderType, how: Any) -> Any:
    options = ("by_alias", "exclude_unset", "exclude_defaults", "exclude_none", "mode")
    return kind.model_dump(**{option: getattr(how, option) for option in options})


class Cider(Power, Element):
    """A converter. It takes a power, or if it is a grid-forming `cascade`, a voltage."""

    node: Name = Field(description="Node it is connected to.")
    type: Name = Field(description="Name of its converter type.")
    phases: Conductors = Field(
        ABC,
        description="Of a single-phase type: one conductor, such as `b`, or the two that it lies "
        "between, such as `ab`.",
    )
    voltage_ln_v: Positive | None = Field(None, description="Grid-forming cascade: its voltage.")
    angle_deg: Number | None = Field(None, description="Its angle, 0 by default.")
    neutral: Conductor | None = Field(
        None,
        description="Where a fourth wire, or a single phase's return, goes. By default `n` if the "
        "node has it, else ground.",
    )

    @property
    def between_phases(self) -> bool:
        return len(self.phases) > 1 and self.phases[1] not in ("n", GROUND)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.voltage_ln_v is None and self.given(*POWER_KEYS):
            self.check_power()
        if self.neutral not in (None, "n", GROUND) and not str(self.neutral).isdigit():
            raise ValueError("neutral names one of its phases")
        return self
