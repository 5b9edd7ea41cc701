"""From a file, or from data read before, to a case that has passed every check."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpfcli.case.consistency import check_consistency
from hpfcli.case.document import Document, read_document
from hpfcli.case.findings import Findings
from hpfcli.case.messages import validate
from hpfcli.case.references import check_references
from hpfcli.case.schema.case import Case, Origin


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read and check a case file. Raises `InputError` with every fault found."""
    with _collector_paused():
        return build_case(read_document(Path(path)))


def build_case(document: Document, like: tuple[Document, Case] | None = None) -> Case:
    """Sections that the document shares with the one in `like` keep that case's models."""
    valid = like and {
        key: getattr(like[1], key)
        for key, section in document.data.items()
        if section is like[0].data.get(key) and isinstance(section, dict | list)
    }
    findings = Findings(document.data, str(document.path))
    findings.faults += document.faults
    findings.warnings += document.warnings
    check_references(findings)
    case = validate(Case, findings, valid)
    if case is not None:
        check_consistency(case, findings)
    findings.raise_faults()
    assert case is not None
    if "name" not in case.model_fields_set:
        case = case.model_copy(update={"name": document.path.stem})
    warnings = tuple(map(str, findings.warnings))
    case._origin = Origin(str(document.path), document.sha256, warnings, document.files)
    return case


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no garbage, so collecting would only cost time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
