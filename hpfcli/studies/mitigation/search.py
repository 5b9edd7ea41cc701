"""The smallest design of one kind: proposed by the fast model, and confirmed by full solves."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from hpfcli.arrays import Array
from hpfcli.studies.mitigation.circuits import Circuits
from hpfcli.studies.mitigation.designs import Design
from hpfcli.studies.mitigation.model import Model
from hpfcli.studies.mitigation.trial import LIMITS, OWN_DUTY, Trial, Trials
from hpfcli.ties import NOISE_PU, largest

_MOST_TRIALS = 10
_MOST_GUESSES = 2  # designs that are solved although the model has them fail
_DESIGNS_AT_ONCE = 4000
_COARSE_SIZES = 24
_FIRST_GUESSES = 40
# After two proposals have failed, the model is made to overestimate by this, doubling each time.
_FIRST_CAUTION = 0.002
_STEP_PAST = 1.15  # the size of a design that failed for a reason that the model lacks
_MOST_STEPS = 3


class Search:
    """`models` are by the place of a scenario, and `shapes` are of 1 kvar."""

    def __init__(
        self, shapes: Sequence[Design], sizes: Array, models: dict[int, Model], trials: Trials
    ) -> None:
        self._shapes, self._sizes, self._trials = shapes, sizes, trials
        self._models = {place: copy(each) for place, each in models.items()}
        self._circuits = Circuits.of(shapes, trials.placement.site)
        self._tolerances = trials.tolerances(shapes[0])
        self._tried: dict[Design, Trial] = {}
        self._misses = self._guesses = self._steps = 0
        self._above_kvar = 0.0

    @property
    def best(self) -> Trial:
        """The smallest that passes, or else the nearest to passing."""
        trials = list(self._tried.values())
        if passing := [each for each in trials if each.passed]:
            return min(passing, key=lambda each: each.design.kvar)
        return trials[largest([-each.excess for each in trials], NOISE_PU)]

    def run(self) -> None:
        for _ in range(_MOST_TRIALS):
            self._trials.progress(f"Searching the kind '{self._shapes[0].kind}'")
            passing = [each.kvar for each, trial in self._tried.items() if trial.passed]
            is_open = (self._sizes > self._above_kvar) & (self._sizes < min(passing or [np.inf]))
            design = self._smallest(self._sizes[is_open])
            is_guess = design is None
            if design is None:
                if passing or self._guesses == _MOST_GUESSES or not is_open.any():
                    return
                self._guesses += 1
                if (design := self._nearest(self._sizes[is_open])) in self._tried:
                    return
            self._try(design, is_guess)

    def step_past(self, trial: Trial) -> None:
        """Only clearly larger designs are tried from now on, and after a few such steps none."""
        self._steps += 1
        self._above_kvar = max(self._above_kvar, trial.design.kvar * _STEP_PAST**self._steps)
        if self._steps > _MOST_STEPS:
            self._above_kvar = np.inf

    def _try(self, design: Design, is_guess: bool) -> None:
        self._tried[design] = trial = Trial(design)
        tolerances = self._tolerances
        self._trials.extend(trial, tolerances.alike)
        if trial.passed:
            self._trials.extend(trial, tolerances.corners)
        self._learn_from(trial)
        if trial.passed:
            self._solve_between(trial)
        if trial.passed or is_guess:
            return
        if {each.what for each in trial.unmet}.isdisjoint((LIMITS, OWN_DUTY)):
            if not self._fails_in_model(design):
                self.step_past(trial)
            return
        self._misses += 1
        for model in self._models.values() if self._misses > 1 else ():
            caution = 1 + _FIRST_CAUTION * 2 ** (self._misses - 2)
            model.limit_factor *= caution
            model.duty_factor *= caution

    def _alone(self, design: Design) -> Circuits:
        return Circuits.of([design], self._trials.placement.site)

    def _fails_in_model(self, design: Design) -> bool:
        return bool(self._shares(self._alone(design), 1)[0] > 1)

    def _learn_from(self, trial: Trial) -> None:
        """The models start again from this design, and are scaled to meet its worst corner."""
        circuits, bounds = self._alone(trial.design), self._trials.bounds
        for place, judged in trial.nominal.items():
            self._models[place] = model = Model(
                judged, circuits, self._trials.placement.site, bounds
            )
            points = [each for each in trial.points if each.place == place and each.borne]
            many = circuits.at([each.corner for each in points])
            of_limits = max(x.demands[LIMITS].share for x in points) * bounds.wishes.allowed_share
            of_duty = max(x.demands[OWN_DUTY].share for x in points)
            model.limit_factor = _ratio(of_limits, model.of_limits(many).max())
            model.duty_factor = _ratio(of_duty, model.of_duty(many)[0].max())

    def _solve_between(self, trial: Trial) -> None:
        """A resonance may cross a harmonic on the way to a corner."""
        circuits, between = self._alone(trial.design), self._tolerances.between
        for place, model in self._models.items() if between else ():
            corners, inner = circuits.at(self._tolerances.corners), circuits.at(between)
            for estimate in (model.of_limits, lambda each, x=model: x.of_duty(each)[0]):
                shares = estimate(inner)
                if shares.max() > estimate(corners).max() * (1 + 1e-4):
                    self._trials.extend(trial, [between[largest(shares, NOISE_PU)]], [place])

    def _shares(self, circuits: Circuits, enough: float) -> Array:
        """In the worst scenario and corner, or some share past `enough`."""
        tolerances = self._tolerances
        rest = [*tolerances.corners[3:], *tolerances.between]
        shares, alive = np.zeros(len(circuits)), np.arange(len(circuits))
        for corners in filter(None, (tolerances.alike[1:2], tolerances.alike[:3], rest)):
            for model in self._models.values():
                step = max(1, 4 * _DESIGNS_AT_ONCE // len(corners))
                for first in range(0, len(alive), step):
                    some = alive[first : first + step]
                    own = model.shares(circuits.take(some), corners, enough)
                    shares[some] = np.maximum(shares[some], np.nan_to_num(own, nan=np.inf))
                alive = alive[shares[alive] <= enough]
        return shares

    def _design(self, sizes: Array, place: int) -> Design:
        size, shape = divmod(place, len(self._shapes))
        return self._shapes[shape].sized(float(sizes[size]))

    def _smallest(self, sizes: Array) -> Design | None:
        """Of equally small ones, the furthest from the limits."""
        step = max(1, _DESIGNS_AT_ONCE // len(self._shapes))
        for first in range(0, len(sizes), step):
            some = sizes[first : first + step]
            shares = self._shares(self._circuits.in_sizes(some), 1).reshape(len(some), -1)
            for size in np.flatnonzero((shares <= 1).any(axis=1)).tolist():
                row = shares[size]
                while row.min() <= 1:
                    shape = largest(-row, NOISE_PU)
                    if (design := self._shapes[shape].sized(float(some[size]))) not in self._tried:
                        return design
                    row[shape] = np.inf
        return None

    def _nearest(self, sizes: Array) -> Design:
        """On a coarser ladder."""
        sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, _COARSE_SIZES).round().astype(int))]
        circuits = self._circuits.in_sizes(sizes)
        at_least = self._shares(circuits, 1)
        guesses = np.argsort(at_least, kind="stable")[:_FIRST_GUESSES]
        enough = 1.001 * float(self._shares(circuits.take(guesses), np.inf).min())
        rivals = np.flatnonzero(at_least <= enough)
        shares = self._shares(circuits.take(rivals), enough)
        return self._design(sizes, int(rivals[largest(-shares, 1e-4)]))


def _ratio(solved: float, estimated: float) -> float:
    """Beyond these, the two are not the same thing."""
    return float(np.clip(solved / estimated, 0.8, 1.25)) if estimated > NOISE_PU else 1.0
