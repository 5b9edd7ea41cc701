"""The base of every model that has a nameplate, a user's own included."""

from inspect import get_annotations
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError

from hpfcli.case.models import failure_text
from hpfcli.case.schema.ciders import CiderType
from hpfcli.case.schema.fields import AnyCase, Positive
from hpfcli.cider.signals import ModelError
from hpfcli.cider.unit import Unit
from hpfcli.models.choices import with_choices

# Both a 208 V and a 240 V unit fit the other's supply, but a 480 V one does not fit 400 V.
_FITS_WITHIN = 1.18
_SPLIT_PHASE = 2 / 3**0.5  # two opposite phases, against two of three

_OVERRIDABLE = ("equations", "model_config")
_AsNumber = BeforeValidator(lambda text: int(text) if text in ("1", "3") else text)


def rating_fits(rated_v: float, nominal_v: float, may_be_split: bool) -> bool:
    highest = nominal_v * (_SPLIT_PHASE if may_be_split else 1)
    return nominal_v / _FITS_WITHIN <= rated_v <= highest * _FITS_WITHIN


class ConverterModel(CiderType):
    """A converter that is given a power and injects a current.

    A subclass adds its keys as annotated attributes, and writes `equations`. That method, the
    keys and `rated_a` are public. The other members are how the analyses ask a model.
    """

    control: Annotated[Literal["grid-following", "grid-forming"], AnyCase] = Field(
        "grid-following", description="Whether it sets its current or its voltage."
    )
    phases: Annotated[Literal[1, 3], _AsNumber] = Field(
        3, description="Three on three wires, or one."
    )
    rated_v: Positive = Field(description="Line to line, or across a single phase's conductors.")

    def equations(self, unit: Unit) -> None:
        """Declare the states and their slopes on `unit`, and call `unit.inject`."""
        raise ModelError("it has no method `equations`")

    @property
    def phase_count(self) -> int:
        return self.phases

    @property
    def rated_a(self) -> float:
        """The rated current as the equations see it: RMS, and on three phases times sqrt(3)."""
        return self.rated_kva * 1e3 / self.rated_v

    @property
    def has_nameplate(self) -> bool:
        return True

    @property
    def meets_setpoint(self) -> bool:
        """Only its equations can say what power a user's model injects."""
        return self.control == "grid-following" and _is_built_in(type(self))

    def terminal_voltage(self, nominal_v: float) -> float:
        return self.rated_v

    def fits(self, nominal_v: float, between_phases: bool) -> bool:
        return rating_fits(self.rated_v, nominal_v, between_phases and self.phases == 1)

    def left_out(self) -> list[str]:
        return ["switching", "saturation", "whatever else its equations lack"]

    def flaw(self, frequency_hz: float) -> str:
        from hpfcli.models.trial import first_flaw

        try:
            ConverterModel(**{key: getattr(self, key) for key in ConverterModel.model_fields})
        except ValidationError as failure:
            error = failure.errors()[0]
            key, message = error["loc"][0], error["msg"].lower()
            return f"model '{self.model}' cannot give the key {key} a new meaning: {message}"
        return first_flaw(self, frequency_hz)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _is_built_in(cls):
            return
        # Before pydantic looks at the keys, since it would only warn.
        for base in cls.__mro__:
            if base is cls or not (issubclass(base, ConverterModel) or issubclass(CiderType, base)):
                _refuse_taken_names(base)

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        if _is_built_in(cls):
            return super().model_validate(obj, **options)
        try:
            return super().model_validate(with_choices(cls, obj), **options)
        except ValidationError:
            raise
        except (Exception, SystemExit) as error:  # a user's validator can raise anything
            raise ValueError(f"the check of its keys fails{failure_text(error)}") from None


def _is_built_in(model: type) -> bool:
    return model.__module__.startswith("hpfcli.")


def _refuse_taken_names(model: type) -> None:
    """A key or method that hid a member would change what the analyses are told."""
    keys = get_annotations(model)
    for name in (*keys, *vars(model)):
        if name.startswith("_") or (name in _OVERRIDABLE and name not in keys):
            continue
        if name in ConverterModel.model_fields and name not in keys:
            raise TypeError(f"{model.__name__}.{name} is a key: give its type, or rename it")
        if hasattr(ConverterModel, name):
            raise TypeError(f"{model.__name__}.{name}: hpf uses this name itself, so rename it")
