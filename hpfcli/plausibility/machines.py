"""Machines that run far from their nameplates."""

from math import sqrt

from hpfcli.case.schema.connection import GROUND
from hpfcli.grid.wiring import nodes_with_neutral
from hpfcli.plausibility.doubts import Doubts, kilo
from hpfcli.plausibility.ratings import WRONG_LEVEL, check_rated_voltage
from hpfcli.plausibility.survey import Survey
from hpfcli.result import Result

_OVERLOAD = 1.15  # a usual service factor


def check_machines(survey: Survey, doubts: Doubts) -> None:
    case = survey.case
    for section in ("motors", "generators"):
        for position, machine in enumerate(getattr(case, section)):
            subject = section, position
            if machine.voltage_ll_v and not doubts.has(*WRONG_LEVEL):
                rated_ln_v = machine.voltage_ll_v / sqrt(3)
                check_rated_voltage(survey, subject, machine.node, rated_ln_v, doubts)
            if abs(machine.power_va) > _OVERLOAD * machine.rated_va * (1 + 1e-9):
                message = (
                    f"its power is {kilo(abs(machine.power_va))} kVA, on a rating of "
                    f"{kilo(machine.rated_va)} kVA"
                )
                doubts.add("machine overload", subject, message, "check both, and their units")
    for position, generator in enumerate(case.generators):
        if generator.neutral == "n" and generator.node not in nodes_with_neutral(case):
            message = f"nothing brings a neutral to node '{generator.node}', so its star floats"
            doubts.add("no star", ("generators", position), message, f"was `{GROUND}` meant?")


def check_held_voltages(result: Result, doubts: Doubts) -> None:
    for position, generator in enumerate(result.case.generators):
        most_va = _OVERLOAD * generator.rated_va
        if generator.voltage_setpoint_pu and abs(generator.power_va) <= most_va:
            power = result.power(generator.name) * 1e3
            if abs(power) > most_va:
                message = (
                    f"to hold {generator.voltage_setpoint_pu:g} p.u. it "
                    f"{'delivers' if power.imag > 0 else 'draws'} {kilo(abs(power.imag))} kvar, on "
                    f"a rating of {kilo(generator.rated_va)} kVA, which a real one could not"
                )
                hint = "change the setpoint, or give q_kvar at its limit instead"
                doubts.add("held voltage", ("generators", position), message, hint)
