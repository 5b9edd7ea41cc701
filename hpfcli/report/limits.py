"""The tables of a check against limits."""

import math
from collections import Counter

from hpfcli.report.tables import Table, number
from hpfcli.studies.compliance import Compliance
from hpfcli.ties import reaches


def _is_visible(compliance: Compliance, row: int) -> bool:
    """A row that reads 0.00 says nothing, unless even that is too much."""
    return bool(compliance.over[row] or reaches(compliance.value[row], 0.005))


def limits_table(compliance: Compliance, most: int = 15) -> Table:
    """One row for each quantity and order, at its worst node. Every broken kind has its row."""
    kinds = list(zip(compliance.is_current.tolist(), compliance.h.tolist(), strict=True))
    worst: dict[tuple[bool, int], int] = {}
    for row, kind in enumerate(kinds):
        worst.setdefault(kind, row)
    over = Counter(kind for kind, is_over in zip(kinds, compliance.over, strict=True) if is_over)
    visible = [row for row in worst.values() if _is_visible(compliance, row)]
    shown = (visible or [0])[: max(most, len(over))]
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
    orders = f"{len(rows)} orders" if len(rows) > 1 else "order"
    note = f"The worst {orders} of {len(kinds):,} checks, each at its worst node"
    note += "; limits.csv has them all."
    title = f"Margins to {compliance.standard.title}"
    return Table(title, columns, rows, 2 + with_scenario, note, range(len(over)))


def violations_table(compliance: Compliance, most: int = 25) -> Table:
    """Each node that breaks a limit, the worst first. Empty if the margins table says it all."""
    broken: dict[str, list[int]] = {}
    for row in range(compliance.violations):
        broken.setdefault(compliance.element[row], []).append(row)

    def names(rows: list[int]) -> str:
        parts = []
        for quantity in ("voltage", "current"):
            own = [row for row in rows if compliance.is_current[row] == (quantity == "current")]
            own.sort(key=lambda row: compliance.h[row] or math.inf)
            orders = ", ".join(str(compliance.record(row)["h"]).upper() for row in own)
            parts += [f"{quantity} {orders}"] * bool(own)
        return "; ".join(parts)

    cells = [
        [
            node,
            names(rows),
            number(100 * compliance.value[rows[0]] / compliance.limit[rows[0]], ".0f"),
        ]
        for node, rows in list(broken.items())[:most]
    ]
    note = f"The worst {most} of {len(broken):,} nodes." * (len(broken) > most)
    columns = ["Node", "Orders over their limit", "Worst, of\nits limit %"]
    return Table("Where limits are broken", columns, cells * (len(broken) > 1), 2, note)
