"""Sums of terms by their targets, with slices alone."""

from itertools import groupby

import numpy as np

from hpfcli.arrays import Array


class Layers:
    """Terms are to be laid out in `order`: each target's first, then each one's second, and so on.

    `targets` are the distinct ones, those with most terms first. So every layer adds to the start
    of the first.
    """

    def __init__(self, target_of: Array) -> None:
        by_target = target_of.argsort(kind="stable")
        ordered = target_of[by_target]
        first = ordered.searchsorted(ordered)
        count = ordered.searchsorted(ordered, "right") - first
        layer = np.arange(len(ordered)) - first
        self.order = by_target[np.lexsort((-count, layer))]
        lengths = np.bincount(layer, minlength=1).tolist()
        self.targets = target_of[self.order[: lengths[0]]]
        # A bus with many feeders makes many layers of one length, which are summed at once.
        self._runs = [(length, len(list(run))) for length, run in groupby(lengths[1:])]

    def summed(self, terms: Array) -> Array:
        """[plane, term, order] -> [plane, target, order], in place."""
        start = len(self.targets)
        for length, layers in self._runs:
            run = terms[:, start : start + length * layers]
            if layers > 1:
                run = run.reshape(len(run), layers, length, -1).sum(axis=1)
            terms[:, :length] += run
            start += length * layers
        return terms[:, : len(self.targets)]
