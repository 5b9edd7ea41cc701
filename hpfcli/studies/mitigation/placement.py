"""Where a design goes, how it is connected, and the scenarios with it."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import count, islice
from math import sqrt
from typing import Any

import numpy as np

from hpfcli.case.consistency import why_not_replaceable
from hpfcli.case.energised import energised, find_dead
from hpfcli.case.levels import node_names
from hpfcli.case.scenarios import changed_data
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import RESOURCE_SECTIONS
from hpfcli.case.schema.connection import ABC, FLOATING
from hpfcli.case.schema.shunts import Capacitor, Filter
from hpfcli.case.writer import case_data
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.plausibility.survey import LOW_VOLTAGE_LN_V
from hpfcli.result import Result
from hpfcli.studies.mitigation.designs import Branch
from hpfcli.studies.mitigation.judge import Judged
from hpfcli.studies.mitigation.wishes import Wishes
from hpfcli.ties import NOISE_PU, reaches, steady

_MOST_BRANCHES = 3
_PROBE = Branch("single-tuned", 1.2345, 4.321, 43.21)  # values that no scenario would set
_ZERO_SEQUENCE_SHARE = 0.3  # of a harmonic near its limit: from this on it needs a star point
_NEAR_ITS_LIMIT = 0.8


def check_names(case: Case, scenarios: Sequence[Case], wishes: Wishes) -> None:
    """Refuses what needs no solve to tell."""
    node, file = wishes.node, case.origin.file
    if node not in (nodes := set(node_names(case))):
        raise InputError(Fault(f"no node '{node}'", file, hint=did_you_mean(node, sorted(nodes))))
    if not any(is_live(each, node) for each in scenarios):
        message = f"node '{node}' is de-energised, so a filter there would do nothing"
        raise InputError(Fault(message, file))
    for name in wishes.replace:
        for each in (case, *scenarios):
            if reason := why_not_replaceable(each, name):
                raise InputError(Fault(reason[0], file, hint=reason[1]))


def is_live(case: Case, node: str) -> bool:
    return node in node_names(case) and node not in find_dead(case).nodes


def replaced_banks(case: Case, wishes: Wishes) -> list[Capacitor | Filter]:
    banks: list[Capacitor | Filter] = [*case.capacitors, *case.filters]
    return [each for each in banks if each.name in wishes.replace]


class Placement:
    """`site` is an entry of `filters` with all that the branches share.

    The design is in service in the scenarios at the places `served`.
    """

    def __init__(
        self, case: Case, scenarios: Sequence[Case], before: Sequence[Judged], wishes: Wishes
    ) -> None:
        self._case, self._scenarios, self._wishes = case, scenarios, wishes
        taken = {x.name for section in RESOURCE_SECTIONS for x in getattr(case, section)}
        numbered = (f"new filter {number}" for number in count(1))
        self._names = list(islice((x for x in numbered if x not in taken), _MOST_BRANCHES))
        live = [x for x in before if wishes.node in x.result.solution.network.nodes]
        network = live[0].result.solution.network
        self.nominal_v = float(network.nominal_v[network.nodes[wishes.node]])
        keys: dict[str, Any] = {"name": self._names[0], "node": wishes.node, **asdict(_PROBE)}
        keys["voltage_ll_v"] = float(f"{self.nominal_v * sqrt(3):.4g}")
        keys |= self._wiring(live) | ({"replaces": list(wishes.replace)} if wishes.replace else {})
        self.site = Filter.model_validate(keys)
        self._switched_on = [self._is_switched_on(each.origin.scenario) for each in scenarios]
        self.served = [place for place in range(len(scenarios)) if self._serves(place)]
        if not self.served:
            message = f"a filter at node '{wishes.node}' would be out of service throughout"
            hint = "it is switched like the bank that it replaces" * bool(wishes.replace)
            raise InputError(Fault(message, case.origin.file, hint=hint))

    def _wiring(self, live: Sequence[Judged]) -> dict[str, Any]:
        node, wanted = self._wishes.node, self._wishes.connection
        results = [each.result for each in live]
        phases = [x for x in ABC if all(x in each.voltage_phases(node) for each in results)]
        if not phases or (len(phases) == 1 and wanted not in (None, "wye")):
            has = f"only phase {phases[0]}" if phases else "no phase a, b or c"
            message = f"node '{node}' has {has}, so this filter cannot be connected there"
            raise InputError(Fault(message, self._case.origin.file))
        if wanted is None:
            wanted = "delta" if self.nominal_v <= LOW_VOLTAGE_LN_V else "floating-wye"
            if len(phases) < 3 or any(self._has_zero_sequence(each) for each in live):
                wanted = "wye"
        keys: dict[str, Any] = {"phases": phases} if len(phases) < 3 else {}
        if wanted == "delta":
            return keys | {"connection": "delta"}
        neutral = FLOATING if wanted == "floating-wye" else _neutral_of(results[0], node)
        return keys | {"connection": "wye"} | ({"neutral": neutral} if neutral else {})

    def _has_zero_sequence(self, judged: Judged) -> bool:
        """At an order that matters."""
        result, node = judged.result, self._wishes.node
        columns = [result.voltage_phases(node).index(phase) for phase in ABC]
        volts = result.voltage(node, to_neutral=True)[:, columns]
        sizes = abs(volts).max(axis=1)
        orders = {2 + int(sizes[2:].argmax())} if len(sizes) > 2 else set()
        for each in judged.compliances.values():
            is_near = each.value > _NEAR_ITS_LIMIT * self._wishes.allowed_share * each.limit
            orders |= set(each.h[is_near & (each.h > 1)].tolist())
        least = _ZERO_SEQUENCE_SHARE * sizes + NOISE_PU * self.nominal_v
        return any(abs(volts[h].mean()) > least[h] for h in orders if h < len(sizes))

    def _is_switched_on(self, scenario: str) -> bool:
        """A scenario's wildcards reach the design too, once a case includes both."""
        is_on = True
        for path, value in self._case.scenarios.get(scenario, {}).items():
            if not path.startswith(("filters", "*")):
                continue
            data = case_data(self._case.model_copy(update={"filters": self._with([_PROBE])}))
            after = changed_data(data, {path: value})["filters"] or [{}]
            if after[-1] == data["filters"][-1]:
                continue
            if not path.endswith(".in_service"):
                message = f"`{path}` would change the new filter too"
                place, hint = f"scenario '{scenario}'", "name the filters that it is meant for"
                raise InputError(Fault(message, self._case.origin.file, 0, place, hint))
            is_on = Filter.model_validate(after[-1]).in_service
        return is_on

    def _with(self, branches: Sequence[Branch]) -> list[Filter]:
        return [*self._case.filters, *self.entries(branches)]

    def _serves(self, place: int) -> bool:
        if not is_live(self._scenarios[place], self._wishes.node):
            return False
        filters = energised(self._holding(place, self.entries([_PROBE]))).filters
        return any(each.name == self._names[0] for each in filters)

    def entries(self, branches: Sequence[Branch]) -> list[Filter]:
        pairs = zip(self._names, branches, strict=False)
        return [self.site.model_copy(update={"name": name, **asdict(x)}) for name, x in pairs]

    def _holding(self, place: int, entries: Sequence[Filter]) -> Case:
        case = self._scenarios[place]
        if not self._switched_on[place]:
            entries = [each.model_copy(update={"in_service": False}) for each in entries]
        return case.model_copy(update={"filters": [*case.filters, *entries]})

    def scenario(self, place: int, entries: Sequence[Filter] = ()) -> Case:
        """With no entries, it is without the design and without what that replaces."""
        idle = self.site.model_copy(update={"in_service": False})
        return self._holding(place, entries or [idle])

    def replaced_kvar(self) -> float:
        """What the banks deliver at the node's nominal voltage."""
        total = 0.0
        for bank in replaced_banks(self._case, self._wishes):
            scale = 1.0
            if bank.voltage_v or bank.voltage_ll_v:
                at_level = bank.model_copy(update={"voltage_v": None, "voltage_ll_v": None})
                ratio = at_level.branch_voltage(self.nominal_v) / bank.branch_voltage(0)
                scale = ratio**2 if reaches(1.5, max(ratio, 1 / ratio)) else 1  # another level
            detuning = bank.detuning_percent if isinstance(bank, Capacitor) else 0
            total += bank.kvar * scale / (1 - detuning / 100)
        return float(f"{steady(total):.4g}")


def _neutral_of(result: Result, node: str) -> str | None:
    rows = result.voltages.rows(node)
    labels = result.voltages.phase[rows][np.flatnonzero(result.voltages.is_neutral[rows])]
    return str(labels[0]) if len(labels) else None
