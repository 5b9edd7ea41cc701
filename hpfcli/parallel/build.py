"""What tells one hpf from another, even if both have the same version number."""

import hashlib
from pathlib import Path

from hpfcli.version import __version__


def _code_hash() -> str:
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


BUILD = f"{__version__} (code {_code_hash()})"
