"""The grid's response to a small current at any frequency, around a solved operating point.

Sources are silent. A converter that injects a current is linearised around its solution, its clock
held. It answers a positive-sequence voltage at order f with a negative-sequence current at f - 2
as well, and the reverse. On one phase it answers at both f - 2 and f + 2. So the grid is solved at
f - 2, f and f + 2 together. Orders are signed: a negative one is the conjugate's.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array, RowSum
from hpfcli.cider.linearise import Linearised, zero_sequence_admittance
from hpfcli.cider.park import FROM_SIDEBANDS, SEQUENCES, TO_SIDEBANDS, phase_matrices
from hpfcli.cider.steady import clean_steady_state
from hpfcli.grid.converters import Fleet
from hpfcli.grid.rectifiers import Rectifiers
from hpfcli.rectifier.combs import Combs
from hpfcli.rectifier.solved import Rectified
from hpfcli.solvers.harmonic.injectors import holding_branches
from hpfcli.solvers.resolvent import Resolvent
from hpfcli.solvers.solution import Solution
from hpfcli.solvers.sparse.condense import Stamped
from hpfcli.solvers.sparse.driving_point import factors_at
from hpfcli.solvers.sparse.nodal import off_zero
from hpfcli.solvers.sparse.unknowns import Unknowns, joined_tables
from hpfcli.spacing import distinct_orders

# Inside a single-phase converter. The first three meet the grid; the controls need the others to
# be right near the fundamental and the third harmonic.
_ODD_SHIFTS, _EVEN_SHIFTS = (-2, 0, 2, -4, 4), (-1, 1, -3, 3)

Tables = tuple[Array, Array, Array]


def linearised(fleet: Fleet, solution: Solution) -> Linearised:
    """At the fundamental of the solved voltage. But dead time's gain hangs on how the current
    passes zero, so equations that hold time are linearised along their solved waveforms."""
    place = next(p for p, each in enumerate(solution.network.fleets) if each is fleet)
    form, orbit = fleet.form, solution.orbits.get(place)
    if orbit and form.symmetry:
        harmonics = orbit.harmonics
        waveforms = harmonics.waveforms(orbit.signals.swapaxes(0, 1), form.odd_signals)
        gains = fleet.equations.gains(waveforms, fleet.setpoint, harmonics.clock)
        return Linearised(fleet.equations, gains, harmonics.clock)
    imposed = solution.imposed(fleet)[1]
    return clean_steady_state(fleet.equations, imposed, fleet.setpoint, fineness=4).model


class Followers:
    """A fleet's admittance between frequencies two orders apart."""

    def __init__(self, fleet: Fleet, solution: Solution) -> None:
        self.equations, self._fleet = fleet.equations, fleet
        self.model = linearised(fleet, solution)
        angle = solution.imposed(fleet)[0]
        self.turn = np.exp(2j * angle)[:, None, None, None]
        self.branches = replace(fleet.conducting, kind=np.arange(len(fleet)), only_ports=False)
        self.sidebands = self.model.port_model(_ODD_SHIFTS, _EVEN_SHIFTS)

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.sidebands, 3 if self.equations.form.phases == 1 else 2)

    def tables(self, orders: Array) -> Tables:
        """At one order or three: the admittance at each, from each to the next, and back."""
        if self.equations.form.phases == 1:
            response = self.sidebands.response(float(orders.mean()))[:, None, :3, :3]
            own, up, down = self._on_one_phase(response, len(orders))
        else:
            response = self.model.port_response(np.append(orders - 1, orders[-1] + 1))
            own, up, down = self._on_three_phases(response[:, :, None], orders[:, None])
        return own[..., 0], up[..., 0], down[..., 0]

    def tables_around(self, orders: Array) -> Tables:
        """The same for `orders` [sideband, centre], with the centre as a further axis."""
        if self.equations.form.phases == 1:
            centres = orders[len(orders) // 2]
            return self._on_one_phase(self._resolvent.response(centres), len(orders))
        harmonics, place = distinct_orders(np.vstack([orders - 1, orders[-1] + 1]))
        in_axes = self._resolvent.response(harmonics)
        response = in_axes.reshape(-1, 4) @ np.kron(TO_SIDEBANDS.T, FROM_SIDEBANDS)
        return self._on_three_phases(response.reshape(in_axes.shape)[:, place], orders)

    def _on_one_phase(self, response: Array, bands: int) -> Tables:
        """From [converter, centre, sideband, sideband]."""
        drawn = -response[:, None, None] if bands > 1 else -response[:, None, None, :, 1:2, 1:2]
        own, up, down = (drawn.diagonal(offset, 4, 5).swapaxes(3, 4) for offset in (0, -1, 1))
        turn = self.turn[..., None]
        return own, up * turn, down * turn.conj()

    def _on_three_phases(self, response: Array, orders: Array) -> Tables:
        """From [converter, dq harmonic, centre, 2, 2]."""
        drawn, count = -response, len(response)
        zero = zero_sequence_admittance(self._fleet.types, off_zero(orders.ravel()))
        zero = zero[self._fleet.branches.kind].reshape(count, *orders.shape)
        own = np.stack([drawn[:, :-1, :, 0, 0], drawn[:, 1:, :, 1, 1], zero], axis=1)
        upwards = (np.outer(SEQUENCES[0], SEQUENCES[1].conj())[..., None] * self.turn)[..., None]
        between = drawn[:, None, None, 1:-1]
        return (
            phase_matrices(own.reshape(count, 3, -1)).reshape(count, 3, 3, *orders.shape),
            upwards * between[..., 0, 1],
            upwards.conj() * between[..., 1, 0],
        )


class Switched:
    """The same for a group of rectifiers, along their solved switching."""

    def __init__(self, group: Rectifiers, rectified: Rectified) -> None:
        self._axes, self._sidebands = group.axes, Combs(rectified)
        self.branches = replace(group.conducting, kind=np.arange(len(group)), only_ports=False)

    def tables(self, orders: Array) -> Tables:
        own, up, down = self._in_phases(self._sidebands.admittance(orders)[:, None])
        return own[..., 0], up[..., 0], down[..., 0]

    def tables_around(self, orders: Array) -> Tables:
        return self._in_phases(self._sidebands.admittances(orders))

    def _in_phases(self, by_axis: Array) -> Tables:
        """From [bridge, centre, axis, sideband, axis, sideband]."""
        count, centres, axes, bands = by_axis.shape[:4]
        phases = self._axes.shape[2]
        spread = np.einsum("nap,nbq->npqab", self._axes, self._axes).reshape(count, phases**2, -1)
        whole = spread @ by_axis.transpose(0, 2, 4, 1, 3, 5).reshape(count, axes**2, -1)
        whole = whole.reshape(count, phases, phases, centres, bands, bands)
        own, up, down = (whole.diagonal(offset, 4, 5).swapaxes(3, 4) for offset in (0, -1, 1))
        return own, up, down


class SmallSignal:
    # The sidebands of the current and of the voltage, in the tables between sidebands.
    COUPLED_BANDS = np.array([1, 2, 0, 1]), np.array([0, 1, 1, 2])

    def __init__(self, solution: Solution, following: bool = True, mirrored: bool = True) -> None:
        """`following` takes in rectifiers and following converters, `mirrored` their sidebands."""
        self.network = network = solution.network
        fleets = network.fleets
        self.formers = [fleet for fleet in fleets if fleet.form.holds_voltage]
        self.followers: list[Followers | Switched] = [
            Followers(f, solution) for f in fleets if following and not f.form.holds_voltage
        ]
        if following:
            self.followers += map(Switched, network.rectifiers, solution.rectified)
        self.shifts = np.array([-2.0, 0, 2] if self.followers and mirrored else [0.0])
        self.fixed = network.passive + [each.branches for each in network.sources]
        self.fixed += [each.branches for each in network.devices]
        paths = self.fixed + [fleet.conducting for fleet in self.formers]
        paths += [each.branches for each in self.followers]
        self.ungrounded = network.ungrounded_parts(paths) > 0
        self.fixed += network.references(paths)
        self.unknowns = Unknowns(network)
        self._pattern: _Pattern | None = None

    def grid_stamped(self, orders: Array) -> list[Stamped]:
        """The groups that couple no sidebands, with their tables at these signed orders."""
        sizes = off_zero(abs(orders))
        formers = [holding_branches(f, sizes) for f in self.formers]
        tables = [(group, group.admittance(sizes)) for group in self.fixed + formers]
        if orders.min() >= 0:
            return tables
        return [(group, np.where(orders < 0, table.conj(), table)) for group, table in tables]

    def stamped(self, order: float) -> tuple[list[Stamped], list[Stamped]]:
        """The groups with their tables on each sideband, and the converters' between sidebands."""
        orders = order + self.shifts
        own = self.grid_stamped(orders)
        between = []
        for each in self.followers:
            same, up, down = each.tables(orders)
            own.append((each.branches, same))
            between.append((each.branches, np.concatenate([up, down], axis=-1)))
        return own, between

    def factorise(self, order: float) -> "Impedance":
        return self.factors(order, *self.stamped(order))

    def factors(self, order: float, own: list[Stamped], between: list[Stamped]) -> "Impedance":
        """The groups must be the same in every call."""
        bands = np.arange(len(self.shifts))
        parts = [(own, bands, bands)]
        if len(bands) > 1:
            parts.append((between, *self.COUPLED_BANDS))
        self._pattern = self._pattern or _Pattern(self.unknowns, self.network.size, parts)
        matrix = self._pattern.matrix([stamped for stamped, _, _ in parts])
        return Impedance(factors_at(order, matrix), self.unknowns, len(bands))


class _Pattern:
    """Where the tables go in the matrix between all sidebands."""

    def __init__(
        self, unknowns: Unknowns, size: int, parts: list[tuple[list[Stamped], Array, Array]]
    ) -> None:
        """In each part, the tables' last axis runs over the sidebands `of` -> `to`."""
        self._size = whole = size * len(parts[0][1])
        entries, first = [], 0
        for stamped, to, of in parts:
            row, column, place, weight = (each[:, None] for each in unknowns.all_entries(stamped))
            key = (column + size * of) * whole + row + size * to
            source = first + place * len(to) + np.arange(len(to))
            entries.append((key.ravel(), source.ravel(), weight.repeat(len(to))))
            first += sum(table.size for _, table in stamped)
        keys, sources, weights = map(np.concatenate, zip(*entries, strict=True))
        keys, targets = np.unique(keys, return_inverse=True)
        self._assemble = RowSum(targets, sources, weights, (len(keys), first))
        columns, self._rows = np.divmod(keys, whole)
        self._starts = np.searchsorted(columns, np.arange(whole + 1))

    def matrix(self, parts: list[list[Stamped]]) -> Any:
        values = self._assemble(np.concatenate([joined_tables(part).ravel() for part in parts]))
        return sparse.csc_array((values, self._rows, self._starts), shape=(self._size,) * 2)


class Impedance:
    """The impedance matrix at one order, between the conductors."""

    def __init__(self, lu: Any, unknowns: Unknowns, bands: int) -> None:
        self._lu, self._unknowns, self._bands = lu, unknowns, bands

    def between_bands(self, ports: Array) -> Array:
        """For `ports` [conductor, port]: the matrix between all [sideband, port]."""
        currents = np.kron(np.eye(self._bands), self._unknowns.from_currents @ ports) + 0j
        return currents.conj().T @ self._lu.solve(currents)

    def times(self, currents: Array, transposed: bool = False) -> Array:
        """[conductor, column] -> [conductor, column]."""
        whole = np.zeros((self._bands, *currents.shape), complex)
        whole[self._bands // 2] = self._unknowns.from_currents @ currents
        solved = self._lu.solve(whole.reshape(-1, currents.shape[1]), "T" if transposed else "N")
        return self._unknowns.to_voltages @ solved.reshape(whole.shape)[self._bands // 2]
