"""A transformer's loading, and its derating for harmonics after IEEE C57.110."""

from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import FLOATING, GROUND
from hpfcli.case.schema.transformers import Transformer, Winding
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.result import Result
from hpfcli.studies.duty.outcome import Duty
from hpfcli.ties import NOISE_PU, largest

ASSUMED_EDDY_PERCENT = 8.0
_IDLE_PU = 1e-6


class Side(NamedTuple):
    """A winding's `rows` among the branch currents, for its phases, and their rated current."""

    winding: Winding
    rows: Array
    rated_a: float


def sides(result: Result, position: int) -> list[Side]:
    branches, transformer = result.branches, result.case.transformers[position]
    own = branches.rows_of("transformers", position)
    found = []
    for winding in transformer.windings:
        first = result.solution.network.nodes[winding.node] * STRIDE
        keys = [first + LABELS.index(each) for each in winding.live if each not in ("n", GROUND)]
        rows = own.start + np.flatnonzero(np.isin(branches.key[own], keys))
        volts = 3 * winding.nominal_ln_v if winding.coils == 3 else winding.branch_voltage(0)
        found.append(Side(winding, rows, transformer.rated_kva * 1e3 / volts))
    return found


def add_transformers(result: Result, duty: Duty) -> None:
    transformers = result.case.transformers
    for position, transformer in enumerate(transformers):
        phasors = result.branches.ends.phasors
        loads = [
            (side.winding, phasors[side.rows] / side.rated_a) for side in sides(result, position)
        ]
        if any(len(per_unit) for _, per_unit in loads):
            _add_transformer(transformer, loads, duty)
    duty.remark(
        f"The derating of {{}} assumes eddy losses of {ASSUMED_EDDY_PERCENT:g} % "
        "(eddy_loss_percent).",
        [each.name for each in transformers if each.eddy_loss_percent is None],
    )


def _add_transformer(
    transformer: Transformer, loads: list[tuple[Winding, Array]], duty: Duty
) -> None:
    """`loads` has each winding's line currents as [phase, h], per unit of its rated current."""
    given = transformer.eddy_loss_percent
    eddy = (ASSUMED_EDDY_PERCENT if given is None else given) / 100
    allowed_heat = 1 + (transformer.rated_k_factor or 1) * eddy
    squares = abs(np.concatenate([per_unit for _, per_unit in loads])) ** 2
    resistive, weighted = squares.sum(axis=1), squares @ np.arange(squares.shape[1]) ** 2
    heat = resistive + eddy * weighted

    # The lines of a delta hide the triplens in it, so K is the load's, on the low side.
    highest = largest([winding.nominal_ln_v for winding, _ in loads])
    is_low = np.concatenate([np.full(len(x), i != highest) for i, (_, x) in enumerate(loads)])
    hottest = largest(np.where(is_low, heat, np.nan), NOISE_PU)
    is_idle = resistive[hottest] < _IDLE_PU**2
    k_factor = 1.0 if is_idle else weighted[hottest] / resistive[hottest]
    most_load = min(np.sqrt(allowed_heat / (1 + k_factor * eddy)), 1)

    named = transformer.name, "transformer"
    duty.add(*named, "loading_percent", 100 * np.sqrt(resistive.max()), 100.0)
    duty.add(*named, "k_factor", k_factor)
    duty.add(*named, "derating_percent", 100 * (1 - most_load))
    derated = np.maximum(heat / allowed_heat, resistive).max()
    duty.add(*named, "derated_loading_percent", 100 * np.sqrt(derated), 100.0)
    neutrals = [
        np.linalg.norm(per_unit.sum(axis=0))
        for winding, per_unit in loads
        if winding.coils == 3 and winding.connection != "delta" and winding.neutral != FLOATING
    ]
    if neutrals:
        duty.add(*named, "neutral_loading_percent", 100 * max(neutrals), 100.0)
