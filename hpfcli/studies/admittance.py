"""A converter's frequency-coupled admittance at its operating point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.ciders import Cider
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.converters import Fleet
from hpfcli.result import Result
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import holding_branches
from hpfcli.solvers.newton.toeplitz import GridResponse
from hpfcli.solvers.solution import at_orders

_NEGLIGIBLE = 1e-9  # of the largest entry


@dataclass
class CoupledAdmittance:
    """Near its operating point the converter injects `norton - direct V - mirrored conj(V)`.

    The matrices are [phase, order, phase, order] in siemens, from order 1.
    """

    cider: Cider
    direct: Array
    mirrored: Array
    norton: Array

    @property
    def strength(self) -> Array:
        """[order of the current, order of the voltage]: the largest gain over all directions."""
        y, mirrored = (each.transpose(1, 3, 0, 2) for each in (self.direct, self.mirrored))
        doubled = np.block([[y, mirrored], [mirrored.conj(), y.conj()]])
        return np.linalg.norm(doubled, ord=2, axis=(2, 3))

    def coupling_rows(self) -> list[dict[str, Any]]:
        """As a measured device's `coupling`."""
        size = np.maximum(abs(self.direct), abs(self.mirrored))
        harmonic = size[:, 1:] if size.shape[1] > 1 else size
        rows = []
        for h, from_h, i, j in np.argwhere(
            size.transpose(1, 3, 0, 2) > _NEGLIGIBLE * harmonic.max()
        ).tolist():
            y, mirrored = self.direct[i, h, j, from_h], self.mirrored[i, h, j, from_h]
            rows.append(
                {"h": h + 1, "phase": "abc"[i], "from_h": from_h + 1, "from_phase": "abc"[j]}
                | {
                    "g_s": y.real,
                    "b_s": y.imag,
                    "conj_g_s": mirrored.real,
                    "conj_b_s": mirrored.imag,
                }
            )
        return rows

    def table_rows(self) -> list[dict[str, Any]]:
        """As a measured device's `table`."""
        return [
            {
                "h": h + 1,
                "phase": "abc"[i],
                "current_a": abs(current),
                "angle_deg": np.degrees(np.angle(current)),
            }
            for (h, i), current in np.ndenumerate(self.norton.T)
        ]


def coupled_admittance(result: Result, name: str) -> CoupledAdmittance:
    solution, names = result.solution, result.case.element_names("ciders")
    if name not in names:
        raise InputError(Fault(f"no converter '{name}'", hint=did_you_mean(name, names)))
    owner = names.index(name)
    place, fleet = next(
        (p, f) for p, f in enumerate(solution.network.fleets) if owner in f.branches.owner
    )
    entry = fleet.branches.owner.tolist().index(owner)
    orders = np.arange(1, result.max_harmonic + 1)
    if fleet.form.holds_voltage:
        group = holding_branches(fleet, orders)
        direct = np.einsum(
            "ijh,hk->ihjk", group.admittance(orders)[group.kind[entry]], np.eye(len(orders))
        )
        mirrored = np.zeros_like(direct)
    else:
        direct, mirrored = _following(result, place, fleet, entry)
    voltage = fleet.branches.voltages(solution.voltages_at(orders))[entry]
    current = -at_orders(solution.flow(fleet.branches)[entry], solution.orders, orders)
    norton = current + np.tensordot(direct, voltage) + np.tensordot(mirrored, voltage.conj())
    return CoupledAdmittance(result.case.ciders[owner], direct, mirrored, norton)


def _following(result: Result, place: int, fleet: Fleet, entry: int) -> tuple[Array, Array]:
    solution, top = result.solution, result.max_harmonic
    orbit = solution.orbits[place]
    every = Harmonics(1, max(int(orbit.harmonics.k[-1]), top + 18), set())
    signals = np.zeros((len(fleet.form.odd_signals), len(every.k)), complex)
    for row, odd in enumerate(fleet.form.odd_signals):
        solved = orbit.harmonics.odd_k if odd else orbit.harmonics.k
        # The orders of an odd signal are their own inverse, as places.
        signals[row, every.odd_k[solved] if odd else solved] = orbit.signals[entry, row]
    voltage = fleet.branches.voltages(solution.voltages_at(every.orders))[entry]
    equations, setpoint = fleet.equations.take([entry]), fleet.setpoint[[entry]]
    gain = GridResponse.at(equations, setpoint, every, signals, voltage).gain
    gain = -gain.reshape(*voltage.shape, 2, *voltage.shape, 2)[:, 1 : top + 1, :, :, 1 : top + 1]
    per_real, per_imaginary = np.moveaxis(gain[:, :, 0] + 1j * gain[:, :, 1], -1, 0)
    return (per_real - 1j * per_imaginary) / 2, (per_real + 1j * per_imaginary) / 2
