"""The converter models that a case can name.

A case gives only a name. It leads to code that ships with hpf, that the running program has
registered, or that an installed package offers, and never to a module or a file.
"""

from importlib import import_module
from typing import Any

from hpfcli.errors import did_you_mean

ENTRY_POINTS = "hpfcli.models"
DEFAULT_MODEL = "cascade"
_BUILT_IN = {"cascade": "Cascade"}
_registered: dict[str, Any] = {}


def built_in_models() -> dict[str, Any]:
    return {name: find_model(name) for name in _BUILT_IN}


def find_model(name: str) -> Any:
    """Its class. Raises `ValueError` with a message for the case's author."""
    if name in _BUILT_IN:
        return getattr(import_module(f"hpfcli.models.{name}"), _BUILT_IN[name])
    raise ValueError(f"unknown model '{name[:60]}' ({did_you_mean(name, _BUILT_IN)})")
