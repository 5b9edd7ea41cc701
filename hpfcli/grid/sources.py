"""Thevenin sources."""

from cmath import rect
from dataclasses import dataclass
from math import radians

import numpy as np

from hpfcli.arrays import Array, interpolate, numbered, positions_by
from hpfcli.case.schema import Case
from hpfcli.case.schema.sources import Source
from hpfcli.grid.branches import Branches, Circuit, from_sequences, negative_part
from hpfcli.grid.wiring import Wiring

# An ideal source is this admittance, which pins its voltage to the last digit. Its current then
# comes from the other branches at its node.
IDEAL_SIEMENS = 1e18


@dataclass
class Sources:
    """Sources alike in form. Each kind has the EMF `emfs[kind][h]`, one phasor a branch."""

    branches: Branches
    ideal: bool
    emfs: list[dict[int, Array]]

    def emf(self, orders: Array) -> Array:
        """[entry, branch, order]."""
        silent = np.zeros(self.branches.start.shape[1], complex)
        by_kind = np.array([[emf.get(h, silent) for h in orders.tolist()] for emf in self.emfs])
        return by_kind.swapaxes(1, 2)[self.branches.kind]


def build_sources(case: Case, wiring: Wiring) -> list[Sources]:
    forms = positions_by(case.sources, lambda s: (len(s.live), s.ideal, bool(s.per_order)))
    return [_sources(case, positions, wiring) for positions in forms.values()]


def _sources(case: Case, positions: list[int], wiring: Wiring) -> Sources:
    sources = [case.sources[position] for position in positions]
    _, kind = numbered(map(_likeness, sources))
    kinds = list(dict(zip(kind.tolist(), sources, strict=True)).values())
    start, end = np.array([_ends(source, wiring) for source in sources]).swapaxes(0, 1)
    size, first = start.shape[1], sources[0]
    unlike = np.array([source.negative_impedance - source.impedances[0] for source in kinds])
    added = negative_part(unlike)[:, :size, :size]

    def admittance(orders: Array) -> Array:
        if first.ideal:
            return np.eye(size)[..., None] * np.full((len(kinds), 1, 1, len(orders)), IDEAL_SIEMENS)
        positive, zero = np.array([_impedances(source, orders) for source in kinds]).swapaxes(0, 1)
        impedance = from_sequences(positive, zero, size)
        if unlike.any():
            impedance += added.real[:, None] + 1j * orders[:, None, None] * added.imag[:, None]
        return np.linalg.inv(impedance).transpose(0, 2, 3, 1)

    def circuit() -> Circuit:
        positive, zero = np.array([source.impedances for source in kinds]).T
        impedance = from_sequences(positive, zero, size) + added
        return Circuit.series(impedance.real, impedance.imag)

    owner, scale = np.array(positions), np.ones(len(sources))
    branches = Branches(
        "sources", owner, start, end, kind, scale, admittance, None if first.per_order else circuit
    )
    return Sources(branches, first.ideal, [_emf(case, source) for source in kinds])


def _ends(source: Source, wiring: Wiring) -> tuple[list[int], list[int]]:
    if source.to_phases is None:
        return wiring.branch_ends(source, supply=True)
    start, end = wiring.keys([source.node], source.live + source.to_phases).reshape(2, -1).tolist()
    return start, end


def _likeness(source: Source) -> tuple[object, ...]:
    """Equal for sources that differ only in where they are."""
    tables = tuple(source.per_order), tuple(source.phase_spectra.items())
    emf = source.emf_v, source.angle_deg, source.phase_step_deg, source.spectrum
    return emf, source.impedances, source.negative_impedance, source.live, tables


def _impedances(source: Source, orders: Array) -> Array:
    """[positive or zero sequence, order]."""
    known = np.array([1, *(row.h for row in source.per_order)])
    rows = np.array([source.impedances, *(row.impedances for row in source.per_order)]).T
    if not source.per_order:
        return rows.real + 1j * orders * rows.imag
    resistance, reactance = interpolate(orders, known, np.array([rows.real, rows.imag / known]))
    return resistance + 1j * orders * reactance


def _emf(case: Case, source: Source) -> dict[int, Array]:
    emf: dict[int, list[complex]] = {}
    volts, phases, step = source.emf_v, source.live, source.phase_step_deg
    for p, phase in enumerate(phases):
        rows = case.spectra.get(source.phase_spectra.get(phase) or source.spectrum or "", [])
        terms = [
            (
                r.h,
                r.percent,
                r.angle_deg,
                r.h * step % 360 if r.sequence == "natural" else r.lag * 120,
            )
            for r in rows
            if not r.is_fundamental
        ]
        for h, percent, angle_deg, lag_deg in [(1, 100, 0, step), *terms]:
            angle = radians(angle_deg + h * source.angle_deg - lag_deg * p)
            emf.setdefault(h, [0j] * len(phases))[p] += rect(volts * percent / 100, angle)
    return {h: np.array(phasors) for h, phasors in emf.items() if any(phasors)}
