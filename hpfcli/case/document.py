"""A case file with its includes and CSV tables, gathered into one tree of plain data."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hpfcli.case.bounds import FORMAT, MAX_INCLUDED_FILES
from hpfcli.case.case_tables import DEVICE_TABLES, CaseTables
from hpfcli.case.inputs import recording
from hpfcli.case.models import is_datasheet
from hpfcli.case.standards import bundled_standards, find_standard, read_standard
from hpfcli.case.text import code_page_warning, is_encoding, read_yaml_text, unknown_encoding
from hpfcli.case.yaml_reader import Mapping, locate, parse_yaml
from hpfcli.errors import Fault, InputError

_DEFAULT_HZ = 50.0
_NAMED_SECTIONS = ("spectra", "line_types", "cider_types", "nodes", "scenarios")


@dataclass
class Document:
    """`data` refers to no other file. `files` are all that were read, which `sha256` covers."""

    path: Path
    data: dict[str, Any]
    sha256: str = ""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    files: tuple[Path, ...] = ()
    scenario: str = ""


def read_document(path: Path) -> Document:
    reader = _Reader()
    with recording() as read:
        data = reader.read(path, (), None)
    reader.finish_tables(data)
    files = tuple(sorted({file.resolve() for file in read.values()} - _bundled(data)))
    sha256 = reader.digest.hexdigest()
    return Document(path, data, sha256, reader.faults, reader.warnings, files)


def _bundled(data: Mapping) -> set[Path]:
    return (
        {path.resolve() for path in bundled_standards().values()} if "standard" in data else set()
    )


class _Reader:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.seen: set[Path] = set()
        self.tables = CaseTables(self.warnings)

    def read(self, path: Path, parents: tuple[Path, ...], encoding: str | None) -> Mapping:
        file = read_yaml_text(path, encoding)
        self.digest.update(file.content)
        self.seen.add(path.resolve())
        data, faults = parse_yaml(file.text, str(path))
        self.faults += faults
        _require_case(data, path)
        encoding = self.own_encoding(data) or encoding
        if file.guessed and not repr(data).isascii():
            self.warnings.append(code_page_warning(str(path)))
        # Keys that start with `x-` only hold anchors for use further down.
        for key in [key for key in data if key.startswith("x-")]:
            del data[key]
        self.inline_tables(data, path.parent, encoding)
        self.inline_standard(data, path.parent, encoding)
        names = self.include_names(data)
        included = [self.include(name, data, path, parents, encoding) for name in names]
        for other in reversed(included):
            if other is not None:
                self.merge(data, other)
        return data

    def own_encoding(self, data: Mapping) -> str | None:
        name = data.pop("encoding", None)
        if name is not None and not is_encoding(name):
            fault = Fault(unknown_encoding(name), data.file, data.lines["encoding"], "encoding")
            raise InputError([*self.faults, fault])
        return name

    def include_names(self, data: Mapping) -> list[str]:
        names = data.pop("include", None) or []
        names = names if isinstance(names, list) else [names]
        if not all(isinstance(name, str) for name in names):
            message = "must be a file name, or a list of them"
            raise InputError(Fault(message, data.file, data.lines["include"], "include"))
        return names

    def include(
        self, name: str, data: Mapping, path: Path, parents: tuple[Path, ...], encoding: str | None
    ) -> Mapping | None:
        def refusal(message: str) -> InputError:
            return InputError([*self.faults, Fault(message, str(path), line, "include")])

        line = data.lines["include"]
        target, chain = _beside(path.parent, name), (*parents, path)
        if not target.is_file():
            raise refusal(f"no such file: {target}")
        if any(target.samefile(parent) for parent in chain):
            raise refusal("a cycle: " + " -> ".join(p.name for p in (*chain, target)))
        if len(self.seen) > MAX_INCLUDED_FILES:
            raise refusal(f"more than the limit of {MAX_INCLUDED_FILES} included files")
        return None if target.resolve() in self.seen else self.read(target, chain, encoding)

    def merge(self, data: Mapping, included: Mapping) -> None:
        """Included elements come first. Of single settings, the including file's hold."""
        for key, theirs in included.items():
            ours = data.get(key)
            if key == "name" or theirs is None:
                continue
            if ours is None:
                data[key] = theirs
                data.lines.pop(key, None)
                data.elsewhere[key] = locate(included, [key])
            elif isinstance(ours, list) and isinstance(theirs, list):
                data[key] = theirs + ours
            elif key in _NAMED_SECTIONS and isinstance(ours, Mapping) and isinstance(theirs, dict):
                self.merge_named(key, ours, theirs)
            elif key == "frequency_hz" and _number(ours) != _number(theirs):
                message = f"is {ours} here but {theirs} in {included.file}"
                self.faults.append(Fault(message, *locate(data, [key]), key))

    def merge_named(self, section: str, ours: Mapping, theirs: dict[str, Any]) -> None:
        for name, value in theirs.items():
            file, line = locate(theirs, [name])
            if name not in ours:
                ours[name], ours.elsewhere[name] = value, (file, line)
            elif ours[name] != value:
                hint = f"also defined, differently, at {file}:{line}"
                place = locate(ours, [name])
                self.faults.append(Fault(f"repeated name '{name}'", *place, section, hint))

    def inline_standard(self, data: Mapping, folder: Path, encoding: str | None) -> None:
        if not isinstance(data.get("standard"), str):
            return
        try:
            path = find_standard(data["standard"].replace("\\", "/"), folder)
        except InputError as error:
            line = data.lines["standard"]
            self.faults.append(replace(error.faults[0], file=data.file, line=line))
            del data["standard"]
            return
        data["standard"], faults = read_standard(path, encoding)
        self.faults += faults
        if path not in bundled_standards().values():
            self.digest.update(path.read_bytes())

    def inline_tables(self, data: Mapping, folder: Path, encoding: str | None) -> None:
        spectra = data.get("spectra")
        places = [(each, key) for each in _mappings(data.get("devices")) for key in DEVICE_TABLES]
        places += [
            (each, "per_order") for each in _mappings(data.get("loads")) if "per_order" in each
        ]
        datasheets = filter(is_datasheet, _mappings(data.get("cider_types")))
        places += [(each, key) for each in datasheets for key in ("emission", "impedance")]
        places += [(spectra, name) for name in spectra] if isinstance(spectra, Mapping) else []
        with self.with_earlier_faults():
            for owner, key in places:
                if isinstance(owner.get(key), list):
                    self.tables.add_inline(owner, key)
                elif isinstance(owner.get(key), str):
                    path = _beside(folder, owner[key])
                    if not os.path.isfile(path):
                        raise InputError(Fault(f"no such file: {path}", *locate(owner, [key]), key))
                    table = self.tables.add_file(owner, key, path, encoding, owner is spectra)
                    self.digest.update(table.file.content)

    def finish_tables(self, data: Mapping) -> None:
        hertz = _number(data.get("frequency_hz"))
        with self.with_earlier_faults():
            self.tables.finish(hertz if isinstance(hertz, float) and hertz > 0 else _DEFAULT_HZ)

    @contextmanager
    def with_earlier_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self.faults + error.faults) from None


def _mappings(section: Any) -> list[Mapping]:
    entries = list(section.values()) if isinstance(section, Mapping) else section
    return [x for x in entries if isinstance(x, Mapping)] if isinstance(entries, list) else []


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")[:255]


def _number(text: Any) -> Any:
    try:
        return float(text)
    except (TypeError, ValueError):
        return text


def _require_case(data: Any, path: Path) -> None:
    if data is None or data == {}:
        hint = "`hpf example` lists cases to start from"
        raise InputError(Fault("the file is empty", str(path), 1, hint=hint))
    if not isinstance(data, Mapping):
        hint = "a case is a mapping with keys such as `sources` and `lines`"
        raise InputError(Fault("this is not a case file", str(path), 1, hint=hint))
    version = _number(data.get("format"))
    if isinstance(version, float) and version > FORMAT:
        message = f"format {data['format']} is newer than this hpf, which reads format {FORMAT}"
        raise InputError(Fault(message, *locate(data, ["format"]), hint="upgrade hpfcli"))
