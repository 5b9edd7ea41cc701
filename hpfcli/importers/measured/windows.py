"""A record cut into windows of about ten periods, each fitted at its own frequency."""

from dataclasses import dataclass

import numpy as np

from hpfcli import ties
from hpfcli.arrays import Array
from hpfcli.importers.measured.fitting import Basis, refined_frequency
from hpfcli.importers.measured.job import Job
from hpfcli.importers.measured.record import Channel
from hpfcli.importers.measured.sampling import Samples

_WINDOW_PERIODS = 10
_MOST_DRIFT = 0.05
_DEAD_SHARE = 0.1
# From period to period: the fundamental's range, as a share of its mean.
_STEADY_WITHIN = {"voltage": 0.02, "current": 0.05}
# The range of the distortion must pass both: this share of the fundamental, and of itself.
_DISTORTION_WITHIN = {"voltage": 0.005, "current": 0.02}
_DISTORTION_SHARE = 0.25
_STEADY_HERTZ_SHARE = 0.01


@dataclass(frozen=True)
class Windows:
    """`phasors` is [window, channel, order]. The other arrays are [period, channel].

    `strays` is how far a period's fundamental lies from its window's, which a phase jump shows in.
    """

    phasors: Array
    hertz: Array
    fundamentals: Array
    strays: Array
    distortions: Array


def fit_windows(samples: Samples, channels: list[Channel]) -> Windows:
    times, highest = samples.times, samples.highest_order
    count = max(1, int(np.ptp(times) * samples.hertz / _WINDOW_PERIODS))
    edges = np.searchsorted(times, np.linspace(times[0], times[-1], count + 1)[1:-1])
    skews = np.array([channel.skew_s for channel in channels])
    least_swing = _DEAD_SHARE * samples.values[samples.reference].std()
    fitted, frequencies, periods = [], [], []
    for part, values in zip(
        np.split(times, edges), np.split(samples.values, edges, 1), strict=True
    ):
        hertz, reference = samples.hertz, values[samples.reference]
        if reference.std() > least_swing:
            found = refined_frequency(part, reference, hertz, highest)
            hertz = found if abs(found / hertz - 1) < _MOST_DRIFT else hertz
            frequencies.append(hertz)
        basis = Basis(part, hertz, highest)
        phasors = basis.phasors(values).T
        periods.append(_by_period(basis, values, phasors, hertz))
        fitted.append(phasors * np.exp(-2j * np.pi * hertz * np.outer(skews, range(highest + 1))))
    by_period = (np.concatenate(each) for each in zip(*periods, strict=True))
    return Windows(np.array(fitted), np.array(frequencies or [samples.hertz]), *by_period)


def _by_period(basis: Basis, values: Array, phasors: Array, hertz: float) -> tuple[Array, ...]:
    """Each period's phasors are the window's, plus what its own residual holds."""
    elapsed = (basis.offsets - basis.offsets[0]) * hertz
    starts = np.unique(np.searchsorted(elapsed, np.arange(max(1, round(elapsed[-1])))))
    residual = values - np.array([basis.waveform(each) for each in phasors])
    term = (residual * basis.spans * np.sqrt(2)).astype(complex)
    lengths, back = np.add.reduceat(basis.spans, starts), basis.turn.conj()
    changes = []
    for _ in range(basis.highest):
        term *= back
        changes.append(np.add.reduceat(term, starts, axis=1) / lengths)
    own = np.array(changes).T + phasors[:, 1:]
    return abs(own[..., 0]), abs(changes[0]).T, np.linalg.norm(own[..., 1:], axis=-1)


def warn_if_unsteady(windows: Windows, channels: dict[int, Channel], job: Job) -> None:
    """One warning, of the first sign that shows. Phases count against the largest of their kind."""
    means = windows.fundamentals.mean(axis=0)
    signs = []
    for place, channel in channels.items():
        kind, name = channel.quantity, f"'{channel.name}'"
        size = max(means[other] for other, each in channels.items() if each.quantity == kind)
        swing = np.ptp(windows.fundamentals[:, place]) / size
        stray = windows.strays[:, place].max() / size
        distortion = windows.distortions[:, place] / size
        allowed = max(_DISTORTION_WITHIN[kind], _DISTORTION_SHARE * distortion.mean())
        if swing > _STEADY_WITHIN[kind]:
            signs.append(f"the fundamental of {name} varies by {ties.steady(100 * swing):.1f} %")
        elif stray > _STEADY_WITHIN[kind]:
            signs.append(f"the phase of {name} jumps or wanders")
        elif np.ptp(distortion) > allowed:
            low, high = (ties.steady(100 * each) for each in (distortion.min(), distortion.max()))
            signs.append(f"the THD of {name} varies from {low:.1f} to {high:.1f} %")
    if np.ptp(windows.hertz) > _STEADY_HERTZ_SHARE * windows.hertz.mean():
        signs.append(
            f"its frequency goes from {min(windows.hertz):.2f} to {max(windows.hertz):.2f} Hz"
        )
    if signs:
        hint = "the spectra are averages; --from-s and --to-s take a steady part"
        job.warn(f"the record is not steady: {signs[0]}", hint=hint)
