"""Solved scenarios held against a standard and the case's increment limits, at the `pcc`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpfcli.case.findings import some_of
from hpfcli.case.scenarios import all_scenarios
from hpfcli.case.schema import Case
from hpfcli.case.schema.expectations import Pcc
from hpfcli.case.schema.standards import Standard, VoltageBand
from hpfcli.errors import Fault, InputError
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solving import with_max_harmonic
from hpfcli.studies.compliance import Compliance, in_scenario
from hpfcli.studies.connection.orders import Connection
from hpfcli.studies.connection.outcome import VISIBLE_PERCENT, Assessment, AtOrder, InScenario
from hpfcli.studies.coverage import order_ranges
from hpfcli.studies.limits import Checks, highest_judged
from hpfcli.studies.open_angles import open_orders
from hpfcli.studies.summation import LINEARISED, MAGNITUDES_ONLY, law_remarks
from hpfcli.studies.worst_case import merged_texts, naming_scenario, worst_compliance, worst_of

_ON_LOCI = (
    "Each order and each quantity has its own worst point, with the fundamental, the zero sequence "
    "and the background held. THD takes all those points at once, so it is on the safe side."
)
_RECTIFIERS = (
    "On a locus, that is only an estimate for rectifiers. To confirm a point, put a source with "
    "that impedance (`per_order`) at the node and solve again."
)
_FIXED = "With this method, converters and rectifiers are fixed currents that answer no grid."
# By this factor the linear figure of a rectifier may be off on a locus (docs/connection.md).
_RECTIFIER_ERROR = 1.25


def reaching_limits(case: Case, standard: Standard | None) -> Case:
    """The case, with the orders in all its scenarios that `assess` needs of their results."""
    for each in all_scenarios(case):
        with naming_scenario(each):
            _pcc_of(each)

    def widened(each: Case) -> Case:
        return with_max_harmonic(each, highest_judged(each, standard))

    scenarios = {name: widened(each) for name, each in case.origin.scenario_cases.items()}
    return widened(case).with_origin(scenario_cases=scenarios)


def _pcc_of(case: Case) -> Pcc:
    if case.pcc is None:
        message, hint = "the case names no point of connection", "add `pcc: {node: NODE}`"
        raise InputError(Fault(message, case.origin.file, hint=hint))
    return case.pcc


def assess(
    results: Sequence[Result],
    standard: Standard | None,
    *,
    summation: bool = False,
    progress: Progress = ignore_progress,
) -> Assessment:
    """`results` are those of a `WorstCase` with this standard, or of `reaching_limits`."""
    studied = []
    for result in results:
        with naming_scenario(result.case):
            studied.append(_study(result, standard, summation, progress))
    scenarios = [each.outcome for each in studied]
    names = [each.name for each in scenarios]

    def worst(checks: list[Compliance | None]) -> Compliance | None:
        given = {name: each for name, each in zip(names, checks, strict=True) if each}
        return worst_compliance(list(given), list(given.values())) if given else None

    to_standard = worst([each.to_standard for each in scenarios])
    to_own = worst([each.to_increment_limits for each in scenarios])
    coverage = merged_texts(names, (each.coverage for each in studied))
    coverage += [worst_of(names)] * (len(names) > 1) + [MAGNITUDES_ONLY] * summation
    # The remarks on limits hold figures of each scenario, and are merged as theirs are.
    judged = to_standard or to_own
    remarks = merged_texts(names, (each.remarks for each in studied))
    remarks += judged.remarks if judged else []
    remarks += [standard.note] if standard and to_standard and standard.note else []
    return Assessment(
        ", ".join(dict.fromkeys(_pcc_of(result.case).node for result in results)),
        summation,
        scenarios,
        to_standard,
        to_own,
        " ".join(coverage),
        remarks,
        merged_texts(names, (each.warnings for each in studied)),
        merged_texts(names, (result.findings for result in results)),
    )


@dataclass
class _Studied:
    outcome: InScenario
    coverage: list[str]
    remarks: list[str]
    warnings: list[str]


def _study(
    solved: Result, standard: Standard | None, summation: bool, progress: Progress
) -> _Studied:
    result = Result(solved.solution, solved.method, solved.solver)  # with all that was solved
    case, pcc, scenario = result.case, _pcc_of(result.case), solved.case.origin.scenario
    if (needed := highest_judged(case, standard)) > result.max_harmonic:
        raise InputError(f"the limits need a result that reaches order {needed}")
    connection = Connection(result, pcc, summation)
    warnings = [*solved.assumptions, *connection.site.warnings]
    checks = Checks(result, standard, at_pcc=True) if standard else None
    if standard and checks and not (checks.bands or checks.current):
        message = f"{standard.title} has no limits for the voltage level of node '{pcc.node}'"
        if not pcc.increment_limits:
            raise InputError(Fault(message, *case.origin.place("pcc", "node"), "pcc"))
        warnings.append(f"{message}: the total is not judged")
        checks = None

    highest = checks.current.highest_order if checks and checks.current else result.max_harmonic
    excited = connection.emitters.excited(highest)
    on_loci = [h for h in range(2, highest + 1) if pcc.locus_at(h)]
    orders, undamped = [], []
    for h in sorted({*excited, *on_loci}):
        progress(f"Assessing order {h}{in_scenario(scenario)}")
        figures, poles = connection.at(h, h in excited)
        orders += [figures] if figures else []
        undamped += [h] * bool(poles)

    own = Checks(result, _as_standard(pcc), at_pcc=True) if pcc.increment_limits else None
    outcome = InScenario(
        scenario,
        orders,
        _judged(checks, connection, orders, "total") if checks else None,
        _judged(own, connection, orders, "increment") if own else None,
    )
    covered = [
        f"{label}{each.covered()}" for label, each in (("", checks), ("increment ", own)) if each
    ]
    coverage = [f"This covers harmonics only: {'; '.join(covered)}."] * bool(covered)
    coverage.append(_grid_taken(on_loci, highest))
    warnings += [*checks.warnings, *checks.large_orders_beyond()] if checks else []
    warnings += _loci_warnings(pcc, orders, undamped, highest)
    if case.rectifiers and on_loci and _is_close(outcome):
        warnings.append(
            "the verdict is nearer to a limit than the linear model of rectifiers can tell on a "
            "locus: confirm the worst points by solving with them"
        )
    if not summation and (unknown := open_orders(case)):
        warnings.append(
            f"the case gives no angles in {some_of([*unknown])}, so shares are added as phasors "
            "with those at 0 (give `angle_deg`, or use --summation)"
        )
    remarks = [_ON_LOCI] * bool(on_loci)
    remarks += law_remarks(case.summation, is_linearised=False) if summation else []
    if connection.emitters.is_linearised:
        remarks.append(LINEARISED + f" {_RECTIFIERS}" * bool(case.rectifiers and on_loci))
    elif result.method == "decoupled" and (case.ciders or case.rectifiers):
        remarks.append(_FIXED)
    return _Studied(outcome, coverage, remarks, list(dict.fromkeys(warnings)))


def _is_close(outcome: InScenario) -> bool:
    checks = filter(None, (outcome.to_standard, outcome.to_increment_limits))
    share = max((each.value[0] / each.limit[0] for each in checks), default=0)
    return bool(1 / _RECTIFIER_ERROR < share < _RECTIFIER_ERROR)


def _as_standard(pcc: Pcc) -> Standard:
    assert pcc.increment_limits is not None
    band = VoltageBand.model_validate(pcc.increment_limits.model_dump(exclude_unset=True))
    return Standard.model_validate({"name": "Increment limits", "voltage": [band]})


def _judged(checks: Checks, connection: Connection, orders: list[AtOrder], name: str) -> Compliance:
    result, current = checks.result, checks.current
    volts = np.zeros(result.phase_voltages.phasors.shape)
    amperes = np.zeros((3, len(result.solution.orders)))
    for each in orders:
        amperes[:, np.searchsorted(result.solution.orders, each.h)] = each.sizes["current"].by_phase
        if each.h <= result.max_harmonic:
            percent = each.sizes[name].by_phase
            volts[connection.rows, each.h] = percent / 100 * connection.fundamental
    shares = current.with_harmonics(amperes) if current else None
    compliance = checks.judged(volts, shares).worst_first()
    compliance.remarks = checks.remarks()
    return compliance


def _grid_taken(on_loci: list[int], highest: int) -> str:
    if not on_loci:
        return "The grid's impedance is the case's own."
    rest = ", and else the case's own" * (len(on_loci) < highest - 1)
    return f"The grid's impedance is the worst of its loci at orders {order_ranges(on_loci)}{rest}."


def _loci_warnings(pcc: Pcc, orders: list[AtOrder], undamped: list[int], highest: int) -> list[str]:
    warnings = []
    if undamped:
        warnings.append(
            f"at order {order_ranges(undamped)}, the locus holds an impedance with which the site "
            "resonates with no damping. A harmonic there has no bound in a linear model, and "
            "converters may be unstable on such a grid"
        )
    if milder := [
        each.h for each in orders if each.case_total > each.sizes["total"].value + VISIBLE_PERCENT
    ]:
        warnings.append(
            f"at order {order_ranges(milder)}, the case's own grid lies outside the locus and "
            "gives a higher total than any point of it (`hpf limits` judges that grid)"
        )
    if unused := [str(number) for number, x in enumerate(pcc.loci, 1) if x.from_h > highest]:
        warnings.append(
            f"locus {some_of(unused)} starts above order {highest}, the highest that is assessed "
            "(raise `max_harmonic`)"
        )
    return warnings
