"""A result held against a standard's limits."""

from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard, VoltageBand
from hpfcli.errors import Fault, InputError
from hpfcli.result import Result
from hpfcli.solvers.cautions import GENERIC, generic_designs
from hpfcli.solving import solve, with_max_harmonic
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.coverage import current_orders, large_beyond, not_covered, voltage_coverage
from hpfcli.studies.current_limits import CurrentCheck, band_kilovolts
from hpfcli.studies.open_angles import Spread, open_orders, open_parts

__all__ = ["SNAPSHOT", "Compliance", "check_limits", "solve_and_check"]

SNAPSHOT = (
    "This is one steady state. The standards judge statistics of measurements over a week, "
    "so it shows whether they can be met, not that they are."
)


def solve_and_check(
    case: Case, standard: Standard | None, method: str = "coupled", **options: Any
) -> tuple[Result, Compliance | None]:
    """One solve serves both: the standard gets all its orders, and the result the case's own."""
    if standard is None:
        return solve(case, method, **options), None
    highest = max(case.max_harmonic, standard.highest_order)
    result = wide = solve(case, method, max_harmonic=highest, **options)
    try:
        compliance = check_limits(wide, standard)
    except InputError as error:
        raise InputError([*error.faults, *map(Fault, wide.findings)]) from None
    if highest > case.max_harmonic:
        reported = with_max_harmonic(wide.case, case.max_harmonic)
        result = Result(wide.solution, wide.method, wide.solver, reported)
        result.add_doubts(wide.findings, wide.assumptions)
    result.warnings += [text for text in compliance.warnings if text not in result.warnings]
    return result, compliance


def check_limits(result: Result, standard: Standard) -> Compliance:
    """The result must reach the standard's highest order."""
    checks = _Checks(result, standard)
    compliance = checks.judged(abs(result.phase_voltages.phasors)).worst_first()
    if not len(compliance.h):
        message = f"{standard.title} has no limits for any node's voltage level"
        raise InputError(Fault(message, result.case.origin.file))
    if scenario := result.case.origin.scenario:
        compliance.scenario = np.full(len(compliance.h), scenario, object)
    current = checks.current
    nodes = np.concatenate([nodes for _, nodes in checks.bands] or [np.zeros(0, int)])
    covered = [voltage_coverage(result, [b for b, _ in checks.bands], nodes)] * bool(len(nodes))
    if current:
        orders = current_orders(current.table, current.limits.keys() - {TOTAL})
        covered.append(f"{orders}, at '{current.pcc.node}'")
    compliance.coverage = f"This covers harmonics only: {'; '.join(covered)}."
    compliance.remarks = [*(current.remarks if current else ()), *not_covered(result, nodes)]
    compliance.findings = list(result.findings)
    if generic_designs(result.case):
        compliance.remarks.append(f"It assumes converters of {GENERIC}.")
    compliance.warnings = [
        *result.assumptions,
        *checks.warnings,
        *checks.large_orders_beyond(),
    ]
    checks.add_dependence_on_angles(compliance)
    return compliance


class _Checks:
    """The limits that apply: `bands` with the nodes of each, and those of the `current`."""

    def __init__(self, result: Result, standard: Standard) -> None:
        self.result, self.standard = result, standard
        pcc, network = result.case.pcc, result.solution.network
        self.names = names = np.array(network.node_names, object)
        kilovolts = band_kilovolts(network.nominal_v)
        left = np.ones(len(names), bool) if not (standard.at_pcc and pcc) else names == pcc.node
        self.bands: list[tuple[VoltageBand, Array]] = []
        for band in standard.voltage:
            if len(nodes := np.flatnonzero(left & (kilovolts <= (band.up_to_kv or np.inf)))):
                left[nodes] = False
                self.bands.append((band, nodes))
        self.warnings = []
        if left.any():
            self.warnings.append(
                f"{standard.title} has no limits for the voltage level of {np.count_nonzero(left)} "
                f"node(s), such as '{names[left][0]}': they are not checked"
            )
        self.current = None
        if standard.current and pcc:
            self.current = CurrentCheck(result, standard, standard.current, pcc)
            self.warnings += self.current.warnings
        elif standard.current:
            self.warnings.append(
                f"{standard.title}: the case names no `pcc`, so currents are not checked, and the "
                "voltage limits are applied at every node"
            )

    def _percent(self, volts: Array) -> Array:
        """Of each row's fundamental, and NaN where it is no phase."""
        voltages = self.result.phase_voltages
        return 100 * volts / np.where(voltages.is_phase, voltages.fundamental, np.nan)[:, None]

    def judged(self, volts: Array, amperes: Array | None = None) -> Compliance:
        """Magnitudes laid out as the result's phase voltages, and as the site's current."""
        shares = self._percent(volts)
        columns = [(np.zeros(0, object), np.zeros(0, bool), np.zeros(0, int), *np.zeros((2, 0)))]
        for band, nodes in self.bands:
            limits = band.limits | ({TOTAL: band.thd_percent} if band.thd_percent else {})
            shares[:, TOTAL] = np.linalg.norm(shares[:, 2 : band.thd_to_order + 1], axis=1)
            values = self.result.voltages.largest(shares[:, list(limits)])[nodes].ravel()
            orders, bounds = (np.tile(list(x), len(nodes)) for x in (limits, limits.values()))
            names = np.repeat(self.names[nodes], len(limits))
            columns.append((names, np.zeros(len(values), bool), orders, values, bounds))
        if self.current:
            columns.append(
                self.current.rows(abs(self.current.drawn) if amperes is None else amperes)
            )
        element, is_current, h, value, limit = map(np.concatenate, zip(*columns, strict=True))
        rows = ~np.isnan(value)
        return Compliance(
            self.standard, element[rows], is_current[rows], h[rows], value[rows], limit[rows]
        )

    def large_orders_beyond(self) -> list[str]:
        """Among all solved orders, which may go beyond the result's."""
        result, orders = self.result, self.result.solution.orders
        warnings = []
        for band, nodes in self.bands:
            if (free := _unlimited(orders, band.limits, band.thd_to_order)).any():
                volts = abs(result.as_phase_voltages(result.solution.voltages[:, free]))
                shares = result.voltages.largest(self._percent(volts))[nodes]
                names = self.names[nodes]
                warnings += large_beyond(self.standard, "voltage", names, orders[free], shares)
        if current := self.current:
            limits = {h: limit for h, limit in current.limits.items() if h != TOTAL}
            free = _unlimited(orders, limits, current.table.tdd_to_order)
            shares = abs(current.drawn[:, free]).max(axis=0, keepdims=True)
            names = np.array([current.pcc.node], object)
            warnings += large_beyond(self.standard, "current", names, orders[free], shares)
        return warnings

    def add_dependence_on_angles(self, compliance: Compliance) -> None:
        result, current, passed = self.result, self.current, compliance.passed
        if not (unknown := open_orders(result.case)):
            return
        volts = Spread(result.phase_voltages.phasors)
        amperes = Spread(current.drawn if current else np.zeros(0, complex))
        for part in open_parts(result, unknown, with_flows=current is not None):
            volts.add(result.reported(result.as_phase_voltages(part.voltages)))
            if current:
                amperes.add(current.shares(part))
        extreme = (volts.most, amperes.most) if passed else (volts.least, amperes.least)
        other = self.judged(*extreme)
        where = f"angles that the case does not give, in {some_of([*unknown])}"
        if other.passed != passed:
            outcome = "every limit might be kept"
            if passed:
                bound = "by a linear estimate" if result.case.rectifiers else "at worst"
                outcome = f"{bound} {other.worst_first().describe()}"
            compliance.warnings.append(
                f"the verdict depends on {where}. They are taken as 0; with others, {outcome} "
                "(give `angle_deg`)"
            )
        elif result.case.rectifiers:
            # A bridge turns a change at one order into changes at all, so the spread is no bound.
            compliance.remarks.append(
                f"The figures depend on {where}. They are taken as 0. Others would change what the "
                "rectifiers emit at every order, and that was not checked."
            )
        elif volts.is_wide or amperes.is_wide:
            compliance.remarks.append(
                f"The figures depend on {where}. They are taken as 0, and no others would change "
                "the verdict."
            )


def _unlimited(orders: Array, limits: dict[int, float], total_to_order: int) -> Array:
    """A table with nothing but a total covers the orders in that total."""
    if not limits:
        return orders > total_to_order
    return np.array([h > 1 and h not in limits for h in orders.tolist()])
