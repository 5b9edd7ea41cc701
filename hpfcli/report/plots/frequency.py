"""The impedance scan, and the heat map of a coupled admittance."""

from collections.abc import Sequence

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
    size.margins(y=0.12)
    log_y(size)
    size.set_ylabel(f"|Z| from {short(scan.node, 18)} (ohm)")
    to_order = (lambda f: f / scan.fundamental_hz, lambda h: h * scan.fundamental_hz)
    size.secondary_xaxis("top", functions=to_order).set_xlabel(ORDER_LABEL)
    angle.set(xlabel="Frequency (Hz)", ylabel="Angle (deg)")
    legend_on_top(figure, size)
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
