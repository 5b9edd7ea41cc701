"""The designs that the fast models expect to pass, or to come nearest."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.shunts import Filter
from hpfcli.studies.mitigation.candidates import neighbours
from hpfcli.studies.mitigation.circuits import Circuits
from hpfcli.studies.mitigation.designs import Design, Tolerances
from hpfcli.studies.mitigation.model import Model
from hpfcli.ties import NOISE_PU, largest, ranked

_DESIGNS_AT_ONCE = 4000
_MOST_REFINEMENTS = 8
_REFINED_BELOW = 0.85  # of the size, in one refinement
_RUNNERS_UP, _NEARLY = 5, 1.08
_COARSE_SIZES = 24
_FIRST_GUESSES = 40


class Proposer:
    """`shapes` are of 1 kvar. The `models` may be replaced between calls."""

    def __init__(
        self,
        shapes: Sequence[Design],
        models: Mapping[int, Model],
        tolerances: Tolerances,
        site: Filter,
    ) -> None:
        self._shapes, self._models, self._tolerances, self._site = shapes, models, tolerances, site
        self._circuits = self.circuits(shapes)
        self._last: Design | None = None

    def circuits(self, designs: Sequence[Design]) -> Circuits:
        return Circuits.of(designs, self._site)

    def passes(self, design: Design) -> bool:
        return bool(self._shares(self.circuits([design]), 1)[0] <= 1)

    def smallest(self, sizes: Array, tried: Container[Design]) -> Design | None:
        """The best of all shapes is refined, and so are its rivals and the last proposal."""
        found = self._first_passing(self._shapes, self._circuits, sizes, tried)
        if self._last:
            found = self._refined(self._last, found, sizes, tried) or found
        for centre in self._runners_up(found, sizes) if found else ():
            found = self._refined(centre, found, sizes, tried) or found
        for _ in range(_MOST_REFINEMENTS):
            if not (found and (finer := self._refined(found, found, sizes, tried))):
                break
            found = finer
        self._last = found
        return found

    def _runners_up(self, found: Design, sizes: Array) -> list[Design]:
        """Single branches that nearly pass just below its size. A narrow optimum may lie there."""
        if len(found.branches) > 1 or not len(smaller := sizes[sizes < found.kvar]):
            return []
        shares = self._shares(self._circuits.in_sizes(smaller[-1:]), _NEARLY)
        places = ranked(-shares, NOISE_PU)[:_RUNNERS_UP].tolist()
        return [self._shapes[x].sized(found.kvar) for x in places if shares[x] <= _NEARLY]

    def _refined(
        self, centre: Design, rival: Design | None, sizes: Array, tried: Container[Design]
    ) -> Design | None:
        """A neighbour that passes, and is smaller than the rival."""
        sizes = sizes[sizes > _REFINED_BELOW * centre.kvar]
        sizes = sizes[sizes < rival.kvar] if rival else sizes
        if not (len(sizes) and (shapes := neighbours(centre))):
            return None
        return self._first_passing(shapes, self.circuits(shapes), sizes, tried)

    def _first_passing(
        self, shapes: Sequence[Design], circuits: Circuits, sizes: Array, tried: Container[Design]
    ) -> Design | None:
        """Of equally small ones, the furthest from the limits."""
        step = max(1, _DESIGNS_AT_ONCE // len(shapes))
        for first in range(0, len(sizes), step):
            some = sizes[first : first + step]
            shares = self._shares(circuits.in_sizes(some), 1).reshape(len(some), -1)
            for kvar, row in zip(some.tolist(), shares, strict=True):
                while row.min() <= 1:
                    place = largest(-row, NOISE_PU)
                    if row[place] <= 1 and (design := shapes[place].sized(kvar)) not in tried:
                        return design
                    row[place] = np.inf
        return None

    def nearest(self, sizes: Array) -> Design:
        """On a coarser ladder."""
        sizes = sizes[np.unique(np.linspace(0, len(sizes) - 1, _COARSE_SIZES).round().astype(int))]
        circuits = self._circuits.in_sizes(sizes)
        at_least = self._shares(circuits, 1)
        guesses = np.argsort(at_least, kind="stable")[:_FIRST_GUESSES]
        enough = 1.001 * float(self._shares(circuits.take(guesses), np.inf).min())
        rivals = np.flatnonzero(at_least <= enough)
        shares = self._shares(circuits.take(rivals), enough)
        size, shape = divmod(int(rivals[largest(-shares, 1e-4)]), len(self._shapes))
        self._last = self._shapes[shape].sized(float(sizes[size]))
        return self._last

    def _shares(self, circuits: Circuits, enough: float) -> Array:
        """In the worst scenario and corner, or some share past `enough`."""
        corners = self._tolerances.corners
        # Most designs fall out at one of the two extreme tunings, which come second and third.
        stages = corners[1:2], corners[2:3], [corners[0], *corners[3:], *self._tolerances.between]
        shares, alive = np.zeros(len(circuits)), np.arange(len(circuits))
        for stage in filter(None, stages):
            step = max(1, 4 * _DESIGNS_AT_ONCE // len(stage))
            for model in self._models.values():
                for first in range(0, len(alive), step):
                    some = alive[first : first + step]
                    own = model.shares(circuits.take(some), stage, enough)
                    shares[some] = np.maximum(shares[some], np.where(np.isnan(own), np.inf, own))
                alive = alive[shares[alive] <= enough]
        return shares
