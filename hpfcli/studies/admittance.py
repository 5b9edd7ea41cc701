"""A converter's frequency-coupled admittance at its operating point."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.levels import node_numbers, nominal_voltages
from hpfcli.case.schema import Case
from hpfcli.case.schema.ciders import Cider
from hpfcli.cider.assemble import assemble
from hpfcli.cider.equations import Form, Parameters
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.network import Network
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.harmonic.injectors import holding_branches
from hpfcli.solvers.newton.toeplitz import GridResponse, bytes_needed
from hpfcli.solvers.solution import at_orders

MAX_BYTES = 2 * 10**9
_MARGIN = 18  # orders beyond the highest exported one, through which the others couple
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
    def phases(self) -> tuple[str, ...]:
        """Each branch, by its first conductor."""
        return self.cider.phases[: len(self.norton)]

    @property
    def terminal(self) -> dict[str, Any]:
        """The keys that connect a measured device as the converter is."""
        cider = self.cider
        keys: dict[str, Any] = {"node": cider.node}
        neutral = cider.neutral
        if len(self.phases) == 1:
            if cider.between_phases:
                return keys | {"phases": list(cider.phases), "connection": "delta"}
            keys["phases"] = cider.phases[0]
            neutral = cider.phases[1] if len(cider.phases) > 1 else neutral
        return keys | ({"neutral": neutral} if neutral else {})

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
                {
                    "h": h + 1,
                    "phase": self.phases[i],
                    "from_h": from_h + 1,
                    "from_phase": self.phases[j],
                }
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
                "phase": self.phases[i],
                "current_a": abs(current),
                "angle_deg": np.degrees(np.angle(current)),
            }
            for (h, i), current in np.ndenumerate(self.norton.T)
        ]


def converter_place(case: Case, name: str) -> int:
    names = case.element_names("ciders")
    if name in (rectifiers := case.element_names("rectifiers")):
        message = "it has no admittance of its own: the grid decides when its diodes switch"
        where = case.origin.place("rectifiers", rectifiers.index(name))
        hint = "`hpf scan` shows the grid with it"
        raise InputError(Fault(message, *where, f"rectifier '{name}'", hint))
    if name not in names:
        hint = did_you_mean(name, names) if names else "the case has none"
        raise InputError(Fault(f"no converter '{name}'", hint=hint))
    place = names.index(name)
    if not case.cider_types[case.ciders[place].type].has_equations:
        message = "it is `model: datasheet`, which has no equations to work out an admittance from"
        hint = "`hpf scan` shows the grid with its impedance table"
        where = case.origin.place("ciders", place)
        raise InputError(Fault(message, *where, f"converter '{name}'", hint))
    return place


def fleet_entry(network: Network, name: str) -> tuple[int, int]:
    """Which fleet a converter is in, and where."""
    owner = converter_place(network.case, name)
    place = next(p for p, fleet in enumerate(network.fleets) if owner in fleet.branches.owner)
    return place, network.fleets[place].branches.owner.tolist().index(owner)


def equations_of(case: Case, name: str, with_dc: bool = True) -> tuple[Form, Parameters]:
    """Of one converter, with no solve."""
    cider, nodes = case.ciders[converter_place(case, name)], node_numbers(case)
    kind = case.cider_types[cider.type]
    phase_v = float(nominal_voltages(case, nodes)[nodes[cider.node]])
    terminal_v = kind.terminal_voltage(phase_v * (sqrt(3) if cider.between_phases else 1))
    return assemble(kind, case.frequency_hz, terminal_v, with_dc)


def require_exportable(case: Case, name: str, with_dc: bool = True) -> None:
    """Refuse what is past the limits, as far as that shows before the solve."""
    form = equations_of(case, name, with_dc)[0]
    if not form.holds_voltage:
        _require_memory(name, form, case.max_harmonic + _MARGIN, "give a lower --max-harmonic")


def _require_memory(name: str, form: Form, highest: int, hint: str) -> None:
    if (needed := bytes_needed(form, highest + 2)) > MAX_BYTES:
        message = (
            f"linearising '{name}' up to order {highest} would take {needed / 1e9:.1f} GB, and "
            f"the limit is {MAX_BYTES / 1e9:g} GB"
        )
        raise InputError(Fault(message, hint=hint))


def coupled_admittance(
    result: Result, name: str, progress: Progress = ignore_progress
) -> CoupledAdmittance:
    solution = result.solution
    require_exportable(result.case, name, result.method != "dc-excluded")
    place, entry = fleet_entry(solution.network, name)
    fleet = solution.network.fleets[place]
    orders = np.arange(1, result.max_harmonic + 1)
    if fleet.form.holds_voltage:
        group = holding_branches(fleet, orders)
        direct = np.einsum(
            "ijh,hk->ihjk", group.admittance(orders)[group.kind[entry]], np.eye(len(orders))
        )
        mirrored = np.zeros_like(direct)
    else:
        direct, mirrored = _following(result, name, progress)
    voltage = fleet.branches.voltages(solution.voltages_at(orders))[entry]
    current = -at_orders(solution.flow(fleet.branches)[entry], solution.orders, orders)
    norton = current + np.tensordot(direct, voltage) + np.tensordot(mirrored, voltage.conj())
    return CoupledAdmittance(
        result.case.ciders[fleet.branches.owner[entry]], direct, mirrored, norton
    )


def _following(result: Result, name: str, progress: Progress) -> tuple[Array, Array]:
    solution, top = result.solution, result.max_harmonic
    place, entry = fleet_entry(solution.network, name)
    fleet, orbit = solution.network.fleets[place], solution.orbits[place]
    highest = max(int(orbit.harmonics.k[-1]), top + _MARGIN)
    hint = "the solution reaches that far; a wider dead_time_band_percent shortens it"
    _require_memory(name, fleet.form, highest, hint)
    progress(f"Linearising up to order {highest}")
    every = Harmonics(1, highest, set())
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
