"""The colour of each node: by its share of the limit, on a scale that is always the same."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpfcli.result import Result
from hpfcli.studies.compliance import ROUNDING, Compliance
from hpfcli.ties import NOISE_PERCENT, ranked, steady

COLOURS = ("#0072B2", "#56B4E9", "#E6B800", "#D53E00")
NO_VALUE = "#8c8c8c"
_OF_LIMIT = (50, 80, 100 * (1 + ROUNDING))
_OF_THD = (2.5, 5, 8)


@dataclass
class Shading:
    """`percent` is by node: of its nearest limit or, with no standard, its THD."""

    percent: dict[str, float]
    is_of_limit: bool

    @classmethod
    def of(cls, results: Sequence[Result], compliance: Compliance | None) -> "Shading":
        if compliance is None:
            highest: dict[str, float] = {}
            for voltages in (each.phase_voltages for each in results):
                for name, thd in zip(voltages.names, voltages.thd.tolist(), strict=True):
                    if thd >= highest.get(name, 0):
                        highest[name] = thd
            return cls(highest, False)
        # The worst comes first, so it is written last.
        shares = 100 * compliance.value[::-1] / compliance.limit[::-1]
        return cls(dict(zip(compliance.element[::-1], shares.tolist(), strict=True)), True)

    def worst_first(self, nodes: list[str]) -> list[str]:
        values = [self.percent.get(name, np.nan) for name in nodes]
        return [nodes[place] for place in ranked(values, 100 * NOISE_PERCENT)]

    def colour(self, *nodes: str) -> str:
        """That of the worst of them."""
        values = [self.percent[name] for name in nodes if name in self.percent]
        bounds = _OF_LIMIT if self.is_of_limit else _OF_THD
        return COLOURS[bisect_left(bounds, steady(max(values)))] if values else NO_VALUE

    def text(self, node: str) -> str:
        if node not in self.percent:
            return ""
        return format(steady(self.percent[node]), ".0f" if self.is_of_limit else ".1f") + " %"

    @property
    def title(self) -> str:
        return "Of the nearest limit:" if self.is_of_limit else "Voltage THD:"

    def legend(self, nodes: list[str]) -> dict[str, str]:
        """Label -> colour."""
        low, middle, high = (f"{x:.3g} %" for x in (_OF_LIMIT if self.is_of_limit else _OF_THD))
        labels = f"up to {low}", f"to {middle}", f"to {high}", f"over {high}"
        entries = dict(zip(labels, COLOURS, strict=True))
        has_blanks = any(name not in self.percent for name in nodes)
        return entries | ({"not judged": NO_VALUE} if has_blanks else {})
