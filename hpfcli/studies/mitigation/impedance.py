"""The grid's impedance where a design is connected, and how much the design raises it."""

from collections.abc import Sequence

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.schema.shunts import Filter
from hpfcli.result import Result
from hpfcli.solvers.small_signal import SmallSignal
from hpfcli.solvers.transfer import Transfer
from hpfcli.studies.mitigation.circuits import Circuits
from hpfcli.studies.mitigation.designs import Corner
from hpfcli.studies.mitigation.response import balanced, incidence


def branch_impedances(result: Result, site: Filter, orders: Array) -> Array:
    """[order, sequence], as one branch sees it: for balanced currents and, where three branches
    have their star point connected, for equal ones."""
    branches = incidence(result.solution.network, site)
    patterns = [balanced(site)]
    if site.branch_count > 1 and site.connection == "wye" and site.neutral != "floating":
        patterns.append(abs(patterns[0]))
    currents = branches @ np.transpose(patterns)
    read = np.flatnonzero(currents.any(axis=1))
    model = SmallSignal(result.solution, following=result.method != "decoupled")
    volts = Transfer(model, currents, read).voltages(orders)
    return (currents[read].conj() * volts).sum(axis=1)


def gains(
    bare: Result, site: Filter, design: Circuits, corners: Sequence[Corner], orders: Array
) -> Array:
    """By order, the most that the design multiplies a harmonic at its node by."""
    many, ohms = design.at(corners), branch_impedances(bare, site, orders)
    added = np.array([many.admittance(h) for h in orders.tolist()])
    return abs(1 / (1 + ohms[:, :, None] * added[:, None])).max(axis=(1, 2))
