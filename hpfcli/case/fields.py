"""Paths to the fields of a case, and copies of a case with fields changed."""

import re
from copy import copy
from fnmatch import fnmatchcase
from typing import Any

from hpfcli.errors import Fault, InputError, did_you_mean

Place = tuple[str | int, ...]

_SELECTOR = re.compile(r"\[(?:(\d+)|(\w+)=([^]]+))]")
_STEP = re.compile(r"\.([^.[]+)")
# Giving a power or a choke one way replaces the other ways to give it.
_ACTIVE, _REACTIVE = ("p_kw", "s_kva", "load_percent"), ("q_kvar", "pf", "voltage_setpoint_pu")
_CHOKES = ("ac_choke_percent", "l_ac_mh"), ("dc_choke_percent", "l_dc_mh")
_REPLACES = {key: set(ways) - {key} for ways in (_ACTIVE, _REACTIVE, *_CHOKES) for key in ways}


def find_fields(data: dict[str, Any], path: str) -> list[tuple[str, Place]]:
    """Each field that the path matches: its own path, and the keys and positions down to it."""
    return [(text[1:], place) for text, place in _find(data, "." + path, "", ())]


def _children(value: Any) -> dict[str, str | int]:
    if isinstance(value, dict):
        return {key: key for key in value}
    entries = enumerate(value if isinstance(value, list) else ())
    return {
        str(entry.get("name") or f"{entry['from']}-{entry['to']}"): place
        for place, entry in entries
        if isinstance(entry, dict) and ("name" in entry or "from" in entry)
    }


def _find(value: Any, rest: str, done: str, place: Place) -> list[tuple[str, Place]]:
    if not rest:
        return [(done, place)]
    children = _children(value)
    steps: list[tuple[str, str | int, int]] = []
    if (selector := _SELECTOR.match(rest)) and isinstance(value, list):
        number, key, wanted = selector.groups()
        steps = [
            (f"[{i + 1}]" if key != "h" else selector[0], i, selector.end())
            for i, entry in enumerate(value)
            if (
                i + 1 == int(number)
                if number
                else isinstance(entry, dict) and str(entry.get(key)) == wanted
            )
        ]
    elif step := _STEP.match(rest):
        # A name may hold dots itself, so the longest one that fits is taken.
        fitting = [name for name in children if re.match(rf"\.{re.escape(name)}($|[.[])", rest)]
        if fitting:
            name = max(fitting, key=len)
            steps = [(f".{name}", children[name], len(name) + 1)]
        elif step[1] == "*" and isinstance(value, list):
            names = {i: f".{name}" for name, i in children.items()}
            steps = [(names.get(i, f"[{i + 1}]"), i, 2) for i in range(len(value))]
        elif "*" in step[1]:
            steps = [
                (f".{n}", key, step.end()) for n, key in children.items() if fnmatchcase(n, step[1])
            ]
        elif isinstance(value, dict) and step.end() == len(rest):
            return [(done + rest, (*place, step[1]))]  # a key that the case leaves at its default
    if not steps:
        word = (_STEP.match(rest) or re.match("(.*)", rest))[1]  # type: ignore[index]
        where = f"'{done[1:]}'" if done else "the case"
        raise InputError(Fault(f"{where} has no '{word}'", hint=did_you_mean(word, children)))
    return [
        found
        for text, key, end in steps
        for found in _find(value[key], rest[end:], done + text, (*place, key))
    ]


def value_at(data: Any, place: Place) -> Any:
    for key in place[:-1]:
        data = data[key]
    return data.get(place[-1]) if isinstance(data, dict) else data[place[-1]]


def with_values(data: dict[str, Any], values: list[tuple[Place, Any]]) -> dict[str, Any]:
    """Only the containers on the way to a change are copied."""
    changed = copy(data)
    copies: dict[Place, Any] = {}
    places = {place for place, _ in values}
    for place, value in values:
        owner: Any = changed
        for depth, key in enumerate(place[:-1], 1):
            if place[:depth] not in copies:
                copies[place[:depth]] = owner[key] = copy(owner[key])
            owner = owner[key]
        owner[place[-1]] = value
        for replaced in _REPLACES.get(str(place[-1]), ()):
            if (*place[:-1], replaced) not in places:
                owner.pop(replaced, None)
    return changed
