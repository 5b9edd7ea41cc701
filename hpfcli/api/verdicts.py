"""A case against a standard: at every node, or at its point of connection."""

from typing import TYPE_CHECKING

from hpfcli.api.arguments import AnyCase, AnyStandard, as_case, standard_for
from hpfcli.api.outcome import Verdict
from hpfcli.errors import Fault, InputError
from hpfcli.output.duty import duty_document, duty_files
from hpfcli.output.files import Files, json_bytes
from hpfcli.output.limits import limits_document, limits_files, limits_notes
from hpfcli.output.pcc import pcc_document, pcc_files, pcc_notes
from hpfcli.output.results import provenance
from hpfcli.progress import Progress, ignore_progress
from hpfcli.report.equipment import duty_table
from hpfcli.report.limits import limits_table
from hpfcli.report.pcc import pcc_tables
from hpfcli.report.presentation import Block, Presentation, Statement
from hpfcli.studies.connection import assess, reaching_limits
from hpfcli.studies.worst_case import worst_case

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Limits(Verdict):
    """`duty_passed` says whether all equipment is within its ratings."""

    title = "Limits"
    duty_passed: bool


class Connection(Verdict):
    """With no standard and no `increment_limits` nothing is judged, and `passed` is true."""

    title = "Point of connection"


def limits(
    case: AnyCase,
    standard: AnyStandard = None,
    *,
    method: str = "coupled",
    summation: bool = False,
    fail_on_duty: bool = False,
    progress: Progress | None = None,
) -> Limits:
    """Check all scenarios against a bundled standard, a file of limits, or else the case's own."""
    case = as_case(case)
    if (table := standard_for(case, standard)) is None:
        message = "the case names no standard, so give one"
        raise InputError(Fault(message, case.origin.file, hint="such as en50160"))
    worst = worst_case(
        case, table, method, progress or ignore_progress, keep_results=False, summation=summation
    )
    compliance, duty = worst.compliance, worst.duty
    assert compliance is not None
    warnings = worst.warnings + duty.warnings
    document = provenance(worst.results[0]) | limits_document(compliance)
    document |= {
        "warnings": warnings,
        "scenario": case.origin.scenario,
        "scenarios": list(filter(None, worst.scenarios)),
        "equipment": duty_document(duty),
    }

    def files() -> Files:
        return limits_files(compliance) | duty_files(duty) | {"limits.json": json_bytes(document)}

    def blocks() -> list[Block]:
        verdict = Statement(compliance.passed, compliance.verdict, limits_notes(compliance))
        shown: list[Block] = [limits_table(compliance), verdict]
        if fail_on_duty or not duty.passed:
            shown += [duty_table(duty), Statement(duty.passed, duty.verdict, duty.remarks)]
        return shown

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.spectra import limits_figure

        return {"limits": limits_figure(compliance)}

    passed = compliance.passed and (duty.passed or not fail_on_duty)
    summary = compliance.verdict if duty.passed else f"{compliance.verdict} {duty.verdict}"
    presentation = Presentation(document, files, blocks, figures)
    outcome = Limits(case, passed, summary, warnings, presentation)
    outcome.duty_passed = duty.passed
    return outcome


def pcc(
    case: AnyCase,
    standard: AnyStandard = None,
    *,
    method: str = "coupled",
    summation: bool = False,
    progress: Progress | None = None,
) -> Connection:
    """Background, increment and total at the case's `pcc`, in all scenarios."""
    case, progress = as_case(case), progress or ignore_progress
    table = standard_for(case, standard)
    worst = worst_case(reaching_limits(case, table), None, method, progress)
    found = assess(worst.results, table, summation=summation, progress=progress)
    warnings = list(dict.fromkeys(worst.warnings + found.warnings))
    document = provenance(worst.results[0]) | pcc_document(found)
    document |= {"warnings": warnings, "scenario": case.origin.scenario}

    def files() -> Files:
        return pcc_files(found) | {"pcc.json": json_bytes(document)}

    def blocks() -> list[Block]:
        passed = found.passed if found.is_judged else None
        return [*pcc_tables(found), Statement(passed, found.verdict, pcc_notes(found))]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.pcc import pcc_figure

        return {"pcc": pcc_figure(found)}

    presentation = Presentation(document, files, blocks, figures)
    return Connection(case, found.passed, found.verdict, warnings, presentation)
