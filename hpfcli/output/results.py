"""The files of `hpf run`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from hpfcli.arrays import Array
from hpfcli.output.files import Files, csv_bytes, csv_cell, json_bytes, records_csv
from hpfcli.result import Result
from hpfcli.spectra import Spectra
from hpfcli.version import __version__

RESULT_FORMAT = 1
_ROWS_AT_ONCE = 2000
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
        "method": result.method,
        "warnings": result.warnings,
        "findings": result.findings,
    }


def polar(phasors: Array) -> tuple[Array, Array]:
    return abs(phasors), np.degrees(np.angle(phasors + 0.0))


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


def result_document(result: Result) -> dict[str, Any]:
    to_neutral = _to_neutral(result)
    return provenance(result) | {
        "solver": result.solver,
        "converged": result.converged,
        "iterations": result.iterations,
        "residual": result.residual,
        "frequency_hz": result.case.frequency_hz,
        "max_harmonic": result.max_harmonic,
        "solved_harmonic": result.solved_harmonic,
        "thd": {
            each.quantity: dict(zip(each.names, each.thd.tolist(), strict=True))
            for each in (result.voltages, result.currents, *to_neutral)
        },
        "powers": power_records(result),
        "dc_links": dc_link_records(result),
        "spectra": {
            each.quantity: _spectra_document(each) for each in (*result.spectra, *to_neutral)
        },
        "de_energised": list(result.case.origin.de_energised),
    }


def result_files(result: Result, document: dict[str, Any]) -> Files:
    files: Files = {
        "spectra.csv": spectra_csv(result),
        "thd.csv": _thd_csv([result.voltages, result.currents]),
        "powers.csv": records_csv(document["powers"], _POWER_COLUMNS),
        "dc_links.csv": records_csv(document["dc_links"], _DC_COLUMNS),
        "result.json": json_bytes(document, indent=False),
    }
    if to_neutral := _to_neutral(result):
        files["spectra_to_neutral.csv"] = _spectra_csv(to_neutral)
        files["thd_to_neutral.csv"] = _thd_csv(to_neutral)
    return files


def power_records(result: Result) -> list[dict[str, Any]]:
    nodes = [result.voltages.names[node] for node in result.resource_nodes]
    first, harmonic = result.powers[:, 1], result.powers[:, 2:].real.sum(axis=1)
    numbers = (each.tolist() for each in (first.real, first.imag, harmonic))
    rows = zip(result.currents.names, result.currents.kinds, nodes, *numbers, strict=True)
    return [dict(zip(_POWER_COLUMNS, row, strict=True)) for row in rows]


def dc_link_records(result: Result) -> list[dict[str, Any]]:
    rows = zip(result.dc_voltages.names, *result.ripple.T.tolist(), strict=True)
    return [dict(zip(_DC_COLUMNS, row, strict=True)) for row in rows]


def _spectra_document(spectra: Spectra) -> dict[str, Any]:
    rms, angle = polar(spectra.phasors)
    phases, bounds = spectra.phase.tolist(), spectra.bounds.tolist()
    return {
        name: {"phases": phases[a:b], "rms": rms[a:b], "angle_deg": angle[a:b]}
        for name, a, b in zip(spectra.names, bounds, bounds[1:], strict=False)
    }


def spectra_csv(result: Result) -> Iterator[bytes]:
    return _spectra_csv(result.spectra)


def _spectra_csv(quantities: Sequence[Spectra]) -> Iterator[bytes]:
    yield b"quantity,element,phase,h,rms,angle_deg\n"
    for spectra in quantities:
        names = [f"{spectra.quantity},{csv_cell(name)},".encode() for name in spectra.names]
        pairs = zip(spectra.element.tolist(), spectra.phase.tolist(), strict=True)
        starts = [names[element] + phase.encode() for element, phase in pairs]
        for first in range(0, len(starts), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            yield _lines(starts[rows], spectra.first_order, spectra.phasors[rows])


def _lines(starts: list[bytes], first_order: int, phasors: Array) -> bytes:
    """A JSON encoder prints numbers ten times faster than Python does, and loses no digit."""
    pairs = np.stack(polar(phasors[:, first_order:]), axis=-1)
    width = pairs.shape[1]
    numbers = orjson.dumps(pairs.reshape(-1, 2), option=orjson.OPT_SERIALIZE_NUMPY)
    parts = [b"\n"] * (4 * width * len(starts))
    parts[0::4] = [start for start in starts for _ in range(width)]
    parts[1::4] = [b",%d," % (first_order + h) for h in range(width)] * len(starts)
    parts[2::4] = numbers[2:-2].split(b"],[")
    return b"".join(parts)


def _thd_csv(quantities: Sequence[Spectra]) -> bytes:
    labels = {label for spectra in quantities for label in spectra.phase.tolist()}
    phases = ["a", "b", "c", *sorted(labels - {"a", "b", "c"}, key=lambda p: (p != "n", len(p), p))]
    column = {phase: place for place, phase in enumerate(phases, 1)}
    lines = [csv_bytes([["quantity", "element", "thd_percent", *phases]])]
    for spectra in quantities:
        table = np.full((len(spectra.names), 1 + len(phases)), np.nan)
        table[:, 0] = spectra.thd
        table[spectra.element, [column[p] for p in spectra.phase.tolist()]] = spectra.row_thd
        numbers = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).replace(b"null", b"")
        for name, row in zip(spectra.names, numbers[2:-2].split(b"],["), strict=True):
            lines.append(f"{spectra.quantity},{csv_cell(name)},".encode() + row + b"\n")
    return b"".join(lines)
