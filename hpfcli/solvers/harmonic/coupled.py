"""The coupled methods on the fast solver, with as many orders as the result needs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from hpfcli.arrays import Array
from hpfcli.errors import NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.solvers.harmonic.balance import Balance, Stalled, solve_balance
from hpfcli.solvers.harmonic.following import FollowingInjector
from hpfcli.solvers.harmonic.harmonics import Harmonics, frame_step
from hpfcli.solvers.harmonic.injectors import Injector
from hpfcli.solvers.harmonic.rectifiers import RectifierInjector, bands_for, grid_impedances
from hpfcli.solvers.solution import Solution
from hpfcli.ties import largest

_FIRST_MARGIN = 18  # orders beyond the highest one that is driven
_SHARP_MARGIN = 18  # more, for spectra such as that of dead time
_MOST_ORDERS = 600
# What spills past the band comes back into the results twenty to a hundred times smaller.
_SPILL_PU = 7e-6

Solver = Callable[[Harmonics, Solution | None], Solution]


def has_followers(network: Network) -> bool:
    return any(not fleet.form.holds_voltage for fleet in network.fleets)


def solve_coupled(network: Network, progress: Progress, balanced: bool = False) -> Solution:
    if network.rectifiers:
        return _solve_with_rectifiers(network, progress)
    if not has_followers(network):
        orders = np.array(sorted(network.excited_orders))
        return solve_balance(network, orders, lambda share, near: {}, progress)
    return with_enough_orders(
        network, lambda harmonics, near: solve_at(network, harmonics, progress, near), balanced
    )


def _solve_with_rectifiers(network: Network, progress: Progress) -> Solution:
    """Their spectra never die out, so the band is set beforehand, and nothing is asked of spill."""
    moved = grid_impedances(network)
    least = int(first_harmonics(network).orders[-1]) + _SHARP_MARGIN
    *wider, harmonics = (
        Harmonics(frame_step(network), max(band, least), network.excited_orders)
        for band in bands_for(network.rectifiers, moved)
    )
    for each in wider:
        progress(f"Solving up to order {each.orders[-1]}")
        followers = following_injectors(network, each, moved, 1, None)
        with suppress(Stalled):
            return Balance(network, each.orders, followers, with_newton=False).solve()
    return solve_at(network, harmonics, progress, moved=moved)


def following_injectors(
    network: Network,
    harmonics: Harmonics,
    moved: Sequence[Array],
    share: float,
    near: Solution | None,
) -> dict[int, Injector]:
    """`moved` has the grid's impedance that each group of rectifiers takes in."""
    injectors: dict[int, Injector] = {
        place: FollowingInjector(fleet, harmonics, share, near.orbits[place] if near else None)
        for place, fleet in enumerate(network.fleets)
        if not fleet.form.holds_voltage
    }
    for place, (group, impedance) in enumerate(zip(network.rectifiers, moved, strict=True)):
        injectors[len(network.fleets) + place] = RectifierInjector(
            group, harmonics.orders, impedance, share, network.case.max_harmonic
        )
    return injectors


def solve_at(
    network: Network,
    harmonics: Harmonics,
    progress: Progress,
    previous: Solution | None = None,
    moved: Sequence[Array] = (),
) -> Solution:
    progress(f"Solving up to order {harmonics.orders[-1]}")
    followers = partial(following_injectors, network, harmonics, moved)
    return solve_balance(network, harmonics.orders, followers, progress, previous)


def first_harmonics(network: Network, balanced: bool = False) -> Harmonics:
    excited = network.excited_orders
    is_sharp = any(fleet.form.program.saturates for fleet in network.fleets)
    margin = _FIRST_MARGIN + _SHARP_MARGIN * is_sharp
    # On a balanced grid most orders are empty, so a wider band costs little.
    highest = max(max(excited) + margin + _FIRST_MARGIN * balanced, network.case.max_harmonic + 4)
    return Harmonics(frame_step(network, balanced), highest, excited)


def with_enough_orders(network: Network, solver: Solver, balanced: bool = False) -> Solution:
    """Orders past the solved band would fold back into it, so widen it until little spills."""
    harmonics, solution, iterations = first_harmonics(network, balanced), None, 0
    while True:
        solution = solver(harmonics, solution)
        iterations = solution.iterations = iterations + solution.iterations
        spilt, node = spill(solution)
        if spilt <= _SPILL_PU:
            return solution
        highest = int(harmonics.k[-1])
        if highest >= _MOST_ORDERS:
            raise NoSolutionError(
                f"the spectrum has not died out by order {highest}, worst at node '{node}'. "
                "Likely cause: distortion so large that a converter's AC or DC voltage nears zero."
            )
        wider = highest + max(12, highest // 3, int(12 * np.log10(spilt / _SPILL_PU)))
        harmonics = Harmonics(harmonics.step, min(wider, _MOST_ORDERS), network.excited_orders)


def spill(solution: Solution) -> tuple[float, str]:
    """The largest harmonic that a converter makes beyond the band, in per unit, and where."""
    network = solution.network
    sizes, nodes = [0.0], [0]
    for place, orbit in solution.orbits.items():
        fleet, harmonics, form = network.fleets[place], orbit.harmonics, orbit.form
        waveforms = harmonics.waveforms(orbit.signals.swapaxes(0, 1), form.odd_signals)
        terms = fleet.equations.nonlinear(waveforms, fleet.setpoint, harmonics.clock)
        effects = harmonics.beyond(terms, form.odd_terms) * orbit.reach.T[..., None]
        rating = fleet.equations.rated_va * 3 / form.phases / (network.case.base.power_kw * 1e3)
        sizes += (effects.max(axis=(0, 2), initial=0) * rating).tolist()
        nodes += network.node_of[fleet.branches.start[:, 0]].tolist()
    return max(sizes), network.node_names[nodes[largest(sizes)]]
