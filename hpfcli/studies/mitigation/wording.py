"""What the outcome says: what was checked, what binds, and what to take care of."""

from collections.abc import Sequence

import numpy as np

from hpfcli.case.findings import some_of
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.limits import LEFT_TO_PCC
from hpfcli.studies.mitigation.bounds import Bounds
from hpfcli.studies.mitigation.judge import CASE, INCREMENT, Judged
from hpfcli.studies.mitigation.outcome import Mitigation
from hpfcli.studies.mitigation.ratings import RESERVE
from hpfcli.studies.mitigation.steadiness import FLOQUET, PASSIVE, SCREENED, Steadiness
from hpfcli.studies.mitigation.trial import (
    EQUIPMENT,
    LIMITS,
    LOSS,
    OWN_DUTY,
    VOLTAGE,
    Trial,
    Trials,
)
from hpfcli.studies.summation import MAGNITUDES_ONLY
from hpfcli.studies.worst_case import merged_texts, worst_compliance, worst_duty
from hpfcli.ties import NOISE_PU, largest, steady

_LEVERS = {
    OWN_DUTY: "--max-capacitor-voltage",
    VOLTAGE: "--max-voltage",
    LOSS: "--max-loss",
}
_UNMOVED = 0.03  # of a value: a smaller change is none


def limits_title(outcome: Mitigation) -> str:
    standard, margin = outcome.wishes.standard, outcome.wishes.margin_percent
    titles = [standard.title] if standard else []
    titles += ["the increment limits"] * any(INCREMENT in x.compliances for x in outcome.before)
    return " and ".join(titles) + f" with a margin of {margin:g} %" * bool(margin)


def worst_of(solves: Sequence[Judged]) -> Judged:
    return solves[largest(np.minimum([each.share for each in solves], 1e12), NOISE_PU)]


def limits_coverage(solves: Sequence[Judged], summation: bool) -> list[str]:
    names = [each.scenario for each in solves]
    worst = worst_of(solves)
    texts = []
    if compliance := worst.compliances.get(CASE):
        texts.append(compliance.coverage.replace(f" {LEFT_TO_PCC}", ""))
    if worst.coverage:
        assessed = worst.coverage.replace(
            "This covers harmonics only:", "As by `hpf pcc`, it covers"
        )
        texts.append(
            assessed.replace(f" {MAGNITUDES_ONLY}", "") if texts and summation else assessed
        )
    if len(names) > 1:
        texts.append(f"The scenarios are {some_of([repr(name) for name in names], 8)}.")
    elif names[0]:
        texts.append(f"Only scenario '{names[0]}' was checked.")
    return texts


def solves_coverage(trial: Trial, trials: Trials, idle: Sequence[str]) -> str:
    wishes, tolerances = trials.bounds.wishes, trials.tolerances(trial.design)
    corners, count = len(tolerances.corners) - 1, len(trial.points)
    text = (
        f"{count} full solve{'s confirm' if count > 1 else ' confirms'} it, at the nominal values"
    )
    if corners:
        text += (
            f" and in all {corners} corners of L within {wishes.l_tolerance_percent:g} % and C "
            f"within {wishes.c_tolerance_percent:g} %"
        )
    if any(each.corner in tolerances.between for each in trial.points):
        text += ", and where a point between them is worse"
    text += "." if corners else " only, with no tolerances."
    if idle:
        text += f" It is out of service in {some_of([repr(name) for name in idle])}."
    return text


def stability_coverage(steadiness: Steadiness, trial: Trial | None, corners: int) -> str:
    where = "in each scenario"
    if trial:
        where = "wherever it is in service, at the nominal values"
        alike = " where all branches deviate alike" * (len(trial.design.branches) > 1)
        where += f" and in the {corners} corners{alike}" * bool(corners)
    why = f" ({steadiness.obstacle})" if steadiness.obstacle else ""
    if steadiness.weakest == PASSIVE:
        return "With loads and machines as fixed circuits, the grid is passive, and so stable."
    if steadiness.weakest == FLOQUET:
        return f"No mode grows, as by `hpf stability`, {where}."
    if steadiness.weakest == SCREENED:
        return f"Stability was only screened{why}: each converter alone, {where}."
    return f"Stability was not checked{why}."


def searched(bounds: Bounds, kinds: Sequence[str]) -> str:
    sizes = f"from {bounds.least_kvar:,g} to {bounds.most_kvar:,g}"
    if bounds.least_kvar == bounds.most_kvar:
        sizes = f"of {bounds.most_kvar:,g}"
    return f"{', '.join(kinds)}, {sizes} kvar"


def what_binds(trial: Trial, outcome: Mitigation, bounds: Bounds) -> list[str]:
    texts = []
    for each in trial.unmet:
        hint = _LEVERS.get(each.what, "")
        if each.what == LIMITS:
            before = worst_of(outcome.before).share / bounds.wishes.allowed_share
            is_unmoved = abs(each.share / before - 1) < _UNMOVED
            if trial.design.kvar == bounds.most_kvar and (bounds.wishes.max_kvar or not is_unmoved):
                hint = "--max-kvar allows a larger one"
            elif is_unmoved:
                hint = "no filter at this node moves it much: `hpf contributions` shows its cause"
        texts.append(each.text + f" ({hint})" * bool(hint))
    return texts


def design_remarks(trial: Trial, outcome: Mitigation) -> list[str]:
    wishes, entry = outcome.wishes, trial.branches[0].entry
    remarks = [
        f"The ratings hold in the worst solve with a reserve of {100 * (RESERVE - 1):.0f} %. "
        "They leave out switching surges and inrush.",
        _fundamental(trial, outcome),
    ]
    plain = (x for x in outcome.case.capacitors if x.in_service and not x.detuning_percent)
    if not wishes.replace and (bank := next((x for x in plain if x.node == entry.node), None)):
        remarks.append(f"It stands beside bank '{bank.name}'. --replace puts one in its place.")
    if other := trial.worst(EQUIPMENT):
        remarks.append(f"Of the other equipment, nearest to a rating: {other.text}.")
    if wishes.summation or any(len(each.compliances) > 1 for each in outcome.after):
        remarks.append("Duty and ratings are those of the phasor solution, on the case's own grid.")
    if any(each.second_c_uf for each in trial.branches):
        remarks.append(
            "In the corners, the second capacitor stays matched to the reactor. The resistor's "
            "rating allows for their mismatch."
        )
    if entry.connection == "wye" and entry.neutral != "floating" and not wishes.connection:
        remarks.append(
            "It is in wye with its star point connected, so it takes zero-sequence current too."
        )
    return remarks


def _fundamental(trial: Trial, outcome: Mitigation) -> str:
    node = outcome.wishes.node

    def level(judged: Judged) -> float:
        voltages = judged.result.voltages
        return steady(voltages.largest(judged.result.levels())[voltages.place(node)])

    places = list(trial.nominal)
    place = places[largest([level(trial.nominal[each]) for each in places], NOISE_PU)]
    before, after = outcome.before[place], trial.nominal[place]
    return (
        f"The fundamental at '{node}' goes from {level(before):.3f} to {level(after):.3f} p.u."
        f"{in_scenario(after.scenario)}"
    ).removesuffix(".") + "."


def add_doubts(outcome: Mitigation, solves: Sequence[Judged]) -> None:
    """What `hpf limits` would say of these."""
    names = [each.scenario for each in solves]
    outcome.findings = merged_texts(names, (each.result.findings for each in solves))
    outcome.warnings += merged_texts(names, (each.result.warnings for each in solves))
    if CASE in solves[0].compliances:
        worst = worst_compliance(names, [each.compliances[CASE] for each in solves])
        outcome.remarks += [text for text in worst.remarks if "Not judged: the level" not in text]
    if not outcome.wishes.fail_on_duty and outcome.passed:
        duty = worst_duty([each.duty for each in solves])
        new = {each.entry.name for each in outcome.branches}
        duty.checks = [each for each in duty.checks if each.element not in new]
        outcome.warnings += [f"{text} (--fail-on-duty asks to mend that)" for text in duty.warnings]
