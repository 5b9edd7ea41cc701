"""The entry to the plausibility checks. Causes come before their consequences."""

from typing import NamedTuple

from hpfcli.case.energised import energised
from hpfcli.case.levels import node_numbers, nominal_voltages
from hpfcli.case.schema import Case
from hpfcli.plausibility.definitions import check_definitions
from hpfcli.plausibility.doubts import Doubts
from hpfcli.plausibility.grounding import check_grounding
from hpfcli.plausibility.lines import check_lines
from hpfcli.plausibility.load_spectra import check_deltas, check_own_circuits
from hpfcli.plausibility.loading import check_connected_power, check_solved_loading
from hpfcli.plausibility.machines import check_held_voltages, check_machines
from hpfcli.plausibility.phasing import check_phasing
from hpfcli.plausibility.ratings import check_ratings
from hpfcli.plausibility.rectifiers import check_rectifiers
from hpfcli.plausibility.survey import Survey
from hpfcli.plausibility.units import check_units
from hpfcli.plausibility.voltages import check_solved_voltages
from hpfcli.result import Result


class Review(NamedTuple):
    """`findings` look like mistakes. `assumptions` are readings that may not be intended."""

    findings: list[str]
    assumptions: list[str]


def review_case(case: Case) -> Review:
    """All that needs no solve."""
    live = energised(case)
    nodes = node_numbers(live)
    findings, assumptions = _unsolved(case, Survey(live, nodes, nominal_voltages(live, nodes)))
    return Review(findings.texts(), assumptions.texts())


def review_result(case: Case, result: Result) -> Review:
    """The same, and what the solution adds. `case` is as written, with its de-energised parts."""
    network = result.solution.network
    survey = Survey(network.case, network.nodes, network.nominal_v)
    findings, assumptions = _unsolved(case, survey)
    check_held_voltages(result, findings)
    check_solved_loading(result, findings)
    check_solved_voltages(result, survey, findings)
    check_own_circuits(result, assumptions)
    return Review(findings.texts(), assumptions.texts())


def _unsolved(whole: Case, survey: Survey) -> tuple[Doubts, Doubts]:
    findings, assumptions = Doubts(survey.case), Doubts(survey.case)
    check_ratings(survey, findings)
    check_machines(survey, findings)
    check_rectifiers(survey, findings)
    check_phasing(survey, findings)
    check_grounding(survey, findings)
    check_units(survey, findings)
    check_lines(survey, findings)
    check_connected_power(survey, findings)
    check_definitions(whole, findings)
    check_deltas(survey.case, assumptions)
    return findings, assumptions
