"""What of a JSON file may reach pandapower's reader, which imports and calls what a file names.

The file is parsed here and written anew, so the reader sees only what was checked.
"""

import json
import re
from typing import Any

_TABLE_KEYS = {"orient", "dtype", "typ", "is_multiindex", "is_multicolumn"}
_TABLE_KEYS |= {"index_name", "index_names", "column_name", "column_names"}
_NAMING_KEYS = {"_module", "_class", "_object"}
_NUMBERS = {f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)}
# The classes that are read, by module. These have their content as JSON in a text.
_ENCODED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandapower.control.util.characteristic": {
        "Characteristic",
        "SplineCharacteristic",
        "LogSplineCharacteristic",
    },
    "pandas": {"DataFrame", "Series"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
}
_PLAIN = {
    "builtins": {"complex", "tuple", "set", "frozenset"},
    "numpy": {"array", "bool", "bool_", "intc", "longlong", *_NUMBERS},
    "pandas": {"Index"},
}
# Ordinary in a network and of no use to its power flow, so they are cut out unread.
_CUT_MODULES = re.compile(r"pandapower\.(control|timeseries|protection)(\.\w+)*")
_CUT = {
    "geopandas.geodataframe": {"GeoDataFrame"},
    "networkx": {"Graph", "MultiGraph", "DiGraph", "MultiDiGraph"},
    "pandas": {"RangeIndex", "Int64Index", "Float64Index", "DatetimeIndex", "MultiIndex"},
    "shapely": {"Point", "LineString", "Polygon"},
}
_NOTHING = object()


class Refused(Exception):
    """The message says what the file holds, and where."""


def screened(text: str) -> str:
    try:
        return json.dumps(_or_none(_screen(json.loads(text), "", False)))
    except RecursionError:
        raise Refused("it is nested too deeply for a pandapower network") from None
    except ValueError as error:
        raise Refused(f"it is no JSON from pandapower: {error}") from None


def _or_none(value: Any) -> Any:
    return None if value is _NOTHING else value


def _screen(value: Any, place: str, is_cut: bool) -> Any:
    """`place` is the network's entry that it is in, and `is_cut` whether it will be cut out."""
    if isinstance(value, list):
        return [_or_none(_screen(each, place, is_cut)) for each in value]
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        _screen(_decoded(value), place, is_cut)  # no reader decodes it today, but one might
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        return _screen_object(value, place, is_cut)
    items = ((key, _screen(each, place or key, is_cut)) for key, each in value.items())
    return {key: each for key, each in items if each is not _NOTHING}


def _decoded(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return None


def _screen_object(value: dict[str, Any], place: str, is_cut: bool) -> Any:
    module, name = str(value.get("_module")), str(value.get("_class"))
    subject = f"entry {place[:60]!a}" if place else "it"
    is_encoded = name in _ENCODED.get(module, ())
    is_numpy_function = is_cut and (module, name) == ("numpy", "function")  # as in a time series
    if not is_encoded and name not in _PLAIN.get(module, ()):
        if not (
            _CUT_MODULES.fullmatch(module) or name in _CUT.get(module, ()) or is_numpy_function
        ):
            named = f"{module[:80]}.{name[:80]}"
            raise Refused(f"{subject} names {named!a}, which is not among pandapower's plain data")
        _screen(list(value.values()), place, True)
        return _NOTHING
    # The reader hands any further keys on as arguments.
    allowed = _NAMING_KEYS | (_TABLE_KEYS if module.startswith("pandas") else {"dtype"})
    if stray := value.keys() - allowed:
        raise Refused(f"{subject} has the key {min(stray)[:60]!a}, which pandapower does not write")
    content = value.get("_object")
    kept = {key: _or_none(_screen(value[key], place, is_cut)) for key in value.keys() - {"_object"}}
    if not (is_encoded and isinstance(content, str)):
        return kept | {"_object": _or_none(_screen(content, place, is_cut))}
    # The reader would take a table's text for the path of another file.
    if not isinstance(inner := _decoded(content), dict | list):
        raise Refused(f"{subject} is a {name} whose content is no JSON")
    return kept | {"_object": json.dumps(_or_none(_screen(inner, place, is_cut)))}
