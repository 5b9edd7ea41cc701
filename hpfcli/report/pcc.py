"""The tables of an assessment at a point of connection."""

import math
from collections.abc import Sequence
from typing import Any

from hpfcli.report.tables import Table, number
from hpfcli.studies.compliance import ROUNDING
from hpfcli.studies.connection import Assessment
from hpfcli.studies.connection.outcome import VISIBLE_PERCENT
from hpfcli.ties import NOISE_PERCENT, largest, ranked

Record = dict[str, Any]

_MOST_ORDERS = 16
_TERMS = (
    "The background is without the site. Connected, the site multiplies it by the gain. The "
    "increment is what its own emission causes."
)
_OF_ONE_SCENARIO = " Each row is of the scenario with the highest total, not the highest increment."
_VOLTAGE = {
    "Back-\nground": "background_percent",
    "Gain": "amplification",
    "Ampli-\nfied": "amplified_percent",
    "Incre-\nment": "increment_percent",
    "Total": "total_percent",
    "Limit": "total_limit_percent",
}


def share_of_limit(record: Record, quantity: str) -> float:
    """NaN where there is no limit."""
    limit = record[f"{quantity}_limit_percent"]
    return record[f"{quantity}_percent"] / limit if limit else math.nan


def is_over(record: Record, quantity: str) -> bool:
    return share_of_limit(record, quantity) > 1 + ROUNDING


def worst_records(assessment: Assessment, quantity: str) -> list[Record]:
    """For each order the scenario that is worst in this quantity. The last is of all orders."""
    rivals: dict[int | str, list[Record]] = {}
    for record in assessment.records():
        if record[f"{quantity}_percent"] is not None:
            rivals.setdefault(record["h"], []).append(record)

    def worst(records: list[Record]) -> Record:
        if judged := [each for each in records if each[f"{quantity}_limit_percent"]]:
            sizes = [share_of_limit(each, quantity) + is_over(each, quantity) for each in judged]
            return judged[largest(sizes, 10 * NOISE_PERCENT)]
        return records[largest([each[f"{quantity}_percent"] for each in records], NOISE_PERCENT)]

    return [worst(rivals[h]) for h in sorted(rivals, key=lambda h: (h == "thd", h))]


def pcc_tables(assessment: Assessment) -> list[Table]:
    node, total = assessment.node, assessment.to_standard
    title = f"Voltage at '{node}', in per cent of the fundamental"
    tables = [_table(assessment, "total", title, _VOLTAGE)]
    terms = _TERMS + _OF_ONE_SCENARIO * (len(assessment.scenarios) > 1)
    tables[0].note = f"{terms} {tables[0].note}".strip()
    if any(each.locus for scenario in assessment.scenarios for each in scenario.orders):
        columns = {"Locus": "locus", **_point("total"), "Total\n%": "total_percent"}
        columns["In the\ncase %"] = "case_total_percent"
        title = "The grid's impedance that gives the highest total"
        tables.append(_table(assessment, "total", title, columns, only_loci=True))
    if assessment.to_increment_limits:
        columns = {"Increment\n%": "increment_percent", "Limit\n%": "increment_limit_percent"}
        title = "The site's increment against its own limits"
        tables.append(_table(assessment, "increment", title, columns | _point("increment")))
    if total and total.is_current.any():
        columns = {"Current\nA": "current_a", "Current\n%": "current_percent"}
        columns |= {"Limit\n%": "current_limit_percent", **_point("current")}
        title = f"The site's current against {total.standard.title}"
        tables.append(_table(assessment, "current", title, columns))
    return [each for each in tables if each.rows]


def _point(quantity: str) -> dict[str, str]:
    return {"R\nohm": f"{quantity}_r_ohm", "X\nohm": f"{quantity}_x_ohm"}


def _table(
    assessment: Assessment,
    quantity: str,
    title: str,
    columns: dict[str, str],
    only_loci: bool = False,
) -> Table:
    records, is_cut = _shown(worst_records(assessment, quantity), quantity)
    if only_loci:
        records = [each for each in records if each["locus"]]
    if not any(each["locus"] for each in records):
        columns = {name: key for name, key in columns.items() if not key.endswith("_ohm")}
    if len(assessment.scenarios) > 1:
        columns = {"Scenario": "scenario"} | columns
    current = assessment.to_standard.standard.current if assessment.to_standard else None
    together = current.total_name if current and quantity == "current" else "thd"
    rows = [
        [
            together.upper() if each["h"] == "thd" else str(each["h"]),
            *(_cell(each, key) for key in columns.values()),
            _mark(each, quantity),
        ]
        for each in records
    ]
    labels = 1 + sum(key in ("scenario", "locus") for key in columns.values())
    note = "The orders nearest to a limit; pcc.csv has them all." * (is_cut and not only_loci)
    failed = [row for row, each in enumerate(records) if is_over(each, quantity)]
    return Table(title, ["Order", *columns, ""], rows, labels, note, failed)


def _shown(records: Sequence[Record], quantity: str) -> tuple[list[Record], bool]:
    """Every broken limit has its row. Also whether orders of any size are left out."""
    *orders, together = records

    def is_visible(record: Record) -> bool:
        sizes = [record[f"{quantity}_percent"]]
        sizes += [record["background_percent"], record["increment_percent"]] * (quantity == "total")
        return max(sizes) >= VISIBLE_PERCENT or is_over(record, quantity)

    orders = list(filter(is_visible, orders))
    most = max(_MOST_ORDERS, sum(is_over(each, quantity) for each in orders))
    if len(orders) <= most:
        return [*orders, together], False
    # An order with no limit is ranked as if it had one of 1 %, and after all broken ones.
    sizes = [
        share_of_limit(each, quantity)
        if each[f"{quantity}_limit_percent"]
        else min(each[f"{quantity}_percent"], 1)
        for each in orders
    ]
    return [*(orders[row] for row in sorted(ranked(sizes, NOISE_PERCENT)[:most])), together], True


def _cell(record: Record, key: str) -> str:
    value = record[key]
    if isinstance(value, str):
        return value
    if key == "amplification" and record["background_percent"] < VISIBLE_PERCENT:
        return "-"
    if value == math.inf:
        return "no bound"
    if key.endswith("_ohm"):
        size = math.hypot(record[key[:-5] + "r_ohm"], record[key[:-5] + "x_ohm"])
        decimals = max(3 - math.floor(math.log10(size * (1 + ROUNDING))), 0) if size > 0 else 0
        return number(value, f".{decimals}f")
    return number(value)


def _mark(record: Record, quantity: str) -> str:
    if not record[f"{quantity}_limit_percent"]:
        return ""
    return "over" if is_over(record, quantity) else "ok"
