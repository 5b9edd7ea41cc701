"""The files that a script names. Scripts come from Windows, where any case and slash will do."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from hpfcli.case.inputs import note_inputs
from hpfcli.importers.opendss.engine.words import Word, joined, parameters, quoted

_NAMES_A_FILE = re.compile(r"\s*(file|sng\w*|dbl\w*)\s*=", re.IGNORECASE)


def find(name: str, suffixes: tuple[str, ...] = ()) -> Path:
    """From the current folder."""
    path = Path.cwd()
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            spellings = [part.lower() + suffix for suffix in ("", *suffixes)]
            part = min(
                (p.name for p in path.iterdir() if p.name.lower() in spellings), default=part
            )
        path /= part
    return path


def data_file(name: str) -> Word:
    """One that the engine reads itself, spelt as the disk has it."""
    path = find(name)
    note_inputs([path])
    return quoted(os.path.relpath(path) if path.drive == Path.cwd().drive else str(path))


def names_a_file(word: Word) -> bool:
    """An array such as `(file=shape.csv, column=2)`."""
    return bool(word.quote and _NAMES_A_FILE.match(word.text))


def array_from_file(word: Word, resolve: Callable[[str], str]) -> Word:
    given = list(parameters(word.text))
    if not given:
        return word
    (key, name), *rest = given
    return quoted(" ".join([f"{key}={data_file(resolve(name.text))}", joined(rest)]))
