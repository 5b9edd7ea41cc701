"""Spectra and waveforms of a result, and methods side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hpfcli.arrays import Array
from hpfcli.report.plots.grid import grid_figures
from hpfcli.report.plots.style import (
    ALARM,
    COLOURS,
    DASHES,
    MARKERS,
    bars,
    legend_on_top,
    order_axis,
    panels,
    short,
    styled,
)
from hpfcli.result import Result
from hpfcli.spectra import Spectra
from hpfcli.studies.compare import NEGLIGIBLE_PU
from hpfcli.studies.limits import Compliance
from hpfcli.ties import NOISE_PU, ranked, steady_degrees

UNITS = {"voltage": "V", "current": "A", "dc_voltage": "V"}
TITLES = {"voltage": "Voltage at", "current": "Current of", "dc_voltage": "DC link of"}
_SHOWN = 3


def most_distorted(spectra: Spectra, kind: str = "") -> list[str]:
    """The few with the largest harmonics, of one kind of element if there are any."""
    size = spectra.largest(np.linalg.norm(spectra.per_unit[:, 2:], axis=1))
    order = ranked(spectra.thd / 100 if spectra.quantity == "voltage" else size, NOISE_PU).tolist()
    chosen = [i for i in order if spectra.kinds[i] == kind] or order
    return [spectra.names[i] for i in chosen[:_SHOWN]]


def _visible(spectra: Spectra, rows: slice | int) -> Array:
    """Phasors without the rounding noise, to which an empty panel would scale itself."""
    phasors, base = spectra.phasors[rows], spectra.base[spectra.element[rows], None]
    return phasors * (abs(phasors) > NOISE_PU * base)


def _title(spectra: Spectra, name: str) -> str:
    to_neutral = spectra.quantity == "voltage" and spectra.has_neutral[spectra.place(name)]
    return f"{TITLES[spectra.quantity]} {short(name)}{', phases to the neutral' * bool(to_neutral)}"


def result_figures(result: Result, compliance: Compliance | None) -> dict[str, Figure]:
    figures = grid_figures(result.case, [result], compliance) | {
        "spectra": spectra_figure(result),
        "waveforms": waveform_figure(result),
    }
    return figures | ({"limits": limits_figure(compliance)} if compliance else {})


def _watched(result: Result) -> list[tuple[Spectra, str]]:
    currents = result.currents
    kinds = ["source", "converter", *["rectifier"] * bool(result.case.rectifiers)]
    names = dict.fromkeys(most_distorted(currents, kind)[0] for kind in kinds)
    watched = [
        (result.phase_voltages, most_distorted(result.phase_voltages)[0]),
        *((currents, n) for n in names),
    ]
    return watched + [(result.dc_voltages, name) for name in most_distorted(result.dc_voltages)[:1]]


@styled
def spectra_figure(result: Result) -> Figure:
    watched = _watched(result)
    figure, rows = panels(len(watched), 1, 0.7 + 1.5 * len(watched), sharex=True)
    for (axes,), (spectra, name) in zip(rows, watched, strict=True):
        own, first = spectra.rows(name), spectra.first_order + 1
        orders, phases = np.arange(first, result.max_harmonic + 1), spectra.phase[own][:4]
        for p, (phase, phasors) in enumerate(zip(phases, _visible(spectra, own), strict=False)):
            shift = (p - (len(phases) - 1) / 2) * 0.8 / len(phases)
            bars(
                axes, orders + shift, abs(phasors[first:]), 0.8 / len(phases), **_phase_style(phase)
            )
        axes.set(
            title=_title(spectra, name),
            ylabel=f"RMS ({UNITS[spectra.quantity]})",
        )
    order_axis(rows[-1, 0])
    legend_on_top(figure, *rows[:, 0])
    return figure


def _phase_style(phase: str) -> dict[str, Any]:
    if phase == "dc":
        return {"color": "#555555"}
    return {
        "color": COLOURS["abcn".find(phase) if phase in "abcn" else 4],
        "label": f"Phase {phase}",
    }


@styled
def waveform_figure(result: Result) -> Figure:
    watched, samples = _watched(result), 16 * max(result.max_harmonic, 25)
    figure, rows = panels(len(watched), 1, 0.7 + 1.5 * len(watched), sharex=True)
    milliseconds = np.arange(samples) / samples * 1e3 / result.case.frequency_hz
    for (axes,), (spectra, name) in zip(rows, watched, strict=True):
        own = spectra.rows(name)
        for dashes, phase, wave in zip(
            DASHES, spectra.phase[own], spectra.waveforms(own, samples), strict=False
        ):
            axes.plot(milliseconds, wave, dashes, **_phase_style(phase))
        axes.ticklabel_format(useOffset=False, style="plain")
        what = "Current" if spectra.quantity == "current" else "Voltage"
        axes.set(
            title=_title(spectra, name),
            ylabel=f"{what} ({UNITS[spectra.quantity]})",
        )
    rows[-1, 0].set_xlabel("Time (ms)")
    legend_on_top(figure, *rows[:, 0])
    return figure


@styled
def limits_figure(compliance: Compliance) -> Figure:
    nodes = list(dict.fromkeys(compliance.element[~compliance.is_current]))[:_SHOWN]
    shown = [(node, False) for node in nodes] + [
        (n, True) for n in compliance.element[compliance.is_current][:1]
    ]
    figure, rows = panels(len(shown), 1, 0.8 + 1.7 * len(shown), sharex=True)
    for (axes,), (node, is_current) in zip(rows, shown, strict=True):
        own = (compliance.element == node) & (compliance.is_current == is_current)
        h, value, limit = compliance.h[own], compliance.value[own].round(6), compliance.limit[own]
        for which, style in (
            (~compliance.over[own], {"color": COLOURS[0], "label": "Within"}),
            (
                compliance.over[own],
                {
                    "color": ALARM,
                    "hatch": "////",
                    "edgecolor": "white",
                    "linewidth": 0,
                    "label": "Over",
                },
            ),
        ):
            if (which := which & (h > 0)).any():
                bars(axes, h[which], value[which], 0.6, **style)
        axes.hlines(limit[h > 0], h[h > 0] - 0.45, h[h > 0] + 0.45, "black", label="Limit")
        title = f"{'Current' if is_current else 'Voltage'} at {short(node)}"
        total_name, base = "THD", "fundamental"
        if is_current and (table := compliance.standard.current):
            total_name, base = table.total_name.upper(), table.percent_of
        for total, bound in zip(value[h == 0], limit[h == 0], strict=True):
            title += f": {total_name} {total:.2f} %, limit {bound:g} %"
        axes.set(title=title, ylabel=f"Of {base} (%)")
    order_axis(rows[-1, 0])
    legend_on_top(figure, *rows[:, 0])
    return figure


def side_by_side(size_axes: Any, angle_axes: Any, by_label: dict[str, Spectra], name: str) -> None:
    """The harmonics of an element's first phase, as bars and as angles."""
    width = 0.8 / len(by_label)
    for i, (label, spectra) in enumerate(by_label.items()):
        first = spectra.first_order + 1
        row = spectra.rows(name).start
        phasors = _visible(spectra, row)[first:]
        orders = np.arange(len(phasors)) + first + (i - (len(by_label) - 1) / 2) * width
        bars(size_axes, orders, abs(phasors), width, color=COLOURS[i], label=label)
        seen = abs(spectra.per_unit[row, first:]) > NEGLIGIBLE_PU + NOISE_PU
        angle_axes.plot(orders[seen], steady_degrees(phasors[seen]), MARKERS[i], color=COLOURS[i])
    phase = "" if spectra.quantity == "dc_voltage" else f", phase {spectra.phase[row]}"
    size_axes.set(
        title=f"{TITLES[spectra.quantity]} {short(name, 18)}{phase}",
        ylabel=f"RMS ({UNITS[spectra.quantity]})",
    )
    angle_axes.set(ylabel="Angle (deg)", ylim=(-200, 200), yticks=[-180, -90, 0, 90, 180])


@styled
def _methods_figure(by_method: dict[str, Spectra], names: list[str]) -> Figure:
    figure, rows = panels(len(names), 2, 0.8 + 1.6 * len(names), sharex=True, width_ratios=[3, 2])
    for (left, right), name in zip(rows, names, strict=True):
        side_by_side(left, right, by_method, name)
    for axes in rows[-1]:
        order_axis(axes)
    legend_on_top(figure, rows[0, 0])
    return figure


def comparison_figures(results: Sequence[Result]) -> dict[str, Figure]:
    first = results[0]
    return {
        "methods-voltage": _methods_figure(
            {r.method: r.phase_voltages for r in results}, most_distorted(first.phase_voltages)
        ),
        "methods-current": _methods_figure(
            {r.method: r.currents for r in results}, most_distorted(first.currents, "converter")
        ),
    }
