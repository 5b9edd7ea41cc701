"""The tables of a check against limits."""

from collections import Counter

from hpfcli.report.tables import Table, number
from hpfcli.studies.compliance import Compliance


def limits_table(compliance: Compliance, most: int = 15) -> Table:
    """One row for each quantity and order, at its worst node. Every broken kind has its row."""
    kinds = list(zip(compliance.is_current.tolist(), compliance.h.tolist(), strict=True))
    worst: dict[tuple[bool, int], int] = {}
    for row, kind in enumerate(kinds):
        worst.setdefault(kind, row)
    over = Counter(kind for kind, is_over in zip(kinds, compliance.over, strict=True) if is_over)
    shown = list(worst.values())[: max(most, len(over))]
    with_scenario = compliance.scenario is not None
    rows = []
    for row in shown:
        each, count = compliance.record(row), over[kinds[row]]
        rows.append(
            [
                each["element"],
                each["quantity"],
                *[each["scenario"]] * with_scenario,
                str(each["h"]).upper(),
                *(number(each[key]) for key in ("value_percent", "limit_percent", "margin_points")),
                number(100 - each["margin_percent_of_limit"], ".0f"),
                f"over at {count:,}" if count > 1 else "over" if count else "ok",
            ]
        )
    columns = ["Node", "Quantity", *["Scenario"] * with_scenario, "Order"]
    columns += ["Value\n%", "Limit\n%", "Margin\npoints", "Of limit\n%", ""]
    note = f"The worst {len(rows)} orders of {len(kinds):,} checks, each at its worst node"
    note += "; limits.csv has them all."
    title = f"Margins to {compliance.standard.title}"
    return Table(title, columns, rows, 2 + with_scenario, note, range(len(over)))
