"""Read a text file in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import locale
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hpfcli.case.bounds import MAX_FILE_BYTES
from hpfcli.case.inputs import note_inputs
from hpfcli.errors import Fault, InputError, did_you_mean

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0x100 + byte)
    for byte in range(128, 256)
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]")
_ENCODING_KEY = re.compile(rb"""(?:^|[\r\n])encoding:[ \t]+["']?([\w.:-]+)""")

NAME_THE_ENCODING = "save it as UTF-8, or give the case or study a key such as `encoding: cp1251`"


@dataclass(frozen=True)
class TextFile:
    """`text` has plain newlines and spaces. `guessed` marks a code page, which no file declares."""

    content: bytes
    text: str
    guessed: bool


def read_text(
    path: Path,
    limit: int = MAX_FILE_BYTES,
    encoding: str | None = None,
    blank_controls: bool = False,
) -> TextFile:
    """`encoding` is for a file that is not Unicode. Control characters are refused, or blanked."""
    return _text_file(path, _read_bytes(path, limit), encoding, blank_controls)


def read_yaml_text(path: Path, encoding: str | None = None) -> TextFile:
    """The file's own `encoding` key comes before the one given."""
    content = _read_bytes(path, MAX_FILE_BYTES)
    own = b"encoding:" in content and _ENCODING_KEY.search(content)
    if own and is_encoding(own[1].decode()):
        encoding = own[1].decode()
    return _text_file(path, content, encoding)


def is_encoding(name: object) -> bool:
    try:
        return isinstance(name, str) and "h,1\n".encode(name).decode(name) == "h,1\n"
    except (LookupError, ValueError):
        return False


def unknown_encoding(name: object) -> str:
    return f"unknown encoding '{name}': give a code page such as cp1250, cp1251, gbk or shift_jis"


def code_page_warning(file: str) -> Fault:
    hint = f"if names look wrong, {NAME_THE_ENCODING}"
    return Fault("not UTF-8, so its code page is a guess", file, hint=hint)


def _text_file(
    path: Path, content: bytes, encoding: str | None, blank_controls: bool = False
) -> TextFile:
    try:
        text, guessed = _decode(content, encoding)
    except UnicodeError:
        message = f"this is not {encoding} text" if encoding else "this is not a text file"
        raise InputError(Fault(message, str(path), hint="save as UTF-8")) from None
    text = (
        text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a\n") + "\n"
    )
    if blank_controls:
        text = _CONTROL_CHARACTER.sub(" ", text)
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        message = f"control character U+{ord(control[0]):04X} in the text"
        raise InputError(Fault(message, str(path), line, hint="is this a binary file?"))
    return TextFile(content, text, guessed)


def _read_bytes(path: Path, limit: int) -> bytes:
    note_inputs([path])
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        hint = did_you_mean(path.name, (p.name for p in path.parent.glob("*.*")))
        hint = hint if hint.startswith("did") else ""
        raise InputError(Fault("no such file", str(path), hint=hint)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read: {reason}", str(path))) from None
    if len(content) > limit:
        message = f"the file is larger than the limit of {limit // 2**20} MiB"
        raise InputError(Fault(message, str(path)))
    return content


def _decode(content: bytes, code_page: str | None) -> tuple[str, bool]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding), False
    head = content[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 4 and not head[1 - offset :: 2].count(0):
            return content.decode(encoding), False
    try:
        return content.decode("utf-8"), False
    except UnicodeDecodeError:
        if code_page:
            return content.decode(code_page), False
    if sys.platform == "win32":
        with suppress(UnicodeDecodeError):
            return content.decode(locale.getencoding()), True
    # Byte by byte, so that a UTF-8 file with one stray byte keeps its other letters.
    return content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True
