"""The grid, drawn as a tree from its sources and coloured by THD."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpfcli.graphs import neighbours_of
from hpfcli.grid.topology import joined_nodes
from hpfcli.report.plots.style import SCALE, legend_on_top, panels, short, styled
from hpfcli.result import Result
from hpfcli.ties import NOISE_PERCENT, ranked

_ALL_NAMED = 45
_ALL_DRAWN = 1500
_WORST_DRAWN = 300
_WORST_NAMED = 5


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
def grid_figure(result: Result) -> Figure:
    voltages = result.phase_voltages
    # Rounded, or the colours of a grid with one THD throughout would show noise.
    thd = dict(zip(voltages.names, np.nan_to_num(voltages.thd).round(5), strict=True))
    worst = [voltages.names[node] for node in ranked(voltages.thd, NOISE_PERCENT)]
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
    places, is_small = _layout(parents), len(parents) <= _ALL_NAMED
    rows = 1 - min(y for _, y in places.values())
    figure, ((axes,),) = panels(1, 1, min(1.5 + 0.36 * rows, 7))

    tree = [
        [places[p], (places[p][0], places[n][1]), places[n]]
        for n, p in parents.items()
        if p is not None
    ]
    axes.add_collection(
        LineCollection(tree, colors="#888888", linewidths=1 if is_small else 0.4, zorder=1)
    )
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
    size = 110 if is_small else 40 if len(dots) < 200 else 9
    marks = axes.scatter(
        *np.array([places[n] for n in dots]).T,
        c=[thd[n] for n in dots],
        s=size,
        cmap=SCALE,
        zorder=3,
    )
    for label, marker, elements in (
        ("Source", "s", result.case.sources),
        ("Converter", "o", result.case.ciders),
        ("Generator", "D", result.case.generators),
        ("Rectifier", ">", result.case.rectifiers),
        ("Motor", "h", result.case.motors),
    ):
        points = [places[each.node] for each in elements if each.node in places]
        if points and (len(dots) < 200 or marker == "s"):
            axes.scatter(
                *np.array(points).T,
                s=2.4 * max(size, 30),
                marker=marker,
                facecolors="none",
                edgecolors="black",
                linewidths=0.9,
                label=label,
                zorder=2,
            )
    for name in places if is_small else ():
        axes.annotate(short(name, 14), places[name], (7, 8), textcoords="offset points", fontsize=8)
    for rank, name in enumerate(() if is_small else worst[:_WORST_NAMED], 1):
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
        text = f"{rank}  {short(name, 14)}: {thd[name]:.2f} %"
        axes.annotate(text, (1, 1), (4, -13 * rank), "axes fraction", "offset points", fontsize=8)
    axes.set_axis_off()
    axes.set_ylim(0.4 - 1.02 * rows, 0.8 + 0.02 * rows)
    axes.margins(x=0.07)
    if is_cut:
        axes.set_title(
            f"The worst {_WORST_DRAWN} of {len(thd):,} nodes, and their paths to a source"
        )
    bar = figure.colorbar(marks, location="bottom", shrink=0.5, aspect=35, label="Voltage THD (%)")
    bar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
    legend_on_top(figure, axes)
    return figure
