"""Run many searches along a curve side by side, so that their points are solved in batches."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from hpfcli.arrays import Array

Found = TypeVar("Found")


class _UnknownPointError(Exception):
    pass


class Curves:
    """The sizes of some curves, where known. `solve` gives [frequency, curve] at further points."""

    def __init__(self, frequencies: Array, sampled: Array, solve: Callable[[Array], Array]) -> None:
        self.frequencies, self.sampled, self._solve = frequencies, sampled, solve
        self._known = dict(zip(frequencies.tolist(), sampled.tolist(), strict=True))

    def size(self, curve: int, hertz: float) -> float:
        """For the searches that `run` is given."""
        if hertz not in self._known:
            raise _UnknownPointError(hertz)
        return self._known[hertz][curve]

    def run(self, searches: Sequence[Callable[[], Found]]) -> list[Found]:
        """A search that asks for an unknown point is stopped, and started afresh once that is
        known. It then takes the same path, which costs far less than a point does."""
        found: dict[int, Found] = {}
        while True:
            asked = set()
            for place, search in enumerate(searches):
                try:
                    if place not in found:
                        found[place] = search()
                except _UnknownPointError as unknown:
                    asked.add(float(unknown.args[0]))
            if not asked:
                return [found[place] for place in range(len(searches))]
            points = sorted(asked)
            self._known.update(zip(points, self._solve(np.array(points)).tolist(), strict=True))
