"""All that `hpf run` writes of a solved case, which `hpf batch` writes too."""

from typing import Any

from hpfcli.output.branches import branch_files, losses_document
from hpfcli.output.duty import duty_document, duty_files
from hpfcli.output.files import Files
from hpfcli.output.limits import limits_document, limits_files
from hpfcli.output.results import result_document, result_files
from hpfcli.result import Result
from hpfcli.studies.duty import Duty
from hpfcli.studies.limits import Compliance


def run_output(
    result: Result, compliance: Compliance | None, duty: Duty
) -> tuple[Files, dict[str, Any]]:
    """The files, and the document that is result.json among them."""
    document = result_document(result)
    document |= {"losses": losses_document(result), "equipment": duty_document(duty)}
    further = branch_files(result) | duty_files(duty)
    if compliance:
        document["limits"] = limits_document(compliance)
        further |= limits_files(compliance)
    return result_files(result, document) | further, document
