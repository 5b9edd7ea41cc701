"""A result held against a standard's limits."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.expectations import Pcc
from hpfcli.case.schema.standards import CurrentLimits, Standard
from hpfcli.errors import Fault, InputError
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.fundamental import voltage_warnings
from hpfcli.studies.pcc import short_circuit_current, site_current

SNAPSHOT = (
    "This is one steady state. The standards judge statistics of measurements over a week, "
    "so it shows whether they can be met, not that they are."
)
TOTAL = 0  # stands for THD or TDD among the orders
_ROUNDING = 1e-7  # of the limit: a value that equals it complies


@dataclass
class Compliance:
    """One entry for each element and order, in per cent, and those nearest their limit first."""

    standard: Standard
    element: Array
    is_current: Array
    h: Array
    value: Array
    limit: Array
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def over(self) -> Array:
        return self.value > self.limit * (1 + _ROUNDING)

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
        }

    def describe(self, row: int = 0) -> str:
        record = self.record(row)
        what = f"order {record['h']}" if self.h[row] else record["h"].upper()
        return (
            f"{record['quantity']} {what} at '{record['element']}' is "
            f"{record['value_percent']:.2f} % against {record['limit_percent']:.3g} %"
        )

    @property
    def verdict(self) -> str:
        if self.passed:
            return f"Within {self.standard.title}. Nearest to a limit: {self.describe()}."
        count = f"{self.violations:,} limit{'s' * (self.violations > 1)}"
        return f"Breaks {count} of {self.standard.title}. Worst: {self.describe()}."


def solve_and_check(
    case: Case, standard: Standard | None, method: str = "coupled", **options: Any
) -> tuple[Result, Compliance | None]:
    """One solve serves both: the standard gets all its orders, and the result the case's own."""
    if standard is None:
        result = solve(case, method, **options)
        result.warnings += voltage_warnings(result)
        return result, None
    wide = solve(
        case, method, max_harmonic=max(case.max_harmonic, standard.highest_order), **options
    )
    compliance = check_limits(wide, standard)
    result = Result(wide.solution, wide.method, wide.solver, case)
    result.warnings += compliance.warnings + voltage_warnings(result)
    return result, compliance


def check_limits(result: Result, standard: Standard) -> Compliance:
    """The result must reach the standard's highest order."""
    pcc, network = result.case.pcc, result.solution.network
    names = np.array(network.node_names, object)
    kilovolts = _kilovolts(network.nominal_v)
    left = np.ones(len(names), bool) if not (standard.at_pcc and pcc) else names == pcc.node
    shares = _voltage_shares(result)
    columns, remarks, warnings = [], [], []
    for band in standard.voltage:
        nodes = np.flatnonzero(left & (kilovolts <= (band.up_to_kv or np.inf)))
        left[nodes] = False
        limits = band.limits | ({TOTAL: band.thd_percent} if band.thd_percent else {})
        shares[:, TOTAL] = np.linalg.norm(shares[:, 2 : band.thd_to_order + 1], axis=1)
        values = result.voltages.largest(shares[:, list(limits)])[nodes]
        columns.append(_columns(names[nodes], False, limits, values))
    if left.any():
        warnings.append(
            f"{standard.title} has no limits for the voltage level of {np.count_nonzero(left)} "
            f"node(s), such as '{names[left][0]}': they are not checked"
        )
    if standard.current and pcc:
        limits, values, remark = _current_check(result, standard.current, pcc)
        columns.append(_columns(np.array([pcc.node], object), True, limits, values))
        remarks.append(remark)
    elif standard.current:
        warnings.append(
            f"{standard.title}: the case names no `pcc`, so currents are not checked, and the "
            "voltage limits are applied at every node"
        )
    element, is_current, h, value, limit = map(np.concatenate, zip(*columns, strict=True))
    rows = np.flatnonzero(~np.isnan(value))
    if not len(rows):
        message = f"{standard.title} has no limits for any node's voltage level"
        raise InputError(Fault(message, result.case.origin.file))
    rows = rows[np.argsort(-value[rows] / limit[rows], kind="stable")]
    return Compliance(
        standard,
        element[rows],
        is_current[rows],
        h[rows],
        value[rows],
        limit[rows],
        remarks,
        warnings,
    )


def _kilovolts(nominal_ln_v: Any) -> Any:
    """Line to line, and a little low, since a source is often set above its level's voltage."""
    return nominal_ln_v * np.sqrt(3) / 1e3 / 1.06


def _voltage_shares(result: Result) -> Array:
    """[conductor, order] in per cent, against the neutral where there is one. NaN if no phase."""
    voltages = result.voltages
    neutral = np.zeros((len(voltages.names), voltages.phasors.shape[1]), complex)
    neutral[voltages.element[voltages.phase == "n"]] = voltages.phasors[voltages.phase == "n"]
    sizes = abs(voltages.phasors - neutral[voltages.element])
    return (
        100
        * sizes
        / np.where(voltages.is_phase & (voltages.fundamental > 0), sizes[:, 1], np.nan)[:, None]
    )


def _columns(
    names: Array, is_current: bool, limits: dict[int, float], values: Array
) -> tuple[Array, ...]:
    orders, bounds = (np.tile(list(each), len(names)) for each in (limits, limits.values()))
    return (
        np.repeat(names, len(limits)),
        np.full(values.size, is_current),
        orders,
        values.ravel(),
        bounds,
    )


def _current_check(
    result: Result, table: CurrentLimits, pcc: Pcc
) -> tuple[dict[int, float], Array, str]:
    network = result.solution.network
    short_circuit = pcc.short_circuit_current_a or short_circuit_current(network, pcc.node)
    ratio = short_circuit / pcc.demand_current_a
    chosen = next((each for each in table.classes if ratio < (each.below_ratio or np.inf)), None)
    if chosen is None or _kilovolts(network.nominal_v[network.nodes[pcc.node]]) > (
        table.up_to_kv or np.inf
    ):
        what = (
            f"above {table.up_to_kv:g} kV"
            if chosen
            else f"for a short-circuit ratio of {ratio:.0f}"
        )
        message = f"there are no confirmed current limits {what}"
        raise InputError(
            Fault(message, result.case.origin.file, element="pcc", hint="give a table of your own")
        )
    limits = {
        h: limit
        * next((row.factor for row in table.even_orders if h % 2 == 0 and h <= row.up_to_h), 1)
        for h, limit in chosen.limits.items()
    } | {TOTAL: chosen.tdd_percent}
    orders = np.arange(result.max_harmonic + 1)
    shares = 100 * abs(site_current(result.solution, pcc.node, orders)) / pcc.demand_current_a
    shares[:, TOTAL] = np.linalg.norm(shares[:, 2 : table.tdd_to_order + 1], axis=1)
    remark = (
        f"At '{pcc.node}', Isc is {short_circuit:.5g} A and the demand {pcc.demand_current_a:g} A: "
        f"a ratio of {ratio:.3g}."
    )
    return limits, shares.max(axis=0)[list(limits)], remark
