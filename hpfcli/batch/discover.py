"""Find the case files of a batch, and give each a name of its own."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from itertools import zip_longest
from pathlib import Path

import orjson

from hpfcli.case.bounds import MAX_SCENARIOS
from hpfcli.case.document import read_document
from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError
from hpfcli.output.record import RECORD

_STUDY = re.compile(r"^case\s*:", re.MULTILINE)
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f/\\:*?"<>|%]|[. ]$')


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


def scenarios_of(path: Path) -> list[str | None]:
    """None stands for the case as written, which fails by itself if it cannot be read."""
    try:
        scenarios = read_document(path).data.get("scenarios")
    except InputError:
        return [None]
    is_usable = isinstance(scenarios, dict) and len(scenarios) <= MAX_SCENARIOS
    return [None, *(scenarios if is_usable and scenarios else ())]


def scenario_suffix(scenario: str | None) -> str:
    """Fit for a file's name."""
    if scenario is None:
        return ""
    return "@" + _NOT_IN_NAMES.sub(lambda found: f"%{ord(found[0]):02X}", scenario)


def folders_in_summary(summary: Path) -> list[str]:
    """Where the cases of a batch have their results, if that batch kept no record of it."""
    if summary.with_name(RECORD).exists() or not summary.is_file():
        return []
    try:
        records = orjson.loads(summary.read_bytes())["cases"]
        return names_from(summary.parent, [Path(record["case"]) for record in records])
    except (OSError, ValueError, LookupError, TypeError):
        return []


def names_from(
    folder: Path, cases: Sequence[Path], scenarios: Sequence[str | None] = ()
) -> list[str]:
    """Each case's path from where it parts with `folder`, without `.yaml`.

    So a name depends neither on the working folder nor on the other cases of the run.
    """
    anchor = Path(os.path.abspath(folder)).parent
    taken: dict[str, tuple[Path, str | None]] = {}
    names = []
    for case, scenario in zip_longest(cases, scenarios):
        path = Path(os.path.abspath(case))
        shared = next(
            (p for p in (anchor, *anchor.parents) if path.is_relative_to(p)), Path(path.anchor)
        )
        stem = path.relative_to(shared).as_posix().removesuffix(".yaml")
        names.append(stem + scenario_suffix(scenario))
        other, in_other = taken.setdefault(names[-1].casefold(), (case, scenario))
        if (other, in_other) != (case, scenario):
            message = (
                f"it would share its files in {folder} with {other}{scenario_suffix(in_other)}"
            )
            raise InputError(
                Fault(message, str(case), hint="rename one, or use a folder above both")
            )
    return names
