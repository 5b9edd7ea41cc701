"""The figure of an assessment: the orders against their limits, and the loci that matter most."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpfcli.report.pcc import Record, is_over, share_of_limit, worst_records
from hpfcli.report.plots.style import ALARM, COLOURS, order_axis, panels, short, styled
from hpfcli.studies.connection import Assessment, AtOrder
from hpfcli.studies.connection.outcome import VISIBLE_PERCENT
from hpfcli.ties import NOISE_PERCENT, ranked

_LOCI_SHOWN = 3
_BARS = {
    "background": ("Background", "#b0b0b0"),
    "amplified": ("Amplified background", COLOURS[4]),
    "increment": ("Site's increment", COLOURS[1]),
    "total": ("Total", COLOURS[0]),
    "current": ("Site's current", COLOURS[2]),
}


@styled
def pcc_figure(assessment: Assessment) -> Figure:
    total = assessment.to_standard
    quantities = ["total", *["increment"] * bool(assessment.to_increment_limits)]
    quantities += ["current"] * bool(total and total.is_current.any())
    records = {quantity: worst_records(assessment, quantity) for quantity in quantities}
    loci = _nearest_loci(assessment, records)
    heights = [2.6, *[1.9] * (len(quantities) - 1), *[3.0] * bool(loci)]
    figure, rows = panels(len(heights), 1, sum(heights) + 0.5, height_ratios=heights)
    for (axes,), quantity in zip(rows, quantities, strict=False):
        _draw_orders(axes, assessment, quantity, records[quantity])
    if loci:
        place = rows[-1, 0].get_subplotspec().subgridspec(1, len(loci))
        rows[-1, 0].remove()
        for column, (quantity, record, figures) in enumerate(loci):
            _draw_locus(figure.add_subplot(place[column]), quantity, record, figures)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
    return figure


def _draw_orders(axes: Any, assessment: Assessment, quantity: str, records: list[Record]) -> None:
    *orders, together = records
    names = [name for name in _BARS if name != "current"] if quantity == "total" else [quantity]
    orders = [x for x in orders if max(x[f"{name}_percent"] for name in names) >= VISIBLE_PERCENT]
    places = np.arange(len(orders))
    sizes = np.array([[x[f"{name}_percent"] for x in orders] for name in names]).round(6)
    limits = np.array([x[f"{quantity}_limit_percent"] or np.nan for x in orders])
    top = 1.15 * max([*sizes[np.isfinite(sizes)], *limits[np.isfinite(limits)]], default=1)
    width = min(0.8 / len(names), 0.5)
    for number, name in enumerate(names):
        label, colour = _BARS[name]
        shift = (number - (len(names) - 1) / 2) * width
        axes.bar(places + shift, np.minimum(sizes[number], top), width, color=colour, label=label)
    if over := [place for place in places if is_over(orders[place], quantity)]:
        style = {"color": ALARM, "hatch": "////", "edgecolor": "white", "linewidth": 0}
        heights = np.minimum(sizes[-1, over], top)
        axes.bar(places[over] + shift, heights, width, label="Over its limit", **style)
    for place in places[np.isinf(sizes).any(axis=0)]:
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(place, top, "no bound", ha="center", va="top", size=8, rotation=90, bbox=box)
    if (judged := np.isfinite(limits)).any():
        middles = places[judged]
        axes.hlines(limits[judged], middles - 0.45, middles + 0.45, "black", label="Limit")
    order_axis(axes)
    axes.set_xticks(places, [str(x["h"]) for x in orders], size=9 if len(orders) < 35 else 7)
    axes.grid(False, axis="x")
    axes.set(ylim=(0, top), xlim=(-0.7, max(len(orders), 1) - 0.3))
    _name_panel(axes, assessment, quantity, together)


def _name_panel(axes: Any, assessment: Assessment, quantity: str, together: Record) -> None:
    what, base, total = "Voltage" if quantity == "total" else "Increment", "fundamental", "THD"
    table = assessment.to_standard.standard.current if assessment.to_standard else None
    if table and quantity == "current":
        what, base, total = "Current", table.percent_of, table.total_name.upper()
    value, limit = together[f"{quantity}_percent"], together[f"{quantity}_limit_percent"]
    size = f"{round(value, 6):.2f} %" if np.isfinite(value) else "with no bound"
    title = f"{what} at {short(assessment.node)}: {total} {size}"
    title += f", limit {limit:g} %" if limit else ""
    title += " (each order in its worst scenario)" * (len(assessment.scenarios) > 1)
    axes.set(title=title, ylabel=f"Of {base} (%)")


def _nearest_loci(
    assessment: Assessment, records: dict[str, list[Record]]
) -> list[tuple[str, Record, AtOrder]]:
    """The orders that are nearest to a limit, each once."""
    figures = {(each.name, x.h): x for each in assessment.scenarios for x in each.orders}
    found = [
        (quantity, record, figures[record["scenario"], record["h"]])
        for quantity, own in records.items()
        for record in own
        if record["locus"] and record[f"{quantity}_percent"] >= VISIBLE_PERCENT
    ]
    if not found:
        return []
    sizes = [share_of_limit(record, quantity) for quantity, record, _ in found]
    if np.isnan(sizes).all():
        sizes = [record[f"{quantity}_percent"] for quantity, record, _ in found]
    by_order: dict[int, tuple[str, Record, AtOrder]] = {}
    for place in ranked(sizes, NOISE_PERCENT):
        by_order.setdefault(found[place][2].h, found[place])
    return [by_order[h] for h in sorted(list(by_order)[:_LOCI_SHOWN])]


def _draw_locus(axes: Any, quantity: str, record: Record, figures: AtOrder) -> None:
    assert figures.region is not None
    edges = len(figures.region.corners)
    outline = figures.region.outline(np.linspace(0, edges, 32 * edges + 1))
    style = {"facecolor": "#dcebf5", "edgecolor": COLOURS[0], "linewidth": 1.3}
    axes.fill(outline.real, outline.imag, label="Locus", **style)
    marks = [
        (figures.case_ohm, "The case's grid", "s", "black"),
        (figures.sizes[quantity].ohm, "Worst point", "o", ALARM),
    ]
    reach = 2 * abs(outline).max()
    marks += [(z, "Undamped resonance", "x", COLOURS[3]) for z in figures.poles if abs(z) < reach]
    for z, label, marker, colour in marks:
        z = np.round(z, 9)
        axes.plot(z.real, z.imag, marker, color=colour, markersize=6, label=label)
    value = record[f"{quantity}_percent"]
    size = f"{round(value, 6):.2f} %" if np.isfinite(value) else "with no bound"
    scenario = f"\n{short(record['scenario'])}" * bool(record["scenario"])
    axes.set(title=f"Order {figures.h}: {quantity} {size}{scenario}")
    axes.set(xlabel="R (ohm)", ylabel="X (ohm)")
    axes.locator_params(nbins=5)
