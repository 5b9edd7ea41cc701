"""The files of `hpf run`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from hpfcli.output.files import Files, json_stream
from hpfcli.output.selection import EVERYTHING, Selection
from hpfcli.output.tables import Labels, Part, Table, polar, table_csv
from hpfcli.result import Result
from hpfcli.spectra import Spectra
from hpfcli.version import __version__

RESULT_FORMAT = 1
_TO_NEUTRAL = "voltage_to_neutral"
_POWER_COLUMNS = ("element", "kind", "node", "p_kw", "q_kvar", "harmonic_p_kw")
_DC_COLUMNS = ("element", "mean_v", "ripple_rms_v", "ripple_peak_to_peak_v")


def provenance(result: Result) -> dict[str, Any]:
    """The keys that every JSON document starts with."""
    return {
        "format": RESULT_FORMAT,
        "version": __version__,
        "case": result.case.name,
        "case_sha256": result.case.origin.sha256,
        "scenario": result.case.origin.scenario,
        "method": result.method,
        "warnings": result.warnings,
        "findings": result.findings,
    }


def _to_neutral(result: Result) -> list[Spectra]:
    """The phases of the nodes that have a neutral, or nothing if no node has."""
    voltages = result.phase_voltages
    rows = voltages.has_neutral[voltages.element] & voltages.is_phase
    if not rows.any():
        return []
    nodes, element = np.unique(voltages.element[rows], return_inverse=True)
    names, phase = [voltages.names[node] for node in nodes], voltages.phase[rows]
    kinds, base = ["node"] * len(names), voltages.base[nodes]
    return [Spectra(_TO_NEUTRAL, names, kinds, base, element, phase, voltages.phasors[rows])]


def result_document(result: Result, selection: Selection = EVERYTHING) -> dict[str, Any]:
    to_neutral = _to_neutral(result)
    document = provenance(result) | {
        "solver": result.solver,
        "converged": result.converged,
        "iterations": result.iterations,
        "residual": result.residual,
        "frequency_hz": result.case.frequency_hz,
        "max_harmonic": result.max_harmonic,
        "solved_harmonic": result.solved_harmonic,
        "thd": {
            each.quantity: _thd_document(each, selection)
            for each in (result.voltages, result.currents, *to_neutral)
        },
        "powers": _records(_powers(result, selection)),
        "dc_links": _records(_dc_links(result, selection)),
        "spectra": {
            each.quantity: _spectra_document(each, selection)
            for each in (*result.spectra, *to_neutral)
        },
        "de_energised": list(result.case.origin.de_energised),
    }
    if selection.elements:
        document["selected_elements"] = list(selection.elements)
    return document


def spectrum_tables(result: Result, selection: Selection) -> dict[str, Callable[[], Table]]:
    """By the stem of their file."""
    tables: dict[str, Callable[[], Table]] = {
        "spectra": partial(_spectra, result.spectra, selection),
        "thd": partial(_thd, [result.voltages, result.currents], selection),
        "powers": partial(_powers, result, selection),
        "dc_links": partial(_dc_links, result, selection),
    }
    if to_neutral := _to_neutral(result):
        tables["spectra_to_neutral"] = partial(_spectra, to_neutral, selection)
        tables["thd_to_neutral"] = partial(_thd, to_neutral, selection)
    return tables


def result_files(
    result: Result, document: dict[str, Any], selection: Selection = EVERYTHING
) -> Files:
    files = selection.written(spectrum_tables(result, selection))
    if "result" in selection.files:
        files["result.json"] = json_stream(document)
    return files


def spectra_csv(result: Result) -> Iterator[bytes]:
    return table_csv(_spectra(result.spectra, EVERYTHING))


def _powers(result: Result, selection: Selection) -> Table:
    currents, first = result.currents, result.powers[:, 1]
    labels = [
        Labels.each(currents.names),
        Labels.each(currents.kinds),
        Labels(result.voltages.names, result.resource_nodes),
    ]
    values = np.stack([first.real, first.imag, result.powers[:, 2:].real.sum(axis=1)], axis=1)
    return Table(_POWER_COLUMNS, [Part(labels, values, selection.rows(currents.names))])


def _dc_links(result: Result, selection: Selection) -> Table:
    names = result.dc_voltages.names
    return Table(_DC_COLUMNS, [Part([Labels.each(names)], result.ripple, selection.rows(names))])


def _records(table: Table) -> list[dict[str, Any]]:
    (part,) = table.parts
    labels = [[texts[i] for i in index[part.rows].tolist()] for texts, index in part.labels]
    rows = zip(*labels, *part.values[part.rows].T.tolist(), strict=True)
    return [dict(zip(table.columns, row, strict=True)) for row in rows]


def _thd_document(spectra: Spectra, selection: Selection) -> dict[str, float]:
    thd = spectra.thd.tolist()
    return {spectra.names[place]: thd[place] for place in selection.rows(spectra.names).tolist()}


def _spectra_document(spectra: Spectra, selection: Selection) -> dict[str, Any]:
    places, rows = selection.rows(spectra.names), selection.rows(spectra.names, spectra.element)
    rms, angle = polar(spectra.phasors[rows])
    phases, ends = spectra.phase[rows].tolist(), np.diff(spectra.bounds)[places].cumsum().tolist()
    return {
        spectra.names[place]: {"phases": phases[a:b], "rms": rms[a:b], "angle_deg": angle[a:b]}
        for place, a, b in zip(places.tolist(), [0, *ends], ends, strict=False)
    }


def _quantity(spectra: Spectra, count: int) -> Labels:
    return Labels([spectra.quantity], np.zeros(count, int))


def _spectra(quantities: Sequence[Spectra], selection: Selection) -> Table:
    def part(spectra: Spectra) -> Part:
        labels = [
            _quantity(spectra, len(spectra.element)),
            Labels(spectra.names, spectra.element),
            Labels.repeated(spectra.phase),
        ]
        rows = selection.rows(spectra.names, spectra.element)
        return Part(labels, spectra.phasors, rows, spectra.first_order)

    return Table(("quantity", "element", "phase", "h", "rms", "angle_deg"), map(part, quantities))


def _thd(quantities: Sequence[Spectra], selection: Selection) -> Table:
    found = {label for spectra in quantities for label in spectra.phase.tolist()}
    phases = ["a", "b", "c", *sorted(found - {"a", "b", "c"}, key=lambda p: (p != "n", len(p), p))]
    column = {phase: place for place, phase in enumerate(phases, 1)}

    def part(spectra: Spectra) -> Part:
        values = np.full((len(spectra.names), 1 + len(phases)), np.nan)
        values[:, 0] = spectra.thd
        values[spectra.element, [column[p] for p in spectra.phase.tolist()]] = spectra.row_thd
        labels = [_quantity(spectra, len(values)), Labels.each(spectra.names)]
        return Part(labels, values, selection.rows(spectra.names))

    return Table(("quantity", "element", "thd_percent", *phases), map(part, quantities))
