"""Generate the JSON Schemas and the format reference pages from the pydantic models."""

import json
from pathlib import Path
from typing import Any

from hpfcli.case.json_schema import case_schema, schema_of
from hpfcli.sweep.schema import Study

ROOT = Path(__file__).parent.parent
_NOTICE = "<!-- Generated from the schemas by `make docs`. -->"
_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}


def generated_files() -> dict[Path, str]:
    case, study = case_schema(), schema_of(Study)
    return {
        ROOT / "schemas/case.schema.json": json.dumps(case, indent=2) + "\n",
        ROOT / "schemas/study.schema.json": json.dumps(study, indent=2) + "\n",
        ROOT / "docs/case-format.md": _page(
            "Case format 1", "[Writing a case](cases.md) has the conventions and examples.", case
        ),
        ROOT / "docs/study-format.md": _page(
            "Study format 1", "[Sweeps](sweeps.md) has the conventions and examples.", study
        ),
    }


def _page(title: str, introduction: str, schema: dict[str, Any]) -> str:
    parts, queue = [_NOTICE, f"# {title}", introduction], [schema]
    for model in queue:
        mentioned: list[str] = []
        rows = [
            f"| `{key}` | {_kind(field, mentioned)} | {_default(key, field, model)} "
            f"| {field['description']} |"
            for key, field in sorted(
                model["properties"].items(), key=lambda item: _rank(item[0], model)
            )
        ]
        header = ["| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |"]
        parts += [f"## {model['title']}", model["description"], "\n".join(header + rows)]
        fresh = (schema["$defs"][name] for name in dict.fromkeys(mentioned))
        queue += [each for each in fresh if each not in queue]
    return "\n\n".join(parts) + "\n"


def _rank(key: str, model: dict[str, Any]) -> tuple[bool, bool]:
    return key not in ("format", "name"), key not in model.get("required", ())


def _default(key: str, field: dict[str, Any], model: dict[str, Any]) -> str:
    if key in model.get("required", ()):
        return "required"
    value = field.get("default")
    if value in (None, [], {}, "") or (key, value) == ("name", "case"):
        return ""
    return (
        f"`{''.join(value) if isinstance(value, list) else str(value).lower()}`"
        if key != "edition"
        else value
    )


def _kind(field: dict[str, Any], mentioned: list[str]) -> str:
    if "$ref" in field:
        mentioned.append(field["$ref"].rpartition("/")[2])
        return f"[{mentioned[-1]}](#{mentioned[-1].lower()})"
    if "anyOf" in field:
        return " or ".join(
            _kind(each, mentioned) for each in field["anyOf"] if each.get("type") != "null"
        )
    if "enum" in field or "const" in field:
        return ", ".join(f"`{choice}`" for choice in field.get("enum") or [field["const"]])
    kind = field.get("type", "value")
    if isinstance(kind, list) or field.get("title", "").islower():
        return field.get("title", "name")
    if kind == "array":
        return (
            "matrix"
            if field["items"].get("type") == "array"
            else f"list of {_kind(field['items'], mentioned)}"
        )
    if kind == "object":
        if field["additionalProperties"] is True:
            return "path: value"
        return f"name: {_kind(field['additionalProperties'], mentioned)}"
    bounds = [
        f"{sign} {field[key]:g}"
        for key, sign in _BOUNDS.items()
        if abs(field.get(key, 1e12)) < 1e12
    ]
    return " ".join([_TYPES.get(kind, kind), ", ".join(bounds)]).strip()


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
