"""Impedance against frequency, and the resonances in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.cider.park import SEQUENCES
from hpfcli.errors import InputError
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solvers.small_signal import Impedance, SmallSignal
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


class _Probe:
    def __init__(self, result: Result, node: str, with_converters: bool) -> None:
        self.network, self.node = result.solution.network, node
        self.model = SmallSignal(result.solution, with_converters)
        self.currents = self.components(node)
        self.table_ends_hz: set[float] = set()
        if not self.currents:
            raise InputError(f"node '{node}' has neither three phases nor a path to ground")

    def components(self, node: str) -> dict[str, Array]:
        """Unit vectors over the conductors."""
        conductors = {k: v for k, v in self.network.conductors_of(node).items() if v >= 0}
        grounded = not self.model.ungrounded[list(conductors.values())].any()
        weights = {label: ([index], np.ones(1)) for label, index in conductors.items() if grounded}
        if conductors.keys() >= set("abc"):
            phases = [conductors[phase] for phase in "abc"]
            for name, vector in list(zip(SEQUENCE_NAMES, SEQUENCES, strict=True))[: 2 + grounded]:
                weights[name] = phases, vector
        vectors = np.zeros((len(weights), self.network.size), complex)
        for vector, (index, values) in zip(vectors, weights.values(), strict=True):
            vector[index] = values
        return dict(zip(weights, vectors, strict=True))

    def at(self, hertz: float) -> Impedance:
        return self.model.factorise(hertz / self.network.case.frequency_hz)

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

    def resonances(self, component: str, frequencies: Array, sampled: Array) -> list[Resonance]:
        network, current = self.network, self.currents[component]

        def size(hertz: float) -> float:
            return float(abs(current.conj() @ self.at(hertz).times(current[:, None])[:, 0]))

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
        steps = find_steps(self._possible_steps(), frequencies, size)
        self.table_ends_hz |= {step.hertz for step in steps if step.is_visible}
        found = find_resonances(component, frequencies, abs(sampled), size, steps)
        for each in found:
            if each.kind == "parallel":
                shares = mode_participation(
                    self.at(each.frequency_hz), spread, network.nodes[self.node]
                )
                each.nodes = {
                    network.node_names[i]: float(shares[i])
                    for rank, i in enumerate(ranked(shares, _SAME_SHARE)[:5])
                    if reaches(shares[i], 0.005) or not rank
                }
        return found


def scan(
    result: Result,
    node: str,
    frequencies: Array,
    progress: Progress,
    transfer: Sequence[str] = (),
    with_converters: bool = True,
) -> Scan:
    probe = _Probe(result, node, with_converters)
    names = list(probe.currents)
    currents = np.array(list(probe.currents.values())).T
    read = [
        (other, name, vector.conj())
        for other in dict.fromkeys([node, *transfer])
        for name, vector in probe.components(other).items()
        if name in names
    ]
    meters, columns = np.array([each[2] for each in read]), [names.index(each[1]) for each in read]
    values = np.empty((len(read), len(frequencies)), complex)
    for place, hertz in enumerate(frequencies):
        progress(f"Scanning: {hertz:g} Hz")
        values[:, place] = (meters @ probe.at(hertz).times(currents))[np.arange(len(read)), columns]
    impedances: dict[str, dict[str, Array]] = {}
    for (other, name, _), row in zip(read, values, strict=True):
        impedances.setdefault(other, {})[name] = row

    driving = impedances[node]
    searched = [name for name in SEQUENCE_NAMES if name in driving] or names
    if "negative" in searched and np.allclose(
        driving["negative"], driving["positive"], rtol=1e-3, atol=0
    ):
        searched.remove("negative")
    progress("Locating the resonances")
    found = [
        each for name in searched for each in probe.resonances(name, frequencies, driving[name])
    ]
    found = [found[i] for i in ranked([-each.frequency_hz for each in found], _SAME_HZ)]
    fundamental, ends = result.case.frequency_hz, sorted(probe.table_ends_hz)
    return Scan(node, frequencies, fundamental, impedances, found, with_converters, ends)
