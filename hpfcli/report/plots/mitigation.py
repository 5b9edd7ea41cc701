"""A design's effect: the harmonics against their limits, and the impedance at its node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpfcli.report.mitigation import worst_values
from hpfcli.report.plots import style
from hpfcli.studies.mitigation import Mitigation, Trial
from hpfcli.studies.mitigation.impedance import branch_impedances
from hpfcli.studies.mitigation.judge import Judged

_VISIBLE_PERCENT = 1  # of a limit
_MOST_SCENARIOS = 8
_POINTS = 400
_COLOURS = style.COLOURS[1], style.COLOURS[0]


@style.styled
def mitigation_figure(outcome: Mitigation, trial: Trial) -> Figure:
    figure, ((above,), (below,)) = style.panels(2, 1, 6)
    labels = "Before", "With the design" if outcome.design else "With the nearest design"
    _shares(above, outcome, labels)
    site = trial.branches[0].entry
    last = max(15, *(1.5 * each.tuning_order for each in trial.design.branches))
    orders, places = np.linspace(1, last, _POINTS), list(trial.nominal)[:_MOST_SCENARIOS]
    is_delta = site.connection == "delta" and site.branch_count == 3
    for solves, colour in zip((outcome.before, outcome.after), _COLOURS, strict=True):
        for place in places:
            ohms = abs(branch_impedances(solves[place].result, site, orders)) / (
                3 if is_delta else 1
            )
            for curve, dash in zip(ohms.T, ("-", ":"), strict=False):
                below.plot(orders, curve, dash, color=colour)
    title = f"Impedance at '{style.short(site.node)}'"
    title += f", in {len(places)} scenarios" * (len(places) > 1)
    title += ". Dotted: the zero sequence" * (ohms.shape[1] > 1)
    below.set(title=title, ylabel="Ohm", xlim=(1, last))
    style.log_y(below)
    style.order_axis(below)
    style.legend_on_top(figure, above)
    return figure


def _by_order(solves: Sequence[Judged]) -> dict[int, float]:
    """In per cent of the limit, of whichever quantity is nearest to its own."""
    shares: dict[int, float] = {}
    for (_, h), each in worst_values(solves).items():
        shares[h] = max(shares.get(h, 0), 100 * each["value_percent"] / each["limit_percent"])
    return shares


def _shares(axes: Any, outcome: Mitigation, labels: Sequence[str]) -> None:
    both = _by_order(outcome.before), _by_order(outcome.after)
    orders = {h for each in both for h, share in each.items() if share > _VISIBLE_PERCENT}
    shown = sorted(orders, key=lambda h: h or np.inf)
    places = np.arange(len(shown))
    top = max(x for each in both for x in (100, *each.values()) if np.isfinite(x))
    for shares, side, colour, label in zip(both, (-0.2, 0.2), _COLOURS, labels, strict=True):
        heights = np.minimum([shares.get(h, 0) for h in shown], 1.1 * top)
        style.bars(axes, places + side, heights, 0.38, color=colour, label=label)
    axes.axhline(100, color="black", linestyle="--", linewidth=1, label="Limit")
    axes.set_xticks(places, [str(h or "Total") for h in shown])
    axes.set(xlabel=style.ORDER_LABEL, ylabel="Per cent of the limit")
    axes.set_title("At the worst node in the worst scenario, with nominal components")
    axes.grid(axis="x", visible=False)
