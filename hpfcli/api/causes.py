"""Who causes a harmonic."""

from typing import TYPE_CHECKING

from hpfcli.api.arguments import AnyCase, as_case, require_whole, screened
from hpfcli.api.outcome import Outcome
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.output.files import records_csv
from hpfcli.output.results import provenance
from hpfcli.progress import Progress
from hpfcli.report.frequency import contribution_records, contribution_table
from hpfcli.report.presentation import Presentation
from hpfcli.report.tables import number
from hpfcli.solving import with_max_harmonic
from hpfcli.studies import contributions as study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Contributions(Outcome):
    """The shares of the harmonic of this `order`."""

    title = "Contributions"
    order: int


def contributions(
    case: AnyCase,
    node: str,
    order: int | None = None,
    *,
    method: str = "coupled",
    progress: Progress | None = None,
) -> Contributions:
    """Each emitter's share of a harmonic voltage, by default of the node's largest."""
    case, node = as_case(case), str(node)
    require_whole("order", order, 2, MAX_ORDER)
    reaching = with_max_harmonic(case, max(order or 2, case.max_harmonic))
    result = screened(reaching, method, progress)
    found = study.contributions(result, node, order)
    records = contribution_records(found)
    document = provenance(result) | {"node": node, "h": found.h, "contributions": records}

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.contributions import contribution_figure

        return {"contributions": contribution_figure(found)}

    presentation = Presentation(
        document,
        lambda: {"contributions.csv": records_csv(records)},
        lambda: [contribution_table(found)],
        figures,
    )
    outcome = Contributions(case, _summary(found.to_neutral()), result.warnings, presentation)
    outcome.order = found.h
    return outcome


def _summary(found: study.Contributions) -> str:
    phase = found.worst_phase
    total, share = (number(abs(x[phase]), ".3f") for x in (found.voltage, found.shares[0]))
    return (
        f"Order {found.h} at '{found.node}' is {total} V in phase {found.phases[phase]}. "
        f"The largest share is {share} V, of {found.kinds[0]} '{found.names[0]}'."
    )
