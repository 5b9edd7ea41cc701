"""What a design that passes may still do wrong."""

from collections.abc import Sequence

import numpy as np

from hpfcli.case.schema.connection import ABC
from hpfcli.errors import InputError
from hpfcli.result import Result
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.mitigation.circuits import Circuits
from hpfcli.studies.mitigation.impedance import gains
from hpfcli.studies.mitigation.judge import Judged
from hpfcli.studies.mitigation.outcome import Mitigation
from hpfcli.studies.mitigation.placement import replaced_banks
from hpfcli.studies.mitigation.trial import Trial, Trials
from hpfcli.studies.pcc import site_current
from hpfcli.ties import NOISE_PU, largest, steady

_LEADING = 0.05  # of the design's kvar: less is no overcompensation
_HIGH_GAIN = 3
_SILENT = 1e-4  # of the fundamental


def design_warnings(
    trial: Trial, outcome: Mitigation, bare: Sequence[Judged], trials: Trials
) -> list[str]:
    """`bare` are the scenarios with neither the design nor what it replaces."""
    results = [each.result for each in trial.nominal.values()]
    return [
        *_overcompensation(trial, outcome),
        *_resonances(trial, [bare[place].result for place in trial.nominal], trials),
        *_lost_steps(results, outcome),
    ]


def _overcompensation(trial: Trial, outcome: Mitigation) -> list[str]:
    node, places = outcome.wishes.node, list(trial.nominal)
    try:
        sent = [-_drawn_kvar(trial.nominal[place].result, node) for place in places]
        worst = largest(sent, NOISE_PU)
        before = outcome.before[places[worst]]
        sent_before = -_drawn_kvar(before.result, node)
    except InputError:  # nothing tells the supply's side of the node from the other
        return []
    least = _LEADING * trial.design.kvar
    if sent[worst] < least:
        return []
    so_far = f" ({_kvar(sent_before)} before)" * (sent_before > least)
    return [
        f"with the design, node '{node}' is overcompensated: it sends {_kvar(sent[worst])} back "
        f"to the supply{in_scenario(before.scenario)}{so_far}"
    ]


def _kvar(value: float) -> str:
    return f"{steady(value):,.{0 if value >= 10 else 1}f} kvar"


def _drawn_kvar(result: Result, node: str) -> float:
    volts = dict(zip(result.voltage_phases(node), result.voltage(node)[1], strict=True))
    amperes = site_current(result.solution, node, np.ones(1, int))[:, 0]
    return float(np.vdot(amperes, [volts.get(phase, 0) for phase in ABC]).imag / 1e3)


def _resonances(trial: Trial, bare: Sequence[Result], trials: Trials) -> list[str]:
    """At orders that the search could not see, since the case has nothing there."""
    site, tolerances = trials.placement.site, trials.tolerances(trial.design)
    circuits, corners = Circuits.of([trial.design], site), tolerances.alike + tolerances.between
    highest = max(each.tuning_order for each in trial.design.branches)
    found: dict[int, float] = {}
    for result in bare:
        volts = abs(result.voltage(site.node)).max(axis=1)
        orders = np.arange(2, min(len(volts), int(highest) + 1))
        if len(orders := orders[volts[orders] < _SILENT * volts[1]]):
            by_order = gains(result, site, circuits, corners, 1.0 * orders)
            for h, gain in zip(orders.tolist(), by_order.tolist(), strict=True):
                found[h] = max(found.get(h, 0), steady(gain))
    return [
        f"the design resonates with the grid near order {h}, and would amplify it up to "
        f"{gain:.0f} times. The case has nothing there: if the real grid has, enter it"
        for h, gain in sorted(found.items())
        if gain > _HIGH_GAIN
    ]


def _lost_steps(results: Sequence[Result], outcome: Mitigation) -> list[str]:
    case, wishes = outcome.case, outcome.wishes
    whole, warnings = sum(each.kvar for each in replaced_banks(case, wishes)), []
    for scenario in (each.case.origin.scenario for each in results):
        banks = replaced_banks(case.origin.scenario_cases.get(scenario, case), wishes)
        if sum(each.kvar for each in banks if each.in_service) != whole:
            warnings.append(
                f"what is replaced has another size{in_scenario(scenario)}, but the design has "
                "no steps: there it is in service as a whole"
            )
    return warnings
