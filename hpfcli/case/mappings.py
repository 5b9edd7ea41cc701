"""Python's own mappings and lists, as the YAML reader would have given them."""

import os
from collections import abc
from typing import Any

from pydantic import BaseModel

from hpfcli.case.bounds import MAX_NESTING
from hpfcli.case.yaml_reader import new_mapping
from hpfcli.errors import InputError


def as_read(value: Any, depth: int = 0) -> Any:
    """A copy in which every scalar is text, or None. It takes numpy's arrays and numbers too."""
    if depth > MAX_NESTING:
        raise InputError(f"the case is nested deeper than the limit of {MAX_NESTING} levels")
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", by_alias=True, exclude_unset=True)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, abc.Mapping):
        mapping = new_mapping("", 0)
        mapping.update({str(key): as_read(each, depth + 1) for key, each in value.items()})
        mapping.lines = dict.fromkeys(mapping, 0)
        return mapping
    if isinstance(value, list | tuple | range):
        return [as_read(each, depth + 1) for each in value]
    if value is None:
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str | int | float) or hasattr(value, "isoformat"):
        return str(value)
    hint = "use mappings, lists, numbers and texts"
    raise InputError(f"a case cannot hold a {type(value).__name__}: {hint}")
