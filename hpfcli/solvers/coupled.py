"""The coupled methods on the fast solver, with as many orders as the result needs."""

from collections.abc import Callable

import numpy as np

from hpfcli.arrays import Array
from hpfcli.errors import NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.solvers.balance import Progress, solve_balance
from hpfcli.solvers.following import FollowingInjector
from hpfcli.solvers.harmonics import Harmonics, frame_step
from hpfcli.solvers.injectors import Injector
from hpfcli.solvers.solution import Solution

_FIRST_MARGIN = 18  # orders beyond the highest one that is driven
_MOST_ORDERS = 600
# The converter current left at the edge of the solved band, per unit. See docs/model.md.
_EDGE_CURRENT = 2e-5

Solver = Callable[[Harmonics, Solution | None], Solution]


def has_followers(network: Network) -> bool:
    return any(not fleet.types.forming for fleet in network.fleets)


def solve_coupled(network: Network, progress: Progress, balanced: bool = False) -> Solution:
    if not has_followers(network):
        orders = np.array(sorted(network.excited_orders))
        return solve_balance(network, orders, lambda share, near: {}, progress)
    return with_enough_orders(
        network, lambda harmonics, near: solve_at(network, harmonics, progress, near), balanced
    )


def solve_at(
    network: Network,
    harmonics: Harmonics,
    progress: Progress,
    previous: Solution | None = None,
    start: Array | None = None,
) -> Solution:
    def followers(share: float, near: Solution | None) -> dict[int, Injector]:
        return {
            place: FollowingInjector(fleet, harmonics, share, near.orbits[place] if near else None)
            for place, fleet in enumerate(network.fleets)
            if not fleet.types.forming
        }

    progress(f"Solving up to order {harmonics.orders[-1]}")
    return solve_balance(network, harmonics.orders, followers, progress, previous, start)


def first_harmonics(network: Network, balanced: bool = False) -> Harmonics:
    excited = network.excited_orders
    highest = max(max(excited) + _FIRST_MARGIN, network.case.max_harmonic + 4)
    return Harmonics(frame_step(network, balanced), highest, excited)


def with_enough_orders(network: Network, solver: Solver, balanced: bool = False) -> Solution:
    """Orders past the solved band would fold back into it, so widen it until its edge is quiet."""
    harmonics, solution, iterations = first_harmonics(network, balanced), None, 0
    while True:
        solution = solver(harmonics, solution)
        iterations = solution.iterations = iterations + solution.iterations
        edge, node = edge_current(solution, harmonics)
        if edge <= _EDGE_CURRENT:
            return solution
        highest = int(harmonics.k[-1])
        if highest >= _MOST_ORDERS:
            raise NoSolutionError(
                f"the spectrum has not died out by order {highest}, worst at node '{node}'. "
                "Likely cause: distortion so large that a converter's AC or DC voltage nears zero."
            )
        wider = highest + max(12, highest // 3, int(12 * np.log10(edge / _EDGE_CURRENT)))
        harmonics = Harmonics(harmonics.step, min(wider, _MOST_ORDERS), network.excited_orders)


def edge_current(solution: Solution, harmonics: Harmonics) -> tuple[float, str]:
    """The largest converter current among the top six dq harmonics, and its node."""
    network = solution.network
    if not harmonics.step:
        return 0.0, ""
    top = harmonics.k > harmonics.k[-1] - 6
    worst = 0.0, ""
    for group, flow in solution.flows:
        if group.section == "ciders":
            nodes = network.node_of[group.start[:, 0]]
            base_a = network.case.base.power_kw * 1e3 / (3 * network.base_v[nodes])
            edge = abs(harmonics.sidebands(flow)[..., top]).max(axis=(1, 2)) / np.sqrt(3) / base_a
            worst = max(worst, (float(edge.max()), network.node_names[nodes[edge.argmax()]]))
    return worst
