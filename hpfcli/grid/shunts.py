"""Capacitor banks, reactors and filters."""

from collections.abc import Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.shunts import Capacitor, Filter, Reactor
from hpfcli.grid.branches import Branches, Circuit, lumped, matrices, series_rlc
from hpfcli.grid.wiring import Wiring


class _Bank:
    """The branches of one section's elements. `reactance` is each one's `V^2 / Q`."""

    def __init__(
        self, elements: Sequence[Capacitor | Reactor | Filter], wiring: Wiring, nominal: Array
    ) -> None:
        self.elements = elements
        self.owner, self.start, self.end = wiring.single_branches(elements)
        volts = [each.branch_voltage(nominal[wiring.nodes[each.node]]) for each in elements]
        var = [each.kvar * 1e3 / each.branch_count for each in elements]
        self.reactance = (np.square(volts) / var)[self.owner]

    def field(self, key: str) -> Array:
        return np.array([getattr(each, key) for each in self.elements])[self.owner]

    def ends(self, which: Array | slice = slice(None)) -> tuple[Array, Array, Array]:
        return self.owner[which], self.start[which], self.end[which]


def capacitor_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.capacitors:
        return []
    bank = _Bank(case.capacitors, wiring, nominal)
    x_l = bank.reactance * bank.field("detuning_percent") / 100
    return series_rlc("capacitors", *bank.ends(), x_l / bank.field("quality"), x_l, bank.reactance)


def reactor_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.reactors:
        return []
    bank = _Bank(case.reactors, wiring, nominal)
    r_over_x = np.array([1 / (each.quality or np.inf) for each in case.reactors])[bank.owner]
    x = bank.reactance / (1 + r_over_x**2)
    return series_rlc("reactors", *bank.ends(), x * r_over_x, x, 0 * x)


def filter_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.filters:
        return []
    bank = _Bank(case.filters, wiring, nominal)
    order, quality, kind = map(bank.field, ("tuning_order", "quality", "type"))
    x_l = bank.reactance / (order**2 - 1)
    x_c = bank.reactance + x_l
    tuned = kind == "single-tuned"
    r = np.where(tuned, x_l * order / quality, x_l * order * quality)
    built = series_rlc("filters", *bank.ends(tuned), r[tuned], x_l[tuned], x_c[tuned])
    if (high := kind == "high-pass").any():
        built.append(lumped("filters", *bank.ends(high), _damped(r[high], x_l[high], x_c[high], 3)))
    if (c := kind == "c-type").any():
        built.append(lumped("filters", *bank.ends(c), _damped(r[c], x_l[c], bank.reactance[c], 4)))
    return built


def _damped(r: Array, x_l: Array, x_c: Array, size: int) -> Circuit:
    """A capacitor in series with R, which is bridged by L (size 3), or by L and a second
    capacitor that cancels it at the fundamental (size 4).

    The unknowns are the current, the capacitor's voltage, L's current, and the second voltage.
    """
    a = matrices([[r, 1, -r, 0], [-1, 0, 0, 0], [-r, 0, r, 1], [0, 0, -1, 0]])
    b = matrices([[0, 0, 0, 0], [0, 1 / x_c, 0, 0], [0, 0, x_l, 0], [0, 0, 0, 1 / x_l]])
    p = matrices([[np.ones(len(r))], [0], [0], [0]])
    return Circuit.inner(a[:, :size, :size], b[:, :size, :size], p[:, :size])
