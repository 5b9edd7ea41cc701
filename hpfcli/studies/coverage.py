"""What a verdict on limits covers, and what lies outside it."""

from collections.abc import Iterable

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.findings import some_of
from hpfcli.case.schema.standards import CurrentLimits, Standard, VoltageBand
from hpfcli.result import Result
from hpfcli.ties import NOISE_PERCENT, NOISE_PU, RELATIVE, largest, steady

# An order with no limit of its own is pointed out from this share on.
LARGE_PERCENT = 1


def order_ranges(orders: Iterable[int]) -> str:
    """Such as "2 to 25, 29, 31"."""
    runs: list[list[int]] = []
    for h in sorted(set(orders)):
        if runs and h == runs[-1][-1] + 1:
            runs[-1].append(h)
        else:
            runs.append([h])
    return ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs
    )


def voltage_orders(bands: Iterable[VoltageBand]) -> str:
    def of(band: VoltageBand) -> str:
        parts = [f"orders {order_ranges(band.limits)}"] if band.orders else []
        parts += [f"THD to order {band.thd_to_order}"] if band.thd_percent else []
        return " and ".join(parts)

    return "voltage " + " or ".join(dict.fromkeys(map(of, bands)))


def current_orders(table: CurrentLimits, orders: Iterable[int]) -> str:
    ranges = order_ranges(orders)
    return (
        "current " + f"orders {ranges} and " * bool(ranges) + f"TDD to order {table.tdd_to_order}"
    )


def standard_coverage(standard: Standard, has_pcc: bool) -> str:
    """What can be said without a result."""
    parts = [f"{voltage_orders(standard.voltage)}, to the neutral where there is one"]
    if standard.current and has_pcc:
        orders = [h for each in standard.current.classes for h in each.limits]
        parts.append(current_orders(standard.current, orders))
    return f"{standard.title} is checked for harmonics only: {'; '.join(parts)}."


def voltage_coverage(result: Result, bands: list[VoltageBand], nodes: Array) -> str:
    voltages = result.voltages
    with_neutral = int(np.count_nonzero(voltages.has_neutral[nodes]))
    reference = "to the neutral" if with_neutral else "to ground"
    if 0 < with_neutral < len(nodes):
        reference += " where there is one"
    if len(nodes) == 1:
        where = f"'{voltages.names[nodes[0]]}'"
    elif len(nodes) == len(voltages.names):
        where = "every node"
    else:
        where = f"{len(nodes):,} of {len(voltages.names):,} nodes"
    return f"{voltage_orders(bands)}, {reference}, at {where}"


def not_covered(result: Result, nodes: Array) -> list[str]:
    """The fundamental at the checked nodes, and what the case itself leaves out."""
    voltages = result.phase_voltages
    is_checked = np.zeros(len(voltages.names), bool)
    is_checked[nodes] = True
    levels = np.where(is_checked[voltages.element], result.levels(), np.nan)
    remarks = []
    if not np.isnan(levels).all():
        row = largest(abs(levels - 1), NOISE_PU)
        volts, node = abs(voltages.phasors[row, 1]), voltages.names[voltages.element[row]]
        unbalance = np.fmax.reduce(voltages.unbalance[nodes])
        here = "" if np.isnan(unbalance) else f" (up to {steady(unbalance):.2f} % here)"
        remarks.append(
            f"Not judged: the level of the fundamental (here {steady(volts):,.0f} V, or "
            f"{steady(levels[row]):.3f} p.u., at '{node}'), its unbalance{here}, flicker and "
            "interharmonics."
        )
    if (highest := max(result.solution.network.excited_orders)) > 1:
        beyond = " Its rectifiers emit beyond that." * bool(result.case.rectifiers)
        remarks.append(f"The case's spectra hold no order above {highest}.{beyond}")
    elif not (result.solution.network.fleets or result.case.rectifiers):
        remarks.append("Nothing in the case distorts: it names no spectrum.")
    if left_out := result.case.origin.out_of_service:
        remarks.append(f"Out of service: {some_of(left_out, 8)}.")
    if left_out := result.case.origin.de_energised:
        remarks.append(f"De-energised, and not checked: {some_of(left_out, 8)}.")
    return remarks


def large_beyond(
    standard: Standard, quantity: str, names: Array, orders: Array, shares: Array
) -> list[str]:
    """A warning, if any of `shares` [element, order] is large. These orders have no limit."""
    is_large = shares >= LARGE_PERCENT * (1 - RELATIVE)
    if not is_large.any():
        return []
    row, column = np.unravel_index(largest(shares, NOISE_PERCENT), shares.shape)
    others = [h for h in orders[is_large.any(axis=0)].tolist() if h != orders[column]]
    also = f". Also of {LARGE_PERCENT} % or more: order {order_ranges(others)}" * bool(others)
    return [
        f"{quantity} order {orders[column]} is {steady(shares[row, column]):.2f} % at "
        f"'{names[row]}', but {standard.title} sets no limit for that order{also}"
    ]
