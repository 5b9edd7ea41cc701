"""Where diode rectifiers meet the grid, and their circuits from a nameplate."""

from dataclasses import dataclass, replace
from math import pi

import numpy as np

from hpfcli.arrays import Array, positions_by
from hpfcli.case.levels import rectifier_voltages
from hpfcli.case.schema import Case
from hpfcli.case.schema.rectifiers import Rectifier
from hpfcli.grid.branches import GROUNDED, Branches, ports
from hpfcli.grid.wiring import Wiring
from hpfcli.rectifier.modes import CLARKE, Circuits, Topology, topology_of

_X_OVER_R = 20  # of a choke or a transformer
_WIRING_PU = 0.002  # diodes, fuses and leads
_STRAY_PERCENT = 0.1  # their reactance, where there is no choke
_TRANSFORMER_PERCENT = 5
_STORED_S = {True: 0.015, False: 0.04}  # at the peak voltage, on three phases and on one


@dataclass
class Rectifiers:
    """Bridges with the same number of lines. A 12- or 18-pulse unit is two or three entries.

    `circuits` are the physical ones, with `g` left at zero. `axes` [bridge, axis, branch] takes the
    terminal's voltages to the bridge's own, through its transformer. `nominal_v` lies between two
    of its lines.
    """

    branches: Branches
    names: list[str]
    topology: Topology
    circuits: Circuits
    power: Array
    axes: Array
    nominal_v: Array
    rated_w: Array

    def __len__(self) -> int:
        return len(self.power)

    @property
    def base_ohm(self) -> Array:
        return self.nominal_v**2 / self.rated_w

    @property
    def conducting(self) -> Branches:
        return replace(
            self.branches, path="between starts" if self.topology.axes == 2 else "branch"
        )

    def by_unit(self, by_bridge: Array) -> dict[int, Array]:
        """The mean over each rectifier's bridges, by its place in the case."""
        owners, first, counts = np.unique(
            self.branches.owner, return_index=True, return_counts=True
        )
        means = np.add.reduceat(by_bridge, first) / counts[:, None]
        return dict(zip(owners.tolist(), means, strict=True))

    def into_branches(self, by_axis: Array) -> Array:
        """Currents [bridge, axis, ...] -> [bridge, branch, ...]."""
        return self.axes.swapaxes(1, 2) @ by_axis


def build_rectifiers(case: Case, wiring: Wiring, nominal: Array) -> list[Rectifiers]:
    groups = positions_by(case.rectifiers, lambda each: each.is_three_phase)
    voltages = rectifier_voltages(case, wiring.nodes, nominal) if groups else []
    return [_group(case, positions, wiring, voltages) for positions in groups.values()]


def _group(case: Case, positions: list[int], wiring: Wiring, voltages: list[float]) -> Rectifiers:
    owners, ends, values, axes = [], [], [], []
    for position in positions:
        unit = case.rectifiers[position]
        keys = [wiring.key(unit.node, label) for label in unit.live]
        if unit.is_three_phase:
            ends += [(keys, [GROUNDED] * 3)] * unit.bridges
        else:
            ends.append((keys[:1], keys[1:] or [wiring.star_point(unit.node, unit.star)]))
        owners += [position] * unit.bridges
        own = _bridge_values(unit, voltages[position], 2 * pi * case.frequency_hz)
        values += [own] * unit.bridges
        for bridge in range(unit.bridges):
            cos, sin = np.cos(shift := _shift(bridge, unit.bridges)), np.sin(shift)
            turned = np.array([[cos, -sin], [sin, cos]]) @ CLARKE.T
            axes.append(turned if unit.is_three_phase else np.ones((1, 1)))
    start, end = np.array(ends).swapaxes(0, 1)
    *circuit, power, volts, rated_w = np.array(values).T
    x_ac, r_ac, x_dc, r_dc, b_dc = circuit
    return Rectifiers(
        ports("rectifiers", np.array(owners), start, end),
        [case.rectifiers[owner].name for owner in owners],
        topology_of(max(start.shape[1], 2)),
        Circuits(x_ac, r_ac, x_dc, r_dc, b_dc, 0 * b_dc),
        power,
        np.array(axes),
        volts,
        rated_w,
    )


def _shift(bridge: int, bridges: int) -> float:
    """0 and 30 degrees for twelve pulses, and -20, 0 and 20 for eighteen."""
    return (bridge - (bridges - 1) // 2) * pi / 3 / bridges


def _bridge_values(unit: Rectifier, volts: float, omega: float) -> tuple[float, ...]:
    """Its circuit, power, voltage and rating. `count` units act as one of that size."""
    rated_w = 1e3 * (unit.rated_kw or unit.p_kw)
    base = volts**2 / rated_w

    def choke(
        l_mh: float | None, percent: float | None, r_ohm: float | None
    ) -> tuple[float, float]:
        x = omega * l_mh * 1e-3 if l_mh is not None else (percent or 0) / 100 * base
        return x, x / _X_OVER_R + _WIRING_PU * base if r_ohm is None else r_ohm

    x_ac, r_ac = choke(unit.l_ac_mh, max(unit.ac_choke_percent or 0, _STRAY_PERCENT), unit.r_ac_ohm)
    x_dc, r_dc = choke(unit.l_dc_mh, unit.dc_choke_percent, unit.r_dc_ohm)
    if unit.bridges > 1:
        given = unit.transformer_percent
        leakage = (_TRANSFORMER_PERCENT if given is None else given) / 100 * base
        x_ac, r_ac = x_ac + leakage, r_ac + leakage / _X_OVER_R
    farad = unit.c_dc_uf * 1e-6 if unit.c_dc_uf else _STORED_S[unit.is_three_phase] / base
    size = unit.count / unit.bridges
    series = (each / size for each in (x_ac, r_ac, x_dc, r_dc))
    return *series, omega * farad * size, 1e3 * unit.p_kw * size, volts, rated_w * size
