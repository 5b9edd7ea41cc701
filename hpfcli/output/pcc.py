"""The files of an assessment at a point of connection."""

from typing import Any

from hpfcli.output.files import Files, records_csv
from hpfcli.output.limits import finding_notes
from hpfcli.studies.compliance import Compliance
from hpfcli.studies.connection import Assessment
from hpfcli.studies.limits import SNAPSHOT


def pcc_notes(assessment: Assessment) -> list[str]:
    """What stands beside the verdict: reasons to doubt it first."""
    cautions = [f"Caution: {text}" for text in assessment.warnings]
    remarks = assessment.remarks + [SNAPSHOT] * assessment.is_judged
    return finding_notes(assessment.findings) + cautions + remarks


def pcc_document(assessment: Assessment) -> dict[str, Any]:
    total = assessment.to_standard
    return {
        "node": assessment.node,
        "standard": total and total.standard.name,
        "edition": total and total.standard.edition,
        "summation": assessment.is_summed,
        "passed": assessment.passed,
        "verdict": assessment.verdict,
        "total": _check(total),
        "increment": _check(assessment.to_increment_limits),
        "findings": assessment.findings,
        "notes": pcc_notes(assessment),
        "scenarios": [each.name for each in assessment.scenarios if each.name],
        "orders": assessment.records(),
    }


def _check(compliance: Compliance | None) -> dict[str, Any] | None:
    if compliance is None:
        return None
    return {
        "passed": compliance.passed,
        "checks": len(compliance.h),
        "violations": compliance.violations,
        "worst": compliance.record(0),
    }


def pcc_files(assessment: Assessment) -> Files:
    return {"pcc.csv": records_csv(assessment.records())}
