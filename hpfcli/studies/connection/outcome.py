"""The outcome of an assessment, and its wording."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.connection.regions import Region
from hpfcli.ties import NOISE_PERCENT

VISIBLE_PERCENT = 0.005  # less would read 0.00
NOWHERE = complex(np.nan, np.nan)
VOLTAGES = ("background", "amplified", "increment", "total")
SEARCHED = ("amplified", "increment", "total", "current")


@dataclass
class Worst:
    """A magnitude `by_phase`. On a locus all phases have the worst one's, which is at `ohm`."""

    by_phase: Array
    ohm: complex = NOWHERE

    @property
    def value(self) -> float:
        return float(self.by_phase.max())


@dataclass
class AtOrder:
    """`sizes` has the `VOLTAGES` in per cent of the fundamental, and the `current` in amperes.

    `case_ohm` and `case_total` are with the case's own grid. At the `poles`, grid and site
    resonate with no damping.
    """

    h: int
    sizes: dict[str, Worst]
    case_total: float
    case_ohm: complex = NOWHERE
    locus: str = ""
    region: Region | None = None
    poles: tuple[complex, ...] = ()


@dataclass
class InScenario:
    """`orders` are those that anything excites. Each of the two checks is None without limits."""

    name: str
    orders: list[AtOrder]
    to_standard: Compliance | None
    to_increment_limits: Compliance | None

    def records(self) -> Iterator[dict[str, Any]]:
        """One for each order, and a last for all of them together."""
        checks = {
            "increment": _by_order(self.to_increment_limits, is_current=False),
            "total": _by_order(self.to_standard, is_current=False),
            "current": _by_order(self.to_standard, is_current=True),
        }
        for each in [*self.orders, self._together()]:
            record: dict[str, Any] = {"scenario": self.name, "h": each.h or "thd"}
            values = {name: size.value for name, size in each.sizes.items()}
            record |= {f"{name}_percent": values[name] for name in VOLTAGES}
            background = values["background"] if values["background"] > NOISE_PERCENT else np.nan
            record |= {"amplification": values["amplified"] / background}
            record |= {"current_a": values["current"], "current_percent": None}
            judged = {name: rows[each.h] for name, rows in checks.items() if each.h in rows}
            record |= {f"{name}_limit_percent": None for name in checks}
            for name, check in judged.items():
                # A total is that of the limit, which may end at another order.
                record[f"{name}_percent"] = check["value_percent"]
                record[f"{name}_limit_percent"] = check["limit_percent"]
            record["passed"] = all(x["passed"] for x in judged.values()) if judged else None
            record["unbounded"] = bool(np.isinf(list(values.values())).any())
            record["locus"] = each.locus
            points = {name: each.sizes[name].ohm for name in SEARCHED} | {"case": each.case_ohm}
            for name, ohm in points.items():
                record |= {f"{name}_r_ohm": ohm.real, f"{name}_x_ohm": ohm.imag}
            yield record | {"case_total_percent": each.case_total}

    def _together(self) -> AtOrder:
        def root_sum(name: str) -> Worst:
            by_order = [each.sizes[name].by_phase for each in self.orders] or [np.zeros(1)]
            return Worst(np.linalg.norm(by_order, axis=0))

        return AtOrder(TOTAL, {name: root_sum(name) for name in (*VOLTAGES, "current")}, np.nan)


def _by_order(compliance: Compliance | None, is_current: bool) -> dict[int, dict[str, Any]]:
    if compliance is None:
        return {}
    rows = np.flatnonzero(compliance.is_current == is_current).tolist()
    return {int(compliance.h[row]): compliance.record(row) for row in rows}


@dataclass
class Assessment:
    """The two checks are the worst of the `scenarios`. `coverage` says what was assessed,
    `remarks` how, and `findings` and `warnings` are reasons to doubt the verdict."""

    node: str
    is_summed: bool
    scenarios: list[InScenario]
    to_standard: Compliance | None
    to_increment_limits: Compliance | None
    coverage: str = ""
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(each.passed for each in (self.to_standard, self.to_increment_limits) if each)

    @property
    def is_judged(self) -> bool:
        return bool(self.to_standard or self.to_increment_limits)

    def records(self) -> list[dict[str, Any]]:
        return [record for each in self.scenarios for record in each.records()]

    @property
    def verdict(self) -> str:
        texts = []
        if total := self.to_standard:
            texts.append(
                _judgement("The connection", total, f"the limits of {total.standard.title}")
            )
        if increment := self.to_increment_limits:
            texts.append(_judgement("The site's increment", increment, "its own limits"))
        if not texts:
            texts.append("Nothing is judged: there is no standard, nor `increment_limits`.")
        doubt = ["Some input looks wrong, so do not rely on this yet."] * bool(self.findings)
        return " ".join([*texts, self.coverage, *doubt])


def _judgement(subject: str, compliance: Compliance, limits: str) -> str:
    if compliance.passed:
        return f"{subject} is within {limits}. Nearest: {compliance.describe()}."
    return (
        f"{subject} breaks {compliance.violations:,} of {limits}. Worst: {compliance.describe()}."
    )
