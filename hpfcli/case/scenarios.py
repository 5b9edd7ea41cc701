"""Named changes to a case."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hpfcli.case.bounds import MAX_SCENARIOS
from hpfcli.case.document import Document
from hpfcli.case.fields import Place, find_fields, with_values
from hpfcli.case.findings import Findings
from hpfcli.case.schema import Case
from hpfcli.case.yaml_reader import locate
from hpfcli.errors import Fault, InputError

AS_WRITTEN = "as written"  # what the case without any scenario is called among them
_FIXED = ("format", "scenarios", "standard", "project")
REFERENCE_KEYS = ("type", "spectrum", "phase_spectra")


def check_scenarios(findings: Findings) -> None:
    """What can be said before any is applied."""
    scenarios = findings.data.get("scenarios")
    if not isinstance(scenarios, dict):
        return
    if len(scenarios) > MAX_SCENARIOS:
        message = f"{len(scenarios):,} scenarios are more than the limit of {MAX_SCENARIOS}"
        findings.fault(["scenarios"], message, "a sweep takes more variants")
        findings.raise_faults()
    for name, changes in scenarios.items():
        if name == AS_WRITTEN:
            findings.fault(["scenarios", name], "this name stands for the case without changes")
        elif not changes:
            hint = "write `path: value`; the case as written is always judged too"
            findings.fault(["scenarios", name], "it names no field", hint)


def without_scenarios(document: Document) -> Document:
    if "scenarios" not in document.data:
        return document
    data = with_values(document.data, [])
    del data["scenarios"]
    return replace(document, data=data)


def changed_data(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A fault's `element` is the path that caused it. Later paths override earlier ones."""
    values: list[tuple[Place, Any]] = []
    for path, value in changes.items():
        try:
            places = [place for _, place in find_fields(data, path)]
        except InputError as error:
            raise InputError(replace(error.faults[0], element=path)) from None
        for earlier, _ in values:
            if any(_one_holds_the_other(earlier, place) for place in places):
                raise InputError(Fault("it overlaps a path before it", element=path))
        values += [(place, value) for place in places]
    return with_values(data, values)


def _one_holds_the_other(one: Place, other: Place) -> bool:
    return len(one) != len(other) and one[: len(other)] == other[: len(one)]


def scenario_document(document: Document, name: str) -> Document:
    changes = document.data["scenarios"][name]
    try:
        for path in changes:
            if (key := path.partition(".")[0]) in _FIXED:
                raise InputError(Fault(f"all scenarios share the case's `{key}`", element=path))
        data = changed_data(without_scenarios(document).data, changes)
    except InputError as error:
        raise at_scenario(error, document, name) from None
    return replace(document, data=data, scenario=name)


def at_scenario(error: InputError, document: Document, name: str) -> InputError:
    """The case as written is valid, so the scenario is to blame: its nearest line is named."""
    paths = list(document.data["scenarios"][name])

    def placed(fault: Fault) -> Fault:
        text = f"{fault.element} {fault.message}"
        fitting = [path for path in paths if path == fault.element]
        fitting += [path for path in paths if all(step in text for step in _last_steps(path))]
        file, line = locate(document.data, ["scenarios", name, *fitting[:1]])
        element = ", ".join(filter(None, [f"scenario '{name}'", fault.element]))
        return replace(fault, file=file or str(document.path), line=line, element=element)

    return InputError(map(placed, error.faults))


def _last_steps(path: str) -> list[str]:
    """The element's name and the key, as a message would have them."""
    steps = [step for step in path.split(".") if "*" not in step]
    return steps[1:] or steps


def swaps_definitions(case: Case) -> bool:
    """Then it may hold spectra or types that only a scenario uses."""
    return any(
        isinstance(value, dict | list) or any(key in path.split(".") for key in REFERENCE_KEYS)
        for changes in case.scenarios.values()
        for path, value in changes.items()
    )


def all_scenarios(case: Case) -> list[Case]:
    """The case as written, unless a scenario is the same, and then each scenario."""
    cases = list(case.origin.scenario_cases.values())
    if not cases:
        return [case]
    keys = type(case).model_fields.keys() - {"scenarios"}
    if any(all(getattr(case, key) == getattr(each, key) for key in keys) for each in cases):
        return cases
    return [case.with_origin(scenario=AS_WRITTEN), *cases]
