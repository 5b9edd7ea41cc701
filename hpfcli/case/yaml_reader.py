"""YAML text -> mappings and lists that know their file and lines.

Every scalar stays text (or None), and the schema converts it. That is how `1e-3` becomes a
number while `no` and `010` remain names.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from sys import intern
from typing import Any

import yaml

from hpfcli.case.bounds import MAX_ALIAS_VALUES, MAX_NESTING, MAX_TABLE_ROWS
from hpfcli.errors import Fault, InputError, did_you_mean

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_PLAIN_TAGS = frozenset(("!", "str", "int", "float", "bool", "null", "map", "seq"))
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_WHOLE_NUMBER = re.compile(r"[-+]?\d+")
_DECIMALS = re.compile(r"\d+([eE][-+]?\d+)?( ?[^\W\d]+| ?%)?")
_ROW_OR_COMMENT = re.compile(r"""#.*|h(?<![\w-]h)(["']? *:)""")

TOO_MANY_ROWS = f"the case's tables have more than the limit of {MAX_TABLE_ROWS:,} rows in all"

Location = Sequence[str | int]


class Mapping(dict[str, Any]):
    """A mapping with its place: `line` is where it starts and `lines` where each key stands.

    `elsewhere` has the file and line of keys that came from an included file.
    """

    __slots__ = ("elsewhere", "file", "line", "lines")
    elsewhere: dict[str, tuple[str, int]]
    file: str
    line: int
    lines: dict[str, int]

    def __copy__(self) -> "Mapping":
        other = Mapping(self)
        other.file, other.line = self.file, self.line
        other.lines, other.elsewhere = self.lines, self.elsewhere
        return other


def new_mapping(file: str, line: int) -> Mapping:
    mapping = Mapping()
    mapping.file, mapping.line, mapping.lines, mapping.elsewhere = file, line, {}, {}
    return mapping


def locate(data: Any, location: Location) -> tuple[str, int]:
    """The file and line of the deepest part of `location` that the data has."""
    file, line = getattr(data, "file", ""), getattr(data, "line", 0)
    for step in location:
        if isinstance(data, Mapping) and step in data.lines:
            file, line = data.file, data.lines[step]
        elif isinstance(data, Mapping) and step in data.elsewhere:
            file, line = data.elsewhere[step]
        try:
            data = data[step] if isinstance(data, dict | list) else None  # type: ignore[index]
        except (LookupError, TypeError):
            break
        if isinstance(data, Mapping) and isinstance(step, int):
            file, line = data.file, data.line
    return file, line


def parse_yaml(text: str, file: str) -> tuple[Any, list[Fault]]:
    """The document, and the faults that did not stop it from being read."""
    _refuse_too_many_rows(text, file)
    try:
        builder = _Builder(text, file)
        return builder.document(), builder.faults
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, text, file)) from None
    except yaml.YAMLError as error:
        raise InputError(Fault(f"not valid YAML: {str(error).splitlines()[0]}", file)) from None


def _refuse_too_many_rows(text: str, file: str) -> None:
    """Each row of a table has a key `h`, and counting those is far quicker than parsing."""
    if text.count("h") > MAX_TABLE_ROWS:
        rows = (found for found in _ROW_OR_COMMENT.finditer(text) if found[1])
        if beyond := next(islice(rows, MAX_TABLE_ROWS, None), None):
            raise InputError(Fault(TOO_MANY_ROWS, file, text.count("\n", 0, beyond.start()) + 1))


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, file: str) -> Fault:
    line = error.problem_mark.line if error.problem_mark else 0
    if "nesting" in str(error.problem):  # libyaml looks ahead, and may get there first
        return Fault(_TOO_DEEP, file, line + 1)
    source = "".join(text.split("\n")[line : line + 1])
    if "\t" in source[: len(source) - len(source.lstrip())]:
        hint = "indent with spaces, not tabs"
    elif error.context_mark and error.context_mark.line != line:
        hint = f"{error.context} that starts on line {error.context_mark.line + 1}"
    else:
        hint = "check indentation and brackets; quote text that holds ':' or starts with a symbol"
    return Fault(f"not valid YAML: {error.problem}", file, line + 1, hint=hint)


class _Builder:
    def __init__(self, text: str, file: str) -> None:
        self.events: Iterator[Any] = iter(_Loader(text).get_event, None)
        self.file = file
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0  # as many as there would be with every alias written out
        self.aliased = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 0)
                if found is not None and value is not None:
                    raise self.refusal(event, "a second YAML document", "keep one in each file")
                found = found if value is None else value
        return found

    def refusal(self, event: Any, message: str, hint: str = "") -> InputError:
        fault = Fault(message, self.file, event.start_mark.line + 1, hint=hint)
        return InputError([*self.faults, fault])

    def value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self.alias(event)
        if depth > MAX_NESTING:
            raise self.refusal(event, _TOO_DEEP)
        if event.tag and event.tag.rpartition(":")[2] not in _PLAIN_TAGS:
            raise self.refusal(event, f"the YAML tag '{event.tag}' is not supported")
        before = self.values
        value: Any
        if kind is yaml.ScalarEvent:
            value = None if event.value in _NULLS and not event.style else event.value.strip()
        elif kind is yaml.MappingStartEvent:
            value = self.mapping(event, depth + 1)
        else:
            value = []
            while type(item := next(self.events)) is not yaml.SequenceEndEvent:
                value.append(self.value(item, depth + 1))
        self.values += 1
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            hint = did_you_mean(event.anchor, self.anchors)
            raise self.refusal(event, f"no complete anchor '{event.anchor}' before here", hint)
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIAS_VALUES:
            message = f"aliases expand to more than the limit of {MAX_ALIAS_VALUES:,} values"
            raise self.refusal(event, message)
        return value

    def mapping(self, start: Any, depth: int) -> Mapping:
        mapping = new_mapping(self.file, start.start_mark.line + 1)
        lines, events, scalar = mapping.lines, self.events, yaml.ScalarEvent
        merged: list[Any] = []
        for event in events:
            if type(event) is scalar and not event.anchor:
                key = intern(event.value)  # a large file repeats a few keys a million times
            elif type(event) is yaml.MappingEndEvent:
                break
            elif not isinstance(key := self.value(event, depth), str):
                raise self.refusal(event, "a key must be plain text")
            item = next(events)
            # Most of a large file is plain scalars, which need none of the checks in `value`.
            if type(item) is scalar and not (item.anchor or item.style or item.tag):
                value = None if item.value in _NULLS else item.value
            else:
                value = self.value(item, depth)
            if value is None and start.flow_style and _rejoin_decimal_comma(mapping, key):
                continue
            if key == "<<":
                parents = value if isinstance(value, list) else [value]
                if not all(isinstance(parent, Mapping) for parent in parents):
                    raise self.refusal(event, "'<<' merges mappings only")
                merged += parents
            elif key in lines:
                hint = f"first given on line {lines[key]}"
                line = event.start_mark.line + 1
                self.faults.append(Fault(f"repeated key '{key}'", self.file, line, hint=hint))
            else:
                mapping[key], lines[key] = value, event.start_mark.line + 1
        self.values += len(lines)
        for parent in merged:
            for key in parent:
                if key not in lines:
                    mapping[key], lines[key] = parent[key], parent.lines[key]
        return mapping


def _rejoin_decimal_comma(mapping: Mapping, key: str) -> bool:
    """YAML splits `{x: 1,5}` into `x: 1` and a key `5`. Rejoined, it gets the right message."""
    last = next(reversed(mapping), "")
    whole = mapping.get(last)
    if isinstance(whole, str) and _WHOLE_NUMBER.fullmatch(whole) and _DECIMALS.fullmatch(key):
        mapping[last] = f"{whole},{key}"
        return True
    return False
