"""The two layouts of a table of harmonics: a row for each order, or a column for each."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.importers.measured import cells
from hpfcli.importers.measured.clock import stated_rate
from hpfcli.importers.measured.job import QUANTITIES, counted, quoted
from hpfcli.importers.measured.labels import (
    Label,
    label_of,
    labels_of,
    plain,
    quantity_in_prose,
    unit_named,
    without_unit,
    words_of,
)
from hpfcli.importers.measured.selection import with_options
from hpfcli.importers.measured.sheet import Sheet

_FUNDAMENTAL = re.compile(r"(?<![a-z])(fund(amental)?|grundschwingung|fondamentale?)(?![a-z])")
_MARKED_ORDER = re.compile(
    r"(?:(?<![a-z])|(?<=\b[uvi])|(?<=\b[uvi][abc]))"
    r"(?:harmoni[a-z]*|harm|hd?|order|ordnung|rang)[ _.#(\[-]*(\d{1,3})(?!\d)"
    r"|(?<!\d)(\d{1,3})(?:st|nd|rd|th|\. ?harm[a-z]*)(?![a-z])"
)
_NO_ORDER_BEFORE = re.compile(r"(ch|channel|column|kanal|ai|(?<![a-z])l)[ _]*$")
_ORDER_CELL = re.compile(r"[a-z ._#]{0,12}(\d{1,5}(?:[.,]\d+)?)(?:\.|st|nd|rd|th)?(?: ?[a-z(].*)?")
_WEAK_ORDER_NAMES = (["n"], ["k"], ["no"], ["nr"], ["number"], ["\N{GREEK SMALL LETTER NU}"])
_NOT_FLAGGED = ("0", "0.0", "false", "no", "n", "ok", "nein", "falsch", "valid")
_OFF_ORDER = 0.02
_MOST_GROUPS = 24


@dataclass(frozen=True)
class Series:
    """One order of one column: a value for each interval, and the line that it stands on."""

    name: str
    label: Label
    order: int
    values: Array
    lines: Array


def read_series(sheet: Sheet) -> list[Series] | None:
    """None if the sheet is no table of harmonics."""
    labels = labels_of(sheet.names)
    order_column = next((p for p, label in enumerate(labels) if label.role == "order"), None)
    in_names = _orders_in_names(sheet)
    if len(in_names) > 1 and (
        order_column is None or order_column in in_names or len(in_names) > 2
    ):
        return _wide(sheet, in_names)
    if order_column is not None:
        return _long(sheet, labels, order_column, _orders_in_cells(sheet, order_column))
    choices = sheet.job.choices
    is_timed = any(label.role == "time" for label in labels) or stated_rate(sheet)
    for place, label in enumerate(labels):
        if label.role == "frequency" and sheet.holds_numbers(place):
            hertz = sheet.numbers(place) * (label.unit.scale if label.unit else 1)
            known = hertz[hertz > 0]
            if len(known) and known.max() > 1.9 * known.min():
                return _long(sheet, labels, place, hertz / _fundamental_hz(sheet, known))
    if not (is_timed or choices.time or choices.sample_rate) and len(sheet.lines) <= MAX_ORDER:
        for place, name in enumerate(sheet.names):
            if words_of(name) in _WEAK_ORDER_NAMES or name == "#":
                return _long(sheet, labels, place, _orders_in_cells(sheet, place))
    return None


def _orders_in_names(sheet: Sheet) -> dict[int, tuple[int, str]]:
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
                    runs[f"{text[: number.start()]} h {text[number.end() :]}"][place] = int(
                        number[0]
                    )
    for rest, run in sorted(runs.items(), key=lambda each: len(each[1])):
        numbers = set(run.values())
        if rest.endswith("hz") and len(numbers) > 1:
            hertz = _fundamental_hz(sheet, np.array(sorted(numbers - {0})))
            whole = {p: round(n / hertz) for p, n in run.items() if _is_whole(np.array(n / hertz))}
            found |= {place: (order, rest[:-2]) for place, order in whole.items()}
        elif 5 in numbers and len(numbers) > 2 and (max(numbers) > 6 or 4 not in numbers):
            found |= {place: (order, rest) for place, order in run.items()}
    return found


def _is_whole(orders: Array) -> Array:
    return abs(orders - np.round(orders)) < _OFF_ORDER + 1e-3 * orders


def _fundamental_hz(sheet: Sheet, frequencies: Array) -> float:
    if sheet.job.choices.frequency:
        return sheet.job.choices.frequency
    near_mains = np.unique(frequencies[(frequencies > 45) & (frequencies < 65)])
    fitting = [hertz for hertz in (50.0, 60.0) if _is_whole(frequencies / hertz).all()]
    if len(near_mains) != 1 and len(fitting) != 1:
        raise sheet.job.refusal("cannot tell the fundamental's frequency", hint="give --frequency")
    return float(near_mains[0]) if len(near_mains) == 1 else fitting[0]


def _orders_in_cells(sheet: Sheet, column: int) -> Array:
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


def _long(sheet: Sheet, labels: list[Label], order_column: int, orders: Array) -> list[Series]:
    job = sheet.job
    job.notes.append(f"Orders: one a row, from '{sheet.names[order_column]}'.")
    is_whole = _is_whole(orders)
    if not is_whole.all():
        message = f"left out for lying between orders: {counted(int((~is_whole).sum()), 'row')}"
        job.warn(message, sheet.lines[~is_whole][0])
    groups, keys_at = _groups(sheet, {order_column})
    others = [place for place in range(len(labels)) if place not in (order_column, *keys_at)]
    columns = list(filter(sheet.holds_numbers, others))
    labels = [
        _with_cell_unit(sheet, p, x) if p in columns else Label("other")
        for p, x in enumerate(labels)
    ]
    if not any(label.role == "size" for label in labels):
        labels = [replace(x, role=x.role or "size") for x in labels]
    labels = _completed(sheet, labels, columns)
    columns = [place for place in columns if labels[place].role in ("size", "angle")]

    stamps = [
        sheet.texts(place)
        for place, name in enumerate(sheet.names)
        if label_of(name).role == "time"
        or any(map(cells.is_date_or_time, sheet.first_texts(place)[:1]))
    ]
    keys = [" ".join(each) for each in zip(*stamps, strict=True)] or [""] * len(orders)
    intervals = np.unique(keys, return_inverse=True)[1]
    values = {place: _numbers(sheet, place) for place in columns}
    is_wanted = is_whole & (orders > 0.5) & _unflagged(sheet)
    whole, found = np.round(np.where(is_wanted, orders, 0)).astype(int), []
    for key, in_group in groups.items():
        for order in np.unique(whole[in_group & is_wanted & (whole <= MAX_ORDER)]).tolist():
            rows = np.flatnonzero(in_group & (whole == order))
            _refuse_repeats(sheet, rows, intervals[rows], order)
            lines = np.zeros(intervals.max() + 1, int)
            lines[intervals[rows]] = sheet.lines[rows]
            for place in columns:
                spread = np.full(len(lines), np.nan)
                spread[intervals[rows]] = values[place][rows]
                label = _joined(labels[place], key)
                if order == 1 and len(lines) == 1:  # it may be in volts over a column of per cent
                    own = unit_named(cells.sign_of(sheet.texts(place)[rows[0]]))
                    if own and label.unit and own.kind != label.unit.kind:
                        label = replace(label, unit=own)
                found.append(
                    Series(f"{sheet.names[place]} {key}".strip(), label, order, spread, lines)
                )
    return found


def _refuse_repeats(sheet: Sheet, rows: Array, intervals: Array, order: int) -> None:
    first = np.unique(intervals, return_index=True)[1]
    if len(first) < len(rows):
        hint = "give each spectrum its own column, or add a column of time, phase or quantity"
        line = sheet.lines[np.delete(rows, first)[0]]
        raise sheet.job.refusal(f"order {order} is repeated", line, hint)


def _wide(sheet: Sheet, in_names: dict[int, tuple[int, str]]) -> list[Series]:
    sheet.job.notes.append("Orders: one a column, from the names.")
    names = [""] * len(sheet.names)
    for place, (_, rest) in in_names.items():
        unit = without_unit(sheet.names[place])[1]
        names[place] = re.sub(r"\bh\b", " ", rest) + (f" ({unit.symbol or 'w'})" if unit else "")
    labels = [
        _with_cell_unit(sheet, p, replace(x, role="size" if x.role in ("", "order") else x.role))
        if p in in_names
        else Label("other")
        for p, x in enumerate(labels_of(names))
    ]
    labels = _completed(sheet, labels, sorted(in_names))
    groups, is_kept = _groups(sheet, set(in_names))[0], _unflagged(sheet)
    found = []
    for place, (order, _) in sorted(in_names.items()):
        if labels[place].role in ("size", "angle") and order:
            values = _numbers(sheet, place)
            for key, in_group in groups.items():
                rows, name = in_group & is_kept, f"{sheet.names[place]} {key}".strip()
                label = _joined(labels[place], key)
                found.append(Series(name, label, order, values[rows], sheet.lines[rows]))
    return found


def _with_cell_unit(sheet: Sheet, column: int, label: Label) -> Label:
    """The unit that the cells carry. The last is asked, since a fundamental may have its own."""
    unit = unit_named(cells.sign_of("".join(sheet.first_texts(column)[-1:])))
    if unit is None or label.role == "other" or (label.unit and unit.kind != "percent"):
        return label
    role = {"angle": "angle", "frequency": "frequency", "time": "time"}.get(unit.kind, "size")
    quantity = label.quantity or unit.kind * (unit.kind in QUANTITIES)
    return replace(label, role=role, unit=unit, quantity=quantity)


def _numbers(sheet: Sheet, column: int) -> Array:
    if bounds := sum(cell.startswith("<") for cell in sheet.texts(column)):
        text = f"Values such as '< 0.1' in '{sheet.names[column]}' are taken at that bound"
        sheet.job.notes.append(f"{text}: {bounds:,}.")
    return sheet.numbers(column)


def _completed(sheet: Sheet, labels: list[Label], columns: list[int]) -> list[Label]:
    """A column that is only called `%` or `Angle` belongs to its neighbour, or to the title."""
    choices = sheet.job.choices
    chosen = with_options(labels, sheet.names, sheet.job)
    titles = " ".join(cell for row in sheet.titles[-3:] for cell in row)
    in_title = quantity_in_prose(sheet.name) or quantity_in_prose(titles)
    if in_title and getattr(choices, in_title) is not None:
        in_title = ""
    sizes = [p for p in columns if "size" in (labels[p].role, chosen[p].role)]
    owners = [p for p in sizes if chosen[p].quantity or labels[p].quantity]
    for place in columns:
        label = chosen[place]
        if label.role not in ("size", "angle"):
            continue
        before = [p for p in (owners if label.role == "size" else sizes) if p < place]
        owner = chosen[before[-1]] if before else chosen[owners[0]] if owners else None
        if not label.quantity and owner is None:
            chosen[place] = replace(label, quantity=in_title)
        elif not label.quantity and owner:
            is_shut_out = label.role == "size" and getattr(choices, owner.quantity, None)
            role = "other" if owner.role == "other" or is_shut_out else label.role
            phase = label.phase or owner.phase
            chosen[place] = replace(label, role=role, quantity=owner.quantity, phase=phase)
        elif (
            label.role == "angle" and not label.phase and owner and owner.quantity == label.quantity
        ):
            chosen[place] = replace(label, phase=owner.phase)
    return chosen


def _groups(sheet: Sheet, taken: set[int]) -> tuple[dict[str, Array], list[int]]:
    """Rows by what some columns say of them, such as `L2` or `Current (A)`, and those columns."""
    keys: dict[int, list[str]] = {}
    for place, name in enumerate(sheet.names):
        words = words_of(name)
        if place in taken or (sheet.holds_numbers(place) and words != ["phase"]):
            continue
        texts = sheet.texts(place)
        distinct = set(texts)
        if words == ["phase"] and distinct <= set("abcnABCN123"):
            if not sheet.holds_numbers(place) or len(texts) > len(distinct) > 1:
                keys[place] = [f"phase {cell}" for cell in texts]
        elif len(distinct) <= _MOST_GROUPS and "flag" not in plain(name):
            said = [label_of(cell) for cell in distinct]
            is_key = all(each.role in ("size", "angle") for each in said)
            if is_key and not sheet.holds_numbers(place):
                keys[place] = texts
    joined = np.array(
        [" ".join(each) for each in zip(*keys.values(), strict=True)] or [""] * len(sheet.lines)
    )
    names = list(dict.fromkeys(joined.tolist()))
    if len(names) > _MOST_GROUPS:
        raise sheet.job.refusal(f"the rows are of too many kinds: {quoted(names)}")
    return {name: joined == name for name in names}, list(keys)


def _joined(label: Label, key: str) -> Label:
    said = label_of(key)
    return replace(
        label,
        role="angle" if said.role == "angle" else label.role,
        quantity=said.quantity or label.quantity,
        phase=said.phase or label.phase,
        unit=label.unit or said.unit,
    )


def _unflagged(sheet: Sheet) -> Array:
    """A recorder flags the intervals that hold a dip, a swell or an interruption."""
    is_kept = np.ones(len(sheet.lines), bool)
    for place, name in enumerate(sheet.names):
        if {"flag", "flags", "flagged", "flagging", "markiert"} & set(words_of(name)):
            texts = sheet.texts(place)
            is_clear = np.array([x.casefold() in (*_NOT_FLAGGED, "", "-") for x in texts])
            if not is_clear.any():
                raise sheet.job.refusal(f"column '{name}' flags every row", hint="rename it")
            if flagged := int((~is_clear).sum()):
                sheet.job.notes.append(
                    f"Left out as flagged in '{name}': {counted(flagged, 'row')}."
                )
            is_kept &= is_clear
    return is_kept
