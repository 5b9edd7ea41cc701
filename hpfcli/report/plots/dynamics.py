"""The harmonic solution against the simulation, and the modes."""

import numpy as np
from matplotlib.figure import Figure

from hpfcli.report.plots.spectra import most_distorted, side_by_side
from hpfcli.report.plots.style import (
    ALARM,
    COLOURS,
    MARKERS,
    legend_on_top,
    log_y,
    order_axis,
    panels,
    short,
    styled,
)
from hpfcli.studies.stability import Stability
from hpfcli.studies.verify import Verification

_FLOOR = 1e-16


def verification_figures(verification: Verification) -> dict[str, Figure]:
    return {"verify-spectra": _spectra(verification), "verify-errors": _errors(verification)}


@styled
def _spectra(verification: Verification) -> Figure:
    result, simulated = verification.result, verification.simulated
    pairs = [pair for pair in zip(result.spectra, simulated.spectra, strict=True) if pair[0].names]
    figure, rows = panels(len(pairs), 2, 0.8 + 1.6 * len(pairs), sharex=True, width_ratios=[3, 2])
    for (left, right), (ours, theirs) in zip(rows, pairs, strict=True):
        side_by_side(
            left,
            right,
            {result.method: ours, "time domain": theirs},
            most_distorted(ours, "converter")[0],
        )
    for axes in rows[-1]:
        order_axis(axes)
    legend_on_top(figure, rows[0, 0])
    return figure


@styled
def _errors(verification: Verification) -> Figure:
    groups = {key: value for key, value in verification.by_kind().items() if key[1] != "none"}
    quantities, kinds = (list(dict.fromkeys(each)) for each in zip(*groups, strict=True))
    figure, rows = panels(2, len(quantities), 4.6, sharex=True)
    for (quantity, kind), errors in groups.items():
        i = kinds.index(kind)
        for axes, values in zip(rows[:, quantities.index(quantity)], errors, strict=True):
            orders = np.arange(1, len(values))
            axes.plot(
                orders,
                np.maximum(values[1:], _FLOOR),
                MARKERS[i],
                color=COLOURS[i],
                label=kind,
                fillstyle="none",
            )
    for (top, bottom), quantity in zip(rows.T, quantities, strict=True):
        top.set_title("DC voltage" if quantity == "dc_voltage" else quantity.title())
        order_axis(bottom)
    for axes in rows.flat:
        if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            log_y(axes)
    rows[0, 0].set_ylabel("e_abs (p.u.)")
    rows[1, 0].set_ylabel("e_arg (mrad)")
    legend_on_top(figure, *rows[0])
    return figure


@styled
def modes_figure(stability: Stability) -> Figure:
    figure, ((axes,),) = panels(1, 1, 4.2)
    axes.axvline(0, color="black", linewidth=0.8)
    for mode in stability.modes:
        colour, label = (ALARM, "Grows") if mode.grows else (COLOURS[0], "Does not grow")
        axes.plot(mode.real_per_s, mode.frequency_hz, "x", color=colour, label=label, markersize=7)
    if stability.modes:
        least = stability.least_damped
        point = least.real_per_s, least.frequency_hz
        leader = short(next(iter(least.elements)))
        axes.annotate(leader, point, (-6, 6), textcoords="offset points", ha="right")
    axes.margins(0.12)
    axes.set(xlabel="Real part (1/s)", ylabel="Frequency (Hz)")
    legend_on_top(figure, axes)
    return figure
