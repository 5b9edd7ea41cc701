"""From a record as it was saved to samples that can be fitted: their times, and their frequency."""

from dataclasses import dataclass

import numpy as np

from hpfcli import ties
from hpfcli.arrays import Array
from hpfcli.errors import InputError
from hpfcli.importers.measured.fitting import Basis, refined_frequency, strongest_frequency
from hpfcli.importers.measured.job import Job, counted
from hpfcli.importers.measured.labels import UNITS
from hpfcli.importers.measured.record import Record

_MAINS_BAND_HZ = (40.0, 70.0)
_AROUND_NOMINAL = (0.8, 1.2)
# Two nominal periods of a grid that runs a little slow still count.
LEAST_PERIODS = 1.99
_LEAST_SAMPLES = 10
_LEAST_FUNDAMENTAL_SHARE = 0.2
_LONGEST_GAP_PERIODS = 0.5
_TRIAL_PERIODS = 10
_TRIAL_ORDERS = 7


@dataclass(frozen=True)
class Samples:
    """`values` is [channel, time]. `reference` is the channel that gives the frequency."""

    times: Array
    values: Array
    reference: int
    hertz: float
    highest_order: int


def prepare(record: Record, job: Job, nominal_hz: float = 0.0) -> Samples:
    times, values, lines, counts = _complete_rows(record, job)
    nominal_hz = job.choices.frequency or nominal_hz
    band = _MAINS_BAND_HZ
    if nominal_hz > 0 and not (band[0] < nominal_hz < band[1] and job.choices.frequency is None):
        band = (nominal_hz * _AROUND_NOMINAL[0], nominal_hz * _AROUND_NOMINAL[1])
    reference = _reference(record, values, job)
    source = record.clock.source
    if not record.clock.has_unit:
        symbol = _unit_of_time(times, values[reference], band)
        times = times * UNITS[symbol].scale
        source += f" in {UNITS[symbol].symbol} (no unit is given, and this one fits)"
    job.notes.insert(0, f"Time: {source}.")

    start, end = job.choices.from_s or 0.0, job.choices.to_s or np.inf
    inside = (times >= start) & (times <= end)
    if inside.sum() < _LEAST_SAMPLES or np.ptp(times[inside]) == 0:
        message = f"--from-s and --to-s leave less than two periods of its {times[-1]:.4g} s"
        raise job.refusal(message, hint="they count from the first sample")
    times, values, lines, counts = times[inside], values[:, inside], lines[inside], counts[inside]

    even = np.polyval(np.polyfit(counts, times, 1), counts)
    duration = float(np.ptp(even)) * len(even) / (len(even) - 1)
    if duration * band[1] < LEAST_PERIODS:
        raise too_short(duration, job)
    rough = strongest_frequency(times, values[reference], *band)
    per_period = len(times) / (duration * (rough or band[1]))
    if per_period < 5:
        message = f"{len(times) / duration:.4g} samples a second are too few for harmonics"
        hint = "is the unit of time right? A table of harmonics needs orders in its column names"
        raise job.refusal(message, hint=hint)
    times = _truer_times(times, even, counts, values[reference], rough)
    _refuse_gaps(times, lines, rough, job)
    hertz = _fundamental(times, values[reference], rough, band, job)
    if duration * hertz < LEAST_PERIODS:
        raise too_short(duration, job, hertz)
    per_period = len(times) / (duration * hertz)
    highest = min(job.highest_order, max(2, int((per_period - 0.5) / 2)))
    if highest < job.highest_order:
        job.warn(f"{per_period:.0f} samples a period hold orders up to {highest} only")
    return Samples(times, values, reference, hertz, highest)


def too_short(duration: float, job: Job, hertz: float = 0.0) -> InputError:
    length = f"{1e3 * duration:.4g} ms"
    length += f", or {duration * hertz:.2f} periods of {hertz:.0f} Hz" * bool(hertz)
    return job.refusal(f"the record is shorter than two periods: {length}")


def _complete_rows(record: Record, job: Job) -> tuple[Array, Array, Array, Array]:
    """Times from the first, values, lines, and the place of each row among all."""
    times = record.clock.times
    values = np.array([channel.samples for channel in record.channels])
    is_complete = np.isfinite(times) & np.isfinite(values).all(axis=0)
    counts = np.flatnonzero(is_complete)
    if lost := len(times) - len(counts):
        message = f"left out for a missing value: {counted(lost, 'sample')} of {len(times):,}"
        if 2 * lost > len(times):
            message = f"a value is missing in {lost:,} of {len(times):,} samples"
            raise job.refusal(message, record.lines[~is_complete][0])
        job.warn(message, record.lines[~is_complete][0])
    if len(counts) < _LEAST_SAMPLES:
        length = counted(len(counts), "sample")
        raise job.refusal(f"the record is shorter than two periods: {length}")
    if (np.diff(times[counts]) <= 0).all():  # the newest row first
        counts = counts[::-1]
    times, lines = times[counts] - times[counts[0]], record.lines[counts]
    hint = "a file must hold one record. --sample-rate replaces the times"
    for place in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise job.refusal("the time runs backwards here", lines[place + 1], hint)
    if not times[-1]:
        raise job.refusal("the time does not advance", lines[0], hint)
    return times, values[:, counts], lines, abs(counts - counts[0])


def _reference(record: Record, values: Array, job: Job) -> int:
    """The largest voltage, unless that is only noise or there is none."""
    swing = np.where(np.ptp(values, axis=1) > 0, values.std(axis=1), 0)
    if not swing.any():
        raise job.refusal("the record has no fundamental: its values are constant")
    is_voltage = np.array([channel.quantity == "voltage" for channel in record.channels])
    is_smooth = np.diff(values, axis=1).std(axis=1) < swing
    for group in (is_voltage & is_smooth, is_smooth):
        if group.any():
            return ties.largest(swing * group)
    return ties.largest(swing)


def _unit_of_time(times: Array, samples: Array, band: tuple[float, float]) -> str:
    """Units are a thousand times apart, so only one brings the waveform near the mains."""
    strongest = strongest_frequency(times, samples, low=0.1 / times[-1])
    return min(
        ("s", "ms", "us", "ns"),
        key=lambda each: abs(np.log(strongest / UNITS[each].scale / band[1])),
    )


def _truer_times(given: Array, even: Array, counts: Array, samples: Array, hertz: float) -> Array:
    """Uneven times are either rounded or true, as where a row is lost. The waveform tells which."""
    step = (even[-1] - even[0]) / (counts[-1] - counts[0])
    if abs(given - even).max() < 1e-3 * step:
        return even
    worst = ties.largest(abs(np.diff(given) - np.diff(even)))
    reach = max(int(_TRIAL_PERIODS / 2 / hertz / np.median(np.diff(even))), _LEAST_SAMPLES)
    part = slice(max(0, worst - reach), max(worst + reach, 2 * reach))
    if np.ptp(given[part]) == 0:
        return even
    # Rounding moves no time by more than the finest step that shows.
    steps = np.diff(given)
    if abs(given - even).max() > 2 * steps[steps > 0].min():
        return given
    orders = int(np.clip(0.4 / (step * hertz), 1, _TRIAL_ORDERS))
    misfit = []
    for times in (even[part], given[part]):
        basis = Basis(times, refined_frequency(times, samples[part], hertz, orders), orders)
        misfit.append(basis.weights @ basis.residual(samples[part]) ** 2)
    return even if ties.reaches(misfit[1], misfit[0]) else given


def _refuse_gaps(times: Array, lines: Array, hertz: float, job: Job) -> None:
    for place in np.flatnonzero(np.diff(times) * hertz > _LONGEST_GAP_PERIODS)[:1]:
        start, end = times[place : place + 2]
        message = f"the record has a gap, from {start:.5g} s to {end:.5g} s"
        raise job.refusal(message, lines[place + 1], "take one side of it with --from-s or --to-s")


def _fundamental(
    times: Array, samples: Array, rough: float, band: tuple[float, float], job: Job
) -> float:
    """Refined where the waveform is strongest, since a record may start before the supply does."""
    pieces = np.array_split(
        np.arange(len(times)), max(1, int(np.ptp(times) * rough / _TRIAL_PERIODS))
    )
    part = pieces[ties.largest([samples[piece].std() for piece in pieces])]
    times, samples = times[part], samples[part]
    orders = int(np.clip(0.4 * len(times) / (np.ptp(times) * rough), 1, _TRIAL_ORDERS))
    hertz = strongest_frequency(times, samples, *band) or rough
    # Below a period and a half, harmonics of a lower frequency would fit anything.
    hertz = refined_frequency(times, samples, hertz, orders if np.ptp(times) * hertz > 1.5 else 1)
    if band[0] <= hertz <= band[1]:
        fundamental = abs(Basis(times, hertz, 1).phasors(samples)[1])
        if fundamental > _LEAST_FUNDAMENTAL_SHARE * samples.std():
            return hertz
    message = (
        f"the record has no fundamental between {band[0]:g} and {band[1]:g} Hz: it is strongest "
        f"near {strongest_frequency(times, samples):.3g} Hz"
    )
    raise job.refusal(message, hint="check the unit of time, or give --frequency")
