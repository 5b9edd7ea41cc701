"""The grid as a single-line diagram and, where that cannot hold it all, as a tree of dots."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpfcli.case.schema import Case
from hpfcli.graphs import neighbours_of
from hpfcli.grid.topology import joined_nodes
from hpfcli.report.diagram.figure import diagram_figure, diagram_sheets, level_text
from hpfcli.report.diagram.shading import Shading
from hpfcli.report.plots.style import legend_on_top, panels, short, styled
from hpfcli.result import Result
from hpfcli.studies.compliance import Compliance

_ALL_DRAWN = 1500
_WORST_DRAWN = 300
_WORST_NAMED = 5


def grid_figures(
    case: Case, results: Sequence[Result], compliance: Compliance | None
) -> dict[str, Figure]:
    """`results` are of the case's scenarios, which may energise more than it does."""
    shading = Shading.of(results, compliance)
    nominal = {
        name: volts
        for network in (each.solution.network for each in reversed(results))
        for name, volts in zip(network.node_names, network.nominal_v.tolist(), strict=True)
    }
    sheets = diagram_sheets(case, shading)
    drawn = (each.bus.name for sheet in sheets for each in sheet.buses)
    levels = {name: level_text(nominal[name]) for name in drawn if name in nominal}
    pcc = case.pcc.node if case.pcc else None
    figures = {
        "grid" + f"-{number}" * (number > 1): diagram_figure(sheet, shading, levels, pcc)
        for number, sheet in enumerate(sheets, 1)
    }
    if not sheets[0].is_whole:
        figures["grid-overview"] = _overview(results[0], shading)
    return figures


def _parents(result: Result, neighbours: dict[str, list[str]]) -> dict[str, str | None]:
    """A spanning tree, breadth first."""
    case = result.case
    parents: dict[str, str | None] = {}
    for root in [s.node for s in case.sources] + [c.node for c in case.ciders if c.voltage_ln_v]:
        if root not in parents:
            parents[root], queue = None, [root]
            for node in queue:
                fresh = dict.fromkeys(
                    (n for n in neighbours.get(node, ()) if n not in parents), node
                )
                parents |= fresh
                queue += fresh
    return parents


def _layout(parents: dict[str, str | None]) -> dict[str, tuple[float, float]]:
    """Depth runs to the right. The largest branch goes straight on, and the others below it."""
    leaves = dict.fromkeys(parents, 0)
    children: dict[str | None, list[str]] = {}
    for node, parent in reversed(parents.items()):
        leaves[node] = leaves[node] or 1
        children.setdefault(parent, []).append(node)
        if parent is not None:
            leaves[parent] += leaves[node]
    places: dict[str, tuple[float, float]] = {}
    for parent in (None, *parents):
        x, y = (-1.0, 0.0) if parent is None else places[parent]
        for child in sorted(children.get(parent, []), key=leaves.__getitem__)[::-1]:
            places[child] = x + 1, y
            y -= leaves[child]
    return places


@styled
def _overview(result: Result, shading: Shading) -> Figure:
    worst = shading.worst_first(result.voltages.names)
    joined = joined_nodes(result.case)
    parents = _parents(result, neighbours_of(joined.values()))
    if is_cut := len(parents) > _ALL_DRAWN:
        kept: set[str] = set()
        for each in worst[:_WORST_DRAWN]:
            node: str | None = each
            while node is not None and node not in kept:
                kept.add(node)
                node = parents[node]
        parents = {node: parent for node, parent in parents.items() if node in kept}
    places = _layout(parents)
    rows = 1 - min(y for _, y in places.values())
    figure, ((axes,),) = panels(1, 1, min(1.5 + 0.2 * rows, 6))

    tree = [
        [places[p], (places[p][0], places[n][1]), places[n]]
        for n, p in parents.items()
        if p is not None
    ]
    axes.add_collection(LineCollection(tree, colors="#888888", linewidths=0.4, zorder=1))
    ties = [
        [places[a], places[b]]
        for a, b, *_ in joined.values()
        if a != b and a in places and b in places and parents[a] != b and parents[b] != a
    ]
    if ties:
        axes.add_collection(
            LineCollection(
                ties,
                colors="#aaaaaa",
                linewidths=0.6,
                linestyles="dashed",
                zorder=1,
                label="Closes a loop",
            )
        )
    dots = [n for n in worst if n in places][:_ALL_DRAWN][::-1]
    for label, colour in shading.legend(dots).items():
        points = np.reshape([places[x] for x in dots if shading.colour(x) == colour], (-1, 2))
        axes.plot(*points.T, "o", color=colour, markersize=6 if len(dots) < 200 else 3, label=label)
    for rank, name in enumerate((x for x in worst[:_WORST_NAMED] if x in shading.percent), 1):
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.7}
        axes.annotate(
            str(rank),
            places[name],
            (-9, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            bbox=badge,
        )
        text = f"{rank}  {short(name, 14)}: {shading.text(name)}"
        axes.annotate(text, (1, 1), (4, -13 * rank), "axes fraction", "offset points", fontsize=8)
    axes.set_axis_off()
    axes.set_ylim(0.4 - 1.02 * rows, 0.8 + 0.02 * rows)
    axes.margins(x=0.07)
    if is_cut:
        axes.set_title(
            f"The worst {_WORST_DRAWN} of {len(worst):,} nodes, and their paths to a source"
        )
    legend_on_top(figure, axes)
    return figure
