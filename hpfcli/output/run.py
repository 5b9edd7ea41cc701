"""All that `hpf run` writes of a solved case, which `hpf batch` writes too."""

from typing import Any

from hpfcli.output.files import Files
from hpfcli.output.limits import limits_document, limits_files
from hpfcli.output.results import result_document, result_files
from hpfcli.result import Result
from hpfcli.studies.limits import Compliance


def run_output(result: Result, compliance: Compliance | None) -> tuple[Files, dict[str, Any]]:
    """The files, and the document that is result.json among them."""
    document = result_document(result)
    if compliance is None:
        return result_files(result, document), document
    document["limits"] = limits_document(compliance)
    return result_files(result, document) | limits_files(compliance), document
