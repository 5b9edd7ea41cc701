"""The files of branch currents, losses and unbalance."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from hpfcli.arrays import Array
from hpfcli.output.files import Files, csv_cell
from hpfcli.output.results import _lines
from hpfcli.result import Result
from hpfcli.studies.duty.conductors import link_ratings, rated_currents
from hpfcli.studies.duty.transformers import sides

_ROWS_AT_ONCE = 2000


def branch_files(result: Result) -> Files:
    return {
        "branches.csv": _spectra(result),
        "branch_totals.csv": _totals(result),
        "losses.csv": _losses(result),
        "unbalance.csv": _unbalance(result),
    }


def losses_document(result: Result) -> dict[str, Any]:
    by_order = result.branches.losses_kw.sum(axis=0)
    return {"fundamental_kw": by_order[1], "harmonic_kw": by_order[2:].sum()}


def loadings(result: Result) -> Array:
    """By row of the branch currents, in per cent of the rated current. NaN if there is none."""
    rated = rated_currents(result, link_ratings(result))
    for position in range(len(result.case.transformers)):
        for side in sides(result, position):
            rated[side.rows] = side.rated_a
    return 100 * result.branches.rms / rated


def _row_starts(result: Result, rows: slice) -> list[bytes]:
    branches, nodes = result.branches, result.voltages.names
    ends = branches.ends
    return [
        f"{csv_cell(ends.names[end])},{ends.kinds[end]},"
        f"{csv_cell(nodes[branches.node[end]])},{phase}".encode()
        for end, phase in zip(ends.element[rows].tolist(), ends.phase[rows].tolist(), strict=True)
    ]


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _ROWS_AT_ONCE) for first in range(0, count, _ROWS_AT_ONCE))


def _numbers(starts: list[bytes], table: Array) -> bytes:
    """One line for each row of the table. NaN becomes an empty cell."""
    text = orjson.dumps(np.ascontiguousarray(table), option=orjson.OPT_SERIALIZE_NUMPY)
    rows = text.replace(b"null", b"")[2:-2].split(b"],[")
    return b"".join(b"%b,%b\n" % pair for pair in zip(starts, rows, strict=True))


def _spectra(result: Result) -> Iterator[bytes]:
    yield b"element,kind,node,phase,h,rms,angle_deg\n"
    phasors = result.branches.ends.phasors
    for rows in _chunks(len(phasors)):
        yield _lines(_row_starts(result, rows), 1, phasors[rows])


def _totals(result: Result) -> Iterator[bytes]:
    yield b"element,kind,node,phase,rms_a,fundamental_a,thd_percent,loading_percent\n"
    branches = result.branches
    columns = branches.rms, abs(branches.ends.phasors[:, 1]), branches.ends.row_thd
    table = np.stack([*columns, loadings(result)], axis=1)
    for rows in _chunks(len(table)):
        yield _numbers(_row_starts(result, rows), table[rows])


def _losses(result: Result) -> Iterator[bytes]:
    orders = "".join(f",h{h}_kw" for h in range(1, result.max_harmonic + 1))
    yield f"element,kind,total_kw,harmonic_kw{orders}\n".encode()
    branches = result.branches
    for rows in _chunks(len(branches.names)):
        named = zip(branches.names[rows], branches.kinds[rows], strict=True)
        losses = branches.losses_kw[rows]
        table = np.column_stack([losses.sum(axis=1), losses[:, 2:].sum(axis=1), losses[:, 1:]])
        yield _numbers([f"{csv_cell(name)},{kind}".encode() for name, kind in named], table)


def _unbalance(result: Result) -> Iterator[bytes]:
    yield b"node,unbalance_percent,neutral_to_ground_v\n"
    voltages = result.voltages
    table = np.stack([voltages.unbalance, voltages.neutral_rms], axis=1)
    yield _numbers([csv_cell(name).encode() for name in voltages.names], table)
