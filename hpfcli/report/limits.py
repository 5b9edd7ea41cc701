"""Tables and files of a check against limits."""

from typing import Any

from hpfcli.report.files import Files, records_csv
from hpfcli.report.tables import Table, number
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


def limits_table(compliance: Compliance, most: int = 15) -> Table:
    records = [compliance.record(row) for row in range(min(most, len(compliance.h)))]
    rows = [
        [
            each["element"],
            each["quantity"],
            str(each["h"]).upper(),
            *(number(each[key]) for key in ("value_percent", "limit_percent", "margin_points")),
            number(100 - each["margin_percent_of_limit"], ".0f"),
            "ok" if each["passed"] else "over",
        ]
        for each in records
    ]
    columns = [
        "Node",
        "Quantity",
        "Order",
        "Value\n%",
        "Limit\n%",
        "Margin\npoints",
        "Of limit\n%",
        "",
    ]
    note = f"The worst {len(rows)} of {len(compliance.h):,} checks."
    failed = [place for place, each in enumerate(records) if not each["passed"]]
    return Table(f"Margins to {compliance.standard.title}", columns, rows, 2, note, failed)
