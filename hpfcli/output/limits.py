"""The files of a check against limits."""

from typing import Any

from hpfcli.output.files import Files, records_csv
from hpfcli.studies.limits import SNAPSHOT, Compliance

_IN_JSON = 100


def limits_document(compliance: Compliance) -> dict[str, Any]:
    standard = compliance.standard
    return {
        "standard": standard.name,
        "edition": standard.edition,
        "passed": compliance.passed,
        "checks": len(compliance.h),
        "violations": compliance.violations,
        "summation": compliance.is_summed,
        "coverage": compliance.coverage,
        "findings": compliance.findings,
        "notes": limits_notes(compliance),
        "worst": [compliance.record(row) for row in range(min(_IN_JSON, len(compliance.h)))],
    }


def limits_notes(compliance: Compliance) -> list[str]:
    """What stands beside the verdict: reasons to doubt it first."""
    return [*limits_doubts(compliance), *limits_remarks(compliance)]


def limits_doubts(compliance: Compliance) -> list[str]:
    cautions = [f"Caution: {text}" for text in compliance.warnings]
    return finding_notes(compliance.findings) + cautions


def finding_notes(findings: list[str]) -> list[str]:
    return [f"Finding: {text}" for text in findings]


def limits_remarks(compliance: Compliance) -> list[str]:
    return [*compliance.remarks, *filter(None, [compliance.standard.note]), SNAPSHOT]


def limits_files(compliance: Compliance) -> Files:
    return {"limits.csv": records_csv([compliance.record(row) for row in range(len(compliance.h))])}
