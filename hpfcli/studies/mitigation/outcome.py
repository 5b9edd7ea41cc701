"""The outcome of a search for a filter."""

from dataclasses import dataclass, field
from typing import Any

from hpfcli.case.load import changed_case
from hpfcli.case.schema import Case
from hpfcli.case.writer import case_data
from hpfcli.errors import InputError
from hpfcli.studies.mitigation.judge import Judged
from hpfcli.studies.mitigation.ratings import Rated
from hpfcli.studies.mitigation.trial import Trial
from hpfcli.studies.mitigation.wishes import Wishes

_KEYS_IN_ORDER = (
    *("name", "node", "replaces", "type", "kvar", "tuning_order", "quality", "phases"),
    *("connection", "neutral", "voltage_ll_v"),
    *("capacitor_voltage_ll_v", "reactor_current_a", "resistor_kw"),
)


@dataclass
class Mitigation:
    """`passed` is true if there is a `design`, or if the case needs none.

    `by_kind` has the best of each kind that was searched, which may have failed, and `binds` says
    why nothing passed. `before` and `after` are by scenario, and `after` is at the nominal values
    of the design, or of the `nearest` to one. `coverage` says what was checked, `remarks` what was
    not and what was assumed, and `warnings` and `findings` are reasons for care.
    """

    case: Case = field(repr=False)
    wishes: Wishes = field(repr=False)
    before: list[Judged] = field(repr=False)
    passed: bool = False
    headline: str = ""
    design: Trial | None = field(default=None, repr=False)
    nearest: Trial | None = field(default=None, repr=False)
    after: list[Judged] = field(default_factory=list, repr=False)
    by_kind: dict[str, Trial] = field(default_factory=dict, repr=False)
    binds: list[str] = field(default_factory=list)
    stability: str = ""
    coverage: list[str] = field(default_factory=list, repr=False)
    remarks: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    findings: list[str] = field(default_factory=list, repr=False)

    @property
    def verdict(self) -> str:
        doubt = ["Some input looks wrong, so do not rely on this yet."] * bool(self.findings)
        return " ".join([self.headline, *self.coverage, *doubt])

    @property
    def branches(self) -> list[Rated]:
        """Of the design, with their components and ratings."""
        return self.design.branches if self.design else []

    @property
    def filters(self) -> list[dict[str, Any]]:
        """The design as entries of a case's `filters`."""
        given = [each.entry.model_dump(mode="json", exclude_unset=True) for each in self.branches]
        return [{key: each[key] for key in _KEYS_IN_ORDER if key in each} for each in given]

    def mitigated_case(self) -> Case:
        """The case with the design, and all its scenarios."""
        if not self.passed:
            raise InputError("no design was found, so there is no case with it")
        if not self.design:
            return self.case
        present = case_data(self.case).get("filters", [])
        return changed_case(self.case, {"filters": [*present, *self.filters]})
