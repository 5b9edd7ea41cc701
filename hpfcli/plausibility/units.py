"""Values that only make sense in another unit than their key's."""

from math import isclose, log10, pi

from hpfcli.case.schema.spectra import SpectrumRow
from hpfcli.case.schema.transformers import Transformer
from hpfcli.plausibility.doubts import Doubts, Subject, kilo
from hpfcli.plausibility.ratings import WRONG_LEVEL
from hpfcli.plausibility.survey import LOW_VOLTAGE_LN_V, Survey

_PER_UNIT = "is it in per unit? The key takes per cent"
# Short-circuit voltages as per-unit values. Below that range they are meant to be ideal.
_UK_AS_PER_UNIT = (0.012, 0.5)
_MOST_UK_PERCENT = 100
_LARGEST_KVA = 2e6
_MOST_RATED_LOW_VOLTAGE_A = 60e3
_MOST_FAULT_A = 300e3
_MOST_R_OVER_X = 3  # of a source above low voltage
_LEAST_KVAR = {True: 0.9, False: 9}  # by whether it is at low voltage
_LEAST_DETUNING_PERCENT = 0.2
_MOST_TUNING_ORDER = 60
_LEAST_SPECTRUM_PERCENT = {"current": 1, "voltage": 0.07}
_MOST_BACKGROUND_PERCENT = 20


def check_units(survey: Survey, doubts: Doubts) -> None:
    for position, transformer in enumerate(survey.case.transformers):
        _check_impedances(("transformers", position), transformer, doubts)
    _check_tuning(survey, doubts)
    _check_spectra(survey, doubts)
    if not doubts.has(*WRONG_LEVEL):
        _check_sources(survey, doubts)
        _check_sizes(survey, doubts)
        _check_pcc(survey, doubts)


def _is_regulator(transformer: Transformer) -> bool:
    first, second, *_ = transformer.windings
    return (
        isclose(first.nominal_ln_v, second.nominal_ln_v) and first.connection == second.connection
    )


def _is_placeholder(transformer: Transformer) -> bool:
    """Power-flow data with no ratings get a huge one, and an impedance to match it."""
    return transformer.rated_kva > _LARGEST_KVA and abs(transformer.z12_pu) > 1


def _check_impedances(subject: Subject, transformer: Transformer, doubts: Doubts) -> None:
    if transformer.equivalent or _is_placeholder(transformer):
        return
    low, high = _UK_AS_PER_UNIT
    for key in transformer.given("uk_percent", "x_percent", "x13_percent", "x23_percent"):
        percent = getattr(transformer, key)
        if low < percent < high and not _is_regulator(transformer):
            message = f"{key} is {percent:g}, where transformers have about 4 to 20"
            doubts.add("uk", subject, message, _PER_UNIT)
        elif key in ("uk_percent", "x_percent") and percent > _MOST_UK_PERCENT:
            message = f"{key} is {percent:g}, where transformers have about 4 to 20"
            doubts.add("large uk", subject, message, "it is on the transformer's own rated_kva")


def _check_tuning(survey: Survey, doubts: Doubts) -> None:
    for position, bank in enumerate(survey.case.capacitors):
        if 0 < bank.detuning_percent < _LEAST_DETUNING_PERCENT:
            message = f"detuning_percent is {bank.detuning_percent:g}, where 5 to 14 is usual"
            doubts.add("detuning", ("capacitors", position), message, _PER_UNIT)
    for position, each in enumerate(survey.case.filters):
        if each.tuning_order > _MOST_TUNING_ORDER:
            order = each.tuning_order / survey.case.frequency_hz
            hint = f"is it in Hz? That would be order {order:.3g}"
            doubts.add(
                "hertz", ("filters", position), f"tuning_order is {each.tuning_order:g}", hint
            )


def _check_spectra(survey: Survey, doubts: Doubts) -> None:
    case = survey.case
    quantities = dict.fromkeys((load.spectrum for load in case.loads), "current")
    for source in case.sources:
        quantities |= dict.fromkeys((source.spectrum, *source.phase_spectra.values()), "voltage")
    for name, rows in case.spectra.items():
        if name in quantities:
            harmonics = [row for row in rows if row.h > 1 and row.percent]
            _check_spectrum(("spectra", name), harmonics, quantities[name], doubts)


def _check_spectrum(
    subject: Subject, rows: list[SpectrumRow], quantity: str, doubts: Doubts
) -> None:
    top = max((row.percent for row in rows), default=0)
    # A clean device's recording is as small, but has nearly every order, each with its angle.
    is_recorded = sum("angle_deg" in row.model_fields_set for row in rows if not row.h % 2) >= 10
    if 0 < top < _LEAST_SPECTRUM_PERCENT[quantity] and not is_recorded:
        message = f"its largest harmonic is only {top:g} % of the {quantity}"
        doubts.add("spectrum", subject, message, _PER_UNIT)
    if quantity == "voltage" and top > _MOST_BACKGROUND_PERCENT:
        message = f"it gives a source a harmonic voltage of {top:g} %"
        doubts.add("background", subject, message, "is it the spectrum of a current?")
    angles = [abs(row.angle_deg) for row in rows]
    if any(abs(angle - pi) < 0.005 for angle in angles) and max(angles) <= 2 * pi:
        message = "its angles are all within 2 pi, and one is pi"
        doubts.add("radians", subject, message, "are they in radians? The key takes degrees")


def _check_sources(survey: Survey, doubts: Doubts) -> None:
    for position, source in enumerate(survey.case.sources):
        subject = "sources", position
        # A round power of ten stands for an infinite bus.
        if (mva := source.short_circuit_mva) and abs(log10(mva) - round(log10(mva))) > 1e-3:
            amperes = mva * 1e6 / (3 * source.emf_v)
            if amperes > _MOST_FAULT_A:
                message = f"short_circuit_mva of {mva:g} is a fault current of {kilo(amperes)} kA"
                doubts.add("fault level", subject, message, "is it in kVA?")
        if source.emf_v > LOW_VOLTAGE_LN_V and _MOST_R_OVER_X < (source.r_over_x or 0) <= 100:
            message = f"r_over_x is {source.r_over_x:g}, but such a grid is mostly inductive"
            doubts.add("x over r", subject, message, "is it X/R?")


def _check_sizes(survey: Survey, doubts: Doubts) -> None:
    case = survey.case
    for position, transformer in enumerate(case.transformers):
        lowest = min(winding.nominal_ln_v for winding in transformer.windings)
        amperes = transformer.rated_kva * 1e3 / (3 * lowest)
        if (
            lowest < 500
            and amperes > _MOST_RATED_LOW_VOLTAGE_A
            and not _is_placeholder(transformer)
        ):
            message = f"rated_kva of {transformer.rated_kva:g} is a current of {kilo(amperes)} kA"
            doubts.add("volt-amperes", ("transformers", position), message, "is it in VA?")
    for section in ("capacitors", "filters"):
        for position, bank in enumerate(getattr(case, section)):
            if bank.kvar < _LEAST_KVAR[survey.nominal(bank.node) <= LOW_VOLTAGE_LN_V]:
                message = f"{bank.kvar:g} kvar is very little for its voltage level"
                doubts.add("megavars", (section, position), message, "is it in Mvar?")


def _check_pcc(survey: Survey, doubts: Doubts) -> None:
    if (pcc := survey.case.pcc) is None:
        return
    demand = pcc.demand_current_a
    if (fault := pcc.short_circuit_current_a) and fault < 2 * demand:
        message = f"{fault:g} A is hardly above the demand of {demand:g} A, or below it"
        doubts.add("kiloamperes", ("pcc", "short_circuit_current_a"), message, "is it in kA?")
    demand_va = 3 * survey.nominal(pcc.node) * demand
    installed_va = sum(each.rated_kva * 1e3 for each in survey.case.transformers)
    if installed_va and demand_va > 5 * max(installed_va, survey.gross_va):
        message = (
            f"{demand:g} A is {kilo(demand_va)} kVA at node '{pcc.node}', but all transformers "
            f"together have {kilo(installed_va)} kVA. That makes every current limit too lenient"
        )
        doubts.add(
            "demand", ("pcc", "demand_current_a"), message, "is it of another voltage level?"
        )
