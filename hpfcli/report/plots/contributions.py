"""The shares of one harmonic voltage."""

import numpy as np
from matplotlib.figure import Figure

from hpfcli.report.plots.style import COLOURS, legend_on_top, panels, short, styled
from hpfcli.studies.contributions import Contributions

_SHOWN = 12


@styled
def contribution_figure(found: Contributions) -> Figure:
    found = found.to_neutral()
    phase = found.worst_phase
    names, shares = [short(name) for name in found.names], found.shares[:, phase]
    if len(names) > _SHOWN + 1:
        names = [*names[:_SHOWN], f"{len(names) - _SHOWN:,} others"]
        shares = np.append(shares[:_SHOWN], shares[_SHOWN:].sum())
    total = found.voltage[phase]
    shares = np.append(shares, total)
    shares *= abs(shares) > found.noise_v
    along = (shares * np.exp(-1j * np.angle(total))).real
    figure, ((axes,),) = panels(1, 1, 1.6 + 0.35 * len(shares))
    places = np.arange(len(shares))
    axes.barh(places - 0.2, abs(shares), 0.4, color=COLOURS[0], label="Size")
    axes.barh(places + 0.2, along, 0.4, color=COLOURS[1], label="Its part along the total")
    axes.set_yticks(places, [*names, "Total"])
    axes.invert_yaxis()
    axes.set_xlabel(f"Order {found.h} at {short(found.node)}, phase {found.phases[phase]} (V)")
    legend_on_top(figure, axes)
    return figure
