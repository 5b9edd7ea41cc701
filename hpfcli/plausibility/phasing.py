"""Reversed phases, and things in parallel or in step that do not match."""

from cmath import rect
from math import radians, sin

from hpfcli.case.levels import joined_by
from hpfcli.case.schema.connection import ABC, phase_order
from hpfcli.case.schema.devices import Device
from hpfcli.case.schema.sources import Source
from hpfcli.plausibility.doubts import Doubts, Subject, kilo
from hpfcli.plausibility.ratings import WRONG_LEVEL
from hpfcli.plausibility.shifts import Shifts, Step, wrapped
from hpfcli.plausibility.survey import Survey
from hpfcli.ties import reaches

# After one of these, large currents need no further explanation.
CIRCULATING = ("loop", "ratio", "sources")

# Beyond what a generator's load angle and excitation explain
_SOURCES_APART_DEG = 25
_SOURCES_APART_PU = 0.18
_CIRCULATING_OF_RATING = 0.35
_DEVICE_OFF_DEG = 20


def check_phasing(survey: Survey, doubts: Doubts) -> None:
    shifts = Shifts(survey)
    _check_reversals(survey, shifts, doubts)
    if doubts.has("reversed", *WRONG_LEVEL):
        return
    _check_loops(shifts, doubts)
    _check_ratios(survey, shifts, doubts)
    if len(survey.case.sources) > 1 or survey.case.devices:
        references = _check_sources(survey, shifts, doubts)
        for position, device in enumerate(survey.case.devices):
            zone, lag = shifts.lag(device.node)
            if zone in references:
                _check_device(position, device, references[zone] - lag, doubts)


def _check_reversals(survey: Survey, shifts: Shifts, doubts: Doubts) -> None:
    hint = "converters and motors need the order a, b, c: check `phases`"
    for position, source in enumerate(survey.case.sources):
        _, is_reversed = phase_order(source.live) or (0, False)
        if is_reversed:
            message = f"its phases {''.join(source.live)} are in reversed order"
            doubts.add("reversed", ("sources", position), message, hint)
    for step in shifts.steps:
        if step.lag_deg is None:
            message = f"it reverses the phase order between '{step.near}' and '{step.far}'"
            doubts.add("reversed", step.subject, message, hint)


def _check_loops(shifts: Shifts, doubts: Doubts) -> None:
    def zones(step: Step) -> set[int]:
        return {shifts.zone(step.near), shifts.zone(step.far)}

    for step, degrees in shifts.clashes:
        parallel = next(each for each in shifts.steps if zones(each) == zones(step))
        other = "the rest of the loop that it closes"
        if parallel is not step:
            other = f"{doubts.name_and_line(parallel.subject)}, in parallel with it"
        message = (
            f"its phase shift differs by {degrees:.0f} degrees from that of {other}, so that a "
            "large current circulates"
        )
        doubts.add("loop", step.subject, message, "check the vector groups and `phases`")


def _check_ratios(survey: Survey, shifts: Shifts, doubts: Doubts) -> None:
    """Transformers between the same two buses. Along lines, unlike taps are common."""
    case = survey.case
    if len(case.transformers) < 2:
        return
    buses = joined_by([each for each in case.switches if each.closed], survey.nodes)
    first_between: dict[tuple[int, ...], tuple[Subject, float, float]] = {}
    for position, transformer in enumerate(case.transformers):
        if len(transformer.windings) != 2 or transformer.windings[0].coils != 3:
            continue
        high, low = sorted(transformer.windings, key=lambda winding: -winding.nominal_ln_v)
        ratio = high.nominal_ln_v * high.tap / (low.nominal_ln_v * low.tap)
        rated_va = transformer.rated_kva * 1e3
        per_va = abs(transformer.z12_pu) / rated_va
        subject = "transformers", position
        ends = shifts.zone(high.node), int(buses[survey.nodes[low.node]])
        other, other_ratio, other_per_va = first_between.setdefault(ends, (subject, ratio, per_va))
        mismatch = abs(ratio / other_ratio - 1)
        circulating = mismatch / max(per_va + other_per_va, 1e-30)
        if reaches(circulating, _CIRCULATING_OF_RATING * rated_va):
            message = (
                f"its ratio differs by {100 * mismatch:.1f} % from that of "
                f"{doubts.name_and_line(other)}, in parallel with it: about {kilo(circulating)} "
                "kVA circulate"
            )
            doubts.add("ratio", subject, message, "check the rated voltages and taps")


def _per_va(source: Source) -> float:
    """The reciprocal of its short-circuit power."""
    return abs(source.impedances[0]) / (3 * source.emf_v**2)


def _check_sources(survey: Survey, shifts: Shifts, doubts: Doubts) -> dict[int, float]:
    """Returns the angle of each zone of reference, as its first source sets it."""
    firsts: dict[int, tuple[Subject, float, float, float]] = {}
    for position, source in enumerate(survey.case.sources):
        if (order := phase_order(source.live)) is None:
            continue
        zone, lag = shifts.lag(source.node)
        angle = source.angle_deg + 120 * order[0] + lag
        size = source.emf_v / survey.nominal(source.node)
        own = ("sources", position), size, angle, _per_va(source)
        other, other_size, other_angle, other_per_va = firsts.setdefault(zone, own)
        apart = wrapped(angle - other_angle)
        if reaches(abs(apart), _SOURCES_APART_DEG):
            difference = f"{abs(apart):.0f} degrees"
            hint = f"in step with it, angle_deg is {wrapped(source.angle_deg - apart) + 0.0:.4g}"
        elif reaches(abs(size - other_size), _SOURCES_APART_PU):
            difference, hint = f"{100 * abs(size - other_size):.0f} %", "check both voltages"
        else:
            continue
        # Across a transmission grid such differences are what carries the load.
        drive = abs(rect(size, radians(apart)) - other_size)
        if drive > survey.gross_va * (_per_va(source) + other_per_va):
            message = (
                f"its voltage differs by {difference} from that of {doubts.name_and_line(other)}, "
                "in parallel with it, so that a large current circulates"
            )
            doubts.add("sources", own[0], message, hint)
    return {zone: angle for zone, (_, _, angle, _) in firsts.items()}


def _check_device(position: int, device: Device, phase_a_deg: float, doubts: Doubts) -> None:
    """A measurement is timed by the voltage at the device, and a table by the sources."""
    if any(row.h == 1 for row in device.coupling) or not set(device.live) <= set(ABC):
        return
    for row in device.table:
        if row.h != 1 or not row.current_a or row.lag != 1 or row.g_s or row.b_s:
            continue
        branch = device.live.index(row.phase) if row.phase else 0
        start = ABC.index(device.live[branch])
        voltage_deg = phase_a_deg - 120 * start
        if device.connection == "delta":
            end = ABC.index(device.live[(branch + 1) % len(device.live)])
            voltage_deg += 30 if (end - start) % 3 == 1 else -30
        off_voltage = abs(wrapped(row.angle_deg - voltage_deg, 180))
        # As it would be written if the node were in step with an unshifted source
        unshifted = [0, -120 * start] if row.phase else [0]
        off_unshifted = min(abs(wrapped(row.angle_deg - each, 180)) for each in unshifted)
        if reaches(off_voltage, _DEVICE_OFF_DEG + off_unshifted):
            turn = wrapped(voltage_deg) + 0.0
            message = (
                f"its fundamental is at {row.angle_deg:g} degrees, but its voltage at about "
                f"{turn:.0f}, so that {100 * sin(radians(off_voltage)):.0f} % of its apparent "
                "power is reactive"
            )
            hint = (
                "angles are on the sources' time base: if they were measured against this "
                f"voltage, add h times {turn:.0f} to each"
            )
            doubts.add("time base", ("devices", position), message, hint)
            return
