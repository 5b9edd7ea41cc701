"""Everything that a report says about a case."""

from dataclasses import dataclass, field

from hpfcli.case.findings import some_of
from hpfcli.choices import METHODS
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.progress import Progress
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.limits import Compliance
from hpfcli.studies.scan import Scan, default_frequencies, scan
from hpfcli.studies.screen import screen_warnings
from hpfcli.studies.stability import Stability, assess_stability
from hpfcli.studies.verify import Verification, verify
from hpfcli.ties import NOISE_PERCENT, largest, steady

_LARGE_NODES = 300  # above this, the scan takes wider steps


@dataclass
class FullStudy:
    """`verdicts` are pairs of pass, fail, warning or note, and a sentence."""

    result: Result
    compliance: Compliance | None
    others: list[Result] = field(default_factory=list)
    scan: Scan | None = None
    verification: Verification | None = None
    stability: Stability | None = None
    verdicts: list[tuple[str, str]] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(kind != "fail" for kind, _ in self.verdicts)

    def judge(self, passed: bool, text: str) -> None:
        self.verdicts.append(("pass" if passed else "fail", text))


def _scan_node(result: Result) -> str:
    """Resonances show best at a capacitance."""
    case = result.case
    nodes = [
        each.node for section in (case.capacitors, case.filters, case.ciders) for each in section
    ]
    return _most_distorted(result, nodes or result.voltages.names)


def _most_distorted(result: Result, nodes: list[str]) -> str:
    thd = [result.voltage_thd(node, to_neutral=True) for node in nodes]
    return nodes[largest(thd, NOISE_PERCENT)]


def _left_out(check: str, error: InputError | NoSolutionError) -> tuple[str, str]:
    if isinstance(error, NoSolutionError):
        return "note", f"Not checked: {check}: {error}"
    elements = [fault.element for fault in error.faults if fault.element]
    because = f", because of {some_of(elements)}" * bool(elements)
    return "note", f"Not checked: {check}{because}: {error.faults[0].message}."


def full_study(
    result: Result,
    compliance: Compliance | None,
    progress: Progress,
    node: str | None = None,
    with_verification: bool = False,
    with_stability: bool = False,
) -> FullStudy:
    study, case = FullStudy(result, compliance), result.case
    worst = _most_distorted(result, result.voltages.names)
    if node is not None:
        result.voltages.place(node)
    if compliance:
        study.judge(compliance.passed, compliance.verdict)
    else:
        study.verdicts.append(("note", "No standard is named, so no limits are checked."))
    warnings = list(result.warnings)
    if with_stability:
        try:
            study.stability = assess_stability(result, progress)
            study.judge(study.stability.stable, study.stability.verdict)
        except (InputError, NoSolutionError) as error:
            study.verdicts.append(_left_out("stability", error))
            warnings += screen_warnings(result)
    if with_verification:
        try:
            study.verification = verify(result, progress)
            summary = f"{study.verification.summary} {study.verification.scope}"
            study.judge(study.verification.passed, f"Time-domain check: {summary}")
        except SimulationError as error:
            study.judge(False, f"Time-domain check: {error}.")
        except InputError as error:
            study.verdicts.append(_left_out("the time domain", error))
    thd = steady(result.voltage_thd(worst, to_neutral=True))
    where = f"at '{worst}', to order {result.max_harmonic}"
    study.verdicts.append(("note", f"The highest voltage THD is {thd:.2f} % {where}."))

    for method in METHODS[1:]:
        try:
            study.others.append(solve(case, method, progress=progress))
            # Its findings are those of the same input, at most with other figures.
            other = study.others[-1]
            warnings += [x for x in other.warnings if x not in other.findings + other.assumptions]
        except (InputError, NoSolutionError) as error:
            warnings.append(f"the method {method} is left out: {error}")
    step_hz = case.frequency_hz / (4 if len(result.voltages.names) > _LARGE_NODES else 10)
    try:
        study.scan = scan(
            result, node or _scan_node(result), default_frequencies(case, step_hz=step_hz), progress
        )
    except (InputError, NoSolutionError) as error:
        warnings.append(f"the scan is left out: {error}")
    study.verdicts += [("warning", text) for text in dict.fromkeys(result.findings + warnings)]
    return study
