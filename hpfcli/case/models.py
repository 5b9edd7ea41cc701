"""The converter models that a case can name.

A case gives only a name. It leads to code that ships with hpf, that the running program has
registered, or that an installed package offers, and never to a module or a file.
"""

from importlib import import_module
from typing import Any

from hpfcli.errors import did_you_mean

ENTRY_POINTS = "hpfcli.models"
DEFAULT_MODEL = "cascade"
_BUILT_IN = {"cascade": "Cascade", "inverter": "Inverter"}
_registered: dict[str, Any] = {}


def built_in_models() -> dict[str, Any]:
    return {name: find_model(name) for name in _BUILT_IN}


def known_models() -> dict[str, Any]:
    """Without loading any package's."""
    return built_in_models() | _registered


def register_model(name: str, model: type) -> None:
    """Let cases name a subclass of `ConverterModel` as `model: <name>`."""
    if name.lower() in _BUILT_IN:
        raise ValueError(f"'{name}' is the name of a built-in model")
    base = import_module("hpfcli.models.base").ConverterModel
    if not (isinstance(model, type) and issubclass(model, base) and model is not base):
        raise TypeError(f"{model!r} is no subclass of hpfcli.ConverterModel")
    _registered[name.lower()] = model


def find_model(name: str) -> Any:
    """Its class. Raises `ValueError` with a message for the case's author."""
    if name in _BUILT_IN:
        return getattr(import_module(f"hpfcli.models.{name}"), _BUILT_IN[name])
    if name not in _registered:
        _load_offered(name)
    return _registered[name]


def _load_offered(name: str) -> None:
    from importlib.metadata import entry_points

    offered = {each.name.lower(): each for each in entry_points(group=ENTRY_POINTS)}
    if name not in offered:
        hint = did_you_mean(name, [*_BUILT_IN, *_registered, *offered])
        raise ValueError(f"unknown model '{name[:60]}' ({hint or 'is its package installed?'})")
    try:
        register_model(name, offered[name].load())
    except Exception as error:  # another package's code can raise anything
        reason = f"{type(error).__name__}: {error}"
        raise ValueError(
            f"model '{name}' does not load from {offered[name].value}: {reason}"
        ) from None
