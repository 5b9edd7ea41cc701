"""Capacitor banks, reactors and filters."""

from typing import Annotated, Literal

from pydantic import Field

from hpfcli.case.schema.connection import Shunt
from hpfcli.case.schema.fields import AnyCase, Name, OneOrMany, Positive


class Bank(Shunt):
    """The ratings that the duty of a bank or a filter is held to."""

    duty_standard: Annotated[Literal["ieee18", "iec60871"], AnyCase] = Field(
        "ieee18", description="Whose limits its capacitors are held to."
    )
    capacitor_voltage_ll_v: Positive | None = Field(
        None,
        description="Rated voltage of its capacitors, line to line. It changes no capacitance. By "
        "default a bank's own, and what a filter's have at the filter's rated voltage.",
    )
    reactor_current_a: Positive | None = Field(
        None, description="Rated RMS current of the reactor in one branch."
    )


class Capacitor(Bank):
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


class Filter(Bank):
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
    resistor_kw: Positive | None = Field(
        None, description="Rated loss of its resistors, all phases."
    )
    replaces: Annotated[list[Name], OneOrMany] = Field(
        [],
        description="Banks or filters whose place it takes. They are left out, and it is in "
        "service only where one of them would be.",
    )
