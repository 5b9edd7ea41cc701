"""Rectifiers in the decoupled method: each has its spectrum alone on the first source."""

from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.levels import rectifier_voltages
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.case.schema.connection import ABC
from hpfcli.case.schema.sources import Source
from hpfcli.cider.park import SEQUENCES
from hpfcli.errors import NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.grid.rectifiers import Rectifiers
from hpfcli.progress import Progress
from hpfcli.solvers.decoupled.calibration import SPLIT_PHASE_FROM, referred
from hpfcli.solvers.harmonic.coupled import solve_coupled
from hpfcli.solvers.harmonic.injectors import Injector
from hpfcli.solvers.solution import at_orders


@dataclass
class Alone:
    """The currents [bridge, branch, order] that a group draws, at these fundamental voltages."""

    orders: Array
    currents: Array
    voltage: Array


def _timing(fundamental: Array) -> tuple[Array, Array]:
    """From its branches' voltages: what a bridge is timed by, and whether its phases are crossed.

    On three phases that is the larger sequence, which alone carries the power of balanced currents.
    """
    if fundamental.shape[1] == 1:
        return fundamental[:, 0], np.zeros(len(fundamental), bool)
    positive, negative = (fundamental @ SEQUENCES[which].conj() for which in (0, 1))
    is_crossed = abs(negative) > abs(positive)
    return np.where(is_crossed, negative, positive), is_crossed


def calibrate_rectifiers(network: Network, progress: Progress) -> list[Alone]:
    """Each gets a copy of the source to itself, and all go at once."""
    case = network.case
    if not case.rectifiers:
        return []
    bench = case.model_copy(update={section: [] for section in ELEMENT_SECTIONS} | {"nodes": {}})
    voltages = rectifier_voltages(case, network.nodes, network.nominal_v)
    for unit, across in zip(case.rectifiers, voltages, strict=True):
        node = f"{unit.name}, calibration"
        volts = float(network.nominal_v[network.nodes[unit.node]])
        width = len(unit.lines) if unit.between_phases else 1
        if width == 2 and across > SPLIT_PHASE_FROM * volts:
            width, volts = 1, across  # the source has no centre tap
        if case.sources:
            first = case.sources[0]
            source = referred(first, volts / network.nominal_v[network.nodes[first.node]])
        else:
            source = Source.model_validate(
                {"name": node, "node": node, "voltage_ln_v": volts, "z_ohm": 0}
            )
        phases = tuple(phase for phase in unit.lines if phase in ABC)
        place = {"node": node, "phases": phases if len(phases) == width else ABC[:width]}
        bench.sources.append(source.model_copy(update={"node": node}))
        bench.rectifiers.append(unit.model_copy(update=place | {"neutral": None}))
    try:
        solution = solve_coupled(Network(bench), progress)
    except NoSolutionError as error:
        raise NoSolutionError(f"decoupled: with each rectifier alone, {error}") from None
    shown = (solution.orders >= 1) & (solution.orders <= case.max_harmonic)
    return [
        Alone(
            solution.orders[shown],
            solution.flow(group.branches)[..., shown],
            _timing(group.branches.voltages(solution.fundamental))[0],
        )
        for group in solution.network.rectifiers
    ]


class FixedRectifierInjector(Injector):
    """The state is the fundamental voltage. The waveform follows its angle, at the same power."""

    def __init__(self, group: Rectifiers, orders: Array, alone: Alone, share: float) -> None:
        super().__init__(group.branches, orders)
        self.group, self._voltage = group, alone.voltage
        self.power = -share * group.power
        self._is_crossed = np.zeros(len(group), bool)
        self._injected = -share * at_orders(alone.currents, alone.orders, orders)

    def inject(self, state: Array, alone: bool) -> Array:
        which = [self.fundamental] if alone else slice(None)
        factors = np.exp(1j * np.angle(state) * self.orders[which]) / abs(state)
        currents = self._injected[..., which] * factors[:, None]
        if self._is_crossed.any():
            currents[self._is_crossed] = currents[self._is_crossed][:, [0, 2, 1]]
        return currents

    def observe(self, voltages: Array) -> Array:
        timing, self._is_crossed = _timing(self.first_harmonic(voltages))
        return (timing / self._voltage)[:, None]
