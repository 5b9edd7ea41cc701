"""The converter models that a case can name.

A case gives only a name. It leads to code that ships with hpf, that the running program has
registered, or that an installed package offers, and never to a module or a file.
"""

import os
import sysconfig
from importlib import import_module
from traceback import extract_tb
from typing import Any, cast

from hpfcli.errors import did_you_mean

ENTRY_POINTS = "hpfcli.models"
DEFAULT_MODEL = "cascade"
_BUILT_IN = {"cascade": "Cascade", "inverter": "Inverter", "datasheet": "Datasheet"}
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LONGEST_REASON = 300
_registered: dict[str, Any] = {}


def built_in_models() -> dict[str, Any]:
    return {name: find_model(name) for name in _BUILT_IN}


def is_datasheet(kind: dict[str, Any]) -> bool:
    """Of a type as it is written. A user's model may have keys of the same names."""
    return str(kind.get("model")).lower() == "datasheet"


def known_models() -> dict[str, Any]:
    """Without loading any package's."""
    return built_in_models() | _registered


def register_model(name: str, model: type) -> None:
    """Let cases name a subclass of `ConverterModel` as `model: <name>`."""
    if not (isinstance(name, str) and name and name == name.strip()):
        raise ValueError(f"a model's name must be text with no space around it, not {name!r}")
    if name.lower() in _BUILT_IN:
        raise ValueError(f"'{name}' is the name of a built-in model")
    base = import_module("hpfcli.models.base").ConverterModel
    if not (isinstance(model, type) and issubclass(model, base) and model is not base):
        raise TypeError(f"{model!r} is no subclass of hpfcli.ConverterModel")
    # So that a key of an unusable type fails here, and not in a case.
    cast(Any, model).model_rebuild()
    _registered[name.lower()] = model


def find_model(name: str) -> Any:
    """Its class. Raises `ValueError` with a message for the case's author."""
    if name in _BUILT_IN:
        return getattr(import_module(f"hpfcli.models.{name}"), _BUILT_IN[name])
    if name not in _registered:
        _load_offered(name)
    return _registered[name]


def failure_text(error: BaseException) -> str:
    """` at file:line: reason` for an error in a user's code.

    The line is the last that ran outside hpf and the libraries.
    """
    if isinstance(error, SyntaxError) and error.filename:
        return f" at {error.filename}:{error.lineno}: {type(error).__name__}: {error.msg}"
    frames = [
        frame
        for frame in extract_tb(error.__traceback__)
        if not frame.filename.startswith((_PACKAGE, "<frozen"))
    ]
    libraries = tuple(sysconfig.get_path(each) for each in ("stdlib", "purelib", "platlib"))
    own = [frame for frame in frames if not frame.filename.startswith(libraries)]
    # An installed model lies among the libraries, but it is what hpf called first.
    own = own or [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at {own[-1].filename}:{own[-1].lineno}" if own else ""
    reason = " ".join(str(error).split("\n\n")[0].split())[:_LONGEST_REASON]
    if not type(error).__module__.startswith("hpfcli."):
        reason = f"{type(error).__name__}: {reason}".removesuffix(": ")
    return f"{place}: {reason}"


def _load_offered(name: str) -> None:
    offered = _offered()
    if name not in offered:
        hint = did_you_mean(name, [*_BUILT_IN, *_registered, *offered])
        if not hint.startswith("did"):
            hint += "; " * bool(hint) + "a model of your own must be installed or registered"
        raise ValueError(f"unknown model '{name[:60]}' ({hint})")
    entry, *others = offered[name].values()
    if others:
        homes = " and ".join(sorted(offered[name]))
        raise ValueError(f"model '{name}' is offered as both {homes} (uninstall one)")
    try:
        register_model(name, entry.load())
    except (Exception, SystemExit) as error:  # another package's code can raise anything
        failure = failure_text(error)
        raise ValueError(f"model '{name}' from {entry.value} fails to load{failure}") from None


def _offered() -> dict[str, dict[str, Any]]:
    """The installed entry points, by name and then by what they point to."""
    from importlib.metadata import entry_points

    offered: dict[str, dict[str, Any]] = {}
    for entry in entry_points(group=ENTRY_POINTS):
        # An interactive Python also searches the working folder, where nothing is installed.
        if entry.dist is None or os.path.isabs(str(entry.dist.locate_file(""))):
            offered.setdefault(entry.name.lower(), {})[entry.value] = entry
    return offered
