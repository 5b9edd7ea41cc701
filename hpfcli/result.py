"""A solved case, by the names that the case gave."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpfcli.arrays import Array
from hpfcli.branch_currents import BranchCurrents
from hpfcli.case.findings import singular
from hpfcli.case.schema import Case
from hpfcli.grid.network import Network
from hpfcli.grid.wiring import LABELS, STRIDE
from hpfcli.solvers.solution import Solution
from hpfcli.spectra import Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_LABELS = np.array(LABELS)


def _numbered_neutrals(network: Network, keys: Array) -> tuple[int, ...]:
    """At a node with no conductor n, the one that a load or a winding has its star point on."""
    if not (keys % STRIDE > LABELS.index("n")).any():
        return ()
    case, rows = network.case, {key: row for row, key in enumerate(keys.tolist())}
    found: dict[int, int] = {}
    for each in (*case.loads, *(w for t in case.transformers for w in t.windings)):
        first = network.nodes[each.node] * STRIDE
        if (each.neutral or "").isdigit() and first + LABELS.index("n") not in rows:
            found.setdefault(first, rows[first + LABELS.index(str(each.neutral))])
    return tuple(found.values())


class Result:
    """A converged steady state.

    Phasors are complex RMS values in volts and amperes. Row h of an array is order h, up to
    `max_harmonic`. An unknown name raises `InputError`.

    `findings` name input that looks like a mistake, and `assumptions` input that may not mean
    what was intended. `warnings` includes both.
    """

    converged = True

    def __init__(
        self, solution: Solution, method: str, solver: str, case: Case | None = None
    ) -> None:
        """`case` may be the network's own with a lower `max_harmonic`."""
        network = solution.network
        self.solution = solution
        self.case = case = case or network.case
        self.method, self.solver = method, solver
        self.iterations, self.residual = solution.iterations, solution.residual
        self.max_harmonic = case.max_harmonic
        self.solved_harmonic = max(int(solution.orders[-1]), case.max_harmonic)
        self.warnings = [*case.origin.warnings, *solution.warnings]
        self.warnings += case.unreported(network.excited_orders)
        self.findings: list[str] = []
        self.assumptions: list[str] = []

        shown = network.keys % STRIDE < len(LABELS)
        self._conductors = network.index[shown]
        node, label = np.divmod(network.keys[shown], STRIDE)
        self.voltages = Spectra(
            "voltage", network.node_names, ["node"] * len(network.nodes), network.base_v,
            node, _LABELS[label], self.reported(solution.voltages[self._conductors]),
            _numbered_neutrals(network, network.keys[shown]),
        )  # fmt: skip

        meters = network.meters
        self._injected = meters.injected(solution.flows)
        self.resource_nodes = np.zeros(len(meters.names), int)
        self.resource_nodes[meters.resource] = meters.key // STRIDE
        kinds = {section: singular(section) for section in set(meters.sections)}
        self.currents = Spectra(
            "current", meters.names, [kinds[section] for section in meters.sections],
            case.base.power_kw * 1e3 / (3 * network.base_v[self.resource_nodes]),
            meters.resource, _LABELS[meters.key % STRIDE], self.reported(self._injected),
        )  # fmt: skip

        links = [
            (elements[place], kind, by_place[place][: case.max_harmonic + 1])
            for elements, kind, by_place in (
                (case.ciders, "converter", solution.dc_voltages),
                (case.rectifiers, "rectifier", solution.rectifier_voltages),
            )
            for place in sorted(by_place)
        ]
        phasors = np.zeros((len(links), case.max_harmonic + 1), complex)
        for row, (_, _, solved) in zip(phasors, links, strict=True):
            row[: len(solved)] = solved
        self.dc_voltages = Spectra(
            "dc_voltage", [owner.name for owner, _, _ in links], [kind for _, kind, _ in links],
            network.base_v[[network.nodes[owner.node] for owner, _, _ in links]],
            np.arange(len(links)), np.full(len(links), "dc"), phasors,
        )  # fmt: skip

    def reported(self, solved: Array) -> Array:
        """From the solved orders to columns from order 0 to `max_harmonic`."""
        orders = self.solution.orders
        first, last = np.searchsorted(orders, [1, self.max_harmonic + 1])
        phasors = np.zeros((len(solved), self.max_harmonic + 1), complex)
        phasors[:, orders[first:last]] = solved[:, first:last]
        return phasors

    def add_doubts(self, findings: list[str], assumptions: list[str]) -> None:
        self.findings += findings
        self.assumptions += assumptions
        self.warnings += findings + assumptions

    @cached_property
    def phase_voltages(self) -> Spectra:
        """What a customer sees: to the neutral where a node has one, else to ground."""
        voltages = self.voltages
        if not voltages.has_neutral.any():
            return voltages
        return replace(voltages, phasors=voltages.less_neutral(voltages.phasors))

    def as_phase_voltages(self, voltages: Array) -> Array:
        """From the solver's conductors to the rows of `phase_voltages`."""
        return self.voltages.less_neutral(voltages[self._conductors])

    def levels(self, to_neutral: bool = True) -> Array:
        """By row of the voltages, the fundamental per unit of nominal. NaN if it is no phase."""
        voltages = self._voltages(to_neutral)
        level = abs(voltages.phasors[:, 1]) / self.solution.network.nominal_v[voltages.element]
        return np.where(voltages.is_phase, level, np.nan)

    def _voltages(self, to_neutral: bool) -> Spectra:
        return self.phase_voltages if to_neutral else self.voltages

    @property
    def spectra(self) -> tuple[Spectra, Spectra, Spectra]:
        return self.voltages, self.currents, self.dc_voltages

    def voltage(self, node: str, *, to_neutral: bool = False) -> Array:
        """As [order, phase]: to ground, or on request to the node's neutral if it has one."""
        return self._voltages(to_neutral).phasors[self.voltages.rows(node)].T.copy()

    def current(self, resource: str) -> Array:
        """What a source, load, converter or other resource injects, as [order, phase]."""
        return self.currents.phasors[self.currents.rows(resource)].T.copy()

    @cached_property
    def branches(self) -> BranchCurrents:
        return BranchCurrents(self.solution, self.max_harmonic)

    def branch_current(self, element: str, node: str, *, kind: str | None = None) -> Array:
        """From the node into a line, switch, impedance or transformer, as [order, phase].

        `kind` is one of those four words, for a name that two of them share.
        """
        return self.branches.ends.phasors[self.branches.rows(element, node, kind)].T.copy()

    def branch_phases(self, element: str, node: str, *, kind: str | None = None) -> list[str]:
        """The columns of `branch_current(element, node)`."""
        return self.branches.ends.phase[self.branches.rows(element, node, kind)].tolist()

    def voltage_unbalance(self, node: str) -> float:
        """The fundamental's negative sequence in per cent of its positive, or NaN."""
        return float(self.voltages.unbalance[self.voltages.place(node)])

    def dc_voltage(self, converter: str) -> Array:
        """By order. Order 0 is the mean."""
        return self.dc_voltages.phasors[self.dc_voltages.place(converter)].copy()

    def voltage_phases(self, node: str) -> list[str]:
        """The columns of `voltage(node)`."""
        return self.voltages.phase[self.voltages.rows(node)].tolist()

    def current_phases(self, resource: str) -> list[str]:
        """The columns of `current(resource)`."""
        return self.currents.phase[self.currents.rows(resource)].tolist()

    def voltage_thd(self, node: str, *, to_neutral: bool = False) -> float:
        """In per cent, the largest over the phases."""
        return float(self._voltages(to_neutral).thd[self.voltages.place(node)])

    def current_thd(self, resource: str) -> float:
        """In per cent, the largest over the phases. NaN if there is no fundamental current."""
        return float(self.currents.thd[self.currents.place(resource)])

    def power(self, resource: str) -> complex:
        """The `P + jQ` that it injects at the fundamental, in kW and kvar."""
        return complex(self.powers[self.currents.place(resource), 1])

    @cached_property
    def powers(self) -> Array:
        """[resource, order] in kVA, injected."""
        network = self.solution.network
        at = network.index[np.searchsorted(network.keys, network.meters.key)]
        by_row = self.reported(self.solution.voltages[at] * self._injected.conj()) / 1e3
        return np.add.reduceat(by_row, self.currents.bounds[:-1])

    @cached_property
    def ripple(self) -> Array:
        """[DC link, mean or RMS ripple or peak-to-peak ripple] in volts."""
        links = self.dc_voltages
        swing = np.ptp(links.waveforms(slice(None), 32 * (self.max_harmonic + 1)), axis=1)
        rms = np.linalg.norm(links.phasors[:, 1:], axis=1)
        return np.stack([links.phasors[:, 0].real, rms, swing], axis=1)

    def to_frame(self, table: str | None = None) -> "DataFrame":
        """What `hpf run` writes as spectra.csv, or as `<table>.csv`."""
        from hpfcli.api import views

        return views.result_frame(self, table)

    def plot(self, figure: str | None = None) -> "Figure":
        """The largest `spectra`, their `waveforms`, or the `grid`."""
        from hpfcli.api import views

        return views.result_figure(self, figure)

    def __repr__(self) -> str:
        from hpfcli.api import views

        return views.result_text(self)

    def _repr_html_(self) -> str:
        from hpfcli.api import views

        return views.result_html(self)
