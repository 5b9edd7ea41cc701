"""What a Ritz value says of where to look next."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.periodic import is_idle
from hpfcli.dynamics.sidebands.arnoldi import Krylov
from hpfcli.dynamics.sidebands.fleets import HIGHEST_GAIN_ORDER
from hpfcli.dynamics.sidebands.window import Window

_AT_ONCE = 8
_CABLES_FROM_ORDER = 100
_MIRROR_SLACK, _PUMPING, _SPREADING = 0.002, 0.012, 0.003  # of the angular frequency
_SPREADS_TO_ORDER = 200


class Stage(IntEnum):
    ROUGH, FINE, FINEST = range(3)


@dataclass
class Lead:
    """A place to look at in a `stage`. Its value is that of the copy in the middle sidebands.

    `error` is that of the iteration, and `slack` how far two sidebands may have moved it.
    `centre` is the order around which it swung in the window where it was seen, and `seen_as`
    tells its copies apart: it counts the fundamentals in the frequency that it had there.
    `home` is the order around which the copy at `value` swings. `drift` is how much further the
    harmonics of the gains may move its real part.
    """

    value: complex
    error: float
    stage: Stage
    is_idle: bool = False
    slack: float = 0.0
    centre: float = 0.0
    seen_as: int = 0
    home: float = 0.0
    drift: float = 0.0

    @property
    def highest(self) -> float:
        iteration = min(self.error, 0.3 * abs(self.value.real))
        likely = self.value.real + iteration + self.slack
        # The drift is worth a look only where it could change the verdict.
        return likely + self.drift if likely + self.drift > 0 else likely


def tolerance(values: Array | complex) -> Array:
    """Of the iteration, in 1/s. It is far below `NEUTRAL_PER_S` where that decides."""
    return 1e-5 + 5e-5 * abs(np.asarray(values).real) + 1e-11 * np.abs(values)


def can_be_pumped(value: complex, omega: float) -> bool:
    """Whether a harmonic of the gains can join a mode to its mirror image."""
    return 0 < 2 * value.imag < HIGHEST_GAIN_ORDER * omega


def drift(value: complex, omega: float) -> float:
    """How far the gains' harmonics may move the real part of a converter's mode, in 1/s.

    Gains that swing by 5 % pump it by a quarter of that. A faster mode is spread by dead time
    over more sidebands than a window has. The fastest, of cables, never reach the bridge.
    """
    if can_be_pumped(value, omega):
        return _PUMPING * value.imag
    return _SPREADING * value.imag * (value.imag < _SPREADS_TO_ORDER * omega)


def leads_of(window: Window, krylov: Krylov, places: Array) -> list[Lead]:
    """From these of the Ritz values."""
    model, omega, leads = window.model, window.model.omega, []
    harmonics = window.harmonics[krylov.kept] + 0.0
    first_of_converters = np.searchsorted(krylov.kept, window.first_of_converters)
    for first in range(0, len(places), _AT_ONCE):
        some = places[first : first + _AT_ONCE]
        for place, vector in zip(some, krylov.vectors(some), strict=True):
            value, error = complex(krylov.values[place]), float(krylov.errors[place])
            energy = vector.real**2 + vector.imag**2
            centre = energy @ harmonics / energy.sum()
            share = energy[first_of_converters:].sum() / energy.sum()
            if value.imag > _CABLES_FROM_ORDER * omega and error > 0.1 * abs(value.real):
                # Among many modes of cables a Ritz value says little of their damping.
                rate = window.loss_rate(krylov.unweighted(vector))
                value = complex(rate if share < 0.5 else value.real, value.imag)
            seen_as = int((value.imag + error + 1e-8) // omega)
            swing = max(abs(value.imag + centre * omega) - error, 0)
            idle = bool(model.fleets) and is_idle(complex(value.real, swing), share)
            moved = (-1 if len(window.bands) == 1 else 2 * round(centre / 2)) * bool(model.fleets)
            value += 1j * omega * moved
            home = (centre - moved) * np.copysign(1, value.imag)
            value = complex(value.real, abs(value.imag))
            coupling = _MIRROR_SLACK * value.imag * can_be_pumped(value, omega)
            slack = 0.1 * abs(value.real) + (1 + coupling) * (not idle)
            stage = Stage.FINE if error < tolerance(value) else Stage.ROUGH
            in_converters = min(10 * share, 1)
            slack *= in_converters
            further = drift(value, omega) * in_converters * (not idle)
            leads.append(Lead(value, error, stage, idle, slack, centre, seen_as, home, further))
    return leads
