"""Rectifiers whose parts do not fit their rating."""

from math import pi

from hpfcli.case.levels import rectifier_voltages
from hpfcli.case.schema.rectifiers import Rectifier
from hpfcli.plausibility.doubts import Doubts, Subject
from hpfcli.plausibility.ratings import WRONG_LEVEL
from hpfcli.plausibility.survey import Survey
from hpfcli.ties import steady

_OVERLOAD = 1.55  # drives for heavy duty carry 150 % for a minute
_LEAST_PERCENT = 0.2
# A small supply's choke can be that little of its base, and a large drive's that few mH.
_LEAST_CHOKE_PERCENT, _LEAST_CHOKE_MH = 0.015, 0.01
_MOST_PERCENT = {"l_ac_mh": 30, "l_dc_mh": 500, "r_ac_ohm": 15, "r_dc_ohm": 15}
# Of the capacitor with the base impedance. A slim film link has about 1 ms.
_LEAST_TIME_CONSTANT_S = 1e-4


def check_rectifiers(survey: Survey, doubts: Doubts) -> None:
    if not survey.case.rectifiers:
        return
    voltages = rectifier_voltages(survey.case, survey.nodes, survey.nominal_v)
    for position, unit in enumerate(survey.case.rectifiers):
        subject = "rectifiers", position
        for key in unit.given("ac_choke_percent", "dc_choke_percent", "transformer_percent"):
            if 0 < (percent := getattr(unit, key)) < _LEAST_PERCENT:
                message = f"{key} is {percent:g}, where 2 to 6 is usual"
                doubts.add(key, subject, message, "is it in per unit? The key takes per cent")
        if unit.rated_kw and unit.p_kw > _OVERLOAD * unit.rated_kw:
            message = f"p_kw is {unit.p_kw:g}, on a rating of {unit.rated_kw:g} kW"
            doubts.add("rectifier overload", subject, message, "both are of one unit, and in kW")
        elif not doubts.has(*WRONG_LEVEL):
            base_ohm = voltages[position] ** 2 / (1e3 * (unit.rated_kw or unit.p_kw))
            _check_parts(subject, unit, base_ohm, survey.case.frequency_hz, doubts)


def _check_parts(
    subject: Subject, unit: Rectifier, base_ohm: float, hertz: float, doubts: Doubts
) -> None:
    rating = f"{unit.rated_kw or unit.p_kw:g} kW"
    for key, most_percent in _MOST_PERCENT.items():
        if not (value := getattr(unit, key)):
            continue
        is_choke = key.endswith("_mh")
        percent = steady(100 * value * (2e-3 * pi * hertz if is_choke else 1) / base_ohm)
        message = f"{key} of {value:g} is {percent:.4g} % of the base impedance of {rating}"
        if percent > most_percent:
            hint = f"is it in {'uH' if is_choke else 'milliohms'}, or the power in W?"
            doubts.add(f"large {key}", subject, message, hint)
        elif is_choke and percent < _LEAST_CHOKE_PERCENT and value < _LEAST_CHOKE_MH:
            doubts.add(f"small {key}", subject, message, "is it in H? The key takes mH")
    if unit.c_dc_uf and unit.c_dc_uf * 1e-6 * base_ohm < _LEAST_TIME_CONSTANT_S:
        message = f"c_dc_uf of {unit.c_dc_uf:g} is far too little to smooth {rating}"
        doubts.add("small c_dc_uf", subject, message, "is it in F or mF? The key takes uF")
