"""Lengths and line constants that only make sense in another unit."""

from math import hypot, pi
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array, distinct
from hpfcli.case.schema.lines import LineType
from hpfcli.plausibility.doubts import Doubts
from hpfcli.plausibility.survey import LOW_VOLTAGE_LN_V, Survey

# Other tools write a switch as a line of 0.001 km or kft, and a whole line's totals as 1 km.
_SWITCH_LENGTHS_M = (1, 0.3048)
_TOTALS_LENGTH_M = 1000
_SHORT_M = 30
_JUMPER_OHM_PER_KM = 0.005
_MOST_OHM_PER_KM = 40
_NOTICEABLE_DROP_PU = 0.02


class _Constants(NamedTuple):
    """Per kilometre: of the positive sequence, or else of the first conductor."""

    r_ohm: float
    x_ohm: float
    c_nf: float

    @classmethod
    def of(cls, kind: LineType, frequency_hz: float) -> "_Constants":
        def first(value: float | None, matrix: list[list[float]] | None) -> float:
            return matrix[0][0] if matrix else value or 0.0

        x_ohm = first(kind.x1_ohm_per_km, kind.x_ohm_per_km)
        x_ohm += 2e-3 * pi * frequency_hz * first(kind.l1_mh_per_km, kind.l_mh_per_km)
        r_ohm = first(kind.r1_ohm_per_km, kind.r_ohm_per_km)
        return cls(r_ohm, x_ohm, first(kind.c1_nf_per_km, kind.c_nf_per_km))

    @property
    def z_ohm(self) -> float:
        return hypot(self.r_ohm, self.x_ohm)


def check_lines(survey: Survey, doubts: Doubts) -> None:
    case = survey.case
    if not case.lines:
        return
    types = {name: _Constants.of(x, case.frequency_hz) for name, x in case.line_types.items()}
    for name, constants in types.items():
        if fault := _odd_constants(constants):
            lengths = {round(line.length_m, 7) for line in case.lines if line.type == name}
            # With lengths in no stated unit, only their product with the constants has a meaning.
            if any(x not in _SWITCH_LENGTHS_M and x % _TOTALS_LENGTH_M for x in lengths):
                doubts.add(fault[1], ("line_types", name), *fault)
    metres = np.array([line.length_m for line in case.lines]).round(7)
    if metres.min() < 2 or metres.max() > 3000 or survey.nominal_v.max() > LOW_VOLTAGE_LN_V:
        sizes = {name: constants.z_ohm for name, constants in types.items()}
        per_km = np.array([sizes[line.type] for line in case.lines])
        nodes = np.array([survey.nodes[line.from_] for line in case.lines])
        _check_long(metres, per_km * metres / 1e3, survey.nominal_v[nodes], doubts)
        is_real = (per_km > _JUMPER_OHM_PER_KM) & ~np.isin(metres, _SWITCH_LENGTHS_M)
        levels = survey.levels[nodes]
        for level in distinct(levels[is_real & (metres < _SHORT_M)]):
            lines = np.flatnonzero(is_real & (levels == level))
            phase_v = survey.nominal_v[nodes[lines[0]]]
            ohms = per_km[lines] @ metres[lines] / 1e3
            drop_at_most = survey.gross_va * ohms / (3 * max(phase_v, 1) ** 2)
            for position in lines[_too_short(metres[lines], phase_v, drop_at_most)].tolist():
                message = f"it is only {metres[position]:g} m long"
                hint = "is that in km? The key takes metres"
                doubts.add("kilometres", ("lines", position), message, hint)


def _odd_constants(constants: _Constants) -> tuple[str, str] | None:
    r_ohm, x_ohm, c_nf = constants
    if x_ohm and 1e-5 < constants.z_ohm < _JUMPER_OHM_PER_KM:
        return f"its impedance is only {constants.z_ohm:.2g} ohm/km", "is it per metre?"
    if constants.z_ohm > _MOST_OHM_PER_KM:
        return f"its impedance is {constants.z_ohm:.4g} ohm/km", "is it in milliohm or microhenry?"
    if 1e-5 < x_ohm < 1e-3 and r_ohm > _JUMPER_OHM_PER_KM:
        return f"its reactance is only {x_ohm:.2g} ohm/km", "is the inductance in henry?"
    if 0.004 < c_nf < 1:
        return f"its capacitance is only {c_nf:g} nF/km", "is it in microfarad?"
    return None


def _check_long(metres: Array, ohms: Array, phase_v: Array, doubts: Doubts) -> None:
    too_long = (phase_v <= LOW_VOLTAGE_LN_V) & (metres > 3e3) & (ohms > 2)
    too_long |= (phase_v < 25e3) & (metres > 200e3) & (ohms > 50)
    for position in np.flatnonzero(too_long).tolist():
        message = f"{metres[position] / 1e3:g} km is very long for its voltage level"
        doubts.add("long", ("lines", position), message, "the key takes metres")


def _too_short(metres: Array, phase_v: float, drop_at_most: float) -> Array:
    """Of one level's lines. Short sections alone are no mistake: surveyed grids have many."""
    others = metres[metres >= 1]
    if len(others) and np.median(others) >= 10 and metres.max() >= _SHORT_M:
        return metres < 1
    if phase_v <= LOW_VOLTAGE_LN_V:
        all_short = metres.max() < 2
    else:
        all_short = metres.max() < 3 or (metres.max() < _SHORT_M and (metres % 1).any())
    return np.full(len(metres), all_short and drop_at_most < _NOTICEABLE_DROP_PU)
