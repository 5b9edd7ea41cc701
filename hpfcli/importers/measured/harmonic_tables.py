"""From a table's magnitudes and angles to spectra."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from hpfcli import ties
from hpfcli.arrays import Array
from hpfcli.importers.measured.job import (
    DEFAULT_PERCENTILE,
    QUANTITIES,
    SI_UNITS,
    Job,
    counted,
    quoted,
)
from hpfcli.importers.measured.measurement import MOST_PERCENT, Measurement, Row, Spectrum
from hpfcli.importers.measured.selection import PAIRS, refuse_rivals, wanted_phases
from hpfcli.importers.measured.table_layout import Series

# Over intervals an angle prevails if the phasors add up to this share of their magnitudes.
_PREVAILING_SHARE = 0.8
_INTERRUPTION_SHARE = 0.05

Orders = dict[int, Series]


@dataclass(frozen=True)
class _Phase:
    """`fundamental` is RMS in V or A, and `angle_deg` its angle, where the table has them."""

    rows: dict[int, Row]
    fundamental: float | None
    angle_deg: float | None


def measure_table(series: list[Series], job: Job) -> Measurement:
    job.refuse_options(("time", "sample_rate", "from_s", "to_s"), "a table of harmonics")
    series = [each for each in series if not np.isnan(each.values).all()]
    if not all(each.label.is_extreme for each in series if each.label.role == "size"):
        series = [each for each in series if not each.label.is_extreme]
    found, measured = Measurement(), {}
    for quantity in QUANTITIES:
        own = [each for each in series if each.label.quantity == quantity]
        phases = {each.label.phase for each in own if each.label.role == "size" and each.order > 1}
        measured[quantity] = {
            phase: _phase([each for each in own if each.label.phase == phase], quantity, job)
            for phase in wanted_phases(phases, quantity, job)
        }
        if measured[quantity]:
            found.spectra[quantity] = _spectrum(measured[quantity], quantity, job)
    if not found.spectra:
        _refuse_nameless(series, job)
    if max(each.order for each in series) > job.highest_order:
        job.notes.append(f"Orders above {job.highest_order} are left out (--max-harmonic).")
    _note_method(series, job)
    found.powers = _powers(measured["voltage"], measured["current"], job)
    return found


def _refuse_nameless(series: list[Series], job: Job) -> None:
    sizes = [each for each in series if each.label.role == "size" and each.order > 1]
    if not sizes:
        hint = "choose its columns with --voltage or --current"
        raise job.unrecognised("the table has no magnitude of a harmonic", hint=hint)
    names = list(dict.fromkeys(each.name for each in sizes))
    pattern = names[0] if len(names) == 1 else "*"
    hint = f"say so with --voltage '{pattern}' or --current '{pattern}'"
    raise job.refusal(f"cannot tell whether {quoted(names)} is a voltage or a current", hint=hint)


def _note_method(series: list[Series], job: Job) -> None:
    if (intervals := max(len(each.values) for each in series)) > 1:
        percentile = _percentile_of(job)
        job.notes.append(f"Each order is percentile {percentile:g} of {counted(intervals, 'row')}.")
    elif job.choices.percentile is not None:
        job.warn("--percentile changes nothing, since the table has one value an order")


def _percentile_of(job: Job) -> float:
    return DEFAULT_PERCENTILE if job.choices.percentile is None else job.choices.percentile


def _percentile(values: Array, job: Job) -> float:
    known = values[~np.isnan(values)]
    return float(np.percentile(known, _percentile_of(job))) if len(known) else 0.0


def _by_kind(series: list[Series], quantity: str, job: Job) -> dict[str, Orders]:
    """Angles, per cent, and absolute values, which are also those of no unit."""
    kinds: dict[str, Orders] = defaultdict(dict)
    for each in series:
        unit = each.label.unit
        kind = "percent" if unit and unit.kind == "percent" else "absolute"
        kind = "angle" if each.label.role == "angle" else kind
        if rival := kinds[kind].get(each.order):
            refuse_rivals([rival.name, each.name], quantity, job)
        if kind != "angle" and (each.values < 0).any():
            message = f"column '{each.name}': a magnitude is negative"
            raise job.refusal(message, each.lines[each.values < 0][0])
        if len(each.values) != len(series[0].values):
            raise job.refusal(
                f"'{each.name}' and '{series[0].name}' differ in their number of rows"
            )
        scale = unit.scale if unit else 1.0
        if kind == "absolute" and each.label.is_peak:
            scale /= np.sqrt(2)
        kinds[kind][each.order] = replace(each, values=each.values * scale)
    return kinds


def _phase(series: list[Series], quantity: str, job: Job) -> _Phase:
    kinds = _by_kind(series, quantity, job)
    absolute, percent = kinds["absolute"], kinds["percent"]
    if 1 in absolute and not np.nanmax(absolute[1].values) > 0:
        raise job.refusal(
            f"the {quantity} has no fundamental: order 1 is zero", absolute[1].lines[0]
        )
    # Where both are given, the one that is rounded less.
    is_absolute = _detail(absolute) >= _detail(percent) and (1 in absolute or not _detail(percent))
    sizes = absolute if is_absolute else percent
    shares = _shares(sizes, is_absolute, absolute.get(1), quantity, job)
    _note_columns(sizes, kinds["angle"], quantity, job)
    rows = {}
    for order, share in shares.items():
        if share > MOST_PERCENT:
            message = f"order {order} is {share:.4g} % of the fundamental, above {MOST_PERCENT} %"
            raise job.refusal(message, sizes[order].lines[0], "are they in the same unit?")
        angle = _angle(sizes[order], kinds["angle"], quantity, job)
        rows[order] = Row(order, share, angle)
    first = absolute.get(1)
    fundamental = None
    if first and (first.label.unit or (not is_absolute or np.nanmax(first.values) not in (1, 100))):
        is_current = quantity == "current"
        fundamental = _percentile(first.values, job) if is_current else np.nanmedian(first.values)
    turn = kinds["angle"].get(1)
    return _Phase(rows, fundamental, turn.values[0] if turn and len(turn.values) == 1 else None)


def _detail(orders: Orders) -> int:
    values = [each.values[~np.isnan(each.values)] for order, each in orders.items() if order > 1]
    return len(np.unique(np.concatenate(values))) if values else 0


def _shares(
    sizes: Orders, is_absolute: bool, in_volts: Series | None, quantity: str, job: Job
) -> dict[int, float]:
    """Order -> per cent of the fundamental."""
    harmonics = {h: each for h, each in sorted(sizes.items()) if 1 < h <= job.highest_order}
    name = next(iter(sizes.values())).name
    if is_absolute and 1 not in sizes:
        pattern = name if all(each.name == name for each in sizes.values()) else "COLUMNS"
        hint = f"add order 1, or if these are per cent of it, give --{quantity} '{pattern}:%'"
        raise job.refusal(f"the table has no fundamental to refer '{name}' to", hint=hint)
    if 1 in sizes and not np.nanmax(sizes[1].values) > 0:
        raise job.refusal(f"the {quantity} has no fundamental: order 1 is zero", sizes[1].lines[0])
    base = sizes[1].values if 1 in sizes else np.full(len(sizes[max(sizes)].values), 100.0)
    if not is_absolute and abs(np.nanmedian(base) - 100) > 0.01:
        job.warn(f"order 1 of '{name}' is {np.nanmedian(base):.4g} %, so all are referred to that")
    if quantity == "current" and is_absolute:
        # At light load a share is large but harmless, so the amperes are ranked.
        if not (level := _percentile(base, job)):
            message = "the current has no fundamental at this percentile"
            raise job.refusal(message, hint="give a higher --percentile")
        divisor = np.full(len(base), level)
    else:
        supply = in_volts.values if in_volts and quantity == "voltage" else base
        is_live = (supply > _INTERRUPTION_SHARE * np.nanmax(supply)) & (base > 0)
        if lost := int((~is_live).sum()):
            job.notes.append(f"Left out of '{name}' for no fundamental: {counted(lost, 'row')}.")
        divisor = np.where(is_live, base, np.nan)
    if empty := sum(int(np.isnan(each.values).sum()) for each in harmonics.values()):
        job.notes.append(f"Left out of the {quantity} as empty: {counted(empty, 'cell')}.")
    return {h: _percentile(100 * each.values / divisor, job) for h, each in harmonics.items()}


def _note_columns(sizes: Orders, angles: Orders, quantity: str, job: Job) -> None:
    def span(orders: Orders) -> str:
        first, last = orders[min(orders)].name, orders[max(orders)].name
        return f"'{first}'" + f" to '{last}'" * (first != last)

    label = sizes[max(sizes)].label
    unit = label.unit.symbol if label.unit else f"no stated unit, so {SI_UNITS[quantity]}"
    text = (
        f"{quantity.capitalize()}{f' {label.phase}' * bool(label.phase)}: {span(sizes)} in {unit}"
    )
    if angles:
        turn = angles[max(angles)].label.unit
        wave = "sine" if job.choices.sine_angles else "cosine"
        text += f", with {span(angles)} in {turn.symbol if turn else 'degrees'} of a {wave}"
    job.notes.append(text + ("." if angles else ", with no angles."))


def _angle(size: Series, angles: Orders, quantity: str, job: Job) -> float | None:
    """Timed by the phase's own fundamental. None if there is none, or if none prevails."""
    h = size.order
    if h not in angles:
        return None
    shift = -90 * job.choices.sine_angles
    shift += 180 * (quantity == "current" and job.choices.invert_current)
    first = angles[1].values if 1 in angles else 0
    degrees = angles[h].values + shift - h * (first + shift)
    if quantity == "voltage" and size.label.phase in PAIRS:
        if not h % 3:
            return None
        # Between lines a positive sequence leads its phase by 30 degrees, and a negative one lags.
        degrees = degrees + 30 * h - (30 if h % 3 == 1 else -30)
    phasors = size.values * np.exp(1j * np.radians(degrees))
    phasors = phasors[~np.isnan(phasors)]
    if not phasors.any() or abs(phasors.sum()) < _PREVAILING_SHARE * abs(phasors).sum():
        return None
    return float(np.degrees(np.angle(phasors.sum())))


def _spectrum(phases: dict[str, _Phase], quantity: str, job: Job) -> Spectrum:
    orders = sorted({h for phase in phases.values() for h in phase.rows})
    rows = []
    for h in orders:
        rivals = [phase.rows[h] for phase in phases.values() if h in phase.rows]
        rows.append(rivals[ties.largest([row.percent for row in rivals])])
    if len(phases) > 1:
        job.notes.append(f"Each order of the {quantity} is the largest of the phases (--phase).")
    sizes = {name: float(each.fundamental) for name, each in phases.items() if each.fundamental}
    level = float(np.mean(list(sizes.values()))) if sizes else None
    is_between_lines = quantity == "voltage" and phases.keys() <= set(PAIRS)
    if level and is_between_lines:
        level /= np.sqrt(3)
    rows = [row for row in rows if row.percent]
    is_three_phase = len(phases) == 3 or is_between_lines
    return Spectrum(rows, max(orders, default=1), is_three_phase, sizes, level)


def _powers(
    voltages: dict[str, _Phase], currents: dict[str, _Phase], job: Job
) -> dict[str, complex]:
    """Fundamentals that are all at 0 degrees are each their own reference, and tell no power."""
    if len(voltages) == len(currents) == 1 and ("" in voltages or "" in currents):
        voltages = dict(zip(currents, voltages.values(), strict=True))
    powers = {}
    for phase, current in currents.items():
        voltage = voltages.get(phase)
        if not (voltage and voltage.fundamental and current.fundamental):
            return {}
        if voltage.angle_deg is None or current.angle_deg is None:
            return {}
        lag = np.radians(voltage.angle_deg - current.angle_deg + 180 * job.choices.invert_current)
        powers[phase] = complex(voltage.fundamental * current.fundamental * np.exp(1j * lag))
    is_timed = any(each.angle_deg for each in (*voltages.values(), *currents.values()))
    return powers if is_timed else {}
