"""The JSON Schemas of case files and of the other YAML files."""

from typing import Any

from pydantic import BaseModel

from hpfcli.case.schema import Case
from hpfcli.case.schema.case import MAY_BE_EMPTY

_FILE_NAME = {"type": "string", "title": "file name"}


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}


def case_schema() -> dict[str, Any]:
    """The models' schema, and what the reader resolves before the models see it."""
    schema = schema_of(Case)
    properties = schema["properties"]
    properties["include"] = {
        "anyOf": [_FILE_NAME, {"type": "array", "items": _FILE_NAME}],
        "description": "Case files to add to, relative to this one.",
    }
    properties["encoding"] = {
        "type": "string",
        "description": "Code page, such as cp1251, of this file and the files that it names, if "
        "they are not Unicode.",
    }
    for section in (*properties.values(), schema["$defs"]["Source"]["properties"]["phase_spectra"]):
        # Names have a pattern, which pydantic writes in a form that editors do not complete.
        if patterned := section.pop("patternProperties", None):
            section["additionalProperties"] = next(iter(patterned.values()))
        section.pop("propertyNames", None)
    spectra, device = properties["spectra"], schema["$defs"]["Device"]["properties"]
    spectra["additionalProperties"] = {"anyOf": [spectra["additionalProperties"], _FILE_NAME]}
    datasheet, load = (schema["$defs"][name]["properties"] for name in ("Datasheet", "Load"))
    of_datasheet = datasheet["emission"], datasheet["impedance"]
    for table in (device["table"], device["coupling"], load["per_order"], *of_datasheet):
        table["anyOf"] = [{"type": table.pop("type"), "items": table.pop("items")}, _FILE_NAME]
    properties["standard"]["anyOf"].insert(0, {"type": "string", "title": "name or file name"})
    for key in (*MAY_BE_EMPTY, "include"):
        _allow_null(properties[key])
    schema["patternProperties"] = {"^x-": {}}
    return schema


def _allow_null(section: dict[str, Any]) -> None:
    if "anyOf" not in section:
        shape = [key for key in section if key not in ("title", "description", "default")]
        section["anyOf"] = [{key: section.pop(key) for key in shape}]
    section["anyOf"].append({"type": "null"})
