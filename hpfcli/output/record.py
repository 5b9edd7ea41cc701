"""What hpf has written to a folder, kept in a hidden file there."""

from dataclasses import asdict, dataclass, field
from pathlib import Path, PurePosixPath

import orjson

from hpfcli.output.files import json_bytes

RECORD = ".hpf-results.json"
BATCH_CASE = "batch case"
_FORMAT = 1


@dataclass
class Entry:
    """One command's results. `case` and `study` are the hashes of its input, where it has them.

    `files` has each file's SHA-256, or None if it was written with no record. `folders` are those
    of a batch's cases, which have records of their own.
    """

    command: str
    case: str = ""
    study: str = ""
    files: dict[str, str | None] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)

    def has_same_input(self, other: "Entry") -> bool:
        is_other_study = self.study and other.study and self.study != other.study
        return bool(self.case) and self.case == other.case and not is_other_study


def read_record(folder: Path) -> list[Entry] | None:
    """None if there is none that can be trusted."""
    try:
        document = orjson.loads((folder / RECORD).read_bytes())
        entries = [Entry(**each) for each in document["results"]]
        names = [name for each in entries for name in (*each.files.keys(), *each.folders)]
        return entries if document["format"] == _FORMAT and all(map(is_inside, names)) else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def record_bytes(entries: list[Entry]) -> bytes:
    return json_bytes({"format": _FORMAT, "results": [asdict(each) for each in entries]})


def is_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return bool(path.parts) and not (Path(name).anchor or path.anchor or ".." in path.parts)
