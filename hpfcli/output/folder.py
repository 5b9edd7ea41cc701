"""A folder of results: new ones go in, and those that they outdate go out."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path, PurePosixPath

from hpfcli.case.inputs import as_input
from hpfcli.output.files import (
    Content,
    refuse_inputs,
    sha256_of,
    unwritable,
    write_file,
    write_files,
)
from hpfcli.output.record import BATCH_CASE, RECORD, Entry, is_inside, read_record, record_bytes
from hpfcli.output.unrecorded import unrecorded_results

SUPERSEDED = "superseded"
_FIGURES = (".svg", ".png", ".pdf")
_NAMES_SHOWN = 8
_FATES = {
    "moved": f"outdated results that an older hpf wrote were moved to {SUPERSEDED}/",
    "saved": "an exported case was edited since, so a copy of it was kept",
    "changed": "outdated results stay, as they were changed after hpf wrote them",
    "read": "outdated results stay, as this command read them",
    "stuck": "outdated results could not be removed",
    "spared": "these are results of other input",
}


@dataclass
class Tidying:
    """The outdated files of `folder`, by what became of them."""

    folder: Path
    fates: dict[str, list[Path]] = field(default_factory=dict)

    def add(self, fate: str, path: Path) -> None:
        self.fates.setdefault(fate, []).append(path)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.folder}: {text}: {self._listed(fate)}"
            for fate, text in _FATES.items()
            if fate in self.fates
        ]

    @property
    def removal(self) -> str:
        """A line on the files that were removed, if any were."""
        return f"Removed as outdated: {self._listed('removed')}" if "removed" in self.fates else ""

    def _listed(self, fate: str) -> str:
        names = [path.relative_to(self.folder).as_posix() for path in self.fates[fate]]
        more = len(names) - _NAMES_SHOWN
        return ", ".join(names[:_NAMES_SHOWN]) + f" and {more:,} more" * (more > 0)


def publish(
    folder: Path,
    files: Mapping[str, Content],
    entry: Entry,
    tidying: Tidying | None = None,
    spare_others: bool = False,
) -> Tidying:
    """Write the files, and remove what is of other input or of this command's last run.

    Only a file that is as hpf wrote it is removed, and none that the command has read.
    """
    tidying = tidying or Tidying(folder)
    refuse_inputs(folder / name for name in files)
    with _locked(folder, create=bool(files)):
        earlier = _entries(folder)
        _save_edited_cases(folder, files, earlier, tidying)
        new = replace(entry, files=dict(write_files(folder, files)))
        kept = []
        for old in earlier:
            new.files |= _figures_still_current(old, new)
            old.files = {name: sha for name, sha in old.files.items() if name not in new.files}
            old.folders = [name for name in old.folders if name not in new.folders]
            if old.command == new.command or not old.has_same_input(new):
                if spare_others:
                    for name in filter(lambda name: (folder / name).exists(), old.files):
                        tidying.add("spared", folder / name)
                else:
                    _retire(folder, old, tidying)
            kept.append(old)
        _keep_record(folder, [*kept, new])
    return tidying


def has_other_results(folder: Path, case_sha256: str) -> bool:
    return any(
        each.case != case_sha256 and any((folder / name).exists() for name in each.files)
        for each in _entries(folder)
    )


def _entries(folder: Path) -> list[Entry]:
    recorded = read_record(folder)
    return unrecorded_results(folder) if recorded is None else recorded


def _keep_record(folder: Path, entries: list[Entry]) -> None:
    if entries := [each for each in entries if each.files or each.folders]:
        write_file(folder / RECORD, record_bytes(entries))
    else:
        with suppress(OSError):
            (folder / RECORD).unlink()


def _save_edited_cases(
    folder: Path, names: Iterable[str], earlier: list[Entry], tidying: Tidying
) -> None:
    """Unlike a result, an exported case is there to be worked on."""
    written = {name: sha for each in earlier for name, sha in each.files.items()}
    for name in names:
        path = folder / name
        try:
            is_export = name.endswith(".yaml") and written.get(name) and path.is_file()
            if is_export and sha256_of(path) != written[name]:
                copy = _place_aside(folder, name)
                shutil.copy2(path, copy)
                tidying.add("saved", copy)
        except OSError as error:
            raise unwritable(path, error) from None


def _place_aside(folder: Path, name: str) -> Path:
    first = folder / SUPERSEDED / name
    first.parent.mkdir(parents=True, exist_ok=True)
    places = (first.with_stem(f"{first.stem}.{n}") if n > 1 else first for n in count(1))
    return next(place for place in places if not os.path.lexists(place))


def _figures_still_current(old: Entry, new: Entry) -> dict[str, str | None]:
    """The same figures of the same result, saved before in another format."""
    shared = old.files.keys() & new.files.keys()
    is_same = old.command == new.command and old.has_same_input(new)
    if not is_same or any(old.files[name] != new.files[name] for name in shared):
        return {}
    return {
        name: sha
        for name, sha in old.files.items()
        if name.endswith(_FIGURES) and any(name[:-4] + kind in new.files for kind in _FIGURES)
    }


def _retire(folder: Path, entry: Entry, tidying: Tidying) -> None:
    """What has to wait for another time stays in the entry."""
    for name, sha in list(entry.files.items()):
        try:
            fate = _remove(folder, name, sha)
        except OSError:
            fate = "stuck"
        if fate:
            tidying.add(fate, folder / name)
        if fate not in ("read", "stuck"):
            del entry.files[name]
            _prune(folder, PurePosixPath(name).parent)
    retire_batch_cases(folder, entry.folders, tidying)
    entry.folders = []


def retire_batch_cases(folder: Path, names: Iterable[str], tidying: Tidying) -> None:
    """Remove what a batch wrote to these folders within its own."""
    for name in names:
        if is_inside(name) and _is_really_in(folder, name) and os.path.isdir(folder / name):
            entries = _entries(folder / name)
            for each in entries:
                if each.command == BATCH_CASE or None in each.files.values():
                    _retire(folder / name, each, tidying)
            _keep_record(folder / name, entries)
            _prune(folder, PurePosixPath(name))


def _remove(folder: Path, name: str, sha: str | None) -> str:
    path = folder / name
    if not os.path.lexists(path):
        return ""
    if as_input(path):
        return "read"
    if not (_is_really_in(folder, name) and path.is_file()):
        return "changed"
    if sha is None:
        # Nothing tells whether it was edited, so it is only put out of the way.
        path.rename(_place_aside(folder, name))
        return "moved"
    if sha256_of(path) != sha:
        return "changed"
    path.unlink()
    return "removed"


def _is_really_in(folder: Path, name: str) -> bool:
    """Not by way of a link, which hpf never makes."""
    return Path(os.path.realpath(folder / name)) == Path(os.path.realpath(folder), name)


def _prune(folder: Path, inner: PurePosixPath) -> None:
    with suppress(OSError):
        for each in (inner, *inner.parents)[:-1]:
            (folder / each).rmdir()


@contextmanager
def _locked(folder: Path, create: bool) -> Iterator[None]:
    """Commands that run side by side take turns, where the file system lets them."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                if create:
                    folder.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
