"""The base of every model that has a nameplate, a user's own included."""

from traceback import extract_tb
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hpfcli.case.schema.ciders import CiderType
from hpfcli.case.schema.fields import AnyCase, Positive
from hpfcli.cider.signals import ModelError
from hpfcli.cider.unit import Unit

# Both a 208 V and a 240 V unit fit the other's supply, but a 480 V one does not fit 400 V.
_FITS_WITHIN = 1.18
_SPLIT_PHASE = 2 / 3**0.5  # two opposite phases, against two of three

_AsNumber = BeforeValidator(lambda text: int(text) if text in ("1", "3") else text)


class ConverterModel(CiderType):
    """A converter that is given a power and injects a current.

    A subclass adds its keys as annotated attributes, and writes `equations`.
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

    def terminal_voltage(self, nominal_v: float) -> float:
        return self.rated_v

    def fits(self, nominal_v: float, between_phases: bool) -> bool:
        may_be_split = between_phases and self.phases == 1
        highest = nominal_v * (_SPLIT_PHASE if may_be_split else 1)
        return nominal_v / _FITS_WITHIN <= self.rated_v <= highest * _FITS_WITHIN

    def left_out(self) -> list[str]:
        return ["whatever its own equations do not have"]

    def flaw(self, frequency_hz: float) -> str:
        from hpfcli.cider.assemble import assemble

        try:
            for with_dc in (True, False):
                assemble(self, frequency_hz, self.rated_v, with_dc)
        except Exception as error:  # a user's code can raise anything
            source = type(self).equations.__code__.co_filename
            lines = [
                each.lineno for each in extract_tb(error.__traceback__) if each.filename == source
            ]
            reason = error if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
            place = f" at {source}:{lines[-1]}" if lines else ""
            return f"the equations of model '{self.model}' fail{place}: {reason}"
        return ""
