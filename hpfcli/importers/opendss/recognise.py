"""Tell an OpenDSS script from other files, whatever it is called."""

import re
from pathlib import Path

_HEAD_BYTES = 2**16
_MASTER_LINE = re.compile(
    rb"""(^|[\r\n]|\xbb\xbf)[ \t]*"""
    rb"""(new\s+(object\s*=\s*)?["']?circuit\.|(redirect|compile)[ \t]+\S)""",
    re.IGNORECASE,
)


def is_script(path: Path) -> bool:
    if path.suffix.lower() == ".dss":
        return True
    if path.suffix.lower() == ".json" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    return bool(_MASTER_LINE.search(head.replace(b"\0", b"")))
