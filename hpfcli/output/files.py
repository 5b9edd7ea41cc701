"""Result files: their encodings, and writing them all or not at all."""

import csv
import hashlib
import io
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import orjson

from hpfcli.case.inputs import as_input
from hpfcli.errors import Fault, InputError

Content = bytes | Iterable[bytes] | Path  # a path is a finished file, which is moved
Files = dict[str, Content]

_KEYS_AT_ONCE = 2000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def as_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    is_risky = name.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(name)
    return "'" + name if is_risky else name


def csv_cell(name: str) -> str:
    name = as_text(name)
    needs_quotes = "," in name or '"' in name or ";" in name
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value


def csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    """None and NaN become empty cells."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


@dataclass
class Csv:
    """The content of a file, which is encoded only when it is written."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __iter__(self) -> Iterator[bytes]:
        yield csv_bytes([self.columns, *self.rows])


def records_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> Csv:
    columns = columns or list(records[0])
    return Csv(columns, [[record.get(key) for key in columns] for record in records])


def json_bytes(document: Any, indent: bool = True) -> bytes:
    """NaN becomes null."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    return orjson.dumps(document, option=options | orjson.OPT_INDENT_2 * indent)


def json_stream(document: dict[str, Any]) -> Iterator[bytes]:
    """As `json_bytes` with no indent, but in pieces."""
    yield from _json_pieces(document, levels=2)
    yield b"\n"


def _json_pieces(mapping: dict[str, Any], levels: int) -> Iterator[bytes]:
    """So many levels go key by key, and the next in batches."""
    yield b"{"
    items, comma = iter(mapping.items()), b""
    while some := dict(islice(items, 1 if levels else _KEYS_AT_ONCE)):
        key, value = next(iter(some.items()))
        if levels and isinstance(value, dict):
            yield comma + orjson.dumps(key) + b":"
            yield from _json_pieces(value, levels - 1)
        else:
            yield comma + orjson.dumps(some, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        comma = b","
    yield b"}"


def as_bytes(content: Content) -> bytes:
    if isinstance(content, Path):
        return content.read_bytes()
    return content if isinstance(content, bytes) else b"".join(content)


def refuse_inputs(targets: Iterable[Path]) -> None:
    """No output replaces a file that the command has read, under whichever name."""
    faults = []
    for target in targets:
        # Resolved first, as the path may lead through a folder that is yet to be made.
        if read := as_input(Path(os.path.realpath(target))):
            alias = f" as {read}" * (os.path.abspath(read) != os.path.abspath(target))
            message = f"an output would replace this file, which the command reads{alias}"
            faults.append(Fault(message, str(target), hint="write elsewhere, or rename it"))
    if faults:
        raise InputError(faults)


def unwritable(path: Path, error: OSError) -> InputError:
    reason = "a file is in its way" if isinstance(error, FileExistsError) else error.strerror
    return InputError(Fault(f"cannot be written: {reason}", str(path)))


def write_files(folder: Path, files: Mapping[str, Content]) -> dict[str, str]:
    """Nothing is replaced until every file has been written in full. Returns their SHA-256."""
    refuse_inputs(folder / name for name in files)
    staged: dict[Path, Path] = {}
    hashes = {}
    target = folder
    try:
        for name, content in files.items():
            target = folder / name
            if target.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, Path):
                staged[target], hashes[name] = content, sha256_of(content)
            elif _is_stream(target):
                hashes[name] = _write(target, content)
            else:
                staged[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
                hashes[name] = _write(staged[target], content)
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        raise unwritable(target, error) from None
    finally:
        for temporary in staged.values():
            if temporary not in files.values():
                with suppress(OSError):
                    temporary.unlink()
    return hashes


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, is written to and not replaced."""
    return path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd")))


def _write(path: Path, content: bytes | Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for chunk in [content] if isinstance(content, bytes) else content:
            file.write(chunk)
            digest.update(chunk)
    return digest.hexdigest()


def write_file(path: Path, content: Content) -> None:
    write_files(path.parent, {path.name: content})
