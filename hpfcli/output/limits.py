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
        "notes": limits_notes(compliance),
        "worst": [compliance.record(row) for row in range(min(_IN_JSON, len(compliance.h)))],
    }


def limits_notes(compliance: Compliance) -> list[str]:
    return [*compliance.remarks, *filter(None, [compliance.standard.note]), SNAPSHOT]


def limits_files(compliance: Compliance) -> Files:
    return {"limits.csv": records_csv([compliance.record(row) for row in range(len(compliance.h))])}
