"""The least damped modes of a large system.

A survey along the frequency axis finds where modes gather. Each place that may hold one of the
least damped is then closed in on with two sidebands, and its modes are found with eight. A mode so
near the axis that the missing sidebands could move it across gets twenty or more, and their mirror
images too, through which the gains' harmonics can pump it.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.periodic import NEUTRAL_PER_S, Exponent, is_idle
from hpfcli.dynamics.sidebands.arnoldi import Krylov
from hpfcli.dynamics.sidebands.fleets import HIGHEST_GAIN_ORDER
from hpfcli.dynamics.sidebands.winding import FASTEST_PER_S
from hpfcli.dynamics.sidebands.window import Shifted, Sidebands, Window
from hpfcli.progress import Progress

_SURVEY_STEPS, _ROUGH_STEPS, _FINE_STEPS = 24, 24, 45
_MIRRORED_TO_ORDER = 16  # in the survey
_FINE_ORDER, _FINEST_ORDERS = 7, (19, 13)
_MOST_NUMBERS = 110_000_000  # that a shift may store
_MOST_ROUGH, _MOST_FINE, _MOST_FINEST = 24, 5, 4  # shifts, and one more for each mode asked for
_DIPS, _DIP_PER_S = 6, 30


class _Stage(IntEnum):
    ROUGH, FINE, FINEST = range(3)


@dataclass
class _Lead:
    """A place to look at in a `stage`. Its value is that of the copy in the middle sidebands."""

    value: complex
    error: float
    stage: _Stage
    is_idle: bool = False
    slack: float = 0.0  # how far the sidebands that it was found with may have moved it

    @property
    def highest(self) -> float:
        return self.value.real + min(self.error, 0.3 * abs(self.value.real)) + self.slack


@dataclass
class _Disc:
    """All modes within the radius of a shift were found."""

    shift: complex
    radius: float
    stage: _Stage


@dataclass
class _Found:
    """`doubt` is how far further sidebands may move its real part."""

    exponent: Exponent
    lead: _Lead
    doubt: float
    disc: _Disc

    @property
    def real(self) -> float:
        return self.exponent.value.real

    @property
    def is_on_edge(self) -> bool:
        return abs(self.real - NEUTRAL_PER_S) < self.doubt


class Search:
    """Finds the `count` least damped, those that are idle aside, and the least damped of these.

    `open_question` is a place where a mode may grow or not, if one is left."""

    def __init__(self, model: Sidebands, count: int, progress: Progress) -> None:
        self._model, self._count, self._progress = model, count, progress
        self._omega = model.omega
        self._single = Window(model, np.array([0]))
        self._rough = self._fine = self._single
        if model.fleets:
            self._rough = Window(model, np.array([-1, 1]))
            self._fine = self._affordable(np.arange(-_FINE_ORDER, _FINE_ORDER + 1, 2), (16, 8, 2))
        self._leads: list[_Lead] = []
        self._discs: list[_Disc] = []
        self._found: list[_Found] = []
        self.open_question: complex | None = None

    def _affordable(self, bands: Array, beyond: tuple[int, ...]) -> Window:
        for each in beyond:
            if (window := Window(self._model, bands, each)).numbers <= _MOST_NUMBERS:
                break
        return window

    def exponents(self, dips: list[complex]) -> list[Exponent]:
        if not self._single.weights.any():
            return []
        self._survey()
        near = sorted((each for each in dips if each.real > -_DIP_PER_S), key=lambda x: -x.real)
        self._leads += [_Lead(each, -each.real, _Stage.ROUGH) for each in near[:_DIPS]]
        left = {_Stage.ROUGH: _MOST_ROUGH + self._count, _Stage.FINE: _MOST_FINE + self._count}
        while lead := self._next():
            self._progress(f"Closing in on the modes at {abs(lead.value.imag) / 2 / np.pi:.4g} Hz")
            left[lead.stage] -= 1
            if left[lead.stage] >= 0:
                self._look(lead, self._fine if lead.stage else self._rough)
            elif lead.highest > NEUTRAL_PER_S and self.open_question is None:
                self.open_question = lead.value
        self._settle_the_edge()
        return [each.exponent for each in self._found]

    def may_cross(self, dips: list[complex]) -> bool:
        """Whether a mode is so near the axis that the count may have it on the wrong side."""
        rates = [abs(x.real - NEUTRAL_PER_S) - x.lead.slack for x in self._found]
        return min(rates, default=1) < 0 or any(x.real > -1 - self._pumping(x) for x in dips)

    def _survey(self) -> None:
        orders = np.array([0, 1, *2.0 ** np.arange(1, 9), *256 * 2.5 ** np.arange(1, 6)])
        for done, order in enumerate(orders.tolist()):
            self._progress(f"Surveying the modes: {done / len(orders):.0%}")
            window = self._rough if order <= _MIRRORED_TO_ORDER else self._single
            shift = self._omega * (max(0.2 * order, 0.05) + 1j * order)
            krylov = self._krylov(window, Shifted(window, shift), shift)
            for _ in krylov.growing(_SURVEY_STEPS):
                pass
            values, errors, columns = krylov.ritz()
            distances = abs(values - shift)
            usable = (errors < 0.3 * distances) & (distances < 4 * max(order, 2) * self._omega)
            for i in np.flatnonzero(usable):
                lead, _ = self._lead(window, krylov, values[i], errors[i], columns[:, i])
                self._leads.append(lead)

    def _krylov(self, window: Window, inverse: Shifted, shift: complex) -> Krylov:
        start = np.random.default_rng(0).normal(size=window.size) * window.emphasis
        return Krylov(inverse, shift, window.weights, start)

    def _lead(
        self, window: Window, krylov: Krylov, value: complex, error: float, column: Array
    ) -> tuple[_Lead, float]:
        """A Ritz value as a lead from rough sidebands, and the order around which it swings."""
        energy = abs(krylov.vectors(column)) ** 2
        centre = energy @ window.harmonics[krylov.kept] / energy.sum()
        share = energy[krylov.kept >= window.first_of_converters].sum() / energy.sum()
        swing = max(abs(value.imag + centre * self._omega) - error, 0)
        idle = bool(self._model.fleets) and is_idle(complex(value.real, swing), share)
        if self._model.fleets:
            is_single = window is self._single
            value += 1j * self._omega * (-1 if is_single else 2 * round(centre / 2))
        value = complex(value.real, abs(value.imag))
        slack = 0.1 * abs(value.real) + (1 + self._pumping(value)) * (not idle)
        stage = _Stage.FINE if error < _tolerance(value) else _Stage.ROUGH
        return _Lead(value, error, stage, idle, slack * min(10 * share, 1)), centre

    def _pumping(self, value: complex) -> float:
        """How far the gains' harmonics may move a mode, by joining it to its mirror image."""
        return 2e-3 * value.imag * (2 * value.imag < HIGHEST_GAIN_ORDER * self._omega)

    def _apart(self, one: complex, other: complex, stage: _Stage) -> float:
        """Between the nearest copies of the two, which a window of this stage has both of."""
        most = (2 if stage else 1) * bool(self._model.fleets)
        copies = other + 2j * self._omega * np.arange(-most, most + 1)
        return float(min(abs(copies - one).min(), abs(copies.conj() - one).min()))

    def _cutoff(self, idle: bool, more: Array | tuple[()] = ()) -> float:
        """The real part that a mode must pass to be listed."""
        rates = [each.real for each in self._found if each.lead.is_idle == idle]
        rates, wanted = sorted([*rates, *more], reverse=True), 1 if idle else self._count
        return rates[wanted - 1] if len(rates) >= wanted else -np.inf

    def _next(self) -> _Lead | None:
        cutoffs = {idle: self._cutoff(idle) for idle in (False, True)}
        self._leads.sort(key=lambda lead: lead.value.real)
        while self._leads:
            lead = self._leads.pop()
            if lead.highest > cutoffs[lead.is_idle] and not self._was_seen(lead):
                return lead
        return None

    def _was_seen(self, lead: _Lead) -> bool:
        return any(
            self._apart(lead.value, disc.shift, disc.stage)
            < max(disc.radius, 2 * lead.error, lead.slack * (disc.stage > _Stage.ROUGH))
            for disc in self._discs
            if disc.stage >= lead.stage
        )

    def _look(self, lead: _Lead, window: Window) -> None:
        shift = lead.value + max(lead.error, 2e-3 * abs(lead.value.real), 0.01)
        inverse = Shifted(window, shift)
        krylov = self._krylov(window, inverse, shift)
        wanted = self._count if lead.stage and not lead.is_idle else 1
        for _ in krylov.growing(_FINE_STEPS if lead.stage else _ROUGH_STEPS):
            values, errors, columns = krylov.ritz()
            distances, is_exact = abs(values - shift), errors < _tolerance(values)
            is_near = distances <= 3 * max(distances.min(), lead.slack, lead.error)
            is_near |= (distances < abs(lead.value.real)) & (errors < 0.3 * distances)
            is_near &= distances < FASTEST_PER_S
            near = np.flatnonzero(is_near & (values.real > self._cutoff(lead.is_idle)))
            first = near[np.argsort(-values.real[near])[:wanted]]
            if is_exact[first].all() and is_exact[distances.argmin()]:
                break
        radius = distances[distances < distances[~is_exact].min(initial=np.inf)].max(initial=0)
        disc = _Disc(shift, 1.001 * radius, lead.stage)
        self._discs.append(disc)
        ready = []
        for i in np.flatnonzero(is_near | is_exact & (distances < FASTEST_PER_S)):
            new, centre = self._lead(window, krylov, values[i], errors[i], columns[:, i])
            is_inside = abs(centre) < 4.5 or lead.stage == _Stage.FINEST
            if lead.stage and is_inside and is_exact[i]:
                ready.append((i, new))
            elif lead.stage and is_inside:
                self._leads.append(replace(new, stage=_Stage.FINE, slack=0.0))
            else:
                self._leads.append(new)
        moved = values[is_near & (distances <= 3 * max(distances.min(), lead.slack))].real
        change = abs(moved.max(initial=-np.inf) - lead.value.real)
        if lead.stage == _Stage.FINEST:
            self._forget(lead, disc)
        if chosen := self._worth_listing(ready):
            places, leads = [i for i, _ in chosen], [new for _, new in chosen]
            rights = krylov.vectors(columns[:, places])
            rights = np.array([krylov.unweighted(each) for each in rights])
            del krylov
            exponents = _described(window, inverse, shift, values[places], rights)
            for exponent, new in zip(exponents, leads, strict=True):
                doubt = min(change, new.slack)
                if lead.stage == _Stage.FINE:
                    doubt = min(2 * change + self._pumping(new.value), new.slack)
                self._found.append(_Found(exponent, new, doubt, disc))

    def _worth_listing(self, ready: list[tuple[int, _Lead]]) -> list[tuple[int, _Lead]]:
        """Those that pass the cutoff, and are no copy of another."""
        chosen: list[tuple[int, _Lead]] = []
        unmatched = [each.lead for each in self._found]
        for place, new in sorted(ready, key=lambda each: -each[1].value.real):
            alike = [x.value.real for _, x in chosen if x.is_idle == new.is_idle]
            if new.value.real <= self._cutoff(new.is_idle, np.array(alike)):
                continue
            # Copies differ by what the edges of the window do to them.
            tolerance = 2 * _tolerance(new.value)
            earlier = (tolerance + 0.02 * new.slack, unmatched), (tolerance, [x for _, x in chosen])
            if not any(
                self._apart(new.value, other.value, _Stage.FINE) < within
                for within, others in earlier
                for other in others
            ):
                chosen.append((place, new))
        return chosen

    def _forget(self, lead: _Lead, disc: _Disc) -> None:
        """The modes that more sidebands have now given anew."""
        self._found = [
            each
            for each in self._found
            if each.disc.stage == _Stage.FINEST
            or (
                each.lead.value != lead.value
                and self._apart(each.lead.value, disc.shift, disc.stage) > disc.radius
            )
        ]

    def _settle_the_edge(self) -> None:
        for _ in range(_MOST_FINEST):
            edge = [x for x in self._found if x.is_on_edge and x.disc.stage < _Stage.FINEST]
            if not edge or any(x.real - x.doubt > NEUTRAL_PER_S for x in self._found):
                break
            first = max(edge, key=lambda each: each.real).lead
            if (window := self._finest(first.value)) is None:
                break
            self._progress("Taking more sidebands for a mode near the axis")
            self._look(replace(first, stage=_Stage.FINEST), window)
        if on_edge := [each.exponent.value for each in self._found if each.is_on_edge]:
            self.open_question = max(on_edge, key=lambda value: value.real)
        if any(each.real - each.doubt > NEUTRAL_PER_S for each in self._found):
            self.open_question = None

    def _finest(self, value: complex) -> Window | None:
        spacing = 1 if self._model.system.has_even_harmonics else 2
        mirror = -2 * round(value.imag / self._omega) * bool(self._pumping(value))
        for order in _FINEST_ORDERS:
            around = np.arange(-order, order + 1, spacing)
            bands = np.union1d(around, around[abs(around) <= _FINE_ORDER] + mirror)
            if (window := self._affordable(bands, (30, 16))).numbers <= _MOST_NUMBERS:
                return window
        return None


def _tolerance(values: Array | complex) -> Array:
    """In 1/s. It is far below `NEUTRAL_PER_S` where that decides."""
    return 1e-5 + 2e-5 * abs(np.real(values)) + 1e-11 * np.abs(values)


def _described(
    window: Window, inverse: Shifted, shift: complex, values: Array, rights: Array
) -> list[Exponent]:
    """With what takes part, for which the left eigenvectors are needed."""
    inverse.transpose()
    weights, converters = window.weights.copy(), slice(window.first_of_converters, None)
    weights[converters] = 1 / weights[converters]
    krylov = Krylov(inverse, shift, weights, rights.sum(axis=0).conj() * window.weights)
    lefts = krylov.vectors_of(values, _FINE_STEPS)
    return [
        Exponent(
            value + 1j * window.model.omega * window.dominant_order(right, value),
            window.participation(right, krylov.unweighted(left)),
        )
        for value, right, left in zip(values, rights, lefts, strict=True)
    ]
