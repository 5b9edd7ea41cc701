"""Impedance against frequency, and the resonances in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array, distinct
from hpfcli.case.schema import Case
from hpfcli.cider.park import SEQUENCES
from hpfcli.errors import InputError
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.transfer import Transfer
from hpfcli.studies.lockstep import Curves
from hpfcli.studies.resonances import Resonance, find_resonances, find_steps, mode_participation
from hpfcli.ties import ranked, reaches

MAX_POINTS = 20_000
SEQUENCE_NAMES = ("positive", "negative", "zero")
_SAME_HZ = 0.01
_SAME_SHARE = 1e-6


@dataclass
class Scan:
    """`impedances[node][component]` is the voltage there for each ampere into `node`, by frequency.

    A component is a conductor or a sequence, the same for current and voltage. Those that need a
    path to ground are left out where there is none. At `table_ends_hz` the curve steps, since a
    measured device has no admittance beyond its table.
    """

    node: str
    frequencies_hz: Array
    fundamental_hz: float
    impedances: dict[str, dict[str, Array]]
    resonances: list[Resonance]
    with_converters: bool
    table_ends_hz: list[float]


def default_frequencies(
    case: Case,
    from_hz: float | None = None,
    to_hz: float | None = None,
    step_hz: float | None = None,
) -> Array:
    """Unless given, from the fundamental to order 50 at least, in tenths of an order."""
    from_hz, step_hz = from_hz or case.frequency_hz, step_hz or case.frequency_hz / 10
    to_hz = to_hz or case.frequency_hz * max(case.max_harmonic, 50)
    steps = (to_hz - from_hz) / step_hz
    if not 0 <= steps < MAX_POINTS:
        raise InputError(
            f"a scan from {from_hz:g} to {to_hz:g} Hz in steps of {step_hz:g} Hz must have from 1 "
            f"to {MAX_POINTS:,} points"
        )
    return np.round(from_hz + step_hz * np.arange(int(steps + 1e-9) + 1), 9)


class _Component(NamedTuple):
    """A unit vector over the conductors."""

    conductors: list[int]
    weights: Array


class _Probe:
    def __init__(
        self, result: Result, node: str, transfer: Sequence[str], with_converters: bool
    ) -> None:
        self.network, self.node = result.solution.network, node
        self.model = SmallSignal(result.solution, with_converters)
        injected = self.components(node)
        if not injected:
            raise InputError(f"node '{node}' has neither three phases nor a path to ground")
        self.meters = {
            (other, name): component
            for other in dict.fromkeys([node, *transfer])
            for name, component in self.components(other).items()
            if name in injected
        }
        self._injected = injected
        self._fed = distinct(np.concatenate([each.conductors for each in injected.values()]))
        self._read = distinct(np.concatenate([each.conductors for each in self.meters.values()]))
        units = np.arange(self.network.size)[:, None] == self._fed
        self._transfer = Transfer(self.model, 1.0 * units, self._read)

    def components(self, node: str) -> dict[str, _Component]:
        conductors = {k: v for k, v in self.network.conductors_of(node).items() if v >= 0}
        grounded = not self.model.ungrounded[list(conductors.values())].any()
        found = {k: _Component([index], np.ones(1)) for k, index in conductors.items() if grounded}
        if conductors.keys() >= set("abc"):
            phases = [conductors[phase] for phase in "abc"]
            for name, vector in list(zip(SEQUENCE_NAMES, SEQUENCES, strict=True))[: 2 + grounded]:
                found[name] = _Component(phases, vector)
        return found

    def impedances(
        self, meters: Sequence[tuple[str, str]], frequencies: Array, progress: Progress
    ) -> Array:
        """[meter, frequency], for meters given by their node and component."""
        voltages = self._transfer.voltages(
            frequencies / self.network.case.frequency_hz,
            lambda done: progress(f"Scanning: {done} of {len(frequencies)} frequencies"),
        )
        rows = []
        for at, name in meters:
            meter, current = self.meters[at, name], self._injected[name]
            read = voltages[:, np.searchsorted(self._read, meter.conductors)]
            by_conductor = read[..., np.searchsorted(self._fed, current.conductors)]
            rows.append(by_conductor @ current.weights @ meter.weights.conj())
        return np.array(rows)

    def _possible_steps(self) -> list[tuple[float, int]]:
        """Frequencies at which a device's table ends, and 1 if it lies below them, else -1."""
        fundamental = self.network.case.frequency_hz
        ends = {
            (float(sign * order - shift) * fundamental, sign * side)
            for devices in self.network.devices
            for first, last in devices.spans
            for order, side in ((first, -1), (last, 1))
            for shift in self.model.shifts
            for sign in (1, -1)
        }
        return sorted(ends)

    def resonances(
        self, frequencies: Array, driving: dict[str, Array]
    ) -> tuple[list[Resonance], list[float]]:
        """Those of the `driving` impedances, and the frequencies at which one visibly steps."""
        meters = [(self.node, name) for name in driving]
        curves = Curves(
            frequencies,
            abs(np.array(list(driving.values()))).T,
            lambda points: abs(self.impedances(meters, points, ignore_progress)).T,
        )
        steps = find_steps(self._possible_steps(), curves)
        found = find_resonances(list(driving), curves, steps)
        for each in found:
            if each.kind == "parallel":
                each.nodes = self._taking_part(each)
        return found, sorted({step.hertz for own in steps for step in own if step.is_visible})

    def _taking_part(self, resonance: Resonance) -> dict[str, float]:
        network, component = self.network, resonance.component
        # The same component at every node, in per unit so that voltage levels compare.
        node, code = np.divmod(network.keys, STRIDE)
        if component in SEQUENCE_NAMES:
            weight = SEQUENCES[SEQUENCE_NAMES.index(component)][np.minimum(code, 2)] * (code < 3)
        else:
            weight = 1.0 * (code == LABELS.index(component))
        weight = weight * (network.index >= 0) / network.nominal_v[node]
        spread = sparse.csr_array(
            (weight, (np.maximum(network.index, 0), node)), (network.size, len(network.nodes))
        )
        impedance = self.model.factorise(resonance.frequency_hz / network.case.frequency_hz)
        shares = mode_participation(impedance, spread, network.nodes[self.node])
        return {
            network.node_names[i]: float(shares[i])
            for rank, i in enumerate(ranked(shares, _SAME_SHARE)[:5])
            if reaches(shares[i], 0.005) or not rank
        }


def scan(
    result: Result,
    node: str,
    frequencies: Array,
    progress: Progress,
    transfer: Sequence[str] = (),
    with_converters: bool = True,
) -> Scan:
    probe = _Probe(result, node, transfer, with_converters)
    values = probe.impedances(list(probe.meters), frequencies, progress)
    impedances: dict[str, dict[str, Array]] = {}
    for (other, name), row in zip(probe.meters, values, strict=True):
        impedances.setdefault(other, {})[name] = row

    driving = impedances[node]
    searched = [name for name in SEQUENCE_NAMES if name in driving] or list(driving)
    if "negative" in searched and np.allclose(
        driving["negative"], driving["positive"], rtol=1e-3, atol=0
    ):
        searched.remove("negative")
    progress("Locating the resonances")
    found, ends = probe.resonances(frequencies, {name: driving[name] for name in searched})
    found = [found[i] for i in ranked([-each.frequency_hz for each in found], _SAME_HZ)]
    fundamental = result.case.frequency_hz
    return Scan(node, frequencies, fundamental, impedances, found, with_converters, ends)
