"""From a file, or from data read before, to a case that has passed every check."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpfcli.case.consistency import check_consistency
from hpfcli.case.document import Document, read_document
from hpfcli.case.findings import Findings
from hpfcli.case.messages import validate
from hpfcli.case.references import check_references
from hpfcli.case.scenarios import (
    at_scenario,
    check_scenarios,
    scenario_document,
    swaps_definitions,
)
from hpfcli.case.schema.case import DEFINITION_SECTIONS, ELEMENT_SECTIONS, Case, Origin
from hpfcli.case.yaml_reader import locate
from hpfcli.errors import InputError


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read and check a case file. Raises `InputError` with every fault found."""
    with _collector_paused():
        return build_case(read_document(Path(path)))


def check_catalogue(path: Path) -> list[str] | None:
    """The names in a file of definitions alone, once they are valid. None for any other file."""
    document = read_document(path)
    data = document.data
    sections = (data.get(section) for section in DEFINITION_SECTIONS)
    names = [name for section in sections if isinstance(section, dict) for name in section]
    if not names or any(data.get(section) for section in ELEMENT_SECTIONS):
        return None
    findings = Findings(data, str(path))
    findings.faults += document.faults
    validate(Case, findings, None)
    findings.raise_faults()
    return names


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
    check_scenarios(findings)
    case = validate(Case, findings, valid)
    if case is not None:
        check_consistency(case, findings, is_scenario=bool(document.scenario))
    findings.raise_faults()
    assert case is not None
    if "name" not in case.model_fields_set:
        case = case.model_copy(update={"name": document.path.stem})
    warnings = tuple(map(str, findings.warnings))
    case._origin = Origin(
        str(document.path),
        document.sha256,
        warnings,
        document.files,
        _places(document.data),
        scenario=document.scenario,
    )
    return _with_scenarios(document, case) if case.scenarios else case


def _with_scenarios(document: Document, case: Case) -> Case:
    cases, faults = {}, []
    spares = swaps_definitions(case)
    for name in case.scenarios:
        try:
            cases[name] = _scenario_case(document, case, name).with_origin(keeps_spares=spares)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return case.with_origin(scenario_cases=cases, keeps_spares=spares)


def _scenario_case(document: Document, case: Case, name: str) -> Case:
    changed = scenario_document(document, name)
    try:
        return build_case(changed, like=(document, case))
    except InputError as error:
        raise at_scenario(error, document, name) from None


def _places(data: dict[str, Any]) -> dict[str, Any]:
    """What later checks need to point at an element, without keeping the whole document."""
    places: dict[str, Any] = {
        section: [(getattr(entry, "file", ""), getattr(entry, "line", 0)) for entry in entries]
        for section in ELEMENT_SECTIONS
        if (entries := data.get(section))
    }
    for section in (*DEFINITION_SECTIONS, "pcc"):
        places[section] = {key: locate(data, (section, key)) for key in data.get(section) or ()}
    return places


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
