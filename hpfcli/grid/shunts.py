"""Capacitor banks, reactors and filters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema import Case
from hpfcli.case.schema.shunts import Capacitor, Filter, Reactor
from hpfcli.grid.branches import Branches, Circuit, lumped, matrices, series_rlc
from hpfcli.grid.wiring import Wiring


class Components(NamedTuple):
    """Of one branch, in ohms at the fundamental: a capacitor `x_c`, a reactor `x_l` and a resistor.

    A C-type filter has a second capacitor, which cancels its reactor.
    """

    r: float
    x_l: float
    x_c: float


def components(bank: Capacitor | Filter, nominal_ln_v: float) -> Components:
    reactance = _reactance(bank, nominal_ln_v)
    if isinstance(bank, Capacitor):
        x_l = reactance * bank.detuning_percent / 100
        return Components(x_l / bank.quality, x_l, reactance)
    x_l = reactance / (bank.tuning_order**2 - 1)
    at_tuning = x_l * bank.tuning_order
    if bank.type == "single-tuned":
        return Components(at_tuning / bank.quality, x_l, reactance + x_l)
    x_c = reactance if bank.type == "c-type" else reactance + x_l
    return Components(at_tuning * bank.quality, x_l, x_c)


def _reactance(shunt: Capacitor | Reactor | Filter, nominal_ln_v: float) -> float:
    """`V^2 / Q` of one branch."""
    return shunt.branch_voltage(nominal_ln_v) ** 2 / (shunt.kvar * 1e3 / shunt.branch_count)


def _by_branch(
    banks: Sequence[Capacitor | Filter], wiring: Wiring, nominal: Array
) -> tuple[Array, Array]:
    """Owner, start and end, and then the components, each as [3, branch]."""
    ends = np.array(wiring.single_branches(banks))
    parts = [components(each, nominal[wiring.nodes[each.node]]) for each in banks]
    return ends, np.array(parts)[ends[0]].T


def capacitor_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.capacitors:
        return []
    ends, parts = _by_branch(case.capacitors, wiring, nominal)
    return series_rlc("capacitors", *ends, *parts)


def reactor_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.reactors:
        return []
    owner, start, end = wiring.single_branches(case.reactors)
    sizes = [_reactance(each, nominal[wiring.nodes[each.node]]) for each in case.reactors]
    r_over_x = np.array([1 / (each.quality or np.inf) for each in case.reactors])[owner]
    x = np.array(sizes)[owner] / (1 + r_over_x**2)
    return series_rlc("reactors", owner, start, end, x * r_over_x, x, 0 * x)


def filter_branches(case: Case, wiring: Wiring, nominal: Array) -> list[Branches]:
    if not case.filters:
        return []
    ends, parts = _by_branch(case.filters, wiring, nominal)
    kind = np.array([each.type for each in case.filters])[ends[0]]
    tuned = kind == "single-tuned"
    built = series_rlc("filters", *ends[:, tuned], *parts[:, tuned])
    for name, size in (("high-pass", 3), ("c-type", 4)):
        if (which := kind == name).any():
            (owner, start, end), (r, x_l, x_c) = ends[:, which], parts[:, which]
            built.append(lumped("filters", owner, start, end, _damped(r, x_l, x_c, size)))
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
