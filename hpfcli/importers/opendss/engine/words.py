"""A line of a script, split as the engine splits it, and written so that it reads one way only."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hpfcli.importers.opendss.engine.api import EngineError

_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_BARE = re.compile(r"(?:[^ \t,=!/]|/(?!/))*")
_BLANKS = re.compile(r"[ \t]*")


class Word(NamedTuple):
    """`quote` is what opened it, if anything. The engine works out sums only in quoted words."""

    text: str
    quote: str = ""

    def __str__(self) -> str:
        return f"{self.quote}{self.text}{_CLOSING.get(self.quote, '')}"


Parameter = tuple[str, Word]  # the name is empty for an unnamed value


def quoted(text: str) -> Word:
    """As one value, which the engine takes as it stands."""
    if text.startswith("@"):
        raise EngineError(f"'{text[:60]}' is not defined, or stands for another variable")
    return _in_quotes(text)


def _in_quotes(text: str) -> Word:
    quote = next((start for start, end in _CLOSING.items() if end not in text), None)
    if quote is None:
        raise EngineError(f"'{text[:60]}' holds every kind of closing quote")
    return Word(text, quote)


def parameters(line: str) -> Iterator[Parameter]:
    """Up to a comment or the first empty value, where the engine stops too."""
    line += " "
    position = _after_blanks(line, 0)
    while position < len(line):
        name = ""
        word, position, separator = _word(line, position, " ")
        if separator == "=":
            name = word.text
            word, position, _ = _word(line, position, "=")
        if not word.text:
            return
        yield name, word


def _after_blanks(line: str, position: int) -> int:
    return _BLANKS.match(line, position).end()  # type: ignore[union-attr]


def _word(line: str, start: int, separator: str) -> tuple[Word, int, str]:
    """The word, where the next one starts, and what separates them."""
    if (quote := line[start : start + 1]) in _CLOSING:
        text = line[start + 1 : -1].partition(_CLOSING[quote])[0]
        word, end = Word(text, quote), start + len(text) + 2
    else:
        word = Word(_BARE.match(line, start)[0])  # type: ignore[index]
        end = start + len(word.text)
        if line[end : end + 1] in "!/":
            return word, len(line), "!"
        separator = " "
    if separator == " ":
        end = _after_blanks(line, end)
    if line[end : end + 1] in (",", "="):
        separator, end = line[end], end + 1
    return word, _after_blanks(line, end), separator


def joined(given: Sequence[Parameter]) -> str:
    return " ".join(f"{_in_quotes(name)}={word}" if name else str(word) for name, word in given)


def expand(word: str, names: list[str]) -> str | None:
    """The engine takes the first name that a word abbreviates."""
    word = word.lower()
    return word if word in names else next((x for x in names if x.startswith(word)), None)


def named(
    given: Sequence[Parameter], names: list[str], what: str, filled: int = 0
) -> list[Parameter]:
    """Each with its full name. An unnamed value goes to the name after the one before it."""
    found = []
    for name, word in given:
        full = expand(name, names) if name else next(iter(names[filled:]), None)
        if full is None:
            problem = f"unknown {what} '{name[:60]}'"
            raise EngineError(problem if name else f"no {what} is left for '{word.text[:60]}'")
        filled = names.index(full) + 1
        found.append((full, word))
    return found
