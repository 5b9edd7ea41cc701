"""Run a script line by line. The engine never sees a line as it was written.

Each is taken apart, and put together again from full names that are known to be harmless.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from hpfcli.case.inputs import note_inputs
from hpfcli.case.text import read_text
from hpfcli.errors import Fault, InputError
from hpfcli.importers.opendss.engine import allowed
from hpfcli.importers.opendss.engine.api import Engine, EngineError
from hpfcli.importers.opendss.engine.files import data_file, find, find_moved, with_file_found
from hpfcli.importers.opendss.engine.words import (
    Parameter,
    Word,
    expand,
    joined,
    named,
    parameters,
    quoted,
)

Place = tuple[str, int]  # file and line

_CONTROLS_NOT_SETTLED, _DEFINED_TWICE = 485, 266
_FAULT_STUDY = 9
_DEEPEST_REDIRECT = 100
# What each of these does to the circuit, without its report or its threads
_STAND_INS = {"estimate": "allocateloads", "solveall": "solve", "clearall": "clear"}


class Runner:
    """`notes` maps a remark to what it is about. `places` says where each object was defined.

    `at_line` is told of each line before it runs. Lines beyond `most_commands` are not run.
    """

    def __init__(self, engine: Engine, at_line: Callable[[Place], None] = lambda _: None) -> None:
        self.engine, self.at_line = engine, at_line
        self.circuit_name = ""
        self.most_commands = sys.maxsize
        self.notes: dict[str, dict[str, None]] = {}
        self.places: dict[str, Place] = {}
        self._place: Place = ("", 0)
        self._open: list[Path] = []

    def run(self, path: Path) -> None:
        os.chdir(path.parent)
        self._open.append(path)
        in_comment = False
        for number, line in enumerate(read_text(path, blank_controls=True).text.split("\n"), 1):
            in_comment = in_comment or line.startswith("/*")
            if in_comment:
                in_comment = "*/" not in line
            elif self.most_commands and (given := list(parameters(line))):
                self.most_commands -= 1
                self._place = str(path), number
                self.at_line(self._place)
                try:
                    self._execute(given)
                except (EngineError, OSError) as error:
                    raise InputError(Fault(str(error)[:400], str(path), number)) from None
        self._open.pop()

    def _note(self, remark: str, subject: str) -> None:
        self.notes.setdefault(remark, {})[subject] = None

    def _execute(self, given: list[Parameter]) -> None:
        (name, first), *rest = given
        if name:
            self._assign(self._resolve(name), first, rest)
            return
        command = expand(self._resolve(first.text), self.engine.commands)
        if command is None:
            raise EngineError(f"unknown command '{first.text[:60]}'")
        command = _STAND_INS.get(command, command)
        argument = self._resolve(rest[0][1].text) if rest else ""
        if command in ("new", "edit", "batchedit"):
            self._edit(command, argument, rest[1:])
        elif command in ("more", "m", "~"):
            self.engine.run(f"~ {self._settings(self._active_class(), rest)}")
        elif command in ("set", "solve"):
            is_all = argument.lower() == "all" and not rest[0][0]  # all threads
            self._set(command, rest[1:] if is_all else rest)
        elif command in ("redirect", "compile"):
            self._redirect(argument, stay=command == "compile")
        elif command == "cd":
            os.chdir(self._folder(argument))
        elif command == "clear":
            self.engine.run("clear")
        elif command in allowed.COMMANDS:
            self.run_patiently(f"{command} {joined(rest)}")
        elif command not in allowed.REPORTS:
            self._note("commands that were skipped", command)
        elif command.endswith("coords"):
            note_inputs([find(argument)])

    def run_patiently(self, command: str) -> bool:
        """False if it solves, and the controls do not come to rest."""
        try:
            self.engine.run(command)
        except EngineError as error:
            if error.number != _CONTROLS_NOT_SETTLED:
                raise
            return False
        return True

    def _resolve(self, text: str) -> str:
        """With the value of the script variable that it starts with, if it does."""
        if not text.startswith("@") or len(text) == 1:
            return text
        name, mark, rest = text.partition("^" if "^" in text else ".")
        if [word for _, word in parameters(name)] != [Word(name)]:
            return text
        return self.engine.ask(f"var {name}").strip("{}") + mark + rest

    def _file(self, name: str, suffixes: tuple[str, ...] = ()) -> Path:
        return self._locate(name, suffixes, Path.is_file)

    def _folder(self, name: str) -> Path:
        return self._locate(name, (), Path.is_dir)

    def _locate(
        self, name: str, suffixes: tuple[str, ...], is_there: Callable[[Path], bool]
    ) -> Path:
        name = self._resolve(name)
        path = find(name, suffixes)
        if not is_there(path) and (moved := find_moved(name, suffixes)) and is_there(moved):
            self._note("paths of another computer, found from the script's folder instead", name)
            return moved
        return path

    def _redirect(self, name: str, stay: bool) -> None:
        if not name:
            return
        here, target = Path.cwd(), self._file(name, (".dss",))
        if not target.is_file():
            raise EngineError(f"no such file: {target}")
        if any(map(target.samefile, self._open)):
            raise EngineError(f"{target.name} redirects to itself")
        if len(self._open) > _DEEPEST_REDIRECT:
            raise EngineError(f"redirects are nested more than {_DEEPEST_REDIRECT} deep")
        self.run(target)
        os.chdir(target.parent if stay else here)

    def _active_class(self) -> str:
        return self._known_class(self.engine.text("ActiveClass_Get_ActiveClassName"))

    def _known_class(self, name: str) -> str:
        if name.lower() not in self.engine.classes:
            raise EngineError(f"unknown class '{name[:60]}'" if name else "no object is active")
        return name.lower()

    def _assign(self, target: str, value: Word, rest: list[Parameter]) -> None:
        """`class.name.property=value`, where the class or the whole object may be implied."""
        *owner, key = target.split(".", 2)
        given = [(key, value), *rest]
        if not owner:
            self.engine.run(f"~ {self._settings(self._active_class(), given)}")
            return
        kind = self._known_class(owner[0]) if len(owner) == 2 else self._active_class()
        if self.engine.find(kind, self._resolve(owner[-1])) is None:
            raise EngineError(f"no {kind} '{owner[-1][:60]}'")
        self._edit("edit", f"{kind}.{owner[-1]}", given)

    def _edit(self, command: str, target: str, given: list[Parameter]) -> None:
        if not target:
            raise EngineError(f"'{command}' needs an object, such as line.l1")
        kind, name = target.split(".", 1) if "." in target else (self._active_class(), target)
        if kind.lower() == "circuit":
            if command == "new":
                self._new_circuit(name, given)
            return
        kind = self._known_class(kind)
        edit = f"{quoted(f'{kind}.{name}')} {self._settings(kind, given)}"
        if command == "new":
            self.places[f"{kind}.{name.lower()}"] = self._place
        try:
            self.engine.run(f"{command} {edit}")
        except EngineError as error:
            if (command, error.number) != ("new", _DEFINED_TWICE):
                raise
            self.engine.run(f"edit {edit}")
            self._note("defined twice, so the second definition edits the first", target)

    def _new_circuit(self, name: str, given: list[Parameter]) -> None:
        """The engine would make file names of its name, so it is given another."""
        self.circuit_name = self._resolve(name).lower()
        self.places["vsource.source"] = self._place
        self.engine.run(f"new circuit.imported {self._settings('vsource', given, filled=1)}")

    def _settings(self, kind: str, given: list[Parameter], filled: int = 0) -> str:
        kept = []
        for key, word in named(given, self.engine.properties(kind), f"{kind} property", filled):
            if value := self._harmless(kind, key, word):
                kept.append(f"{key}={value}")
        return " ".join(kept)

    def _harmless(self, kind: str, key: str, word: Word) -> Word | None:
        """The value to pass on, if any."""
        if key in allowed.PROPERTIES:
            return with_file_found(word, self._file)
        text = self._resolve(word.text)
        if key in allowed.READ_FILES:
            return data_file(self._file(text))
        if key == "action":
            action = expand(text[:1] or "?", allowed.ACTIONS.get(kind, []))
            return Word(action) if action else None
        if key in allowed.IGNORED_PROPERTIES or text.lower() == "none":
            return None
        if key == "usermodel":
            raise EngineError("UserModel names a library, and an import loads none")
        raise EngineError(f"the {kind} property '{key}' is not known to be harmless")

    def _set(self, command: str, given: list[Parameter]) -> None:
        kept = []
        for key, word in named(given, self.engine.options, "option"):
            if key == "mode":
                word = quoted(self._resolve(word.text))
                if word.text.lower().lstrip().startswith("a"):
                    raise EngineError("mode AutoAdd is not run, as it makes commands of its own")
            if key in allowed.OPTIONS:
                kept.append(f"{key}={with_file_found(word, self._file)}")
            elif key == "datapath" and (folder := self._folder(word.text)).is_dir():
                os.chdir(folder)
        if kept:
            self.engine.run(" ".join(["set", *kept]))
        # A fault study leaves the circuit as it is, and crashes the engine on some.
        if command == "solve" and self.engine.call("Solution_Get_Mode") != _FAULT_STUDY:
            self.run_patiently("solve")
