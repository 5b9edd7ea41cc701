"""A harmonic solution held against a simulation of the same case."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.dynamics.fits import Fits
from hpfcli.dynamics.reach import require_within_reach
from hpfcli.dynamics.simulation import Simulation, SimulationError
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.spectra import Spectra
from hpfcli.studies.compare import NEGLIGIBLE_PU, phasor_errors
from hpfcli.studies.stability import Stability, assess_stability

# Class 0.5 instrument transformers (IEC 61869), as the paper's appendix tabulates them:
# up to which order, per cent in magnitude, and mrad in angle.
_CLASS_05 = ((1, "0.5", 6.0), (4, "5", 87.3), (6, "10", 174.5), (13, "20", 349.1))
_SLOW_PER_S = 2.0
_SWITCHING_MRAD = 100.0
_SWITCHING_ERROR = 2e-4  # of the largest rectifier's current


def instrument_accuracy(h: int) -> tuple[str, float | None]:
    return next(((size, angle) for top, size, angle in _CLASS_05 if h <= top), ("20-100", None))


@dataclass
class Errors:
    """The paper's KPIs as [element, order], each the largest over the phases."""

    spectra: Spectra
    e_abs_pu: Array
    e_arg_mrad: Array


@dataclass
class Verification:
    result: Result
    simulated: Result
    seconds: float
    errors: list[Errors]
    tolerance_pu: float
    tolerance_mrad: float
    fits: Fits = field(default_factory=Fits)
    remainder_pu: float = 0.0

    @property
    def passed(self) -> bool:
        return self.e_abs_pu <= self.tolerance_pu and self.e_arg_mrad <= self.tolerance_mrad

    @property
    def least_with_angle_pu(self) -> float:
        return _least_with_angle(self.result.case, self.tolerance_pu)

    @property
    def summary(self) -> str:
        return (
            f"e_abs {self.e_abs_pu:.1e} p.u. (limit {self.tolerance_pu:g}), "
            f"e_arg {self.e_arg_mrad:.2g} mrad (limit {self.tolerance_mrad:g})."
        )

    @property
    def scope(self) -> str:
        case = self.result.case
        names = [f"'{x.name}'" for x in case.ciders if not case.cider_types[x.type].has_equations]
        sources = f" Simulated as a current source with no controls: converter {some_of(names)}."
        model = "model, its diodes switching" if case.rectifiers else "averaged model"
        return (
            (
                f"This compares two solutions of the same {model}, to order "
                f"{self.result.max_harmonic}. It does not check the model or its input."
            )
            + sources * bool(names)
            + self._fitted
        )

    @property
    def _fitted(self) -> str:
        remainder = (
            " What the circuits lack was set from the simulation's own phasors, by the same laws "
            f"as in the solver. It makes up to {self.remainder_pu:.1e} p.u. of a voltage."
        )
        return f" {self.fits.note}".rstrip() + remainder * bool(self.fits.circuits)

    @property
    def e_abs_pu(self) -> float:
        return max(float(each.e_abs_pu.max(initial=0)) for each in self.errors)

    @property
    def e_arg_mrad(self) -> float:
        return max(float(np.nan_to_num(each.e_arg_mrad).max(initial=0)) for each in self.errors)

    def records(self) -> list[dict[str, Any]]:
        return [
            {"quantity": each.spectra.quantity, "element": name, "h": h}
            | {"e_abs_pu": each.e_abs_pu[place, h], "e_arg_mrad": each.e_arg_mrad[place, h]}
            for each in self.errors
            for place, name in enumerate(each.spectra.names)
            for h in range(each.spectra.first_order, each.e_abs_pu.shape[1])
        ]

    def by_kind(self) -> dict[tuple[str, str], tuple[Array, Array]]:
        """(quantity, kind of resource) -> both KPIs by order. A node counts with its resources."""
        kinds, nodes = np.array(self.result.currents.kinds), self.result.resource_nodes
        voltages, currents, links = self.errors
        groups = [
            (each, kind, rows[kinds == kind])
            for kind in dict.fromkeys(kinds.tolist())
            for each, rows in ((voltages, nodes), (currents, np.arange(len(nodes))))
        ]
        is_bridge = np.isin(links.spectra.names, self.result.case.element_names("rectifiers"))
        groups.append((links, "converter", np.flatnonzero(~is_bridge)))
        groups.append((links, "rectifier", np.flatnonzero(is_bridge)))
        groups.append((voltages, "none", np.setdiff1d(np.arange(len(voltages.e_abs_pu)), nodes)))
        return {
            (each.spectra.quantity, kind): (
                each.e_abs_pu[rows].max(axis=0),
                np.fmax.reduce(each.e_arg_mrad[rows]),
            )
            for each, kind, rows in groups
            if len(rows)
        }


def default_tolerance(case: Case) -> float:
    """Neither a band of orders nor fixed time steps follow a diode's switching exactly, and both
    errors grow with its current."""
    if not case.rectifiers:
        return 1e-6
    largest_kw = max(each.power_va.real for each in case.rectifiers) / 1e3
    return float(f"{max(1e-3, _SWITCHING_ERROR * largest_kw / case.base.power_kw):.1g}")


def _least_with_angle(case: Case, tolerance_pu: float) -> float:
    """With rectifiers, an error within the tolerance could turn a smaller phasor past the limit."""
    return max(NEGLIGIBLE_PU, 1e3 * tolerance_pu / _SWITCHING_MRAD * bool(case.rectifiers))


def verify(
    result: Result,
    progress: Progress,
    tolerance_pu: float | None = None,
    tolerance_mrad: float | None = None,
    most_periods: int = 500,
) -> Verification:
    """Raises `SimulationError` if the simulation finds no steady state."""
    started = time.perf_counter()
    require_within_reach(result.case)
    network = Network(result.case, with_dc=result.method != "dc-excluded")
    tolerance_pu = tolerance_pu or default_tolerance(result.case)
    usual_mrad = _SWITCHING_MRAD if network.rectifiers else tolerance_pu * 1e6
    tolerance_mrad = tolerance_mrad or usual_mrad
    settled_pu = float(np.clip(tolerance_pu / 200, 1e-10, 1e-5 if network.rectifiers else 1e-7))
    simulation = Simulation(network, progress, result.solved_harmonic)

    @cache
    def stability() -> Stability | None:
        with suppress(InputError, NoSolutionError):
            return assess_stability(result, progress, 1)
        return None

    def is_stable() -> bool:
        return (found := stability()) is not None and found.stable

    try:
        solution = simulation.run(settled_pu, most_periods, is_stable)
    except SimulationError as failure:
        raise _explained(failure, stability()) from None
    simulated = Result(solution, "time-domain", "radau")
    errors = []
    for ours, theirs in zip(result.spectra, simulated.spectra, strict=True):
        # The decoupled method has no DC links to compare.
        magnitude, angle = phasor_errors(ours, theirs if ours.names else ours)
        angle[abs(ours.per_unit) < _least_with_angle(result.case, tolerance_pu)] = np.nan
        errors.append(Errors(ours, ours.largest(magnitude), 1e3 * ours.largest(angle)))
    seconds = time.perf_counter() - started
    fitted = simulation.grid.fits, simulation.settings.remainder_pu
    return Verification(result, simulated, seconds, errors, tolerance_pu, tolerance_mrad, *fitted)


def _explained(failure: SimulationError, stability: Stability | None) -> SimulationError:
    """A simulation can fail for reasons of its own, so only a growing mode makes it divergence."""
    if stability is None or stability.outcome == "undecided":
        detail = f"{failure.detail}. Its modes could not be found, so the cause is not known"
        return SimulationError(failure.outcome, detail)
    if not stability.stable:
        return SimulationError("diverged", f"{failure.detail}, and {stability.growth}")
    if failure.outcome == "broke down":
        advice = "so this is the integrator's failure, or its start was too far off"
    else:
        advice = "so more periods (--max-periods) may do"
        if stability.modes and stability.modes[0].real_per_s > -_SLOW_PER_S:
            advice += f": the slowest mode decays with {stability.modes[0].real_per_s:.2g} 1/s"
    detail = f"{failure.detail}. No mode grows, {advice}. The result is not confirmed"
    return SimulationError(failure.outcome, detail)
