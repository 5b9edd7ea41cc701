"""The decoupled method: each grid-following converter is a current source of fixed spectrum."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.grid.network import Network
from hpfcli.solvers.balance import Progress, solve_balance
from hpfcli.solvers.calibration import calibrate
from hpfcli.solvers.coupled import has_followers
from hpfcli.solvers.injectors import FixedSpectrumInjector, Injector
from hpfcli.solvers.solution import Solution, at_orders


def solve_decoupled(network: Network, progress: Progress) -> Solution:
    case, warnings = network.case, []
    known, ratios = np.ones(1, int), np.ones((len(case.ciders), 3, 1), complex)
    if has_followers(network) and case.sources:
        progress("Calibrating the converters' spectra")
        known, ratios = calibrate(network, progress)
    elif has_followers(network):
        warnings.append(
            "decoupled: with no source there is no distortion to calibrate on, so the "
            "grid-following converters inject no harmonics"
        )
    orders = np.array(sorted(network.excited_orders.union(known.tolist())))
    solution = _solve_with_ratios(network, orders, at_orders(ratios, known, orders), progress)
    solution.warnings += warnings
    return solution


def fundamental_power_flow(network: Network, progress: Progress) -> Solution:
    ratios = np.ones((len(network.case.ciders), 3, 1))
    return _solve_with_ratios(network, np.ones(1, int), ratios, progress)


def _solve_with_ratios(
    network: Network, orders: Array, ratios: Array, progress: Progress
) -> Solution:
    def followers(share: float, near: Solution | None) -> dict[int, Injector]:
        return {
            place: FixedSpectrumInjector(fleet, orders, ratios[fleet.branches.owner], share)
            for place, fleet in enumerate(network.fleets)
            if not fleet.types.forming
        }

    return solve_balance(network, orders, followers, progress)
