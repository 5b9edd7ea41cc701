"""The tables of branch currents and of equipment duty."""

import numpy as np

from hpfcli.arrays import Array
from hpfcli.output.branches import loadings
from hpfcli.report.tables import Table, number
from hpfcli.result import Result
from hpfcli.studies.duty.conductors import on_phases
from hpfcli.studies.duty.outcome import QUANTITIES, Check, Duty
from hpfcli.ties import NOISE_PERCENT, NOISE_PU, largest, ranked


def branch_table(result: Result, most: int = 10) -> Table:
    """Each element at its end with the largest current."""
    branches, ends = result.branches, result.branches.ends
    element, is_phase = branches.owner[ends.element], on_phases(result)

    def by_element(values: Array, rows: Array) -> Array:
        worst = np.full(len(branches.names), np.nan)
        np.fmax.at(worst, element[rows], values[rows])
        return worst

    amperes, neutral = by_element(branches.rms, is_phase), by_element(branches.rms, ~is_phase)
    loading = by_element(loadings(result), np.ones(len(element), bool))
    losses = branches.losses_kw.sum(axis=1)
    shown, note = np.arange(len(losses)), ""
    if len(shown) > most:
        by_loss = ranked(losses, NOISE_PU)
        shown = by_loss[ranked(loading[by_loss], NOISE_PERCENT)][:most]
        note = f"The {most} of {len(losses):,} that are most loaded, or lose most"
        note += "; branch_totals.csv has them all."
    cells = []
    for place in shown.tolist():
        rows = np.flatnonzero((element == place) & is_phase)
        thd = ends.row_thd[rows[largest(branches.rms[rows], NOISE_PU)]] if len(rows) else None
        cells.append(
            [
                branches.names[place],
                branches.kinds[place],
                number(amperes[place], ".1f"),
                number(thd),
                number(neutral[place], ".1f"),
                number(loading[place], ".1f"),
                number(losses[place], ".3f"),
            ]
        )
    columns = ["Branch", "Kind", "RMS max\nA", "THD\n%", "Neutral\nA", "Loading\n%", "Loss\nkW"]
    return Table("Lines and transformers", columns, cells, 2, note)


def duty_table(duty: Duty, most: int = 10) -> Table:
    """Every failed check up to `most`, and else each element's nearest."""
    judged = duty.judged
    nearest = {(each.element, each.kind): each for each in reversed(judged)}
    shown = [each for each in judged if not each.passed or nearest[each.element, each.kind] is each]
    note = f"The worst {len(shown[:most])} of {len(judged):,} checks; equipment.csv has them all."
    return checks_table(shown[:most], note)


def checks_table(checks: list[Check], note: str = "") -> Table:
    with_scenario = any(each.scenario for each in checks)
    rows = [
        [
            each.element,
            QUANTITIES[each.quantity][0],
            *[each.scenario] * with_scenario,
            f"{number(each.value, '.1f')} {QUANTITIES[each.quantity][1]}".rstrip(),
            number(each.limit, ".4g"),
            {True: "ok", False: "over", None: ""}[each.passed],
        ]
        for each in checks
    ]
    columns = ["Element", "Quantity", *["Scenario"] * with_scenario, "Value", "Limit", ""]
    failed = [place for place, each in enumerate(checks) if each.passed is False]
    return Table("Equipment duty", columns, rows, 2 + with_scenario, note, failed)
