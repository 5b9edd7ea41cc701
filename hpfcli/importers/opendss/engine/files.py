"""The files that a script names. Scripts come from Windows, where any case and slash will do."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from hpfcli.case.inputs import note_inputs
from hpfcli.importers.opendss.engine.words import Word, joined, parameters, quoted

_NAMES_A_FILE = re.compile(r"\s*(file|sng\w*|dbl\w*)\s*=", re.IGNORECASE)
_ON_A_DRIVE = re.compile(r"[a-z]:[\\/]", re.IGNORECASE)


def find(name: str, suffixes: tuple[str, ...] = ()) -> Path:
    """From the current folder."""
    path = Path.cwd()
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            spellings = [part.lower() + suffix for suffix in ("", *suffixes)]
            found = (each.name for each in path.iterdir() if each.name.lower() in spellings)
            part = min(found, default=part)
        path /= part
    return path


def find_moved(name: str, suffixes: tuple[str, ...] = ()) -> Path | None:
    """For a path on its author's drive: the longest end of it that exists here, or this folder."""
    if not _ON_A_DRIVE.match(name):
        return None
    parts = re.split(r"[\\/]+", name.rstrip("\\/"))
    ends = (find("/".join(parts[start:]), suffixes) for start in range(1, len(parts)))
    return next((path for path in ends if path.exists()), Path.cwd())


def data_file(path: Path) -> Word:
    """One that the engine reads itself."""
    note_inputs([path])
    return quoted(os.path.relpath(path) if path.drive == Path.cwd().drive else str(path))


def with_file_found(word: Word, locate: Callable[[str], Path]) -> Word:
    """An array such as `(file=shape.csv, column=2)` with the name that the disk has."""
    given = list(parameters(word.text)) if word.quote and _NAMES_A_FILE.match(word.text) else []
    if not given:
        return word
    (key, name), *rest = given
    return quoted(f"{key}={data_file(locate(name.text))} {joined(rest)}")
