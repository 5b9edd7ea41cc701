"""The paper's test of robustness: does every distorted start lead to the same solution?"""

from dataclasses import dataclass

import numpy as np

from hpfcli.cider.park import SEQUENCES
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.grid.wiring import STRIDE
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.harmonic.balance import Balance, Stalled
from hpfcli.solvers.harmonic.coupled import following_injectors
from hpfcli.solvers.harmonic.harmonics import Harmonics
from hpfcli.solvers.newton.iteration import Newton

_MOST_DISTORTION = 0.2
_SAME_WITH_RECTIFIERS_PU = 1e-3  # a bridge makes much current of the iteration's last microvolts
_SAME_PU = 1e-6


@dataclass(frozen=True)
class RandomStarts:
    starts: int
    seed: int
    converged: int
    same_solution: int
    largest_difference_pu: float
    most_iterations: int

    @property
    def passed(self) -> bool:
        return self.same_solution == self.starts


def try_random_starts(result: Result, count: int, seed: int, progress: Progress) -> RandomStarts:
    """Each start gets one attempt. The fallback of ramping up from zero would ignore the start."""
    if result.method == "decoupled":
        raise InputError("random starts test the methods coupled and dc-excluded")
    solution, random = result.solution, np.random.default_rng(seed)
    network, orders = solution.network, solution.orders
    moved = [each.impedance for each in solution.rectified]
    harmonics = Harmonics(0, 1, set(orders.tolist()))
    harmonics = next((orbit.harmonics for orbit in solution.orbits.values()), harmonics)
    live = (network.keys % STRIDE < 3) & (network.index >= 0)
    index, (node, phase) = network.index[live], np.divmod(network.keys[live], STRIDE)

    # The flat start is the nominal voltage, turned by whole hours as transformers turn it.
    reference = np.angle(solution.fundamental[index[0]])
    hours = np.round((np.angle(solution.fundamental[index]) - reference) / (np.pi / 6))
    flat = np.exp(1j * (reference + hours * np.pi / 6))
    differences, iterations = [], [0]
    for trial in range(count):
        progress(f"Random start {trial + 1} of {count}")
        size, turn = random.uniform(size=(2, len(network.nodes), 3))
        parts = _MOST_DISTORTION * size * np.exp(2j * np.pi * turn)
        distortion = (np.sqrt(3) * parts @ SEQUENCES)[node, phase]
        start = np.zeros_like(solution.voltages)
        start[index, harmonics.fundamental] = network.nominal_v[node] * (flat + distortion)
        try:
            if result.solver == "newton" and solution.orbits:
                found = Newton(network, harmonics).solve(lambda _: None, start)
            else:
                followers = following_injectors(network, harmonics, moved, 1, None)
                found = Balance(network, orders, followers).solve(start, careful=True)
        except (Stalled, NoSolutionError):
            continue
        pairs = zip(
            result.spectra, Result(found, result.method, result.solver).spectra, strict=True
        )
        differences.append(max(abs(a.per_unit - b.per_unit).max(initial=0) for a, b in pairs))
        iterations.append(found.iterations)
    same_pu = _SAME_WITH_RECTIFIERS_PU if moved else _SAME_PU
    same = sum(bool(each <= same_pu) for each in differences)
    largest = float(max(differences, default=np.nan))
    return RandomStarts(count, seed, len(differences), same, largest, max(iterations))
