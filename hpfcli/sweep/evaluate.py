"""One variant -> one row of the table."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from hpfcli.case.document import Document
from hpfcli.case.load import build_case
from hpfcli.case.scenarios import REFERENCE_KEYS
from hpfcli.case.schema import Case
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.output.files import csv_bytes
from hpfcli.result import Result
from hpfcli.solvers.sparse.ordering import remembering_orderings
from hpfcli.studies.duty import equipment_duty
from hpfcli.studies.fundamental import voltage_range
from hpfcli.studies.limits import Compliance, solve_and_check
from hpfcli.studies.screen import screen_stability
from hpfcli.sweep.bounds import highest_loading
from hpfcli.sweep.capacity import CapacitySearch
from hpfcli.sweep.plan import Plan
from hpfcli.ties import NOISE_PERCENT, largest

_SEARCH = ("scale", "capacity_kva", "binds", "binds_detail")
_OUTCOMES = (
    *("voltage_thd_percent", "worst_node", "min_voltage_pu", "max_voltage_pu"),
    *("margin_percent_of_limit", "worst_limit", "within_limits"),
    *("screen_real_per_s", "screen_stable", "iterations"),
)
# The columns above are to ground. These are to the neutral at the nodes that have one.
_TO_NEUTRAL = (
    *("voltage_thd_to_neutral_percent", "worst_node_to_neutral"),
    *("min_voltage_to_neutral_pu", "max_voltage_to_neutral_pu"),
)
_EQUIPMENT = (
    *("max_unbalance_percent", "max_neutral_v"),
    *("max_loading_percent", "within_duty", "worst_duty"),
)


@dataclass
class Evaluator:
    plan: Plan
    _orderings: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def outcome_columns(self) -> list[str]:
        study = self.plan.study
        nodes = dict.fromkeys(study.nodes)
        return [
            *("status", "converged", *_SEARCH * bool(study.search), *_OUTCOMES),
            *(f"thd_percent {node}" for node in nodes),
            "message",
            *_TO_NEUTRAL,
            *(f"thd_to_neutral_percent {node}" for node in nodes),
            "findings",
            *_EQUIPMENT,
        ]

    @cached_property
    def input_columns(self) -> list[str]:
        """A name that is taken gets a suffix, so that every column can be found by name."""
        names = ["variant", *self.outcome_columns]
        labels = ["scenario"] * bool(self.plan.scenarios) + self.plan.labels
        for name in (*labels, *(each.name for each in self.plan.inputs)):
            while name in names:
                name += " (input)"
            names.append(name)
        return names[1 + len(self.outcome_columns) :]

    @cached_property
    def _base(self) -> tuple[Document, Case]:
        return self.plan.base, build_case(self.plan.base)

    @cached_property
    def _swaps_definitions(self) -> bool:
        """Then the case holds spectra or types that only some variants use."""
        keys = {key for each in self.plan.inputs for place in each.places for key in place[-2:]}
        replaced = (place for each in self.plan.inputs for place in each.places if len(place) < 3)
        return self.plan.keeps_spares or any(replaced) or not keys.isdisjoint(REFERENCE_KEYS)

    @property
    def columns(self) -> list[str]:
        return ["variant", *self.input_columns, *self.outcome_columns]

    def __call__(self, number: int) -> bytes:
        values, document = self.plan.variant(number)
        try:
            with remembering_orderings(self._orderings):
                outcome = (self._search if self.plan.study.search else self._solve)(document)
        except InputError as error:
            faults = (f"{fault.element}: {fault.message}".lstrip(": ") for fault in error.faults)
            outcome = {"status": "invalid", "message": "; ".join(faults)}
        except NoSolutionError as error:
            outcome = {"status": "no solution", "message": str(error)}
        return self.row(number, outcome, values)

    def row(self, number: int, outcome: dict[str, Any], values: list[Any] | None = None) -> bytes:
        outcome = {"converged": False} | outcome
        cells = [
            number,
            *(values or self.plan.variant(number)[0]),
            *map(outcome.get, self.outcome_columns),
        ]
        return csv_bytes([map(_cell, cells)])

    def _solve(self, document: Document) -> dict[str, Any]:
        case = build_case(document, like=self._base)
        if self._swaps_definitions:
            case = case.with_origin(keeps_spares=True)
        result, compliance = solve_and_check(case, case.standard, self.plan.study.method)
        message = "; ".join(
            text.removeprefix(case.origin.file).lstrip(":0123456789 ") for text in result.warnings
        )
        outcome = {
            "status": "solved",
            "message": message,
            "findings": _joined(result.findings, case),
        }
        return outcome | self._measures(result, compliance)

    def _search(self, document: Document) -> dict[str, Any]:
        assert self.plan.study.search is not None
        search = CapacitySearch(document, self.plan.study.search, self.plan.study.method)
        best, beyond = search.run()
        scale = best.scale if best else 0.0
        findings, warnings = search.doubts(best or beyond, self._swaps_definitions)
        return {
            "status": "solved",
            "scale": scale,
            "capacity_kva": scale * sum(search.chosen.values()),
            "binds": beyond.binds,
            "binds_detail": f"at {beyond.scale:g}: {beyond.detail}",
            "message": _joined([*search.remarks, *findings, *warnings], search.case),
            "findings": _joined(findings, search.case),
        } | (self._measures(best.result, best.compliance) if best and best.result else {})

    def _measures(self, result: Result, compliance: Compliance | None) -> dict[str, Any]:
        rate = max(screen_stability(result).values(), default=None)
        measures: dict[str, Any] = {
            "converged": True,
            "screen_real_per_s": rate,
            "screen_stable": rate is None or rate <= 0,
            "iterations": result.iterations,
        }
        for suffix, voltages in (("", result.voltages), ("_to_neutral", result.phase_voltages)):
            worst = largest(voltages.thd, NOISE_PERCENT)
            lowest, highest = voltage_range(result, to_neutral=bool(suffix))
            measures |= {
                f"voltage_thd{suffix}_percent": float(voltages.thd[worst]),
                f"worst_node{suffix}": voltages.names[worst],
                f"min_voltage{suffix}_pu": lowest,
                f"max_voltage{suffix}_pu": highest,
            }
            # A node that this variant de-energises has no value.
            for node in voltages.places.keys() & self.plan.study.nodes:
                measures[f"thd{suffix}_percent {node}"] = float(voltages.thd[voltages.place(node)])
        if compliance:
            record = compliance.record(0)
            measures["margin_percent_of_limit"] = record["margin_percent_of_limit"]
            measures["worst_limit"] = f"{record['quantity']} {record['h']} at {record['element']}"
            measures["within_limits"] = compliance.passed
        return measures | _equipment_measures(result)


def _equipment_measures(result: Result) -> dict[str, Any]:
    voltages, duty = result.voltages, equipment_duty(result)
    measures: dict[str, Any] = {
        "max_unbalance_percent": float(np.fmax.reduce(voltages.unbalance)),
        "max_neutral_v": float(np.fmax.reduce(voltages.neutral_rms)),
    }
    if loading := highest_loading(duty):
        measures["max_loading_percent"] = loading.value
    if judged := duty.judged:
        measures["within_duty"] = duty.passed
        measures["worst_duty"] = f"{judged[0].quantity} of {judged[0].element}"
    return measures


def _joined(texts: list[str], case: Case) -> str:
    """With places relative to the case's folder, so that a table reads alike from anywhere."""
    folder = case.origin.file.removesuffix(PurePath(case.origin.file).name)
    return "; ".join(text.removeprefix(folder) for text in dict.fromkeys(texts))


def _cell(value: Any) -> Any:
    """A row is one line, which is how a run that was cut short finds where it stopped."""
    if isinstance(value, dict | list):
        return json.dumps(value)
    return " ".join(value.splitlines()) if isinstance(value, str) else value
