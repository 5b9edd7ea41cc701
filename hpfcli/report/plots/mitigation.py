"""A design's effect: the harmonics against their limits, and the impedance at its node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpfcli.progress import ignore_progress
from hpfcli.report.mitigation import worst_values
from hpfcli.report.plots import style
from hpfcli.studies.mitigation import Mitigation, Trial
from hpfcli.studies.mitigation.judge import Judged
from hpfcli.studies.scan import default_frequencies, scan

_VISIBLE_PERCENT = 1  # of a limit
_MOST_SCENARIOS = 8
_COLOURS = style.COLOURS[1], style.COLOURS[0]


@style.styled
def mitigation_figure(outcome: Mitigation, trial: Trial) -> Figure:
    figure, ((above,), (below,)) = style.panels(2, 1, 6)
    labels = "Before", "With the design" if outcome.design else "With the nearest design"
    _shares(above, outcome, labels)
    node = outcome.wishes.node
    has_star = any(
        x.entry.connection == "wye" and x.entry.neutral != "floating" for x in trial.branches
    )
    last = max(15, *(1.5 * each.tuning_order for each in trial.design.branches))
    places = list(trial.nominal)[:_MOST_SCENARIOS]
    for solves, colour in zip((outcome.before, outcome.after), _COLOURS, strict=True):
        for place in places:
            _impedance(below, solves[place], node, last, has_star, colour)
    title = f"Impedance at '{style.short(node)}'"
    title += f", in {len(places)} scenarios" * (len(places) > 1)
    below.set(title=title + ". Dotted: the zero sequence" * has_star, ylabel="Ohm", xlim=(1, last))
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


def _impedance(
    axes: Any, judged: Judged, node: str, last: float, with_zero: bool, colour: str
) -> None:
    case = judged.result.case
    hertz = case.frequency_hz
    frequencies = default_frequencies(case, to_hz=last * hertz, step_hz=hertz / 25)
    curves = scan(judged.result, node, frequencies, ignore_progress).impedances[node]
    main = curves.get("positive", next(iter(curves.values())))
    axes.plot(frequencies / hertz, abs(main), color=colour)
    if with_zero and "zero" in curves:
        axes.plot(frequencies / hertz, abs(curves["zero"]), ":", color=colour)
