"""A result held against a standard's limits."""

from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard, VoltageBand
from hpfcli.errors import Fault, InputError
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.cautions import GENERIC, generic_designs
from hpfcli.solving import solve, with_max_harmonic
from hpfcli.studies.compliance import TOTAL, Compliance
from hpfcli.studies.coverage import current_orders, large_beyond, not_covered, voltage_coverage
from hpfcli.studies.current_limits import CurrentCheck, band_kilovolts
from hpfcli.studies.open_angles import Spread, open_orders, open_parts

__all__ = ["SNAPSHOT", "Compliance", "check_limits", "solve_and_check"]

LEFT_TO_PCC = "It leaves out the `pcc`'s loci and increment limits: `hpf pcc` judges those."

SNAPSHOT = (
    "This is one steady state. The standards judge statistics of measurements over a week, "
    "so it shows whether they can be met, not that they are."
)
NO_BOUND = "The law is a likely value and no bound: added as phasors with the case's angles"


def solve_and_check(
    case: Case,
    standard: Standard | None,
    method: str = "coupled",
    *,
    summation: bool = False,
    **options: Any,
) -> tuple[Result, Compliance | None]:
    """One solve serves both: the standard gets all its orders, and the result the case's own."""
    highest = highest_judged(case, standard)
    if standard is None and highest == case.max_harmonic:
        return solve(case, method, **options), None
    progress = options.get("progress") or ignore_progress
    result = wide = solve(case, method, max_harmonic=highest, **options)
    try:
        compliance = check_limits(wide, standard, summation, progress) if standard else None
    except InputError as error:
        raise InputError([*error.faults, *map(Fault, wide.findings)]) from None
    if highest > case.max_harmonic:
        reported = with_max_harmonic(wide.case, case.max_harmonic)
        result = Result(wide.solution, wide.method, wide.solver, reported)
        result.add_doubts(wide.findings, wide.assumptions)
    if compliance:
        result.warnings += [text for text in compliance.warnings if text not in result.warnings]
    return result, compliance


def highest_judged(case: Case, standard: Standard | None) -> int:
    """The order that a solve must reach."""
    tables = standard, case.pcc.increment_limits if case.pcc else None
    return max([case.max_harmonic, *(table.highest_order for table in tables if table)])


def check_limits(
    result: Result,
    standard: Standard,
    summation: bool = False,
    progress: Progress = ignore_progress,
) -> Compliance:
    """The result must reach the standard's highest order."""
    checks = Checks(result, standard)
    compliance = checks.judged(abs(result.phase_voltages.phasors)).worst_first()
    if not len(compliance.h):
        message = f"{standard.title} has no limits for any node's voltage level"
        raise InputError(Fault(message, result.case.origin.file))
    coverage, remarks = [f"This covers harmonics only: {checks.covered()}."], checks.remarks()
    if summation:
        # Loaded only here, since it needs the small-signal model and scipy.
        from hpfcli.studies.summation import MAGNITUDES_ONLY, summed

        current, as_phasors = checks.current, compliance
        highest = current.highest_order if current else result.max_harmonic
        sizes = summed(result, current.site if current else None, highest, progress)
        shares = current.with_harmonics(sizes.amperes) if current else None
        compliance = checks.judged(sizes.volts, shares).worst_first()
        compliance.is_summed = True
        coverage.append(MAGNITUDES_ONLY)
        remarks += sizes.remarks
        if compliance.passed and not as_phasors.passed:
            as_phasors.scenario = None
            remarks.append(f"{NO_BOUND}, {as_phasors.describe()}.")
    if (pcc := result.case.pcc) and (pcc.loci or pcc.increment_limits):
        coverage.append(LEFT_TO_PCC)
    compliance.coverage, compliance.remarks = " ".join(coverage), remarks
    compliance.findings = list(result.findings)
    compliance.warnings = [*result.assumptions, *checks.warnings, *checks.large_orders_beyond()]
    if not summation:
        checks.add_dependence_on_angles(compliance)
    return compliance


class Checks:
    """The limits that apply: `bands` with the nodes of each, and those of the `current`."""

    def __init__(self, result: Result, standard: Standard, at_pcc: bool = False) -> None:
        self.result, self.standard = result, standard
        pcc, network = result.case.pcc, result.solution.network
        self.names = names = np.array(network.node_names, object)
        kilovolts = band_kilovolts(network.nominal_v)
        left = np.full(len(names), bool(standard.voltage))
        if pcc and (at_pcc or standard.at_pcc):
            left &= names == pcc.node
        self.bands: list[tuple[VoltageBand, Array]] = []
        for band in standard.voltage:
            within = (kilovolts > (band.above_kv or 0)) & (kilovolts <= (band.up_to_kv or np.inf))
            if len(nodes := np.flatnonzero(left & within)):
                left[nodes] = False
                self.bands.append((band, nodes))
        self.warnings = []
        if left.any():
            self.warnings.append(
                f"{standard.title} has no limits for the voltage level of '{names[left][0]}': "
                "nodes on a level with no limits are not checked"
            )
        self.current = self._current_check()

    def _current_check(self) -> CurrentCheck | None:
        standard, case = self.standard, self.result.case
        table, pcc = standard.current, case.pcc
        if table is None:
            return None
        if pcc and (pcc.demand_current_a or table.percent_of == "rated"):
            current = CurrentCheck(self.result, standard, table, pcc)
            self.warnings += current.warnings
            return current
        lack = "the `pcc` has no `demand_current_a`" if pcc else "the case names no `pcc`"
        if not standard.voltage:
            message = f"{standard.title} limits only the current at a site's connection, but {lack}"
            hint = "" if pcc else "add `pcc: {node: NODE}`"
            raise InputError(Fault(message, *case.origin.place("pcc", "node"), hint=hint))
        where = "" if pcc else ", and the voltage limits are applied at every node"
        self.warnings.append(f"{standard.title}: {lack}, so currents are not checked{where}")
        return None

    @property
    def _nodes(self) -> Array:
        return np.concatenate([nodes for _, nodes in self.bands] or [np.zeros(0, int)])

    def covered(self) -> str:
        parts = []
        if self.bands:
            parts.append(voltage_coverage(self.result, [b for b, _ in self.bands], self._nodes))
        if current := self.current:
            orders = current_orders(current.table, current.limits.keys() - {TOTAL})
            parts.append(f"{orders}, at '{current.pcc.node}'")
        return "; ".join(parts)

    def remarks(self) -> list[str]:
        remarks = list(self.current.remarks) if self.current else []
        remarks += not_covered(self.result, self._nodes)
        if generic_designs(self.result.case):
            remarks.append(f"It assumes converters of {GENERIC}.")
        return remarks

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
        compliance = Compliance(
            self.standard, element[rows], is_current[rows], h[rows], value[rows], limit[rows]
        )
        if scenario := self.result.case.origin.scenario:
            compliance.scenario = np.full(len(compliance.h), scenario, object)
        return compliance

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
            other.scenario = None  # a warning's scenarios are named where they are merged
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
