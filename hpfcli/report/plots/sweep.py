"""A sweep's outcome against its inputs, and a capacity search's ladder."""

import numpy as np
from matplotlib.figure import Figure

from hpfcli.report.plots.style import (
    ALARM,
    COLOURS,
    legend_on_top,
    panels,
    plain_log,
    short,
    styled,
)
from hpfcli.report.sweep import LABELS
from hpfcli.sweep.capacity import Trial
from hpfcli.sweep.summary import Summary
from hpfcli.ties import NOISE_PERCENT, ranked

_INPUTS_SHOWN = 2
_MOST_CATEGORIES = 12


@styled
def sweep_figure(summary: Summary, inputs: list[str]) -> Figure:
    outcome = (
        "capacity_kva" if "capacity_kva" in summary.numbers else "voltage_thd_to_neutral_percent"
    )
    rows = [row for row in summary.sample if row[outcome]]
    values = np.array([float(row[outcome]) for row in rows])
    axes_of = {name: _positions([row[name] for row in rows]) for name in (*inputs[:20], "variant")}
    varying = [name for name, x in axes_of.items() if x is not None and name != "variant"]
    effects = [_explained(axes_of[name], values) for name in varying]
    shown = [varying[i] for i in ranked(effects, NOISE_PERCENT)[:_INPUTS_SHOWN]] or ["variant"]
    figure, ((*scatters, histogram),) = panels(1, len(shown) + 1, 3.4, sharey=True)
    for axes, name in zip(scatters, shown, strict=True):
        positions = axes_of[name] or [1.0] * len(rows)
        axes.plot(positions, values, "o", color=COLOURS[0], markersize=2 if len(rows) > 200 else 4)
        axes.set_xlabel(short(name, 36))
        if positions and isinstance(positions[0], str):
            axes.tick_params(axis="x", labelrotation=60)
    scatters[0].set_ylabel(LABELS[outcome])
    if every := summary.numbers[outcome]:
        spread = max(np.ptp(every), 1e-6 * abs(every[0]), 1e-9)
        counts, edges = np.histogram(every, 25, (min(every), min(every) + spread * (1 + 1e-9)))
        histogram.stairs(counts, edges, orientation="horizontal", fill=True, color=COLOURS[4])
        high = summary.percentiles[outcome]["p95"]
        for axes in (*scatters, histogram):
            axes.axhline(high, color=ALARM, linestyle="--", label=f"95th percentile: {high:.4g}")
    histogram.set_xlabel("Variants")
    legend_on_top(figure, histogram)
    return figure


def _positions(cells: list[str]) -> list[float] | list[str] | None:
    """Numbers, or a few categories. None if the input cannot be shown."""
    if len(set(cells)) < 2:
        return None
    try:
        return list(map(float, cells))
    except ValueError:
        return [short(cell, 12) for cell in cells] if len(set(cells)) <= _MOST_CATEGORIES else None


def _explained(positions: list[float] | list[str] | None, values: np.ndarray) -> float:
    """How much the outcome's mean differs along an input."""
    parts = np.array_split(values[np.argsort(positions or [], kind="stable")], min(6, len(values)))
    return float(np.std([part.mean() for part in parts]))


@styled
def ladder_figure(ladder: list[Trial], scale: float, binds: str) -> Figure:
    figure, ((axes,),) = panels(1, 1, 3.6)
    points = [
        (t.scale, 100 - t.compliance.record(0)["margin_percent_of_limit"])
        for t in ladder
        if t.compliance
    ]
    axes.plot(*np.reshape(points, (-1, 2)).T, "o-", color=COLOURS[0], label="Harmonics")
    names = dict.fromkeys(bound.name for trial in ladder for bound in trial.bounds)
    for colour, name in zip(COLOURS[1:], names, strict=False):
        shares = [
            (trial.scale, 100 * max(each.share for each in trial.bounds if each.name == name))
            for trial in ladder
            if any(each.name == name for each in trial.bounds)
        ]
        axes.plot(*np.transpose(shares), ".-", color=colour, label=name.title())
    axes.axhline(100, color="black", linewidth=0.9, label="Limit")
    if scale:
        axes.axvline(
            scale, color=ALARM, linestyle="--", label=f"Capacity {scale:.4g}, bound by {binds}"
        )
    axes.set(xscale="log", xlabel="Scale (times)", ylabel="Of the limit (%)")
    plain_log(axes.xaxis)
    legend_on_top(figure, axes)
    return figure
