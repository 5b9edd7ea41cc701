"""From a recorded waveform to spectra that give it back in a source and a load."""

import numpy as np

from hpfcli import ties
from hpfcli.arrays import Array
from hpfcli.importers.measured.job import QUANTITIES, Job, counted
from hpfcli.importers.measured.measurement import (
    LEAST_PERCENT,
    MOST_PERCENT,
    Measurement,
    Row,
    Spectrum,
)
from hpfcli.importers.measured.record import Record
from hpfcli.importers.measured.sampling import prepare
from hpfcli.importers.measured.selection import PAIRS
from hpfcli.importers.measured.windows import fit_windows, warn_if_unsteady

_SEQUENCES = ("zero", "positive", "negative")
# [sequence, phase]
_TO_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer(range(3), range(3))) / 3
_IDLE_SHARE = 0.02
_MOST_VOLTAGE_UNBALANCE = 0.3
_SWAPPED = {"b": "c", "c": "b"}

Phases = dict[str, Array]  # phase -> [window, order]


def measure_record(record: Record, job: Job, nominal_hz: float = 0.0) -> Measurement:
    job.refuse_options(("percentile", "sine_angles"), "a waveform")
    samples = prepare(record, job, nominal_hz)
    windows = fit_windows(samples, record.channels)
    hertz, step = float(windows.hertz.mean()), float(np.diff(samples.times).mean())
    job.notes.append(
        f"Frequency: {ties.steady(hertz):.3f} Hz, over "
        f"{ties.steady(len(samples.times) * step * hertz):.2f} periods and "
        f"{counted(len(samples.times), 'sample')}."
    )

    sizes = _rms(windows.phasors[..., 1])
    swings = np.where(np.ptp(samples.values, axis=1) > 0, samples.values.std(axis=1), np.inf)
    live = {}
    for place, channel in enumerate(record.channels):
        alike = [p for p, each in enumerate(record.channels) if each.quantity == channel.quantity]
        if sizes[place] > max(swings[place] * 100 / MOST_PERCENT, _IDLE_SHARE * sizes[alike].max()):
            live[place] = channel
        else:
            job.warn(f"'{channel.name}' has next to no fundamental, and is left out")
    warn_if_unsteady(windows, live, job)

    voltages, currents = (
        {each.phase: windows.phasors[:, p] for p, each in live.items() if each.quantity == quantity}
        for quantity in QUANTITIES
    )
    voltages = _to_neutral(voltages, job)
    if _runs_backwards(voltages if len(voltages) == 3 else currents):
        job.warn("the phases run a, c, b, so b and c are exchanged")
        voltages, currents = (
            {_SWAPPED.get(phase, phase): phasors for phase, phasors in each.items()}
            for each in (voltages, currents)
        )
    relative = {each.quantity for each in live.values() if not each.is_absolute}
    found = Measurement(hertz=hertz)
    for quantity, phases in zip(QUANTITIES, (voltages, currents), strict=True):
        if phases:
            phases = dict(sorted(phases.items()))
            found.spectra[quantity] = _spectrum(phases, quantity, quantity not in relative, job)
    if not relative:
        found.powers = _powers(voltages, currents, job)
    return found


def _rms(values: Array) -> Array:
    """Over the windows."""
    return np.sqrt((abs(values) ** 2).mean(axis=0))


def _to_neutral(voltages: Phases, job: Job) -> Phases:
    if len(voltages) < 2 or not voltages.keys() <= set(PAIRS):
        return voltages
    job.notes.append("Voltages between lines are turned into phase voltages with no zero sequence.")
    third = -_stacked(voltages).sum(axis=1)
    ab, bc, ca = (voltages.get(pair, third) for pair in PAIRS)
    return {"a": (ab - ca) / 3, "b": (bc - ab) / 3, "c": (ca - bc) / 3}


def _stacked(phases: Phases) -> Array:
    """[window, phase, order]."""
    return np.stack([phases[phase] for phase in sorted(phases)], axis=1)


def _fundamental_sequences(phases: Phases) -> Array:
    return _rms((_TO_SEQUENCES @ _stacked(phases))[..., 1])


def _runs_backwards(phases: Phases) -> bool:
    if len(phases) < 3:
        return False
    zero, positive, negative = _fundamental_sequences(phases)
    return bool(max(zero, positive) < _MOST_VOLTAGE_UNBALANCE * negative)


def _timed(phasors: Array, fundamental: Array) -> Array:
    """Shifted in time so that this fundamental has the angle 0."""
    return phasors * np.exp(-1j * np.angle(fundamental)[..., None] * np.arange(phasors.shape[-1]))


def _spectrum(phases: Phases, quantity: str, is_absolute: bool, job: Job) -> Spectrum:
    sizes = {phase: float(_rms(phasors[:, 1])) for phase, phasors in phases.items()}
    is_set = len(phases) == 3
    if is_set and quantity == "voltage":
        zero, positive, negative = _fundamental_sequences(phases)
        is_set = bool(max(zero, negative) < _MOST_VOLTAGE_UNBALANCE * positive)
    if not is_set:
        phase = list(sizes)[ties.largest(list(sizes.values()))]
        if len(phases) > 1:
            message = f"the {quantity}s are no three-phase set, so the spectrum is phase {phase}'s"
            job.warn(message, hint="--phase takes another")
        level = sizes[phase]
        rows = _rows(_timed(phases[phase], phases[phase][:, 1])[:, None] / level, 2)
    elif quantity == "voltage":
        # A source's rows are symmetrical sets, all timed by its positive-sequence fundamental.
        sequences = _TO_SEQUENCES @ _stacked(phases)
        level = float(_rms(sequences[:, 1, 1]))
        rows = _rows(_timed(sequences, sequences[:, 1:2, 1]) / level, 1)
    else:
        # A load scales and times each phase by that phase's own fundamental.
        stacked = _stacked(phases)
        own = _timed(stacked, stacked[..., 1]) / _rms(stacked[..., 1])[:, None]
        natural = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(own.shape[-1])))
        level = float(np.mean(list(sizes.values())))
        rows = _rows(_TO_SEQUENCES @ (own * natural), 2)
    highest = next(iter(phases.values())).shape[-1] - 1
    if not is_absolute:
        return Spectrum(rows, highest, is_set)
    return Spectrum(rows, highest, is_set, sizes, level)


def _rows(shares: Array, lowest: int) -> list[Row]:
    """Of [window, sequence, order] per unit: the RMS over the windows, at the angle of the mean."""
    percents, angles = 100 * _rms(shares), np.degrees(np.angle(shares.mean(axis=0)))
    rows = []
    for h in range(lowest, shares.shape[-1]):
        natural = h % len(percents)
        for lag in sorted(range(len(percents)), key=lambda lag: lag != natural):
            if ties.reaches(percents[lag, h], LEAST_PERCENT) and (h, lag) != (1, 1):
                sequence = _SEQUENCES[lag] * (lag != natural)
                rows.append(Row(h, float(percents[lag, h]), float(angles[lag, h]), sequence))
    return rows


def _powers(voltages: Phases, currents: Phases, job: Job) -> dict[str, complex]:
    if not voltages or not currents:
        return {}
    if len(voltages) == len(currents) == 1 and ("" in voltages or "" in currents):
        voltages = dict(zip(currents, voltages.values(), strict=True))
    if not currents.keys() <= voltages.keys():
        job.notes.append("The power is unknown, since a current has no voltage of its own phase.")
        return {}
    powers = {
        phase: complex((voltages[phase][:, 1] * currents[phase][:, 1].conj()).mean())
        for phase in sorted(currents)
    }
    factors = [power.real / abs(power) for power in powers.values() if power]
    if factors and min(factors) < -0.2 and max(factors) > 0.2:
        hint = "is a current probe reversed, or on another phase?"
        job.warn("the power flows one way in one phase, and the other way in another", hint=hint)
    return powers
