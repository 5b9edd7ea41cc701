"""Percentiles and counts of a sweep's table, read back row by row."""

import csv
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hpfcli.sweep.evaluate import Evaluator

PERCENTILES = {"min": 0, "p05": 5, "p50": 50, "p95": 95, "p99": 99, "max": 100}
_NUMBERS = (
    "scale",
    "capacity_kva",
    "voltage_thd_percent",
    "voltage_thd_to_neutral_percent",
    "margin_percent_of_limit",
    "screen_real_per_s",
)
_BY_NODE = ("thd_percent ", "thd_to_neutral_percent ")
_COUNTED = ("status", "within_limits", "screen_stable", "binds", "within_duty")
_SAMPLE = 1500


@dataclass
class Summary:
    """`sample` has evenly spread rows for the plot, and `first` the first row of each status.

    `doubted` counts the variants that have findings, and `first_doubted` is the first of them.
    """

    numbers: dict[str, "array[float]"]
    counts: dict[str, Counter[str]] = field(default_factory=dict)
    sample: list[dict[str, str]] = field(default_factory=list)
    first: dict[str, dict[str, str]] = field(default_factory=dict)
    doubted: int = 0
    first_doubted: dict[str, str] | None = None
    least_capacity: dict[str, str] | None = None

    @property
    def percentiles(self) -> dict[str, dict[str, float]]:
        """Over the variants that have the value, interpolated linearly."""
        return {
            name: dict(
                zip(
                    PERCENTILES,
                    np.percentile(values, list(PERCENTILES.values())).tolist(),
                    strict=True,
                )
            )
            for name, values in self.numbers.items()
            if values
        }


def summarise(evaluator: Evaluator, lines: Iterable[bytes]) -> Summary:
    columns = evaluator.outcome_columns
    numeric = [name for name in columns if name in _NUMBERS or name.startswith(_BY_NODE)]
    summary = Summary({name: array("d") for name in numeric})
    every = -(-evaluator.plan.count // _SAMPLE)
    plotted = {*evaluator.input_columns[:20], *numeric, "variant"}
    csv.field_size_limit(2**30)
    rows = csv.DictReader((line.decode() for line in lines), evaluator.columns)
    next(rows)
    for place, row in enumerate(rows):
        for name in numeric:
            if row[name]:
                summary.numbers[name].append(float(row[name]))
        for name in _COUNTED:
            if name in columns and row[name]:
                summary.counts.setdefault(name, Counter())[row[name]] += 1
        summary.first.setdefault(row["status"], row)
        if row["message"] and row["status"] == "solved":
            summary.first.setdefault("warning", row)
        if row["findings"]:
            summary.doubted += 1
            summary.first_doubted = summary.first_doubted or row
        least = summary.least_capacity
        if row.get("scale") and (least is None or float(row["scale"]) < float(least["scale"])):
            summary.least_capacity = row
        if place % every == 0:
            summary.sample.append({name: row[name] for name in plotted})
    return summary
