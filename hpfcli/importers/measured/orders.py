"""Harmonic orders, from the names of a table's columns or from its cells."""

import re
from collections import defaultdict

import numpy as np

from hpfcli.arrays import Array
from hpfcli.importers.measured.labels import label_of, plain, without_unit
from hpfcli.importers.measured.sheet import Sheet

_FUNDAMENTAL = re.compile(r"(?<![a-z])(fund(amental)?|grundschwingung|fondamentale?)(?![a-z])")
_MARKED_ORDER = re.compile(
    r"(?:(?<![a-z])|(?<=\b[uvi])|(?<=\b[uvi][abc]))"
    r"(?:harmoni[a-z]*|harm|hd?|order|ordnung|rang)[ _.#(\[-]*(\d{1,3})(?!\d)"
    r"|(?<!\d)(\d{1,3})(?:st|nd|rd|th|\. ?harm[a-z]*)(?![a-z])"
)
_NO_ORDER_BEFORE = re.compile(r"(ch|channel|column|kanal|ai|(?<![a-z])l)[ _]*$")
_ORDER_CELL = re.compile(r"[a-z ._#]{0,12}(\d{1,5}(?:[.,]\d+)?)(?:\.|st|nd|rd|th)?(?: ?[a-z(].*)?")
_OFF_ORDER = 0.02


def orders_in_names(sheet: Sheet) -> dict[int, tuple[int, str]]:
    """Column -> its order, and its name without that.

    In `U2 H5` the order is marked. In `U5 L2` it is the number that runs on past the phases.
    """
    found: dict[int, tuple[int, str]] = {}
    runs: dict[str, dict[int, int]] = defaultdict(dict)
    for place, name in enumerate(sheet.names):
        text = without_unit(name)[0]
        if marked := _MARKED_ORDER.search(text):
            found[place] = int(marked[1] or marked[2]), text.replace(marked[0], " h ", 1)
        elif _FUNDAMENTAL.search(text):
            found[place] = 1, _FUNDAMENTAL.sub(" h ", text)
        else:
            for number in re.finditer(r"(?<![\d.,])\d{1,5}(?![.,]?\d)", text):
                if not _NO_ORDER_BEFORE.search(text[: number.start()]):
                    rest = f"{text[: number.start()]} h {text[number.end() :]}"
                    runs[rest][place] = int(number[0])
    for rest, run in sorted(runs.items(), key=lambda each: len(each[1])):
        numbers = set(run.values())
        if rest.endswith("hz") and len(numbers) > 1:
            hertz = fundamental_hz(sheet, np.array(sorted(numbers - {0})))
            whole = {p: round(n / hertz) for p, n in run.items() if is_whole(np.array(n / hertz))}
            found |= {place: (order, rest[:-2]) for place, order in whole.items()}
        elif 5 in numbers and len(numbers) > 1 and (max(numbers) > 6 or 4 not in numbers):
            found |= {place: (order, rest) for place, order in run.items()}
    return found


def is_whole(orders: Array) -> Array:
    return abs(orders - np.round(orders)) < _OFF_ORDER + 1e-3 * orders


def fundamental_hz(sheet: Sheet, frequencies: Array) -> float:
    if sheet.job.choices.frequency:
        return sheet.job.choices.frequency
    near_mains = np.unique(frequencies[(frequencies > 45) & (frequencies < 65)])
    fitting = [hertz for hertz in (50.0, 60.0) if is_whole(frequencies / hertz).all()]
    if len(near_mains) != 1 and len(fitting) != 1:
        raise sheet.job.refusal("cannot tell the fundamental's frequency", hint="give --frequency")
    return float(near_mains[0]) if len(near_mains) == 1 else fitting[0]


def orders_in_cells(sheet: Sheet, column: int) -> Array:
    orders = np.full(len(sheet.lines), np.nan)
    known: dict[str, float] = {"dc": 0}
    for row, cell in enumerate(sheet.texts(column)):
        if cell not in known:
            text = plain(cell)
            if _FUNDAMENTAL.match(text):
                known[cell] = 1
            elif label_of(cell).role == "other" or text in ("rms", "total"):
                known[cell] = 0
            elif found := _ORDER_CELL.fullmatch(text):
                known[cell] = float(found[1].replace(",", "."))
            else:
                message = f"column '{sheet.names[column]}': '{cell[:40]}' is not a harmonic order"
                raise sheet.job.refusal(message, sheet.lines[row])
        orders[row] = known[cell]
    return orders
