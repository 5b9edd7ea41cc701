"""Everything that a report says about a case."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.case.schema.expectations import Pcc
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.compare import largest_differences
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.connection import Assessment, assess
from hpfcli.studies.contributions import Contributions, contributions
from hpfcli.studies.limits import LEFT_TO_PCC
from hpfcli.studies.scan import Scan, default_frequencies
from hpfcli.studies.scenario_scans import scenario_scans
from hpfcli.studies.screen import screen_warnings
from hpfcli.studies.stability import Stability, assess_stability
from hpfcli.studies.verify import Verification, verify
from hpfcli.studies.worst_case import WorstCase
from hpfcli.ties import NOISE_PERCENT, largest, steady

_LARGE_NODES = 300  # above this, the scan takes wider steps
_SAME_PU = 1e-4  # methods that are nearer than this look alike in any figure
_NO_DISTORTION_PERCENT = 0.005


class Verdict(NamedTuple):
    """`kind` is pass, fail, warning or note."""

    kind: str
    text: str
    topic: str = ""


@dataclass
class Wishes:
    """What the user asked of a report. `node` is where to scan."""

    node: str | None = None
    verification: bool = False
    stability: bool = False
    fail_on_duty: bool = False
    summation: bool = False


@dataclass
class FullStudy:
    """`case` is as written. `result` is of the scenario that is worst, and so are the `others`,
    which are the methods that differ from it, the `causes` and the `verification`."""

    case: Case
    worst: WorstCase
    wishes: Wishes
    result: Result
    others: list[Result] = field(default_factory=list)
    scans: dict[str, Scan] = field(default_factory=dict)
    connection: Assessment | None = None
    causes: Contributions | None = None
    verification: Verification | None = None
    stability: Stability | None = None
    verdicts: list[Verdict] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(each.kind != "fail" for each in self.verdicts)

    @property
    def is_distorted(self) -> bool:
        largest_share = max(
            abs(each.per_unit[:, 2:]).max(initial=0) for each in self.result.spectra
        )
        return 100 * largest_share > _NO_DISTORTION_PERCENT

    def judge(self, topic: str, passed: bool, text: str) -> None:
        self.verdicts.append(Verdict("pass" if passed else "fail", text, topic))

    def leave_out(self, topic: str, check: str, error: InputError | NoSolutionError) -> None:
        text = f"Not checked: {check}: {error}"
        if isinstance(error, InputError):
            elements = [fault.element for fault in error.faults if fault.element]
            because = f", because of {some_of(elements)}" * bool(elements)
            text = f"Not checked: {check}{because}: {error.faults[0].message}."
        self.verdicts.append(Verdict("note", text, topic))


def highest_thd(result: Result, nodes: list[str] | None = None) -> tuple[float, str]:
    """In per cent, and where."""
    nodes = nodes or result.voltages.names
    thd = [result.voltage_thd(node, to_neutral=True) for node in nodes]
    place = largest(thd, NOISE_PERCENT)
    return thd[place], nodes[place]


def full_study(case: Case, worst: WorstCase, wishes: Wishes, progress: Progress) -> FullStudy:
    if wishes.node is not None and all(wishes.node not in x.voltages.places for x in worst.results):
        worst.results[0].voltages.place(wishes.node)
    thd = [highest_thd(each) for each in worst.results]
    most_distorted = largest([percent for percent, _ in thd], NOISE_PERCENT)
    result = worst.results[worst.governing if worst.compliance else most_distorted]
    study = FullStudy(case, worst, wishes, result, warnings=list(worst.warnings))
    if case.pcc:
        _add_connection(study, case.pcc, progress)
    _add_limits_and_duty(study)
    if wishes.stability:
        _add_stability(study, progress)
    if wishes.verification:
        _add_verification(study, progress)
    percent, node = thd[most_distorted]
    where = f"at '{node}'{in_scenario(worst.scenarios[most_distorted])}"
    start = "As phasors, the" if wishes.summation else "The"
    text = f"{start} highest voltage THD is {steady(percent):.2f} % {where}"
    study.verdicts.append(Verdict("note", f"{text}, to order {result.max_harmonic}.", "Distortion"))
    _add_other_methods(study, progress)
    _add_scans(study, progress)
    study.warnings = list(dict.fromkeys(worst.findings + study.warnings))
    return study


def _add_connection(study: FullStudy, pcc: Pcc, progress: Progress) -> None:
    """It gets a verdict of its own where it judges more than the limits do."""
    worst, topic = study.worst, "Connection"
    is_asked = bool(pcc.loci or pcc.increment_limits)
    standard = worst.compliance.standard if worst.compliance else None
    try:
        found = assess(worst.results, standard, summation=study.wishes.summation, progress=progress)
    except (InputError, NoSolutionError) as error:
        if is_asked:
            study.leave_out(topic, "the point of connection", error)
        return
    study.connection = found
    if is_asked and found.is_judged:
        study.judge(topic, found.passed, found.verdict)
        study.warnings += found.warnings
    if worst.compliance:
        worst.compliance.coverage = worst.compliance.coverage.replace(f" {LEFT_TO_PCC}", "")


def _add_limits_and_duty(study: FullStudy) -> None:
    compliance, duty = study.worst.compliance, study.worst.duty
    if compliance:
        study.judge("Harmonic limits", compliance.passed, compliance.verdict)
        node, h = compliance.element[0], int(compliance.h[0])
        is_voltage_order = 1 < h <= study.result.max_harmonic and not compliance.is_current[0]
        is_voltage_order &= not compliance.is_summed
        if is_voltage_order and compliance.value[0] > _NO_DISTORTION_PERCENT:
            study.causes = contributions(study.result, node, h).to_neutral()
    else:
        text = "No standard is named, so no limits are checked."
        study.verdicts.append(Verdict("note", text, "Harmonic limits"))
    if duty.judged:
        failure = "fail" if study.wishes.fail_on_duty else "warning"
        study.verdicts.append(Verdict("pass" if duty.passed else failure, duty.verdict, "Duty"))


def _add_stability(study: FullStudy, progress: Progress) -> None:
    """Of every scenario. The least stable one is kept."""
    found = {}
    for name, result in zip(study.worst.scenarios, study.worst.results, strict=True):
        try:
            found[name] = assess_stability(result, progress)
        except (InputError, NoSolutionError) as error:
            study.leave_out("Stability", f"stability{in_scenario(name)}", error)
            study.warnings += screen_warnings(result)
            return
    failing = [name for name, each in found.items() if not each.stable]
    shown = failing[0] if failing else study.result.case.origin.scenario
    study.stability, text = found[shown], found[shown].verdict
    if len(found) > 1 and failing:
        text += f" That is{in_scenario(shown)}, and {len(failing)} of the {len(found)} fail."
    elif len(found) > 1:
        text += f" That is{in_scenario(shown)}, and the others are stable too."
    study.judge("Stability", not failing, text)


def _add_verification(study: FullStudy, progress: Progress) -> None:
    topic, where = "Simulation", in_scenario(study.result.case.origin.scenario)
    try:
        study.verification = found = verify(study.result, progress)
        study.judge(topic, found.passed, f"Time-domain check{where}: {found.summary} {found.scope}")
    except SimulationError as error:
        study.judge(topic, False, f"Time-domain check{where}: {error}.")
    except InputError as error:
        study.leave_out(topic, "the time domain", error)


def _add_other_methods(study: FullStudy, progress: Progress) -> None:
    result = study.result
    solution = result.solution
    can_differ = {
        "dc-excluded": bool(solution.dc_voltages),
        "decoupled": bool(solution.network.fleets or solution.network.rectifiers),
    }
    for method in (name for name, may in can_differ.items() if may):
        try:
            other = solve(result.case, method, progress=progress)
        except (InputError, NoSolutionError) as error:
            study.warnings.append(f"the method {method} is left out: {error}")
            continue
        differences = largest_differences(result, other)
        if any(each.difference > _SAME_PU for each in differences if each.measure == "magnitude"):
            study.others.append(other)
            # Its findings are those of the same input, at most with other figures.
            known = other.findings + other.assumptions + result.warnings
            study.warnings += [each for each in other.warnings if each not in known]


def _scan_node(study: FullStudy) -> str:
    """Resonances show best at a capacitance, in whichever scenario has one."""
    for sections in (("capacitors", "filters"), ("ciders",)):
        for result in (study.result, *study.worst.results):
            if nodes := [x.node for each in sections for x in getattr(result.case, each)]:
                return highest_thd(result, nodes)[1]
    return highest_thd(study.result)[1]


def _add_scans(study: FullStudy, progress: Progress) -> None:
    case, node = study.result.case, study.wishes.node or _scan_node(study)
    step_hz = case.frequency_hz / (4 if len(study.result.voltages.names) > _LARGE_NODES else 10)
    try:
        frequencies = default_frequencies(case, step_hz=step_hz)
        study.scans, warnings = scenario_scans(study.worst.results, node, frequencies, progress)
        study.warnings += warnings
    except (InputError, NoSolutionError) as error:
        study.warnings.append(f"the scan is left out: {error}")
