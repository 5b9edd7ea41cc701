"""The methods side by side."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from hpfcli.api.arguments import AnyCase, as_case, screened
from hpfcli.api.outcome import Outcome
from hpfcli.choices import METHODS
from hpfcli.errors import InputError
from hpfcli.output.files import Files, records_csv
from hpfcli.output.results import provenance, result_document, result_files
from hpfcli.progress import Progress
from hpfcli.report.presentation import Block, Presentation
from hpfcli.report.result_tables import comparison_table, difference_table, highest_thd_text
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.compare import largest_differences, thd_records

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Outcome):
    """`results` has each method's."""

    title = "Comparison"
    results: dict[str, Result]


def compare(
    case: AnyCase, methods: Sequence[str] = METHODS, *, progress: Progress | None = None
) -> Comparison:
    """Solve by each of these methods. Differences are to the first."""
    case = as_case(case)
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not methods:
        raise InputError(f"name at least one method of {', '.join(METHODS)}")
    first = screened(case, methods[0], progress)
    results = [first, *(solve(case, method, progress=progress) for method in methods[1:])]
    differences = [each for other in results[1:] for each in largest_differences(first, other)]
    records = thd_records(results)
    warnings = list(dict.fromkeys(text for result in results for text in result.warnings))
    document = provenance(first) | {
        "warnings": warnings,
        "methods": [result.method for result in results],
        "thd": records,
        "differences": [asdict(difference) for difference in differences],
    }

    def files() -> Files:
        found: Files = {"comparison.csv": records_csv(records)}
        for result in results:
            own = result_files(result, result_document(result))
            found |= {f"{result.method}/{name}": content for name, content in own.items()}
        return found

    def blocks() -> list[Block]:
        differing = [difference_table(differences, first.method)] if differences else []
        return [comparison_table(results), *differing]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.spectra import comparison_figures

        return comparison_figures(results)

    each_thd = "; ".join(f"{each.method} {highest_thd_text(each)}" for each in results)
    summary = f"The highest voltage THD is: {each_thd}."
    outcome = Comparison(case, summary, warnings, Presentation(document, files, blocks, figures))
    outcome.results = {result.method: result for result in results}
    return outcome
