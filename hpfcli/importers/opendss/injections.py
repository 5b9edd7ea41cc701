"""Fixed currents and tabulated admittances at one node, as measured devices."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.connection import GROUND
from hpfcli.importers.draft import Draft, Entry
from hpfcli.importers.opendss.element import End
from hpfcli.importers.opendss.spectra import angle_deg

_SEQUENCES = ("zero", "positive", "negative")  # by the thirds of a turn that each phase lags
_NOTHING = 1e-9


def add_injection(draft: Draft, name: str, end: End, currents: dict[int, Array]) -> None:
    """`currents[order]` flow into the conductors of `end`, which may repeat or be ground."""
    labels, incidence = _conductors(end)
    if not (labels and currents):
        return
    table = np.array(list(currents.values())) @ incidence
    noise = _NOTHING * abs(table).max()
    if not (used := abs(table).max(axis=0) > noise).any():
        return
    labels, table = np.array(labels)[used].tolist(), table[:, used]
    star = GROUND
    if len(labels) in (2, 4) and abs(table.sum(axis=1)).max() <= noise:
        star, table = labels.pop(), table[:, :-1]
    rows = [
        row for h, at in zip(currents, table, strict=True) for row in _rows(h, at, labels, noise)
    ]
    draft.add("devices", name, end.wye(labels, star) | {"table": rows})
    draft.data["max_harmonic"] = max(draft.data["max_harmonic"], *currents)


def _rows(h: int, phasors: Array, labels: list[str], noise: float) -> list[Entry]:
    """One for all phases, if they are of one sequence."""

    def row(phasor: complex) -> Entry:
        return {"h": h, "current_a": float(abs(phasor)), "angle_deg": angle_deg(phasor)}

    for lag in (h % 3, 0, 1, 2):
        turns = np.exp(-2j * np.pi / 3 * lag * np.arange(len(labels)))
        if abs(phasors - phasors[0] * turns).max() <= noise:
            return [row(phasors[0]) | {"sequence": None if lag == h % 3 else _SEQUENCES[lag]}]
    return [row(phasor) | {"phase": label} for label, phasor in zip(labels, phasors, strict=True)]


def add_admittance(draft: Draft, name: str, end: End, table: dict[int, Array]) -> bool:
    """`table[order]` is a nodal matrix of the conductors of `end`. False if it comes to nothing."""
    labels, incidence = _conductors(end)
    every = np.array(list(table.values()))
    reduced = incidence.T @ every @ incidence
    reduced[abs(reduced) < 1e-13 * abs(every).max() + 1e-11] = 0
    rows = [
        {"h": h, "from_h": h, "phase": labels[i], "from_phase": labels[j]}
        | {"g_s": matrix[i, j].real, "b_s": matrix[i, j].imag}
        for h, matrix in zip(table, reduced, strict=True)
        for i, j in np.argwhere(reduced.any(axis=0))
    ]
    if rows:
        draft.add("devices", name, end.wye(labels, GROUND) | {"coupling": rows})
    return bool(rows)


def _conductors(end: End) -> tuple[list[str], Array]:
    """Each once and without ground, and which of the end's own they are."""
    labels = [label for label in dict.fromkeys(end.labels) if label != GROUND]
    return labels, np.array([[own == label for label in labels] for own in end.labels], float)
