"""The outcome of a check of equipment duty, and its wording."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hpfcli.case.findings import some_of
from hpfcli.studies.compliance import ROUNDING, in_scenario
from hpfcli.ties import NOISE_PU, ranked, steady

COLUMNS = ("element", "kind", "quantity", "value", "limit", "passed", "scenario")
# In words, and the unit
QUANTITIES = {
    "capacitor_voltage_percent": ("capacitor voltage", "%"),
    "capacitor_peak_voltage_percent": ("capacitor peak voltage", "%"),
    "capacitor_current_percent": ("capacitor current", "%"),
    "capacitor_kvar_percent": ("capacitor kvar", "%"),
    "auxiliary_capacitor_voltage_v": ("second capacitor's voltage", "V"),
    "reactor_current_a": ("reactor current", "A"),
    "resistor_loss_kw": ("resistor loss", "kW"),
    "loading_percent": ("loading", "%"),
    "neutral_loading_percent": ("neutral loading", "%"),
    "k_factor": ("K-factor", ""),
    "derating_percent": ("derating", "%"),
    "derated_loading_percent": ("derated loading", "%"),
}
LOADINGS = ("loading_percent", "neutral_loading_percent")


class Check(NamedTuple):
    """One quantity of one element, in its worst phase. With no `limit` it is only stated."""

    element: str
    kind: str
    quantity: str
    value: float
    limit: float | None = None
    scenario: str = ""

    @property
    def passed(self) -> bool | None:
        return None if self.limit is None else not self.value > self.limit * (1 + ROUNDING)

    @property
    def share(self) -> float:
        """Of its limit, or NaN."""
        return self.value / self.limit if self.limit else math.nan

    def record(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in COLUMNS}

    def describe(self) -> str:
        words, unit = QUANTITIES[self.quantity]
        against = f" against {self.limit:.4g} {unit}" if self.limit else ""
        return (
            f"the {words} of {self.kind} '{self.element}' is {steady(self.value):,.1f} {unit}"
            f"{against}{in_scenario(self.scenario)}"
        )


@dataclass
class Duty:
    """`notes` maps each remark on what was assumed or not judged to the names that go into it."""

    max_harmonic: int
    checks: list[Check] = field(default_factory=list)
    notes: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(
        self, element: str, kind: str, quantity: str, value: float, limit: float | None = None
    ) -> None:
        self.checks.append(Check(element, kind, quantity, float(value), limit))

    def remark(self, text: str, names: Iterable[str] | None = None) -> None:
        """The names go into its `{}`. If they are none at all, it is not made."""
        if (named := dict.fromkeys(names or ())) or names is None:
            self.notes.setdefault(text, {}).update(named)

    @property
    def remarks(self) -> list[str]:
        return [
            text.replace("{}", some_of([f"'{name}'" for name in names]))
            for text, names in self.notes.items()
        ]

    @property
    def judged(self) -> list[Check]:
        """Those that have a limit, the worst first."""
        checks = [each for each in self.checks if each.limit is not None]
        order = ranked([each.share for each in checks], NOISE_PU).tolist()
        return sorted((checks[place] for place in order), key=lambda each: bool(each.passed))

    @property
    def failed(self) -> list[Check]:
        return [each for each in self.judged if not each.passed]

    @property
    def passed(self) -> bool:
        return all(each.passed is not False for each in self.checks)

    @property
    def verdict(self) -> str:
        if not (judged := self.judged):
            return "No equipment has a rating, so no duty is judged."
        count, worst = len({(each.element, each.kind) for each in judged}), judged[0].describe()
        covers = f"This covers {count:,} rated element{'s' * (count > 1)}"
        covers += f", to order {self.max_harmonic}."
        if self.passed:
            return f"Equipment is within its ratings. Nearest to one: {worst}. {covers}"
        names = list(dict.fromkeys(f"'{each.element}'" for each in self.failed))
        return f"Equipment duty fails for {some_of(names)}. Worst: {worst}. {covers}"

    @property
    def warnings(self) -> list[str]:
        if self.passed:
            return []
        worst = {(each.element, each.kind): each for each in reversed(self.failed)}
        failed = [each.describe() for each in self.failed if worst[each.element, each.kind] is each]
        more = f"; and so do {len(failed) - 3:,} more" if len(failed) > 3 else ""
        return [f"equipment duty fails: {'; '.join(failed[:3])}{more}"]
