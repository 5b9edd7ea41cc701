"""The impedance scan, and the heat map of a coupled admittance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from hpfcli.report.plots.style import (
    COLOURS,
    DASHES,
    ORDER_LABEL,
    SCALE,
    legend_on_top,
    log_y,
    panels,
    plain_log,
    short,
    styled,
)
from hpfcli.studies.admittance import CoupledAdmittance
from hpfcli.studies.scan import SEQUENCE_NAMES, Scan
from hpfcli.ties import steady_degrees

_NAMED_SCENARIOS = 11


@styled
def scan_figure(scan: Scan, transfer: Sequence[str] = ()) -> Figure:
    driving, hertz = scan.impedances[scan.node], scan.frequencies_hz
    components = [name for name in SEQUENCE_NAMES if name in driving] or list(driving)[:3]
    curves = {name: driving[name] for name in components}
    for node in transfer[:4]:
        if node != scan.node and components[0] in scan.impedances.get(node, ()):
            curves[f"{components[0]}, at {short(node, 14)}"] = scan.impedances[node][components[0]]
    figure, ((size,), (angle,)) = panels(2, 1, 4.8, sharex=True, height_ratios=[2, 1])
    for i, (label, z) in enumerate(curves.items()):
        style = {"color": COLOURS[i], "linestyle": DASHES[i % 4], "marker": "." * (len(hertz) < 30)}
        size.plot(hertz, abs(z), label=label, **style)
        angle.plot(hertz, steady_degrees(z), **style)
    for each in scan.resonances:
        is_peak = each.kind == "parallel"
        point = each.frequency_hz, each.impedance_ohm
        size.plot(*point, "^" if is_peak else "v", color="black", label=f"{each.kind} resonance")
        if each.component == components[0]:
            offset = (0, 6 if is_peak else -13)
            size.annotate(
                f"{each.frequency_hz:.0f} Hz",
                point,
                offset,
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
    _label_size(size, scan)
    angle.set(xlabel="Frequency (Hz)", ylabel="Angle (deg)")
    legend_on_top(figure, size)
    return figure


def _label_size(axes: Any, scan: Scan) -> None:
    axes.margins(y=0.12)
    log_y(axes)
    axes.set_ylabel(f"|Z| from {short(scan.node, 18)} (ohm)")
    to_order = (lambda f: f / scan.fundamental_hz, lambda h: h * scan.fundamental_hz)
    axes.secondary_xaxis("top", functions=to_order).set_xlabel(ORDER_LABEL)


@styled
def overlay_figure(scans: dict[str, Scan]) -> Figure:
    """The positive sequence of each scenario, or else the node's first phase."""
    figure, ((axes,),) = panels(1, 1, 4.2)
    for place, (name, scan) in enumerate(scans.items()):
        driving = scan.impedances[scan.node]
        component = "positive" if "positive" in driving else next(iter(driving))
        style: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 0.7, "zorder": 1}
        label = f"{len(scans) - _NAMED_SCENARIOS} more"
        if place < _NAMED_SCENARIOS:
            style = {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % 4]}
            label = f" {short(name, 20)}"  # a legend drops what starts with an underscore
        axes.plot(scan.frequencies_hz, abs(driving[component]), label=label, **style)
        for each in scan.resonances:
            if (each.kind, each.component) == ("parallel", component):
                axes.plot(each.frequency_hz, each.impedance_ohm, "^", color=style["color"])
    _label_size(axes, scan)
    axes.set_xlabel("Frequency (Hz)")
    legend_on_top(figure, axes, columns=4)
    return figure


@styled
def admittance_figure(admittance: CoupledAdmittance) -> Figure:
    strength = admittance.strength
    top = np.sort(strength, axis=None)[-2:][0]  # a grid-forming converter's first is unbounded
    figure, ((axes,),) = panels(1, 1, 6.4)
    edges = np.arange(len(strength) + 1) + 0.5
    mesh = axes.pcolormesh(
        edges,
        edges,
        np.ma.masked_less(strength, top / 1e4),
        norm=LogNorm(top / 1e4, top),
        cmap=SCALE,
    )
    axes.set(
        title=f"Coupled admittance of {short(admittance.cider.name)}",
        xlabel="Order of the voltage",
        ylabel="Order of the current",
        aspect="equal",
    )
    axes.grid(False)
    plain_log(figure.colorbar(mesh, label="Largest gain (S); blank is below the scale").ax.yaxis)
    return figure
