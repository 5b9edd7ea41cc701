"""Result files: their encodings, and writing them all or not at all."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import orjson

from hpfcli.errors import Fault, InputError

Content = bytes | Iterable[bytes]
Files = dict[str, Content]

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


def records_csv(records: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    columns = columns or list(records[0])
    return csv_bytes([columns, *([record.get(key) for key in columns] for record in records)])


def json_bytes(document: Any, indent: bool = True) -> bytes:
    """NaN becomes null."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
    return orjson.dumps(document, option=options | orjson.OPT_INDENT_2 * indent)


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    """Nothing is replaced until every file has been written in full."""
    staged: dict[Path, Path] = {}
    target = folder
    try:
        for name, content in files.items():
            target = folder / name
            if target.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
            with staged[target].open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
        for target, temporary in staged.items():
            temporary.replace(target)
    except OSError as error:
        reason = "a file is in its way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(Fault(f"cannot be written: {reason}", str(target))) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def write_file(path: Path, content: Content) -> None:
    write_files(path.parent, {path.name: content})
