"""The decoupled method: each grid-following converter is a current source of fixed spectrum."""

from collections.abc import Callable, Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.solvers.decoupled.calibration import calibrate
from hpfcli.solvers.decoupled.rectifiers import Alone, FixedRectifierInjector, calibrate_rectifiers
from hpfcli.solvers.harmonic.balance import Followers, solve_balance
from hpfcli.solvers.harmonic.coupled import has_followers, solve_coupled
from hpfcli.solvers.harmonic.injectors import FixedSpectrumInjector, Injector
from hpfcli.solvers.solution import Solution, at_orders

CoupledSolver = Callable[[Network, Progress, bool], Solution]


def solve_decoupled(
    network: Network,
    progress: Progress,
    solve_alone: CoupledSolver = solve_coupled,
    solve_grid: Callable[[Network, Array, Followers, Progress], Solution] = solve_balance,
) -> Solution:
    """`solve_alone` calibrates the converters, and `solve_grid` solves with their spectra."""
    case, warnings = network.case, []
    known, ratios = np.ones(1, int), np.ones((len(case.ciders), 3, 1), complex)
    if has_followers(network) and case.sources:
        progress("Calibrating the converters' spectra")
        known, ratios = calibrate(
            network, lambda bench, balanced: solve_alone(bench, progress, balanced)
        )
    elif has_followers(network):
        warnings.append(
            "decoupled: with no source there is no distortion to calibrate on, so the "
            "grid-following converters inject no harmonics"
        )
    alone = calibrate_rectifiers(network, progress)
    every = network.excited_orders.union(known.tolist(), *(each.orders.tolist() for each in alone))
    orders = np.array(sorted(every))
    followers = _with_spectra(network, orders, at_orders(ratios, known, orders), alone)
    solution = solve_grid(network, orders, followers, progress)
    solution.warnings += warnings
    return solution


def fundamental_power_flow(network: Network, progress: Progress) -> Solution:
    """Rectifiers draw nothing in it."""
    orders, ratios = np.ones(1, int), np.ones((len(network.case.ciders), 3, 1))
    return solve_balance(network, orders, _with_spectra(network, orders, ratios), progress)


def _with_spectra(
    network: Network, orders: Array, ratios: Array, alone: Sequence[Alone] = ()
) -> Followers:
    def followers(share: float, near: Solution | None) -> dict[int, Injector]:
        injectors: dict[int, Injector] = {
            place: FixedSpectrumInjector(fleet, orders, ratios[fleet.branches.owner], share)
            for place, fleet in enumerate(network.fleets)
            if not fleet.form.holds_voltage
        }
        for place, spectra in enumerate(alone):
            injector = FixedRectifierInjector(network.rectifiers[place], orders, spectra, share)
            injectors[len(network.fleets) + place] = injector
        return injectors

    return followers
