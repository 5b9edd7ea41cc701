"""The files of branch currents, losses and unbalance."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.output.selection import Selection
from hpfcli.output.tables import Labels, Part, Table
from hpfcli.result import Result
from hpfcli.studies.duty.conductors import link_ratings, rated_currents
from hpfcli.studies.duty.transformers import sides

_END_COLUMNS = ("element", "kind", "node", "phase")


def branch_tables(result: Result, selection: Selection) -> dict[str, Callable[[], Table]]:
    """By the stem of their file."""
    tables = {
        "branches": _spectra,
        "branch_totals": _totals,
        "losses": _losses,
        "unbalance": _unbalance,
    }
    return {stem: partial(each, result, selection) for stem, each in tables.items()}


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


def _by_end(result: Result, selection: Selection, values: Array, first_order: int | None) -> Part:
    branches, ends = result.branches, result.branches.ends
    owner = branches.owner[ends.element]
    labels = [
        Labels(branches.names, owner),
        Labels(branches.kinds, owner),
        Labels(result.voltages.names, branches.node[ends.element]),
        Labels.repeated(ends.phase),
    ]
    return Part(labels, values, selection.rows(branches.names, owner), first_order)


def _spectra(result: Result, selection: Selection) -> Table:
    part = _by_end(result, selection, result.branches.ends.phasors, 1)
    return Table((*_END_COLUMNS, "h", "rms", "angle_deg"), [part])


def _totals(result: Result, selection: Selection) -> Table:
    branches = result.branches
    columns = branches.rms, abs(branches.ends.phasors[:, 1]), branches.ends.row_thd
    part = _by_end(result, selection, np.stack([*columns, loadings(result)], axis=1), None)
    return Table(
        (*_END_COLUMNS, "rms_a", "fundamental_a", "thd_percent", "loading_percent"), [part]
    )


def _losses(result: Result, selection: Selection) -> Table:
    branches, losses = result.branches, result.branches.losses_kw
    values = np.column_stack([losses.sum(axis=1), losses[:, 2:].sum(axis=1), losses[:, 1:]])
    labels = [Labels.each(branches.names), Labels.each(branches.kinds)]
    orders = (f"h{h}_kw" for h in range(1, result.max_harmonic + 1))
    part = Part(labels, values, selection.rows(branches.names))
    return Table(("element", "kind", "total_kw", "harmonic_kw", *orders), [part])


def _unbalance(result: Result, selection: Selection) -> Table:
    voltages = result.voltages
    values = np.stack([voltages.unbalance, voltages.neutral_rms], axis=1)
    part = Part([Labels.each(voltages.names)], values, selection.rows(voltages.names))
    return Table(("node", "unbalance_percent", "neutral_to_ground_v"), [part])
