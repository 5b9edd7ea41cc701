"""Run a script in the engine, without the commands that write files or start programs.

The engine parses every line. This module only follows `redirect` and `compile` itself, so that it
sees each command before the engine does.
"""

import os
import re
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import opendssdirect

from hpfcli.case.inputs import note_inputs
from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError

_SKIPPED = frozenset(
    (
        *("show", "export", "plot", "save", "dump", "visualize", "fileedit", "formedit", "doscmd"),
        *("di_plot", "comparecases", "yearlycurves", "exportoverloads", "exportvviolations", "top"),
        *("distribute", "alignfile", "rephase", "cvrtloadshapes", "vdiff", "estimate", "help"),
        *("about", "panel", "comhelp", "connect", "disconnect", "newactor", "clone", "giscoords"),
        *("buscoords", "latlongcoords", "uuids", "nodediff", "closedi", "summary"),
    )
)
_FIRST_WORD = re.compile(r"""[\s,]*["'(\[{]?\s*([^\s,=!/"')\]}]*)["')\]}]?(\s*=)?""")
# The engine's own `Parser` interface crashes on a script variable, so it cannot split these.
_PARAMETER = re.compile(
    r"""(?:([^\s,=]+)\s*=\s*)?(?:"([^"]*)"|'([^']*)'|\(([^)]*)\)|\[([^]]*)]|{([^}]*)}|([^\s,=]+))"""
)
_DATA_FILE = re.compile(
    r"""file\s*=\s*(?:"([^"]*)"|'([^']*)'|[(\[{]?([^\s,)\]}"']+))""", re.IGNORECASE
)
_CONTROLS_NOT_SETTLED = 485
_FOLDER_OPTIONS = ("datapath", "editor", "recorder")


@contextmanager
def engine_with(path: Path) -> Iterator[Any]:
    """An engine that has run the script. Whatever it writes goes to a folder that is removed."""
    path = path.absolute()
    with TemporaryDirectory() as scratch, chdir(scratch):
        dss = opendssdirect.NewContext()
        basic = dss.Basic
        allowed = basic.AllowChangeDir(), basic.AllowEditor(), basic.AllowDOScmd()
        basic.AllowChangeDir(True)
        basic.AllowEditor(False)
        basic.AllowDOScmd(False)
        try:
            basic.DataPath(scratch)
            _Runner(dss).run(path, ())
            os.chdir(scratch)
            yield dss
        finally:
            basic.ClearAll()
            basic.AllowChangeDir(allowed[0])
            basic.AllowEditor(allowed[1])
            basic.AllowDOScmd(allowed[2])


class _Runner:
    def __init__(self, dss: Any) -> None:
        self.dss = dss
        executive = dss.Executive
        self.commands = [executive.Command(i + 1).lower() for i in range(executive.NumCommands())]
        self.options = [executive.Option(i + 1).lower() for i in range(executive.NumOptions())]

    def run(self, path: Path, parents: tuple[Path, ...]) -> None:
        os.chdir(path.parent)
        in_comment = False
        for number, line in enumerate(read_text(path).text.split("\n"), 1):
            in_comment = in_comment or line.startswith("/*")
            if in_comment:
                in_comment = "*/" not in line
                continue
            try:
                self.execute(line, (*parents, path))
            except (opendssdirect.DSSException, OSError) as error:
                if error.args[0] == _CONTROLS_NOT_SETTLED:
                    continue  # the import solves again, with more patience
                message = " ".join(str(error.args[-1]).split())
                raise InputError(Fault(message, str(path), number)) from None

    def execute(self, line: str, parents: tuple[Path, ...]) -> None:
        found = _FIRST_WORD.match(line)
        assert found is not None
        if not found[1] and not found[2]:
            return
        command = "" if found[2] else _expand(self.resolve(found[1]), self.commands)
        self.note_data_files(command, line)
        if command in ("redirect", "compile"):
            here, target = Path.cwd(), _find(self.argument(line), (".dss",))
            if not target.is_file():
                raise OSError(f"no such file: {target}")
            if any(target.samefile(parent) for parent in parents):
                raise OSError(f"{target.name} redirects to itself")
            self.run(target, parents)
            os.chdir(here if command == "redirect" else target.parent)
        elif command == "cd":
            os.chdir(_find(self.argument(line)))
        elif command in ("set", "solve"):
            self.dss.Text.Command(self.without_folder_options(command, line))
        elif command not in _SKIPPED:
            self.dss.Text.Command(line)

    def note_data_files(self, command: str, line: str) -> None:
        """Load shapes, spectra and the like, which the engine reads itself."""
        with suppress(opendssdirect.DSSException, OSError):  # the name may stand in a comment
            if command.endswith("coords"):
                note_inputs([_find(self.argument(line))])
            elif command not in _SKIPPED:
                note_inputs(_find(self.resolve("".join(name))) for name in _DATA_FILE.findall(line))

    def resolve(self, word: str) -> str:
        """A script variable's value, or else the word itself."""
        if not word.startswith("@"):
            return word
        name, dot, rest = word.partition(".")
        self.dss.Text.Command(f"var {name}")
        return self.dss.Text.Result().strip("{}") + dot + rest

    def argument(self, line: str) -> str:
        return next((self.resolve(value) for _, value in _parameters(line)), "")

    def without_folder_options(self, command: str, line: str) -> str:
        tokens = [(_expand(name, self.options), value) for name, value in _parameters(line)]
        if not any(name in _FOLDER_OPTIONS for name, _ in tokens):
            return line
        for name, value in tokens:
            if name == "datapath" and _find(self.resolve(value)).is_dir():
                os.chdir(_find(self.resolve(value)))
        kept = [
            f"{name}=[{value}]" for name, value in tokens if name and name not in _FOLDER_OPTIONS
        ]
        return " ".join([command, *kept])


def _parameters(line: str) -> list[tuple[str, str]]:
    """The names and values after a command, up to any comment."""
    found = []
    for name, *quoted, bare in _PARAMETER.findall(line):
        if (name or bare).startswith(("!", "//")):
            break
        found.append((name, "".join(quoted) or bare.partition("!")[0]))
    return found[1:]


def _expand(word: str, names: list[str]) -> str:
    """The engine takes the first name that a word abbreviates."""
    word = word.lower()
    if not word or word in names:
        return word
    return next((name for name in names if name.startswith(word)), word)


def _find(name: str, suffixes: tuple[str, ...] = ()) -> Path:
    """Scripts come from Windows, where letter case and the kind of slash do not matter."""
    path = Path.cwd()
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            spellings = [part.lower() + suffix for suffix in ("", *suffixes)]
            part = next((p.name for p in path.iterdir() if p.name.lower() in spellings), part)
        path /= part
    return path
