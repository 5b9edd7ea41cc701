"""How an imported case is marked, so that a later import knows whether it may replace it."""

import hashlib
import os
import re
from pathlib import Path

from hpfcli.case.inputs import recording
from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError

HEADING = "Imported by hpf from"
_STAMP = re.compile(
    r"^# Checksum, by which hpf import tells an edited case: (\w*).*\n", re.MULTILINE
)
_LARGEST_BYTES = 2**30


def stamped(text: str) -> str:
    """With a checksum at the end of the comment that heads it."""
    heading = re.match(r"(#.*\n)*", text)
    assert heading is not None
    stamp = f"# Checksum, by which hpf import tells an edited case: {_checksum(text)}\n"
    return heading[0] + stamp + text[heading.end() :]


def require_replaceable(path: Path) -> None:
    """An earlier import is, unless it shows that it was edited. hpf 0.1.0 wrote no checksum."""
    real = Path(os.path.realpath(path))
    try:
        if not real.is_file() or not real.stat().st_size:
            return
        with recording(apart=True):
            text = read_text(real, _LARGEST_BYTES).text
    except (InputError, OSError):
        text = ""
    stamp = _STAMP.search(text)
    if stamp and stamp[1] != _checksum(text.replace(stamp[0], "", 1)):
        message = "this earlier import has been edited since"
    elif not text.startswith(f"# {HEADING}"):
        message = "the file exists, and is not an earlier import"
    else:
        return
    raise InputError(Fault(message, str(path), hint="--force replaces it"))


def _checksum(text: str) -> str:
    """Line endings and trailing spaces, which editors and git change, do not count."""
    lines = (line.rstrip() for line in text.replace("\xa0", " ").strip().split("\n"))
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()[:16]
