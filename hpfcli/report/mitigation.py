"""The tables of a search for a filter."""

from collections.abc import Callable, Sequence

from hpfcli.output.mitigation import kind_record
from hpfcli.report.tables import Table, number
from hpfcli.studies.mitigation import Mitigation, Trial
from hpfcli.studies.mitigation.judge import CASE, INCREMENT, ON_LOCI, Judged
from hpfcli.studies.mitigation.ratings import Rated
from hpfcli.studies.worst_case import worst_compliance
from hpfcli.ties import NOISE_PU, ranked

_QUALIFIERS = {CASE: "", ON_LOCI: " on loci", INCREMENT: " increment"}
_CONNECTIONS = {"floating": "wye, floating", None: "wye, to ground"}
Key = tuple[str, int]  # a quantity and its order, or 0 for the total


def mitigation_tables(outcome: Mitigation) -> list[Table]:
    tables = [kinds_table(outcome)] if outcome.by_kind else []
    tables += [change_table(outcome)] if outcome.after else []
    return tables + ([parts_table(outcome.design)] if outcome.design else [])


def kinds_table(outcome: Mitigation) -> Table:
    rows = []
    for trial in outcome.by_kind.values():
        record = kind_record(trial, outcome)
        state = "chosen" if record["chosen"] else "passes"
        rows.append(
            [
                record["kind"],
                record["tuning"],
                number(record["kvar"], "g"),
                number(record["capacitor_voltage_ll_v"], ".0f"),
                number(record["loss_kw"]),
                number(record["percent_of_limit"], ".1f"),
                state if trial.passed else f"fails: {trial.unmet[0].what}",
            ]
        )
    columns = ["Kind", "Tuning", "kvar", "Capacitor\nV", "Loss\nkW", "Of limit\n%", ""]
    note = "Each in its worst corner, and the worst scenario that has it in service."
    if not all(each.passed for each in outcome.by_kind.values()):
        note += " A kind that fails shows its nearest design."
    note += " Only the chosen one is checked for stability." * bool(outcome.design)
    failed = [place for place, each in enumerate(outcome.by_kind.values()) if not each.passed]
    return Table("The smallest of each kind", columns, rows, 2, note, failed)


def worst_values(solves: Sequence[Judged]) -> dict[Key, dict]:
    """The record of each quantity and order at its worst node, in the worst scenario."""
    values: dict[Key, dict] = {}
    for name, qualifier in _QUALIFIERS.items():
        own = {x.scenario: x.compliances[name] for x in solves if name in x.compliances}
        if own:
            worst = worst_compliance(list(own), list(own.values()))
            for row, h in enumerate(worst.h.tolist()):
                key = ("current" if worst.is_current[row] else "voltage") + qualifier, h
                if key not in values:
                    values[key] = worst.record(row)
    return values


def change_table(outcome: Mitigation, most: int = 8) -> Table:
    before, after = worst_values(outcome.before), worst_values(outcome.after)

    def share(values: dict[Key, dict], key: Key) -> float:
        return min(values[key]["value_percent"] / values[key]["limit_percent"], 1e12)

    keys = [key for key in before if key in after]
    worst = [max(share(before, key), share(after, key)) for key in keys]
    count = max(min(most, sum(each > 0.01 for each in worst)), sum(each > 1 for each in worst))
    shown = [keys[place] for place in ranked(worst, NOISE_PU)[:count].tolist()]
    rows = [
        [
            key[0],
            str(before[key]["h"]).upper(),
            *(number(100 * share(values, key), ".0f") for values in (before, after)),
            number(after[key]["value_percent"]),
            number(after[key]["limit_percent"]),
        ]
        for key in shown
    ]
    columns = ["Quantity", "Order", "Before\n% of limit", "After\n% of limit", "After\n%"]
    title = "Before and after" + ", with the nearest design" * (outcome.design is None)
    note = "At the worst node in the worst scenario, with nominal components."
    failed = [place for place, key in enumerate(shown) if not after[key]["passed"]]
    return Table(title, [*columns, "Limit\n%"], rows, 1, note, failed)


def _connection(branch: Rated) -> str:
    entry = branch.entry
    how = _CONNECTIONS.get(entry.neutral, "wye, to neutral")
    phases = f" ({', '.join(entry.live)})" * (len(entry.live) < 3)
    return ("delta" if entry.connection == "delta" else how) + phases


def _digits(value: float | None) -> str:
    """Four of them, and no exponent."""
    return "-" if value is None else f"{float(number(value, '.4g')):,.10g}"


def parts_table(trial: Trial) -> Table:
    lines: dict[str, Callable[[Rated], float | None]] = {
        "Reactive power, kvar": lambda x: x.entry.kvar,
        "  at the voltage, V": lambda x: x.entry.voltage_ll_v,
        "Tuning, Hz": lambda x: x.tuning_hz,
        "Quality": lambda x: x.entry.quality,
        "Capacitor C, uF": lambda x: x.c_uf,
        "  rated voltage, line to line, V": lambda x: x.entry.capacitor_voltage_ll_v,
        "  kvar at that voltage, all phases": lambda x: x.capacitor_kvar,
        "Second capacitor, uF": lambda x: x.second_c_uf,
        "  rated voltage across it, V": lambda x: x.second_capacitor_v,
        "Reactor L, mH": lambda x: x.l_mh,
        "  rated RMS current, A": lambda x: x.entry.reactor_current_a,
        "Resistance R, ohm": lambda x: x.r_ohm,
        "  rated power, all phases, kW": lambda x: x.entry.resistor_kw,
    }
    branches, entry = trial.branches, trial.branches[0].entry
    circuits = ["detuned" if trial.design.kind == "detuned" else x.entry.type for x in branches]
    rows = [["Circuit", *circuits], ["Connection", *map(_connection, branches)]]
    for label, value in lines.items():
        if any(values := [value(each) for each in branches]):
            rows.append([label, *map(_digits, values)])
    note = "L, C and R are of one phase."
    if entry.connection == "delta":
        note = "L, C and R are of one side of the delta."
    if any(each.entry.type == "single-tuned" for each in branches):
        note += " In series, R includes the reactor's own."
    if entry.connection == "delta" and entry.branch_count == 3:
        note += " Placed in the lines, L and R are a third, at 1.73 times the current"
        note += ", and the second capacitor three times." if branches[0].second_c_uf else "."
    return Table("To order", ["", *(each.entry.name for each in branches)], rows, 1, note)
