"""The smallest filter with which a case keeps its limits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict, Unpack

from hpfcli.api.arguments import AnyCase, AnyStandard, as_case, standard_for
from hpfcli.api.outcome import Verdict
from hpfcli.case.schema import Case
from hpfcli.output.files import json_bytes
from hpfcli.output.mitigation import mitigation_document, mitigation_files, mitigation_notes
from hpfcli.progress import Progress
from hpfcli.report.mitigation import mitigation_tables
from hpfcli.report.presentation import Block, Presentation, Statement
from hpfcli.studies import mitigation as study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Wishes(TypedDict, total=False):
    """The options of `hpf mitigate`, with its defaults."""

    kinds: Sequence[str] | str
    replace: Sequence[str] | str
    scenario: str | None
    connection: str | None
    min_kvar: float | None
    max_kvar: float | None
    c_tolerance_percent: float
    l_tolerance_percent: float
    margin_percent: float
    max_voltage_pu: float
    max_capacitor_v: float | None
    max_loss_kw: float | None
    fail_on_duty: bool
    floquet: bool | None
    method: str
    summation: bool


class FilterDesign(Verdict):
    """`mitigated` is the case with the filter and the standard, or None if there is no filter."""

    title = "Filter design"
    mitigated: Case | None


def mitigate(
    case: AnyCase,
    node: str,
    standard: AnyStandard = None,
    *,
    progress: Progress | None = None,
    **wishes: Unpack[Wishes],
) -> FilterDesign:
    """Search for the filter of the fewest kvar at a node, in all scenarios and tolerances."""
    case = as_case(case)
    table = None if standard is None else standard_for(case, standard)
    found = study.mitigate(case, str(node), table, progress=progress, **wishes)
    document = mitigation_document(found)

    def blocks() -> list[Block]:
        verdict = Statement(found.passed, found.verdict, mitigation_notes(found))
        return [*mitigation_tables(found), verdict]

    def figures() -> dict[str, "Figure"]:
        if not (found.after and (trial := found.design or found.nearest)):
            return {}
        from hpfcli.report.plots.mitigation import mitigation_figure

        return {"mitigation": mitigation_figure(found, trial)}

    presentation = Presentation(
        document,
        lambda: mitigation_files(found) | {"mitigation.json": json_bytes(document)},
        blocks,
        figures,
    )
    outcome = FilterDesign(case, found.passed, found.verdict, found.warnings, presentation)
    outcome.mitigated = found.mitigated_case() if found.design else None
    if outcome.mitigated and table:
        outcome.mitigated = outcome.mitigated.changed({"standard": table})
    return outcome
