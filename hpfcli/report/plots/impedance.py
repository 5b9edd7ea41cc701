"""The Bode plot of a converter's impedance and the grid's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpfcli.arrays import Array
from hpfcli.report.plots.style import (
    ALARM,
    COLOURS,
    legend_on_top,
    log_y,
    panels,
    plain_log,
    short,
    styled,
)
from hpfcli.report.tables import number
from hpfcli.studies.impedance import ConverterImpedance
from hpfcli.ties import ranked

_LABELLED = 4  # crossings in one panel, the least margins first
_OWN: dict[str, Any] = {"color": COLOURS[0], "label": "converter"}
_LOOPED: dict[str, Any] = {
    "color": COLOURS[4],
    "linestyle": "--",
    "label": "with its mirror's loop",
}
_GRID: dict[str, Any] = {"color": "black", "linewidth": 1, "label": "grid"}


@styled
def impedance_figure(found: ConverterImpedance) -> Figure:
    has_mirror = any(
        (abs(mirror * each.own_ohm) > 1e-9).any()
        for each in found.curves.values()
        for mirror in (each.below_s, each.above_s)
    )
    ratios = [2.2, 1.5, 1.1][: 2 + has_mirror]
    figure, axes = panels(
        len(ratios), len(found.curves), 1 + 1.3 * sum(ratios),
        sharex=True, sharey="row", height_ratios=ratios,
    )  # fmt: skip
    for component, column in zip(found.curves, axes.T, strict=True):
        _impedances(found, component, *column[:2])
        if has_mirror:
            _mirrors(found, component, column[2])
        _shade(found, component, column[:2])
        _frequency_axis(column[-1], found.frequencies_hz)
    axes[0, 0].margins(y=0.12)
    log_y(axes[0, 0])
    axes[0, 0].set_ylabel("|Z| (ohm)")
    axes[1, 0].set(ylabel="Angle (deg)", ylim=(-190, 190), yticks=range(-180, 181, 90))
    if has_mirror:
        axes[2, 0].set(ylabel="Mirror current\nover own", yscale="log", ylim=(1e-4, 1e2))
        axes[2, 0].set_yticks([1e-4, 1e-2, 1, 1e2])
        plain_log(axes[2, 0].yaxis)
    legend_on_top(figure, *axes[:2].ravel())
    return figure


def _impedances(found: ConverterImpedance, component: str, size: Any, angle: Any) -> None:
    hertz, curves = found.frequencies_hz, found.curves[component]
    # Right at the fundamental an impedance may have no bound, which would flatten all the rest.
    shown = abs(hertz / found.fundamental_hz - 1) > 9e-4
    shown |= not shown.any()
    lines = [(curves.own_ohm, _OWN), (curves.looped_ohm, _LOOPED), (curves.grid_ohm, _GRID)]
    for ohms, style in lines:
        kept = shown & (abs(ohms) > 0)
        if kept.any():
            marker = "." * (len(hertz) == 1)
            size.plot(hertz[kept], abs(ohms[kept]), marker=marker, **style)
            angle.plot(*_angles(hertz[kept], ohms[kept]), marker=marker, **style)
    what = component if component == "single-phase" else f"{component} sequence"
    grid = {"ideal": ", ideal grid", "open": ", no grid"}.get(found.grid_kind, "")
    size.set_title(f"{short(found.cider.name, 20)}, {what}{grid}")

    crossings = [each for each in found.crossings if each.component == component]
    labelled: list[float] = []
    for place in ranked([-each.margin_deg for each in crossings], noise=1e-3):
        each = crossings[place]
        point, colour = (
            (each.frequency_hz, each.impedance_ohm),
            ALARM if each.margin_deg < 0 else "black",
        )
        size.plot(*point, "o", color=colour)
        angles = each.converter_angle_deg, each.grid_angle_deg
        angle.plot([each.frequency_hz] * 2, angles, ":", color=colour, marker="_")
        position = np.log(each.frequency_hz) / np.log(hertz[-1] / hertz[0])
        if len(labelled) < _LABELLED and all(abs(position - x) > 0.2 for x in labelled):
            labelled.append(position)
            text = f"margin {number(each.margin_deg, '.0f')}\N{DEGREE SIGN}"
            size.annotate(
                text, point, (0, -26), textcoords="offset points", color=colour, ha="center",
                fontsize=8, arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.5},
            )  # fmt: skip


def _angles(hertz: Array, ohms: Array) -> tuple[Array, Array]:
    """With a gap where the angle wraps."""
    degrees = np.degrees(np.angle(ohms))
    wraps = np.flatnonzero(abs(np.diff(degrees)) > 180) + 1
    return np.insert(hertz, wraps, np.nan), np.insert(degrees, wraps, np.nan)


def _mirrors(found: ConverterImpedance, component: str, axes: Any) -> None:
    curves, apart = found.curves[component], 2 * found.fundamental_hz
    mirrors = {"-": (curves.below_s, COLOURS[2]), "+": (curves.above_s, COLOURS[3])}
    for sign, (siemens, colour) in mirrors.items():
        if not np.isnan(siemens).all():
            share = np.maximum(abs(siemens * curves.own_ohm), 1e-9)
            axes.plot(found.frequencies_hz, share, color=colour, label=f"at f {sign} {apart:g} Hz")
    axes.legend(loc="upper right")


def _shade(found: ConverterImpedance, component: str, column: Any) -> None:
    for band in found.bands:
        if band.component == component:
            label = "not passive with mirror" if band.with_mirror else "not passive"
            colour = "#fdf6e3" if band.with_mirror else "#fbe3d0"
            for axes in column:
                axes.axvspan(
                    band.from_hz, band.to_hz, color=colour, linewidth=0, label=label,
                    zorder=0.1 if band.with_mirror else 0.2,
                )  # fmt: skip


def _frequency_axis(axes: Any, hertz: Array) -> None:
    if hertz[-1] > 20 * hertz[0]:
        axes.set_xscale("log")
        plain_log(axes.xaxis)
    if len(hertz) > 1:
        axes.set_xlim(hertz[0], hertz[-1])
    axes.set_xlabel("Frequency (Hz)")
