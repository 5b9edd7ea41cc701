"""The least damped modes of a large system.

A survey along the frequency axis finds where modes gather. Each place that may hold one of the
least damped is then closed in on with two sidebands, and its modes are found with eight. A mode so
near the axis that the missing sidebands could move it across gets twenty or more, and their mirror
images too, through which the gains' harmonics can pump it.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.dynamics.periodic import NEUTRAL_PER_S, Exponent
from hpfcli.dynamics.sidebands.arnoldi import Krylov
from hpfcli.dynamics.sidebands.leads import Lead, Stage, can_be_pumped, drift, leads_of, tolerance
from hpfcli.dynamics.sidebands.winding import FASTEST_PER_S
from hpfcli.dynamics.sidebands.window import Shifted, Sidebands, Window
from hpfcli.progress import Progress

_SURVEY_STEPS, _ROUGH_STEPS, _FINE_STEPS = 20, 21, 54
_MIRRORED_TO_ORDER = 16  # in the survey
_FINE_ORDER, _FINEST_ORDERS = 7, (19, 13)
_INSIDE_ORDER = 4.5  # a mode that swings further from the middle of a fine window is distorted
_INSIDE_FINEST_ORDER = 9
_ROUGH_ORDER = 2.2
_MOST_NUMBERS = 90_000_000  # that a shift may store
_MOST_ROUGH, _MOST_FINE, _MOST_FINEST = 24, 5, 4  # shifts, and one more for each mode asked for
_DIPS, _DIP_PER_S = 6, 30


@dataclass
class _Disc:
    """All modes within the `radius` of a shift were found, and those in its `reach` glimpsed."""

    shift: complex
    radius: float
    reach: float
    stage: Stage


@dataclass
class _Found:
    """`doubt` is how far further sidebands may move its real part."""

    exponent: Exponent
    lead: Lead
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
        self._leads: list[Lead] = []
        self._discs: list[_Disc] = []
        self._found: list[_Found] = []
        self.open_question: complex | None = None

    def _affordable(self, bands: Array, beyond: tuple[int, ...]) -> Window:
        for each in beyond:
            if (window := Window(self._model, bands, each)).numbers <= _MOST_NUMBERS:
                break
        return window

    def exponents(self, dips: list[complex]) -> list[Exponent]:
        self._survey()
        if not self._leads:  # nothing stores energy, or no current can flow where it does
            return []
        first = max(self._leads, key=lambda lead: lead.value.real).value
        # A shift right on the axis could meet a pole of a converter's mean equations.
        near = [each for each in dips if each.real > -_DIP_PER_S - drift(each, self._omega)]
        near.sort(key=lambda each: -each.real)
        self._leads += [Lead(each, -1.1 * each.real, Stage.ROUGH) for each in near[:_DIPS]]
        left = {Stage.ROUGH: _MOST_ROUGH + self._count, Stage.FINE: _MOST_FINE + self._count}
        while lead := self._next():
            self._progress(f"Closing in on the modes at {abs(lead.value.imag) / 2 / np.pi:.4g} Hz")
            left[lead.stage] -= 1
            if left[lead.stage] >= 0:
                self._look(lead, self._fine if lead.stage else self._rough)
            elif lead.highest > NEUTRAL_PER_S and lead.error <= max(lead.slack, 1):
                self.open_question = lead.value
        if not self._found:
            self.open_question = first
        self._settle_the_edge()
        return [each.exponent for each in self._found]

    def may_cross(self, dips: list[complex]) -> bool:
        """Whether a mode is so near the axis that the count may have it on the wrong side."""
        rates = [abs(x.real - NEUTRAL_PER_S) - x.lead.slack for x in self._found]
        return min(rates, default=1) < 0 or any(x.real > -1 - drift(x, self._omega) for x in dips)

    def _survey(self) -> None:
        orders = np.array([0, 1, *2.0 ** np.arange(1, 9), *256 * 2.5 ** np.arange(1, 6)])
        for done, order in enumerate(orders.tolist()):
            self._progress(f"Surveying the modes: {done / len(orders):.0%}")
            window = self._rough if order <= _MIRRORED_TO_ORDER else self._single
            shift = self._omega * (max(0.2 * order, 0.05) + 1j * order)
            krylov = self._krylov(window, Shifted(window, shift), shift)
            if krylov.is_empty:
                return
            *_, _ = krylov.ritz(_SURVEY_STEPS)
            usable = krylov.errors < 0.3 * krylov.distances
            usable &= krylov.distances < 4 * max(order, 2) * self._omega
            self._leads += leads_of(window, krylov, np.flatnonzero(usable))

    def _krylov(self, window: Window, inverse: Shifted, shift: complex) -> Krylov:
        start = np.random.default_rng(0).normal(size=window.size) * window.emphasis
        return Krylov(inverse, shift, window.weights, start)

    def _apart(self, lead: Lead, place: complex, stage: Stage) -> float:
        """From the nearest copy of the lead that a window of this stage shows well."""
        orders = np.arange(-4, 5, 2) if self._model.fleets else np.zeros(1)
        orders = orders[abs(lead.home - orders) <= (_INSIDE_ORDER if stage else _ROUGH_ORDER)]
        copies = lead.value + 1j * self._omega * orders
        return float(abs(np.append(copies, copies.conj()) - place).min())

    def _is_covered(self, lead: Lead, stage: Stage) -> bool:
        discs = (disc for disc in self._discs if disc.stage >= stage)
        return any(self._apart(lead, disc.shift, disc.stage) < disc.radius for disc in discs)

    def _cutoff(self, idle: bool, more: Array | tuple[()] = ()) -> float:
        """The real part that a mode must pass to be listed."""
        rates = [each.real for each in self._found if each.lead.is_idle == idle]
        rates, wanted = sorted([*rates, *more], reverse=True), 1 if idle else self._count
        return rates[wanted - 1] if len(rates) >= wanted else -np.inf

    def _next(self) -> Lead | None:
        cutoffs = {idle: self._cutoff(idle) for idle in (False, True)}
        first = min(max((x.real for x in self._found if not x.lead.is_idle), default=0), 0)
        self._leads.sort(key=lambda lead: lead.value.real)
        while self._leads:
            lead = self._leads.pop()
            # The tail of a list in a cluster is not worth a shift on a mere chance.
            is_in_cluster = lead.stage and not lead.slack and lead.highest < first
            if (lead.value.real if is_in_cluster else lead.highest) > cutoffs[
                lead.is_idle
            ] and not self._was_seen(lead):
                return lead
        return None

    def _was_seen(self, lead: Lead) -> bool:
        for disc in self._discs:
            within = max(disc.radius, lead.slack * (disc.stage > Stage.ROUGH))
            within = max(within, 2 * lead.error * (lead.error < disc.reach))
            if disc.stage >= lead.stage and self._apart(lead, disc.shift, disc.stage) < within:
                return True
        return False

    def _look(self, lead: Lead, window: Window) -> None:
        least = max(10 * float(tolerance(lead.value)), 0.002)
        shift = lead.value + max(lead.error, 0.01 * lead.slack, least)
        inverse = Shifted(window, shift)
        krylov = self._krylov(window, inverse, shift)
        is_near = self._iterate(krylov, lead)
        values, distances = krylov.values, krylov.distances
        is_exact = krylov.errors < tolerance(values)
        inside = distances[distances < distances[~is_exact].min(initial=np.inf)]
        radius = (inside + tolerance(lead.value)).max(initial=0)
        disc = _Disc(shift, radius, _reach(krylov, lead), lead.stage)

        ready, places = [], np.flatnonzero(is_near | is_exact & (distances < FASTEST_PER_S))
        for place, new in zip(places.tolist(), leads_of(window, krylov, places), strict=True):
            if not lead.stage or (lead.stage == Stage.FINE and abs(new.centre) > _INSIDE_ORDER):
                self._leads.append(new)
            elif self._is_at_the_rim(new, lead):
                continue
            elif is_exact[place]:
                ready.append((place, new))
            else:
                self._leads.append(replace(new, stage=Stage.FINE, slack=0.0))
        if lead.stage == Stage.FINEST:
            self._forget(lead, disc)
        chosen = self._worth_listing(ready, lead.stage)
        self._discs.append(disc)
        if not chosen:
            return
        moved = values[distances <= 3 * max(distances.min(), lead.slack)].real.max()
        change = abs(moved - lead.value.real)
        places = np.array([place for place, _ in chosen])
        rights = [krylov.unweighted(each) for each in krylov.vectors(places)]
        del krylov  # the left eigenvectors take as much memory again
        exponents = _described(window, inverse, shift, values[places], rights)
        for exponent, (_, new) in zip(exponents, chosen, strict=True):
            doubt = min(change, new.slack + new.drift)
            if lead.stage == Stage.FINE:
                doubt = min(max(2 * change, 0.1 * new.slack), new.slack) + new.drift
            self._keep(_Found(exponent, new, doubt, disc))

    def _is_at_the_rim(self, new: Lead, lead: Lead) -> bool:
        """Of the finest window, where missing sidebands can make a mode up.

        With a mirror image in the window, the middle of a true mode can be anywhere between.
        """
        has_mirror = can_be_pumped(lead.value, self._omega)
        return not has_mirror and abs(new.centre) > _INSIDE_FINEST_ORDER

    def _keep(self, new: _Found) -> None:
        """Dead time can distort a copy much, but not what takes part. The more central stays."""
        for place, old in enumerate(self._found):
            is_near = (
                old.lead.seen_as != new.lead.seen_as
                and self._apart(new.lead, old.lead.value, Stage.FINE) < 0.15 * new.lead.slack
            )
            is_alike = _likeness(old.exponent.participation, new.exponent.participation) > 0.98
            if is_alike and (is_near or self._are_mirrored(old, new)):
                if new.disc.stage > old.disc.stage or abs(new.lead.centre) < abs(old.lead.centre):
                    self._found[place] = new
                return
        self._found.append(new)

    def _are_mirrored(self, one: _Found, other: _Found) -> bool:
        """The finest window holds a mode's mirror image, and so shows its conjugate too."""
        if one.disc is not other.disc or one.disc.stage < Stage.FINEST:
            return False
        first, second = one.exponent.value, other.exponent.value
        is_opposite = first.imag * second.imag < 0
        return is_opposite and abs(first - second.conjugate()) < 0.01 * one.lead.drift

    def _iterate(self, krylov: Krylov, lead: Lead) -> Array:
        """Until the values that could be listed are exact. Returns which are near the lead."""
        wanted = 1 if lead.is_idle else self._count if lead.stage else min(self._count, 2)
        for _ in krylov.ritz(_FINE_STEPS if lead.stage else _ROUGH_STEPS):
            values, errors, distances = krylov.values, krylov.errors, krylov.distances
            is_near = distances <= _reach(krylov, lead)
            is_near |= (distances < abs(lead.value.real)) & (errors < 0.3 * distances)
            is_near &= distances < FASTEST_PER_S
            is_new = is_near.copy()
            is_new[is_near] = [
                not self._is_covered(Lead(each, 0, lead.stage), lead.stage)
                for each in values[is_near].tolist()
            ]
            new = np.flatnonzero(is_new)[np.argsort(-values.real[is_new])[:wanted]]
            if lead.stage < Stage.FINEST:
                new = new[values.real[new] >= self._cutoff(lead.is_idle, values.real[new])]
            needed = np.append(new, distances.argmin())
            if (errors < tolerance(values))[needed].all():
                break
        return is_near

    def _worth_listing(self, ready: list[tuple[int, Lead]], stage: Stage) -> list[tuple[int, Lead]]:
        """Those that pass the cutoff, and are no copy of another."""
        chosen: list[tuple[int, Lead]] = []
        for place, new in sorted(ready, key=lambda each: -each[1].value.real):
            alike = [x.value.real for _, x in chosen if x.is_idle == new.is_idle]
            is_outdone = new.value.real <= self._cutoff(new.is_idle, np.array(alike))
            if is_outdone or self._is_covered(new, stage):
                continue
            if not any(self._is_same(new, x.lead) for x in self._found) and not any(
                self._is_same(new, x) and new.seen_as != x.seen_as for _, x in chosen
            ):
                chosen.append((place, new))
        return chosen

    def _is_same(self, one: Lead, other: Lead) -> bool:
        return bool(self._apart(one, other.value, Stage.FINE) < tolerance(one.value))

    def _forget(self, lead: Lead, disc: _Disc) -> None:
        """The modes that more sidebands have now given anew."""
        self._found = [
            each
            for each in self._found
            if each.disc.stage == Stage.FINEST
            or (
                each.lead.value != lead.value
                and self._apart(each.lead, disc.shift, disc.stage) > disc.radius
            )
        ]

    def _settle_the_edge(self) -> None:
        for _ in range(_MOST_FINEST):
            edge = [x for x in self._found if x.is_on_edge and x.disc.stage < Stage.FINEST]
            if not edge or any(x.real - x.doubt > NEUTRAL_PER_S for x in self._found):
                break
            first = max(edge, key=lambda each: each.real).lead
            if (window := self._finest(first.value)) is None:
                break
            self._progress("Taking more sidebands for a mode near the axis")
            self._look(replace(first, stage=Stage.FINEST), window)
        if on_edge := [each.exponent.value for each in self._found if each.is_on_edge]:
            self.open_question = max(on_edge, key=lambda value: value.real)
        if any(each.real - each.doubt > NEUTRAL_PER_S for each in self._found):
            self.open_question = None

    def _finest(self, value: complex) -> Window | None:
        spacing = 1 if self._model.system.has_even_harmonics else 2
        mirror = -2 * round(value.imag / self._omega) * can_be_pumped(value, self._omega)
        for order in _FINEST_ORDERS:
            around = np.arange(-order, order + 1, spacing)
            bands = np.union1d(around, around[abs(around) <= _FINE_ORDER] + mirror)
            if (window := self._affordable(bands, (30, 16))).numbers <= _MOST_NUMBERS:
                return window
        return None


def _reach(krylov: Krylov, lead: Lead) -> float:
    slack = lead.slack + lead.drift * (lead.stage == Stage.FINEST)
    return 3 * max(krylov.distances.min(), slack, lead.error)


def _likeness(one: Array, other: Array) -> float:
    return float(one @ other / np.sqrt((one @ one) * (other @ other)))


def _described(
    window: Window, inverse: Shifted, shift: complex, values: Array, rights: list[Array]
) -> list[Exponent]:
    """With what takes part, for which the left eigenvectors are needed."""
    inverse.transpose()
    weights, converters = window.weights.copy(), slice(window.first_of_converters, None)
    weights[converters] = 1 / weights[converters]
    krylov = Krylov(inverse, shift, weights, np.conj(sum(rights)) * window.weights)
    lefts = krylov.vectors_of(values, _FINE_STEPS)
    return [
        Exponent(
            value + 1j * window.model.omega * window.dominant_order(right, value),
            window.participation(right, krylov.unweighted(left)),
        )
        for value, right, left in zip(values, rights, lefts, strict=True)
    ]
