"""All that `hpf run` writes of a solved case, which `hpf batch` writes too."""

from typing import Any

from hpfcli.output.branches import branch_tables, losses_document
from hpfcli.output.duty import duty_document, duty_files
from hpfcli.output.files import Files
from hpfcli.output.limits import limits_document, limits_files
from hpfcli.output.results import result_document, result_files
from hpfcli.output.selection import EVERYTHING, Selection
from hpfcli.result import Result
from hpfcli.studies.duty import Duty
from hpfcli.studies.limits import Compliance


def run_output(
    result: Result, compliance: Compliance | None, duty: Duty, selection: Selection = EVERYTHING
) -> tuple[Files, dict[str, Any]]:
    """The files, and the document that is result.json among them.

    Verdicts are of the whole grid whatever elements are chosen, and so are their files.
    """
    document = result_document(result, selection)
    document |= {"losses": losses_document(result), "equipment": duty_document(duty)}
    further = selection.written(branch_tables(result, selection))
    if "equipment" in selection.files:
        further |= duty_files(duty)
    if compliance:
        document["limits"] = limits_document(compliance)
        if "limits" in selection.files:
            further |= limits_files(compliance)
    return result_files(result, document, selection) | further, document
