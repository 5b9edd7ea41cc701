"""Case data -> YAML text that reads like a hand-written case: one element a line."""

import json
import re
from typing import Any

from hpfcli.case.schema import Case

_PLAIN = re.compile(r"[A-Za-z_][\w.-]*( [\w.-]+)*", re.ASCII)
_RESERVED = frozenset(("null", "true", "false", "yes", "no", "on", "off"))
_LITERAL = re.compile(r"true|false|0|-?[1-9]\d{0,8}|-?(0|[1-9]\d{0,8})\.\d{0,3}[1-9]", re.ASCII)
_WIDTH = 160


def case_data(case: Case) -> dict[str, Any]:
    """The case as plain data, with only the keys that were given."""
    data = case.model_dump(mode="json", by_alias=True, exclude_unset=True)
    for transformer in data.get("transformers", ()):
        _drop_implied(transformer)
    if case.scenarios:
        data["scenarios"] = _typed(data["scenarios"])
    return data


def _drop_implied(transformer: dict[str, Any]) -> None:
    """What its vector group says of the windings would contradict a changed one."""
    letters = re.findall("d|yn?|zn?", (transformer.get("vector_group") or "").lower())
    for winding, own in zip(transformer["windings"], letters, strict=False):
        for key in ("connection", "clock", *["neutral"] * (own in ("y", "z"))):
            winding.pop(key, None)


def _typed(value: Any) -> Any:
    """A scenario's values are text until it is applied. Plain numbers need no quotes."""
    if isinstance(value, dict):
        return {key: _typed(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    if isinstance(value, str) and _LITERAL.fullmatch(value):
        return json.loads(value)
    return value


def dump_yaml(data: dict[str, Any], comment: str = "") -> str:
    heading = [f"# {line}".rstrip() for line in comment.splitlines()]
    return "\n".join([*heading, *_block(data, "", top=True)]) + "\n"


def _block(data: dict[str, Any], indent: str, top: bool = False) -> list[str]:
    lines = []
    for key, value in data.items():
        start = f"{indent}{_flow(key)}:"
        inline = _flow(value)
        if not _has_containers(value) or (not top and len(start + inline) < _WIDTH):
            lines.append(f"{start} {inline}")
        elif isinstance(value, dict):
            lines += [start, *_block(value, indent + "  ")]
        else:
            lines += [start, *(line for item in value for line in _item(item, indent))]
    return lines


def _item(item: Any, indent: str) -> list[str]:
    inline = _flow(item)
    if not (isinstance(item, dict) and _has_containers(item)) or len(inline) < _WIDTH:
        return [f"{indent}- {inline}"]
    first, *rest = _block(item, indent + "  ")
    return [f"{indent}- {first.lstrip()}", *rest]


def _has_containers(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list | tuple) and any(
        isinstance(item, dict | list | tuple) for item in items
    )


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        # Other YAML readers take an exponent for a number only after a decimal point.
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)).removesuffix(".0"))
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.lower() not in _RESERVED:
        return value
    return json.dumps(value, ensure_ascii=False)
