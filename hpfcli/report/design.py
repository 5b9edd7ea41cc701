"""Tables and sentences of `hpf design --spread`, from its document."""

from typing import Any

from hpfcli.report.tables import Table, number
from hpfcli.studies.design_spread import NOISE_POINTS, Spread
from hpfcli.ties import ranked

Document = dict[str, Any]

_MOST_ELEMENTS, _MOST_HARMONICS = 12, 5
_SPAN = ["Generic", "Lowest", "Highest"]
_MEASURES = {"voltage_thd": "voltage THD", "current_thd": "current THD", "margin": "the margin"}
_CHECKS = {
    "floquet": "Stability is judged as by `hpf stability`.",
    "screen": "Stability is judged by the screen, which does not see the grid's resonances.",
}


def spread_tables(document: Document) -> list[Table]:
    return [
        _range_table(document),
        _thd_table(document, "voltage", "Voltage THD, %", "Node"),
        _thd_table(document, "current", "Current THD, %", "Converter"),
        _harmonics_table(document),
    ]


def _span(record: Document) -> list[str]:
    return [number(record[key]) for key in ("generic", "lowest", "highest")]


def _range_table(document: Document) -> Table:
    rows = [
        [each["title"], each["unit"]]
        + [number(each[key], "g") for key in ("low", "generic", "high")]
        + [number(swing) for swing in each["swing"].values()]
        for each in document["ranges"]
    ]
    swings = ["Moves\nV THD", "Moves\nI THD"] + ["Moves\nmargin"] * bool(document["limits"])
    note = "Moves: the most that this choice alone changes, in percentage points."
    columns = ["Choice", "Unit", "From", "Generic", "To", *swings]
    return Table("The range of designs", columns, rows, 2, note)


def _thd_table(document: Document, quantity: str, title: str, label: str) -> Table:
    records = [each for each in document["thd"] if each["quantity"] == quantity]
    note = ""
    if len(records) > _MOST_ELEMENTS:
        note = f"The highest {_MOST_ELEMENTS} of {len(records):,}; spread.csv has them all."
        records = _highest(records, _MOST_ELEMENTS)
    rows = [[each["element"], *_span(each)] for each in records]
    return Table(title, [label, *_SPAN], rows, 1, note)


def _highest(records: list[Document], count: int) -> list[Document]:
    highest = [each["highest"] for each in records]
    return [records[place] for place in ranked(highest, NOISE_POINTS)[:count]] if records else []


def _harmonics_table(document: Document) -> Table:
    rows = []
    for quantity in ("voltage", "current"):
        records = [each for each in document["harmonics"] if each["quantity"] == quantity]
        rows += [
            [f"{quantity}, {each['unit']}", each["element"], str(each["h"]), *_span(each)]
            for each in _highest(records, _MOST_HARMONICS)
        ]
    note = "Each order where it can be largest." if rows else "There are none."
    return Table("Largest harmonics", ["Quantity", "Element", "Order", *_SPAN], rows, 2, note)


def spread_sentences(document: Document) -> list[str]:
    counts = document["counts"]
    random = sum(each["varied"] == "all" for each in document["designs"])
    sentences = [
        f"{counts['designs']} designs: the generic one, each choice alone at its ends, and "
        f"{random} at random (seed {document['seed']}).",
        f"The results span the {counts['stable']} that are stable. Left out: "
        f"{counts['unstable']} unstable, {counts['unsolved']} with no solution.",
        _CHECKS[document["stability_check"]],
    ]
    titles = {each["choice"]: each["title"] for each in document["ranges"]}
    alone = [each for each in document["designs"] if each["varied"] in titles]
    if document["designs"][0]["status"] == "stable":
        failing = [
            f"{titles[each['varied']]} {each[each['varied']]:g}"
            for each in alone
            if each["status"] != "stable"
        ]
        if failing:
            sentences.append(f"Enough alone to lose the steady state: {', '.join(failing)}.")
    sentences += [
        f"For {_MEASURES[measure]}, the {titles[choice]} matters most."
        for measure, choice in document["matters_most"].items()
        if choice
    ]
    return sentences


def spread_verdict(spread: Spread, document: Document) -> str:
    assert spread.standard is not None
    limits, stable = document["limits"], document["counts"]["stable"]
    title, broken = spread.standard.title, stable - limits["designs_passed"]
    if not broken:
        verdict = f"All {stable} stable designs are within {title}."
    elif broken == stable:
        verdict = f"All {stable} stable designs break {title}."
    else:
        verdict = f"It depends on the design: {title} is broken by {broken} of {stable}."
    generic, lowest, highest = (
        number(limits[f"{which}_margin_percent_of_limit"], ".1f")
        for which in ("generic", "lowest", "highest")
    )
    margin = f"The margin is {lowest} to {highest} % of the limit (generic: {generic})."
    return f"{verdict} {margin} At worst, {limits['worst']}."


def spread_warnings(spread: Spread) -> list[str]:
    generic, stable = spread.trials[0], spread.with_status("stable")
    warnings = []
    if generic.status != "stable":
        warnings.append(f"the generic design has no result on this grid: {generic.reason}")
    elif spread.first:
        warnings += spread.first.warnings
    if lost := len(spread.trials) - len(stable):
        warnings.append(
            f"{lost} of {len(spread.trials)} plausible designs are unstable or have no solution "
            "on this grid, and are not in the range (designs.csv lists them)"
        )
    return warnings
