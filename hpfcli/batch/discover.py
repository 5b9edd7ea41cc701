"""Find the case files of a batch, and give each a name of its own."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

import orjson

from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError
from hpfcli.output.record import RECORD

_STUDY = re.compile(r"^case\s*:", re.MULTILINE)


def find_cases(
    paths: Sequence[Path], exclude: Sequence[str], own_folders: Sequence[Path]
) -> list[Path]:
    """A folder gives its YAML files at any depth, but not hidden ones, nor sweep studies."""
    skipped = {folder.resolve() for folder in own_folders}
    found: dict[Path, Path] = {}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = [file for file in _yaml_files(path, skipped) if not _is_study(file)]
            if not inside:
                raise InputError(Fault("no case (.yaml or .yml) in this folder", str(path)))
        for file in inside:
            if not any(
                fnmatch(name, pattern)
                for pattern in exclude
                for name in (file.name, file.as_posix())
            ):
                found.setdefault(Path(os.path.abspath(file)), file)
    if not found:
        raise InputError("--exclude leaves no case")
    return list(found.values())


def _yaml_files(folder: Path, skipped: set[Path]) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(Fault(f"cannot be read: {error.strerror}", error.filename))

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [
            f for f in folders if f[0] != "." and Path(parent, f).resolve() not in skipped
        ]
        files += [
            Path(parent, n) for n in names if n[0] != "." and n.lower().endswith((".yaml", ".yml"))
        ]
    return sorted(files)


def _is_study(path: Path) -> bool:
    try:
        return bool(_STUDY.search(read_text(path).text))
    except InputError:
        return False  # it will fail as a case, with the reason


def folders_in_summary(summary: Path) -> list[str]:
    """Where the cases of a batch have their results, if that batch kept no record of it."""
    if summary.with_name(RECORD).exists() or not summary.is_file():
        return []
    try:
        records = orjson.loads(summary.read_bytes())["cases"]
        return names_from(summary.parent, [Path(record["case"]) for record in records])
    except (OSError, ValueError, LookupError, TypeError):
        return []


def names_from(folder: Path, cases: Sequence[Path]) -> list[str]:
    """Each case's path from where it parts with `folder`, without `.yaml`.

    So a name depends neither on the working folder nor on the other cases of the run.
    """
    anchor = Path(os.path.abspath(folder)).parent
    taken: dict[str, Path] = {}
    names = []
    for case in cases:
        path = Path(os.path.abspath(case))
        shared = next(
            (p for p in (anchor, *anchor.parents) if path.is_relative_to(p)), Path(path.anchor)
        )
        names.append(path.relative_to(shared).as_posix().removesuffix(".yaml"))
        if (other := taken.setdefault(names[-1].casefold(), case)) != case:
            message = f"it would share its files in {folder} with {other}"
            raise InputError(
                Fault(message, str(case), hint="rename one, or use a folder above both")
            )
    return names
