"""The table of a check against limits."""

from hpfcli.report.tables import Table, number
from hpfcli.studies.limits import Compliance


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
