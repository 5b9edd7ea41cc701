"""The smallest design of one kind: proposed by the fast models, and confirmed by full solves."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from hpfcli.arrays import Array
from hpfcli.studies.mitigation.designs import Design
from hpfcli.studies.mitigation.model import Model
from hpfcli.studies.mitigation.proposals import Proposer
from hpfcli.studies.mitigation.trial import LIMITS, OWN_DUTY, Trial, Trials
from hpfcli.ties import NOISE_PU, largest

_MOST_TRIALS = 12
_MOST_GUESSES = 2  # designs that are solved although the models have them fail
_SOUGHT_BELOW = 0.6  # of the last proposal's size: the next is not much smaller
_MAY_BIND = 0.95  # of the worst scenario's share
# After two proposals have failed, the models are made to overestimate by this, doubling each time.
_FIRST_CAUTION = 0.002
_STEP_PAST = 1.15  # the size of a design that failed for a reason that the models lack
_MOST_STEPS = 3


class Search:
    """`models` are by the place of a scenario, and `shapes` are of 1 kvar.

    A proposal is first solved only where the models expect it to bind, and they learn from that.
    The smallest that passes there is then solved everywhere.
    """

    def __init__(
        self, shapes: Sequence[Design], sizes: Array, models: dict[int, Model], trials: Trials
    ) -> None:
        self._kind, self._sizes, self._trials = shapes[0].kind, sizes, trials
        self._models = {place: copy(each) for place, each in models.items()}
        self._tolerances = trials.tolerances(shapes[0])
        self._proposer = Proposer(shapes, self._models, self._tolerances, trials.placement.site)
        self._tried: dict[Design, Trial] = {}
        self._misses = self._guesses = self._steps = 0
        self._above_kvar = self._sought_from_kvar = 0.0

    @property
    def best(self) -> Trial:
        """The smallest that passes, or else the nearest to passing."""
        trials = list(self._tried.values())
        if passing := [each for each in trials if each.passed]:
            return min(passing, key=lambda each: each.design.kvar)
        return trials[largest([-each.excess for each in trials], NOISE_PU)]

    def run(self) -> None:
        """Afterwards, `best` has been solved in every scenario."""
        while True:
            while len(self._tried) < _MOST_TRIALS and self._try_next():
                pass
            if (trial := self.best).is_complete:
                return
            self._complete(trial)

    def step_past(self, trial: Trial) -> None:
        """Only clearly larger designs are tried from now on, and after a few such steps none."""
        self._steps += 1
        self._above_kvar = max(self._above_kvar, trial.design.kvar * _STEP_PAST**self._steps)
        if self._steps > _MOST_STEPS:
            self._above_kvar = np.inf

    def _try_next(self) -> bool:
        self._trials.progress(f"Searching the kind '{self._kind}'")
        passing = [each for each, trial in self._tried.items() if trial.passed]
        below = min((each.kvar for each in passing), default=np.inf)
        sizes = self._sizes[(self._sizes > self._above_kvar) & (self._sizes < below)]
        sought = sizes[sizes >= self._sought_from_kvar]
        if design := self._proposer.smallest(sought, self._tried):
            self._sought_from_kvar = _SOUGHT_BELOW * design.kvar
            self._take_in(self._scouted(design))
            return True
        if passing or self._guesses == _MOST_GUESSES or not len(sizes):
            return False
        self._guesses += 1
        if (design := self._proposer.nearest(sizes)) in self._tried:
            return False
        self._learn_from(self._scouted(design))
        return True

    def _scouted(self, design: Design) -> Trial:
        self._tried[design] = trial = Trial(design)
        corners = [*self._tolerances.corners, *self._tolerances.between]
        many = self._proposer.circuits([design]).at(corners)
        shares = {place: each.by_demand(many) for place, each in self._models.items()}
        worst = max(float(each.max()) for each in shares.values())
        for place, by_demand in shares.items():
            binding = [row for row in by_demand if not row.max() < _MAY_BIND * worst]
            if chosen := [corners[largest(row, NOISE_PU)] for row in binding]:
                self._trials.extend(trial, [self._tolerances.nominal, *chosen], [place])
        return trial

    def _complete(self, trial: Trial) -> None:
        had_passed, tolerances = trial.passed, self._tolerances
        self._trials.extend(trial, tolerances.alike)
        if trial.passed:
            self._trials.extend(trial, tolerances.corners)
            self._solve_between(trial)
        trial.is_complete = True
        if had_passed and not trial.passed:
            self._take_in(trial)

    def _solve_between(self, trial: Trial) -> None:
        """A resonance may cross a harmonic on the way to a corner."""
        if not (between := self._tolerances.between):
            return
        circuits = self._proposer.circuits([trial.design])
        corners, inner = circuits.at(self._tolerances.corners), circuits.at(between)
        for place, model in self._models.items():
            pairs = zip(model.by_demand(corners), model.by_demand(inner), strict=True)
            worse = [within for outer, within in pairs if within.max() > 1.0001 * outer.max()]
            self._trials.extend(trial, [between[largest(x, NOISE_PU)] for x in worse], [place])

    def _take_in(self, trial: Trial) -> None:
        """What became of a design that the models had pass."""
        self._learn_from(trial)
        if trial.passed:
            return
        if {each.what for each in trial.unmet}.isdisjoint((LIMITS, OWN_DUTY)):
            if self._proposer.passes(trial.design):
                self.step_past(trial)
            return
        self._misses += 1
        for model in self._models.values() if self._misses > 1 else ():
            caution = 1 + _FIRST_CAUTION * 2 ** (self._misses - 2)
            model.limit_factor *= caution
            model.duty_factor *= caution

    def _learn_from(self, trial: Trial) -> None:
        """The models start again from this design, and are scaled to meet its worst corner."""
        circuits, site = self._proposer.circuits([trial.design]), self._trials.placement.site
        for place, judged in trial.nominal.items():
            self._models[place] = model = Model(judged, circuits, site, self._trials.bounds)
            points = [each for each in trial.points if each.place == place and each.borne]
            of_limits, of_duty, _ = model.by_demand(circuits.at([x.corner for x in points]))
            model.limit_factor = _ratio([x.demands[LIMITS].share for x in points], of_limits)
            model.duty_factor = _ratio([x.demands[OWN_DUTY].share for x in points], of_duty)


def _ratio(solved: Sequence[float], estimated: Array) -> float:
    """Beyond its bounds, the two are not of the same thing."""
    if not estimated.max() > NOISE_PU:
        return 1.0
    return float(np.clip(max(solved) / estimated.max(), 0.8, 1.25))
