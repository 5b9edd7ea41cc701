"""An import's check of itself: the case is solved, and compared with the other tool's voltages."""

from dataclasses import dataclass

import numpy as np

from hpfcli import ties
from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.importers.draft import Draft, Voltages
from hpfcli.progress import ignore_progress
from hpfcli.solvers.decoupled.method import fundamental_power_flow
from hpfcli.solvers.harmonic.coupled import solve_coupled
from hpfcli.solvers.solution import Solution

NOTABLE_PU = 1e-4


@dataclass(frozen=True)
class Verdict:
    text: str
    is_warning: bool = True


@dataclass(frozen=True)
class Difference:
    """The largest, per unit of the node's nominal voltage.

    `floating` names a node in a part with no ground, whose common mode differs and is not counted.
    """

    size: float
    node: str
    conductor: str
    order: int
    floating: str = ""

    def __str__(self) -> str:
        place = f"node '{self.node}', conductor {self.conductor}, order {self.order}"
        return f"{self.size:.1e} p.u., at {place}"


def check(draft: Draft, case: Case) -> Verdict:
    """Agreement is claimed only for a circuit that is as the other tool has it."""
    changed = f"the circuit was changed ({'; '.join(draft.changes)})" * bool(draft.changes)
    unchecked = f"{changed}, and " * bool(changed) + f"the case is not checked against {draft.tool}"
    if not draft.reference:
        return Verdict(f"{unchecked}: {draft.unchecked or 'it gave no solution'}")
    # An inverter's harmonics are not the other tool's, and are not meant to be.
    reference = {1: draft.reference[1]} if case.ciders else draft.reference
    try:
        difference = largest_difference(case, reference)
    except (NoSolutionError, InputError) as error:
        return Verdict(f"{unchecked}, as it does not solve: {' '.join(str(error).split())}")
    orders = _orders(sorted(reference))
    if changed:
        text = f"{changed}, so its results are not {draft.tool}'s. At {orders}, voltages differ"
        return Verdict(f"{text} by up to {difference}{_doubt_before_change(draft.unchanged)}")
    if not difference.size <= NOTABLE_PU:
        text = f"voltages differ from {draft.tool}'s by up to {difference}"
        return Verdict(text + _beyond_leftover(draft, case))
    text = f"Voltages agree with {draft.tool}'s at {orders}. The largest difference is {difference}"
    doubts = [draft.unchecked] * bool(draft.unchecked)
    if difference.floating:
        doubts.append(
            f"nothing grounds the part around node '{difference.floating}', so its voltages to "
            f"ground are arbitrary, and differ from {draft.tool}'s; only those between its "
            "conductors are compared"
        )
    if doubts:
        return Verdict(". ".join([*doubts, text]))
    return Verdict(f"{text}.", is_warning=False)


def _beyond_leftover(draft: Draft, case: Case) -> str:
    """That one known difference is large, and would hide any other."""
    if not draft.without_leftover:
        return ""
    rest = largest_difference(case, draft.without_leftover)
    return (
        f". With the voltage that {draft.tool} leaves over in live star points set to zero, "
        f"they differ by up to {rest}"
    )


def _doubt_before_change(unchanged: Draft | None) -> str:
    """The grid's own harmonics can be compared only with generation as the other tool has it."""
    if unchanged is None:
        return ""
    try:
        verdict = check(unchanged, unchanged.finish())
    except InputError:
        return ". Its harmonics are not checked"
    return f". Without that change too, {verdict.text}" if verdict.is_warning else ""


def _orders(orders: list[int]) -> str:
    if len(orders) == 1:
        return "the fundamental"
    if len(orders) > 8:
        return f"{len(orders)} orders from 1 to {orders[-1]}"
    return f"orders {some_of(list(map(str, orders)), 8)}"


def largest_difference(case: Case, reference: dict[int, Voltages]) -> Difference:
    """A conductor that the case lacks is dead. In a part that nothing grounds, the common mode is
    arbitrary and does not count."""
    solution = _solved(case, at_harmonics=len(reference) > 1)
    network, orders = solution.network, np.array(sorted(reference))
    places = list(reference[1])
    theirs = np.array([[reference[h].get(place, 0) for place in places] for h in orders]).T
    conductors = {node: network.conductors_of(node) for node in network.nodes}
    index = np.array([conductors.get(node, {}).get(label, -1) for node, label in places])
    ours = np.where(index[:, None] < 0, 0, solution.voltages_at(orders)[index])
    errors = ours - theirs
    parts = network.ungrounded_parts([group for group in network.branches if not group.numerical])
    part = np.append(parts, 0)[index]
    common = np.zeros_like(errors)
    for floating in np.unique(part[part > 0]):
        common[part == floating] = errors[part == floating].mean(axis=0)
    lowest = network.nominal_v.min()
    nominal = [
        network.nominal_v[network.nodes[node]] if node in conductors else max(abs(first), lowest)
        for (node, _), first in zip(places, theirs[:, 0], strict=True)
    ]
    base_v = np.array(nominal)[:, None]
    sizes = np.nan_to_num(abs(errors - common) / base_v, nan=np.inf, posinf=np.inf)
    shifted = np.flatnonzero((abs(common) > NOTABLE_PU * base_v).any(axis=1))
    row, column = divmod(ties.largest(sizes.ravel()), len(orders))
    return Difference(
        float(sizes[row, column]),
        *places[row],
        int(orders[column]),
        places[shifted[0]][0] if len(shifted) else "",
    )


def _solved(case: Case, at_harmonics: bool) -> Solution:
    solve = solve_coupled if at_harmonics else fundamental_power_flow
    try:
        with np.errstate(all="ignore"):
            return solve(Network(case), ignore_progress)
    except (np.linalg.LinAlgError, ArithmeticError):
        raise NoSolutionError("its equations are singular") from None
