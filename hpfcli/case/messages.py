"""Pydantic's validation errors, reworded for the person who wrote the file."""

import re
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hpfcli.case.findings import Findings
from hpfcli.case.models import DEFAULT_MODEL, known_models
from hpfcli.case.schema.ciders import CiderType, model_of
from hpfcli.case.yaml_reader import Location
from hpfcli.errors import did_you_mean

Model = TypeVar("Model", bound=BaseModel)

_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+.*")
_GROUPED = re.compile(r"[-+]?\d{1,3}(([.,]\d{3})+[.,]\d+|([ ']\d{3})+([.,]\d+)?)")
_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-].*)", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity)", re.IGNORECASE)
_BOUNDS = {
    "greater_than": "must be above",
    "greater_than_equal": "must be at least",
    "less_than": "must be below",
    "less_than_equal": "must be at most",
}
_SHAPES = {
    "list_type": "a list",
    "dict_type": "a mapping of names to entries",
    "model_type": "a mapping of keys to values",
    "string_type": "text",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def validate(
    model: type[Model], findings: Findings, valid: dict[str, Any] | None = None
) -> Model | None:
    """`findings.data` as a `model`, or None with every fault added to the findings.

    `valid` has the models of top-level keys that have been validated before.
    """
    try:
        return model.model_validate(findings.data | valid if valid else findings.data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    misspelt = set()
    for error in sorted(errors, key=lambda error: error["type"] != "extra_forbidden"):
        location = [step for step in error["loc"] if step != "[key]"]
        if error["type"] == "extra_forbidden":
            hint = _key_hint(str(location[-1]), _keys_at(model, location[:-1], findings.data))
            hint = _other_model_hint(location, findings.data) or hint
            misspelt.add((*location[:-1], hint))
            findings.fault(location, f"unknown key '{location[-1]}'", hint)
        elif error["type"] != "missing":
            findings.fault(location, *_reword(error))
        elif (*location[:-1], f"did you mean '{location[-1]}'?") not in misspelt:
            findings.fault(location[:-1], f"missing key '{location[-1]}'")
    return None


def _key_hint(key: str, keys: list[str]) -> str:
    if key.partition(":")[0] in keys:
        return "put a space after the colon"
    return did_you_mean(key, keys) or "`hpf schema` lists the keys"


def _other_model_hint(location: Location, data: Any) -> str:
    if len(location) != 3 or location[0] != "cider_types":
        return ""
    _, kind, key = location
    own = data["cider_types"][kind].get("model") or DEFAULT_MODEL
    owners = [name for name, model in known_models().items() if key in model.model_fields]
    return f"it is a key of `model: {owners[0]}`, and this type has `{own}`" if owners else ""


def _keys_at(model: type[BaseModel], location: Location, data: Any) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for position, step in enumerate(location):
        if step in fields and (inner := _model_in(fields[step].annotation)):
            if inner is CiderType:
                inner = model_of(data[step][location[position + 1]])
            is_named = getattr(fields[step].annotation, "__origin__", None) is dict
            return _keys_at(inner, location[position + 1 + is_named :], None)
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)


def _reword(error: Any) -> tuple[str, str]:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"]), ""
    if value is None:
        return "has no value", "to use 'null' or '~' as a name, put it in quotes" * (
            kind == "string_type"
        )
    shown = _show(value)
    if kind in _BOUNDS:
        return f"{_BOUNDS[kind]} {next(iter(context.values())):g}, not {shown}", ""
    if kind in _SHAPES:
        return f"must be {_SHAPES[kind]}, not {shown}", ""
    if kind == "literal_error":
        expected = context["expected"]
        choices = re.findall(r"'([^']*)'", expected) or re.findall(r"\d+", expected)
        return f"unknown choice {shown}", did_you_mean(str(value), choices)
    if kind in ("float_parsing", "int_parsing", "int_from_float", "finite_number"):
        return _reword_number(str(value)[:60], kind)
    if kind == "string_pattern_mismatch":
        return "a name cannot hold tabs, line breaks or other control characters", ""
    return error["msg"][0].lower() + error["msg"][1:], ""


def _reword_number(text: str, kind: str) -> tuple[str, str]:
    if kind == "finite_number" or _NOT_FINITE.fullmatch(text):
        return f"must be a finite number, not '{text}'", ""
    if _GROUPED.fullmatch(text):
        return f"'{text}' has a thousands separator", "leave it out, and use a decimal point"
    if _DECIMAL_COMMA.fullmatch(text):
        return f"'{text}' has a decimal comma", f"use a point: {text.replace(',', '.')}"
    if unit := _WITH_UNIT.fullmatch(text):
        hint = f"the key gives the unit: convert to it if need be, and leave out '{unit[2]}'"
        return f"'{text}' has a unit after the number", hint
    return f"must be a {'whole ' * kind.startswith('int')}number, not '{text}'", ""


def _show(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return f"'{str(value)[:60]}'"
