"""A case file holds only text, which pydantic does not match to a `Literal` such as 2 or True."""

from contextlib import suppress
from typing import Any, Literal, get_args, get_origin


def with_choices(annotation: Any, value: Any) -> Any:
    """The value, with each text that spells one of its type's choices replaced by that."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        if value in parts or not isinstance(value, str):
            return value
        return next((choice for choice in parts if _spells(value, choice)), value)
    if isinstance(value, dict) and origin is None and hasattr(annotation, "model_fields"):
        types = {f.alias or key: f.annotation for key, f in annotation.model_fields.items()}
        return {key: with_choices(types.get(key), each) for key, each in value.items()}
    if isinstance(value, list) and origin in (list, tuple, set, frozenset) and parts:
        return [with_choices(parts[0], each) for each in value]
    for part in parts:
        value = with_choices(part, value)
    return value


def _spells(text: str, choice: Any) -> bool:
    with suppress(ValueError):
        return float(text) == choice
    return text.lower() == str(choice).lower()
