"""The outcome of a check against limits, and its wording."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.scenarios import AS_WRITTEN
from hpfcli.case.schema.standards import Standard
from hpfcli.ties import NOISE_PERCENT, ranked, steady

TOTAL = 0  # stands for THD or TDD among the orders
ROUNDING = 1e-7  # of the limit: a value that equals it complies


def in_scenario(name: str) -> str:
    """To append to a statement. Nothing for a case that has no scenarios."""
    if name == AS_WRITTEN:
        return " in the case as written"
    return f" in scenario '{name}'" * bool(name)


@dataclass
class Compliance:
    """One entry for each element and order, in per cent.

    `coverage` says what was checked, and `remarks` what was not and what was assumed.
    `findings` and `warnings` are reasons to doubt the verdict. `scenario` names the one that each
    entry is from, if any is.
    """

    standard: Standard
    element: Array
    is_current: Array
    h: Array
    value: Array
    limit: Array
    _: KW_ONLY
    scenario: Array | None = None
    coverage: str = ""
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    def worst_first(self) -> "Compliance":
        """Equally near ones stay in the order of the case, and then of the orders."""
        rows = ranked(self.value / self.limit, 10 * NOISE_PERCENT)
        rows = rows[np.argsort(~self.over[rows], kind="stable")]
        return self.select(rows)

    def select(self, rows: Array) -> "Compliance":
        keys = ("element", "is_current", "h", "value", "limit", "scenario")
        columns = {key: getattr(self, key) for key in keys}
        return replace(self, **{key: x[rows] for key, x in columns.items() if x is not None})

    @cached_property
    def over(self) -> Array:
        return self.value > self.limit * (1 + ROUNDING)

    @property
    def violations(self) -> int:
        return int(np.count_nonzero(self.over))

    @property
    def passed(self) -> bool:
        return not self.violations

    def record(self, row: int) -> dict[str, Any]:
        value, limit = float(self.value[row]), float(self.limit[row])
        total = "tdd" if self.is_current[row] else "thd"
        return {
            "quantity": "current" if self.is_current[row] else "voltage",
            "element": self.element[row],
            "h": int(self.h[row]) or total,
            "value_percent": value,
            "limit_percent": limit,
            "margin_points": limit - value,
            "margin_percent_of_limit": 100 * (1 - value / limit),
            "passed": not self.over[row],
            "scenario": "" if self.scenario is None else self.scenario[row],
        }

    def describe(self, row: int = 0) -> str:
        record = self.record(row)
        what = f"order {record['h']}" if self.h[row] else record["h"].upper()
        return (
            f"{record['quantity']} {what} at '{record['element']}' is "
            f"{steady(record['value_percent']):.2f} % against {record['limit_percent']:.3g} %"
            f"{in_scenario(record['scenario'])}"
        )

    @property
    def verdict(self) -> str:
        if self.passed:
            text = f"Within {self.standard.title}. Nearest to a limit: {self.describe()}."
        else:
            count = f"{self.violations:,} limit{'s' * (self.violations > 1)}"
            text = f"Breaks {count} of {self.standard.title}. Worst: {self.describe()}."
        doubt = "Some input looks wrong, so do not rely on this yet." if self.findings else ""
        return " ".join(filter(None, [text, self.coverage, doubt]))
