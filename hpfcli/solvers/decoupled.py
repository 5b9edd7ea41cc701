"""The decoupled method: each grid-following converter is a current source of fixed spectrum."""

from math import cos, sin

import numpy as np

from hpfcli.arrays import Array, numbered
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.case.schema.connection import ABC
from hpfcli.case.schema.sources import Source
from hpfcli.errors import NoSolutionError
from hpfcli.grid.network import Network
from hpfcli.solvers.balance import Progress, solve_balance
from hpfcli.solvers.coupled import has_followers, solve_coupled
from hpfcli.solvers.injectors import FixedSpectrumInjector, Injector
from hpfcli.solvers.solution import Solution, at_orders


def solve_decoupled(network: Network, progress: Progress) -> Solution:
    case, warnings = network.case, []
    known, ratios = np.ones(1, int), np.ones((len(case.ciders), 3, 1), complex)
    if has_followers(network) and case.sources:
        progress("Calibrating the converters' spectra")
        known, ratios = _calibrate(network, progress)
    elif has_followers(network):
        warnings.append(
            "decoupled: with no source there is no distortion to calibrate on, so the "
            "grid-following converters inject no harmonics"
        )
    orders = np.array(sorted(network.excited_orders.union(known.tolist())))
    solution = _solve_with_ratios(network, orders, at_orders(ratios, known, orders), progress)
    solution.warnings += warnings
    return solution


def fundamental_power_flow(network: Network, progress: Progress) -> Solution:
    ratios = np.ones((len(network.case.ciders), 3, 1))
    return _solve_with_ratios(network, np.ones(1, int), ratios, progress)


def _solve_with_ratios(
    network: Network, orders: Array, ratios: Array, progress: Progress
) -> Solution:
    def followers(share: float, near: Solution | None) -> dict[int, Injector]:
        return {
            place: FixedSpectrumInjector(fleet, orders, ratios[fleet.branches.owner], share)
            for place, fleet in enumerate(network.fleets)
            if not fleet.types.forming
        }

    return solve_balance(network, orders, followers, progress)


def _calibrate(network: Network, progress: Progress) -> tuple[Array, Array]:
    """The orders, and `I_h / I_1` as [converter, phase, order].

    Each distinct converter gets a copy of the first source to itself, and all are solved at once.
    """
    case = network.case
    first = case.sources[0]
    level = (network.nominal_v / network.nominal_v[network.nodes[first.node]]).tolist()
    following = [i for i, cider in enumerate(case.ciders) if cider.voltage_ln_v is None]
    ciders = [case.ciders[i] for i in following]
    angles = np.angle([cider.power_va for cider in ciders]).round(12).tolist()
    rigs, rig_of = numbered(
        (cider.type, angle, level[network.nodes[cider.node]])
        for cider, angle in zip(ciders, angles, strict=True)
    )
    examples = dict(zip(rig_of.tolist(), ciders, strict=True)).values()
    referred = {ratio: _referred(first, ratio) for ratio in {rig[2] for rig in rigs}}
    bench = case.model_copy(update={section: [] for section in ELEMENT_SECTIONS} | {"nodes": {}})
    for cider, (kind, angle, ratio) in zip(examples, rigs, strict=True):
        node, kva = f"{cider.node} ({cider.name})", case.cider_types[kind].rated_kva
        power = {"p_kw": kva * cos(angle), "q_kvar": kva * sin(angle)}
        bench.sources.append(referred[ratio].model_copy(update={"node": node}))
        bench.ciders.append(cider.model_copy(update={"node": node, "neutral": None, **power}))
    try:
        solution = solve_coupled(Network(bench), progress, balanced=not first.phase_spectra)
    except NoSolutionError as error:
        raise NoSolutionError(
            f"decoupled: calibrating at rated power on source '{first.name}' failed: {error}"
        ) from None
    currents = np.empty((len(rigs), 3, len(solution.orders)), complex)
    for group, flow in solution.flows:
        if group.section == "ciders":
            currents[group.owner] = flow
    reported = (solution.orders >= 1) & (solution.orders <= case.max_harmonic)
    currents = currents[..., reported]
    ratios = np.zeros((len(case.ciders), *currents.shape[1:]), complex)
    ratios[following] = (currents / currents[..., :1])[rig_of]
    return solution.orders[reported], ratios


def _referred(source: Source, ratio: float) -> Source:
    """The source as a grounded three-phase one, on a level with `ratio` times its voltage."""

    def ohms(owner: object, *keys: str) -> dict[str, float]:
        return {k: getattr(owner, k) * ratio**2 for k in keys if getattr(owner, k) is not None}

    rows = [
        row.model_copy(update=ohms(row, "r_ohm", "x_ohm", "r0_ohm", "x0_ohm"))
        for row in source.per_order
    ]
    voltage = {"voltage_ln_v": source.emf_v * ratio, "voltage_ll_v": None}
    connection = {"phases": ABC, "neutral": None, "per_order": rows}
    return source.model_copy(update=ohms(source, "z_ohm", "z0_ohm") | voltage | connection)
