"""Capacitor banks, reactors and filters."""

from typing import Annotated, Literal

from pydantic import Field

from hpfcli.case.schema.connection import Shunt
from hpfcli.case.schema.fields import AnyCase, Positive


class Capacitor(Shunt):
    """A capacitor bank, plain or detuned."""

    kvar: Positive = Field(description="Rating of the capacitors alone, all phases.")
    detuning_percent: Annotated[float, Field(ge=0, lt=100)] = Field(
        0, description="A series reactor, as a share of the capacitors' reactance."
    )
    quality: Positive = Field(50, description="X/R of that reactor at the fundamental.")


class Reactor(Shunt):
    """A shunt reactor."""

    kvar: Positive = Field(description="Rating, all phases.")
    quality: Positive | None = Field(None, description="X/R. By default it has no loss.")


class Filter(Shunt):
    """A passive filter. With XL the reactor's reactance at the tuning order, R is `XL / quality`
    in series (single-tuned) or `XL * quality` in parallel (high-pass, C-type)."""

    type: Annotated[Literal["single-tuned", "high-pass", "c-type"], AnyCase] = Field(
        description="Its circuit."
    )
    kvar: Positive = Field(description="Reactive power at the fundamental, losses aside.")
    tuning_order: Annotated[float, Field(gt=1, le=1000)] = Field(
        description="Order at which L and C resonate."
    )
    quality: Positive = Field(description="Quality factor.")
