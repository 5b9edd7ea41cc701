"""The decoupled method's spectra: each converter alone on the first source, at rated power."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import cos, sin, sqrt

import numpy as np
from numpy.polynomial import chebyshev

from hpfcli.arrays import Array, positions_by
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.case.schema.ciders import Cider
from hpfcli.case.schema.connection import ABC
from hpfcli.case.schema.sources import Source
from hpfcli.errors import Fault, InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.solvers.solution import Solution

Solve = Callable[[Network, bool], Solution]  # given whether the network is balanced

_POINTS_PER_RADIAN = 5
_INTERPOLATION_ERROR = 1e-9
_LEAST_FUNDAMENTAL_PU = 1e-6
SPLIT_PHASE_FROM = (sqrt(3) + 2) / 2  # times the phase voltage


@dataclass
class _Family:
    """Converters of one type, level and phases, which differ only in their power angle.

    Their spectrum is a smooth function of that angle. If they are many, it is solved at a few
    Chebyshev points and interpolated, provided the series' last terms show that to be exact.
    """

    positions: list[int]
    example: Cider
    source: Source
    angles: Array

    def __post_init__(self) -> None:
        self.distinct, self.which = np.unique(self.angles, return_inverse=True)
        self.middle, self.reach = (
            (self.distinct[0] + self.distinct[-1]) / 2,
            np.ptp(self.distinct) / 2,
        )
        self.points = chebyshev.chebpts1(10 + int(_POINTS_PER_RADIAN * 2 * self.reach))
        self.interpolated = len(self.distinct) > len(self.points)

    @property
    def solved_angles(self) -> Array:
        return self.middle + self.reach * self.points if self.interpolated else self.distinct

    def spread(self, solved: Array) -> Array | None:
        if not self.interpolated:
            return solved[self.which]
        degree = len(self.points) - 1
        series = np.linalg.solve(
            chebyshev.chebvander(self.points, degree), solved.reshape(degree + 1, -1)
        )
        if abs(series[-2:]).max() > _INTERPOLATION_ERROR:
            return None
        values = chebyshev.chebvander((self.angles - self.middle) / self.reach, degree) @ series
        return values.reshape(-1, *solved.shape[1:])


def calibrate(network: Network, solve: Solve) -> tuple[Array, Array]:
    """The orders, and `I_h / I_1` as [converter, phase, order]."""
    case, first = network.case, network.case.sources[0]
    places = [_place(network, cider) for cider in case.ciders]
    groups = positions_by(
        zip(case.ciders, places, strict=True), lambda each: (each[0].type, each[1])
    )
    angles = np.angle([cider.power_va for cider in case.ciders]).round(12)
    families = [
        _Family(
            positions,
            case.ciders[positions[0]].model_copy(update={"phases": phases}),
            referred(first, volts / network.nominal_v[network.nodes[first.node]]),
            angles[positions],
        )
        for (kind, (phases, volts)), positions in groups.items()
        if case.cider_types[kind].has_equations and not case.cider_types[kind].holds_voltage
    ]
    if any(family.interpolated for family in families):
        with suppress(NoSolutionError):
            if found := _ratios(case, families, solve):
                return found
        for family in families:
            family.interpolated = False
    try:
        found = _ratios(case, families, solve)
    except NoSolutionError as error:
        raise NoSolutionError(
            f"decoupled: calibrating at rated power on source '{first.name}' failed: {error}"
        ) from None
    assert found is not None
    return found


def _place(network: Network, cider: Cider) -> tuple[tuple[str, ...], float]:
    """The phases that stand for a converter's on a three-phase source, and their voltage."""
    nominal_v = float(network.nominal_v[network.nodes[cider.node]])
    kind = network.case.cider_types[cider.type]
    if kind.phase_count == 3:
        return ABC, nominal_v
    own = tuple(phase for phase in cider.phases if phase in ABC)
    if not cider.between_phases:
        return own or ABC[:1], nominal_v
    is_split = kind.terminal_voltage(nominal_v) > SPLIT_PHASE_FROM * nominal_v
    if is_split or len(own) < 2:
        return own[:1] or ABC[:1], nominal_v * (2 if is_split else sqrt(3))
    return own, nominal_v


def _ratios(case: Case, families: list[_Family], solve: Solve) -> tuple[Array, Array] | None:
    """Each converter to be solved gets a copy of the source to itself, and all go at once."""
    bench = case.model_copy(update={section: [] for section in ELEMENT_SECTIONS} | {"nodes": {}})
    for family in families:
        kva = case.cider_types[family.example.type].rated_kva
        for number, angle in enumerate(family.solved_angles.tolist(), 1):
            node = f"{family.example.name}, calibration {number}"
            power = {"p_kw": kva * cos(angle), "q_kvar": kva * sin(angle), "neutral": None}
            bench.sources.append(family.source.model_copy(update={"node": node}))
            bench.ciders.append(family.example.model_copy(update={"node": node, **power}))
    is_balanced = all(family.example.phases == ABC for family in families)
    solution = solve(Network(bench), is_balanced and not case.sources[0].phase_spectra)
    reported = (solution.orders >= 1) & (solution.orders <= case.max_harmonic)
    currents = np.empty((len(bench.ciders), 3, np.count_nonzero(reported)), complex)
    for group, flow in solution.flows:
        if group.section == "ciders":
            currents[group.owner] = flow[..., reported]
    ratios = np.zeros((len(case.ciders), *currents.shape[1:]), complex)
    for family in families:
        own, currents = np.split(currents, [len(family.solved_angles)])
        _require_fundamental(case, family, abs(own[..., 0]).min())
        if (spread := family.spread(own / own[..., :1])) is None:
            return None
        ratios[family.positions] = spread
    return solution.orders[reported], ratios


def _require_fundamental(case: Case, family: _Family, current_a: float) -> None:
    name = family.example.type
    rated_a = case.cider_types[name].rated_kva * 1e3 / family.source.emf_v
    if current_a < _LEAST_FUNDAMENTAL_PU * rated_a:
        message = "it has no fundamental current, to which the decoupled method scales its spectrum"
        element = f"cider type '{name}'"
        raise InputError(Fault(message, case.origin.file, 0, element, "use --method coupled"))


def referred(source: Source, ratio: float) -> Source:
    """The source as a grounded three-phase one, on a level with `ratio` times its voltage."""

    def ohms(owner: object, *keys: str) -> dict[str, float]:
        return {k: getattr(owner, k) * ratio**2 for k in keys if getattr(owner, k) is not None}

    rows = [
        row.model_copy(update=ohms(row, "r_ohm", "x_ohm", "r0_ohm", "x0_ohm"))
        for row in source.per_order
    ]
    voltage = {"voltage_ln_v": source.emf_v * ratio, "voltage_ll_v": None}
    connection = {"phases": ABC, "neutral": None, "to_phases": None, "phase_step_deg": 120}
    impedances = ohms(source, "z_ohm", "z0_ohm", "r0_ohm", "x0_ohm", "r2_ohm", "x2_ohm")
    return source.model_copy(update=impedances | voltage | connection | {"per_order": rows})
