"""What a column's name says: quantity, phase and unit."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache


@dataclass(frozen=True)
class Unit:
    """`scale` leads to V, A, s, Hz, degrees or per cent."""

    symbol: str
    kind: str
    scale: float = 1.0


PERCENT = Unit("%", "percent")
_SPELLINGS = {
    Unit("V", "voltage"): "v volt volts vrms veff vac",
    Unit("kV", "voltage", 1e3): "kv kvrms",
    Unit("mV", "voltage", 1e-3): "mv",
    Unit("A", "current"): "a amp amps ampere amperes arms aeff aac",
    Unit("kA", "current", 1e3): "ka",
    Unit("mA", "current", 1e-3): "ma",
    Unit("s", "time"): "s sec secs second seconds",
    Unit("ms", "time", 1e-3): "ms msec millisecond milliseconds",
    Unit("\N{MICRO SIGN}s", "time", 1e-6): "us usec microsecond microseconds",
    Unit("ns", "time", 1e-9): "ns nanosecond nanoseconds",
    Unit("Hz", "frequency"): "hz",
    Unit("kHz", "frequency", 1e3): "khz",
    Unit("degrees", "angle"): "\N{DEGREE SIGN} deg degree degrees grad",
    Unit("radians", "angle", 57.29577951308232): "rad radian radians",
    PERCENT: "% percent pct prozent percentage",
    Unit("p.u.", "percent", 100): "pu",
    Unit("", "other"): "w kw mw va kva var kvar kwh wh db dbv ohm ohms \N{DEGREE SIGN}c",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_WORDS = {
    "voltage": "voltage voltages volt volts spannung tension tensione tensao voltaje spanning",
    "current": "current currents curr amps strom courant corriente corrente stroom intensidad",
    "time": "time times timestamp datetime date zeit uhrzeit datum temps tiempo tempo tijd",
    "order": "order orders harmonic harmonics harm ordnung ordnungszahl harmonische "
    "oberschwingung rang harmonique orden ordine armonico",
    "frequency": "frequency freq frequenz frequence frecuencia",
    "angle": "angle angles ang phi arg theta winkel phasenwinkel angulo \N{GREEK SMALL LETTER PHI}",
    "size": "magnitude mag amplitude ampl rms value level betrag wert peak measured abs",
    "other": "thd thdu thdv thdi tdd thc pwhd limit limits grenzwert limite margin power pf cos "
    "pst plt unbalance interharmonic interharmonics dc temperature status result",
    "extreme": "min max minimum maximum",
    "neutral": "neutral residual earth ground pe",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_PHASE_LETTERS = {"r": "a", "s": "b", "t": "c", "u": "a", "v": "b", "w": "c", "e": "n", "g": "n"}
_PHASE_NUMBERS = {"1": "a", "2": "b", "3": "c", "4": "n", "0": "n"}
_PHASE_NUMBERS |= {"12": "ab", "23": "bc", "31": "ca"}
_PAIRS = {"ab": "ab", "bc": "bc", "ca": "ca", "rs": "ab", "st": "bc", "tr": "ca"}
_SYMBOL = re.compile(
    r"([uvi])(ab|bc|ca|rs|st|tr|[abcrstuvwyneg])?n?"
    r"(?:l|h|ph|rms|eff|harm|in|out|ac|grid|load|line|src|source|pcc|mains|meas)?"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[%\N{DEGREE SIGN}]")
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Label:
    """`role` is time, order, frequency, angle, size, other, or empty where the name says nothing.

    `phase` is a, b, c, n, a pair such as ab, or empty.
    """

    role: str = ""
    quantity: str = ""
    phase: str = ""
    unit: Unit | None = None
    is_extreme: bool = False
    is_peak: bool = False


def plain(text: str) -> str:
    """In lower case and without accents, with words that were run together set apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{4})", " ", text[:_LONGEST_NAME])
    text = text.replace("\N{MASCULINE ORDINAL INDICATOR}", "\N{DEGREE SIGN}")
    text = unicodedata.normalize("NFKD", text).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return text.replace("p.u.", "pu").replace("per cent", "%").strip()


def words_of(text: str) -> list[str]:
    return _TOKEN.findall(plain(text))


def unit_named(text: str) -> Unit | None:
    """The unit, if that is all that the text holds. What a per cent is of does not count."""
    text = plain(text).strip("()[]{} ").removeprefix("in ")
    if "%" in text:
        return PERCENT if text.startswith("%") else None
    return UNITS.get(re.sub(r"[ _]?(rms|eff|peak|pk)$", "", text))


def without_unit(name: str) -> tuple[str, Unit | None]:
    """The name in plain form, less a unit that it sets apart as one."""
    text = plain(name)
    for found in reversed(list(_BRACKETS.finditer(text))):
        if unit := unit_named(found[1]):
            return f"{text[: found.start()]} {text[found.end() :]}".strip(), unit
    if start := re.search(r"%", text):
        reference = r"%( ?(of|von|de) .*| ?[uvi] ?(1|n|nom)\b| ?(f|fund\w*|h0?1)\b)?"
        return re.sub(reference, " ", text).strip() if start.start() else text[1:], PERCENT
    if (parts := re.fullmatch(r"(.+)(?:/| in )(.+)", text)) and (unit := unit_named(parts[2])):
        return parts[1].strip(), unit
    return text, None


@lru_cache(maxsize=4096)
def label_of(name: str) -> Label:
    text, unit = without_unit(name)
    words = _TOKEN.findall(text)
    if unit is None:
        words, unit = _trailing_unit(words)
    meanings = {_MEANING.get(word) for word in words}
    quantity, phase = _quantity_and_phase(words)
    kind = unit.kind if unit else ""
    if not quantity and kind in ("voltage", "current"):
        quantity = kind
    role = _role(words, meanings, kind, quantity, phase)
    if role in ("time", "order", "frequency"):
        return Label(role, unit=unit)
    if "neutral" in meanings and not phase:
        phase = "n"
    is_peak = bool(re.search(r"peak|\bv?pk\b", plain(name)))
    return Label(role, quantity, phase, unit, "extreme" in meanings, is_peak)


def _trailing_unit(words: list[str]) -> tuple[list[str], Unit | None]:
    """As in `time_ms`. A last `a`, `s`, `v` or `w` may be a phase instead, as in `U_a`."""
    if not words or words[-1] not in UNITS:
        return words, None
    *rest, last = words
    if len(last) == 1 and last.isalpha():
        quantity, phase = _quantity_and_phase(rest)
        is_phase = rest[-1:] == ["phase"] or (
            quantity and not phase and (last, quantity) != ("v", "voltage")
        )
        if is_phase:
            return words, None
    return rest, UNITS[last]


def _role(words: list[str], meanings: set[str | None], kind: str, quantity: str, phase: str) -> str:
    is_interharmonic = "ih" in words[1:] and quantity != "current"
    if "other" in meanings or kind == "other" or is_interharmonic or words[:2] == ["i", "ih"]:
        return "other"
    if kind == "time" or (not quantity and ("time" in meanings or words == ["t"])):
        return "time"
    if kind == "frequency" or "frequency" in meanings or (words == ["f"] and not kind):
        return "frequency"
    if kind == "angle" or "angle" in meanings:
        return "angle"
    if not kind and "size" not in meanings:
        if "phase" in words and (not phase or words[-1] == "phase" or words.count("phase") > 1):
            return "angle"
        if words in (["h"], ["h", "no"]) or ("order" in meanings and not quantity and not phase):
            return "order"
    return "size" if quantity or phase or kind or "size" in meanings else ""


def _quantity_and_phase(words: list[str]) -> tuple[str, str]:
    named = (_MEANING.get(word) for word in words)
    quantity = next((each for each in named if each in ("voltage", "current")), "") or ""
    phases: list[str] = []
    takes_number = False
    for place, word in enumerate(words):
        symbol = _SYMBOL.fullmatch(word)
        is_prose = word in ("in", "is", "it") and any(len(each) > 4 for each in words[:place])
        if symbol and not is_prose and (not quantity or (len(word) > 1 and word != "in")):
            quantity = quantity or ("current" if symbol[1] == "i" else "voltage")
            phases += [_letter_phase(symbol[2])] if symbol[2] else []
            takes_number = True
            continue
        follows_channel = words[:place][-1:] in (["ch"], ["channel"], ["kanal"])
        starts_a_name = len(word) == 1 and word != "l" and "".join(words[place + 1 :][:1]).isdigit()
        if follows_channel or (starts_a_name and not word.isdigit()):
            pass  # as in `Channel B` and `I(R1)`, which name no phase
        elif word.isdigit():
            phases += [_PHASE_NUMBERS[word]] if takes_number and word in _PHASE_NUMBERS else []
        elif re.fullmatch(r"[abc]n?|ab|bc|ca|n", word) or (
            takes_number and re.fullmatch(r"[rstuvwy]", word) and not phases
        ):
            phases.append(_letter_phase(word if word in _PAIRS else word[0]))
        takes_number = word in ("l", "ph", "phase", "line", "rms") or _MEANING.get(word) == quantity
    if "".join(phases[:2]) in _PAIRS:
        return quantity, "".join(phases[:2])
    return quantity, phases[0] if phases else ""


def _letter_phase(letters: str) -> str:
    return _PAIRS.get(letters) or _PHASE_LETTERS.get(letters, letters)


def labels_of(names: list[str]) -> list[Label]:
    """With what only the neighbours tell."""
    labels = [label_of(name) for name in names]
    phases = {label.phase for label in labels}
    if "y" in phases:  # red, yellow, blue
        renamed = {"y": "b", "b": "c"}
        labels = [replace(each, phase=renamed.get(each.phase, each.phase)) for each in labels]
    # A last `A` is a phase beside a `B`, and else the ampere.
    spelled = {plain(name) for name in names}
    for place, name in enumerate(map(plain, names)):
        label = labels[place]
        if not re.search(r"(^|[ _])a$", name):
            continue
        if name[:-1] + "b" in spelled:
            labels[place] = replace(label_of(name[:-1] + "b"), phase="a")
        elif (label.quantity, label.phase, label.unit) == (
            "current",
            "a",
            None,
        ) and "b" not in phases:
            labels[place] = replace(label, phase="", unit=UNITS["a"])
    return labels


def is_only_a_label(text: str) -> bool:
    """True of `Current L2 (A)`, but not of `Hall A`."""
    return (
        label_of(text).role in ("size", "angle")
        and all(
            word in _MEANING
            or word in UNITS
            or word in _PHASE_NUMBERS
            or word in ("l", "phase", *"abcn")
            or _SYMBOL.fullmatch(word)
            for word in words_of(without_unit(text)[0])
        )
        and all(letter.isascii() or letter in UNITS for letter in text)
    )


def quantity_in_prose(text: str) -> str:
    """The quantity that a title names, if it names only one."""
    named = {_MEANING.get(word) for word in words_of(text)} & {"voltage", "current"}
    return str(named.pop()) if len(named) == 1 else ""
