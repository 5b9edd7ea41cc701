"""The two layouts of a table of harmonics: a row for each order, or a column for each."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.case.bounds import MAX_ORDER
from hpfcli.importers.measured import cells
from hpfcli.importers.measured.clock import stated_rate
from hpfcli.importers.measured.job import QUANTITIES, counted
from hpfcli.importers.measured.labels import (
    PERCENT,
    Label,
    label_of,
    labels_of,
    plain,
    quantity_in_prose,
    unit_named,
    without_unit,
    words_of,
)
from hpfcli.importers.measured.orders import (
    fundamental_hz,
    is_whole,
    orders_in_cells,
    orders_in_names,
)
from hpfcli.importers.measured.row_groups import joined, row_groups, unflagged
from hpfcli.importers.measured.selection import with_options
from hpfcli.importers.measured.sheet import Sheet, quantity_in_titles

_WEAK_ORDER_NAMES = (["n"], ["k"], ["no"], ["nr"], ["number"], ["\N{GREEK SMALL LETTER NU}"])
_IN_PERCENT = re.compile(r"in (%|percent)|(%|percent) of|[(\[]%")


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
    series = _in_either_layout(sheet)
    if series is None or not any(_IN_PERCENT.search(plain(x)) for row in sheet.titles for x in row):
        return series
    # The title's per cent is for columns with no unit, unless their fundamental contradicts it.
    bare = [each for each in series if each.label.role == "size" and each.label.unit is None]
    if any(each.order == 1 and not (each.values == 100).any() for each in bare):
        return series
    in_percent = [replace(each, label=replace(each.label, unit=PERCENT)) for each in bare]
    return in_percent + [each for each in series if each.label.role != "size" or each.label.unit]


def _in_either_layout(sheet: Sheet) -> list[Series] | None:
    labels = labels_of(sheet.names)
    order_column = next((p for p, label in enumerate(labels) if label.role == "order"), None)
    in_names = orders_in_names(sheet)
    harmonics = sum(order > 1 for order, _ in in_names.values())
    if harmonics > 1 or (harmonics and (order_column is None or order_column in in_names)):
        return _wide(sheet, in_names)
    if order_column is not None:
        return _long(sheet, labels, order_column, orders_in_cells(sheet, order_column))
    choices = sheet.job.choices
    if choices.time or choices.sample_rate or any(label.role == "time" for label in labels):
        return None
    for place, label in enumerate(labels):
        if label.role == "frequency" and sheet.holds_numbers(place):
            hertz = sheet.numbers(place) * (label.unit.scale if label.unit else 1)
            known = hertz[hertz > 0]
            if len(known) and known.max() > 1.9 * known.min():
                return _long(sheet, labels, place, hertz / fundamental_hz(sheet, known))
    if not stated_rate(sheet) and len(sheet.lines) <= MAX_ORDER:
        for place, name in enumerate(sheet.names):
            if words_of(name) in _WEAK_ORDER_NAMES or name == "#":
                return _long(sheet, labels, place, orders_in_cells(sheet, place))
    return None


def _long(sheet: Sheet, labels: list[Label], order_column: int, orders: Array) -> list[Series]:
    job = sheet.job
    job.notes.append(f"Orders: one a row, from '{sheet.names[order_column]}'.")
    on_order = is_whole(orders)
    if not on_order.all():
        message = f"left out for lying between orders: {counted(int((~on_order).sum()), 'row')}"
        job.warn(message, sheet.lines[~on_order][0])
    groups, keys_at = row_groups(sheet, {order_column})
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
    values = {place: _numbers(sheet, place, labels[place]) for place in columns}
    is_wanted = on_order & (orders > 0.5) & unflagged(sheet)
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
                label = joined(labels[place], key)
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
    groups, is_kept = row_groups(sheet, set(in_names))[0], unflagged(sheet)
    found = []
    for place, (order, _) in sorted(in_names.items()):
        if labels[place].role in ("size", "angle") and order:
            values = _numbers(sheet, place, labels[place])
            for key, in_group in groups.items():
                rows, name = in_group & is_kept, f"{sheet.names[place]} {key}".strip()
                label = joined(labels[place], key)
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


def _numbers(sheet: Sheet, column: int, label: Label) -> Array:
    """In the label's unit, though a cell may carry another, as `80 mA` among amperes."""
    texts, values = sheet.texts(column), sheet.numbers(column)
    for row, cell in enumerate(texts):
        own = unit_named(cells.sign_of(cell)) if cell[-1:].isalpha() else None
        if own and label.unit and own.kind == label.unit.kind:
            values[row] *= own.scale / label.unit.scale
    if bounds := sum(cell.startswith("<") for cell in texts):
        text = f"Values such as '< 0.1' in '{sheet.names[column]}' are taken at that bound"
        sheet.job.notes.append(f"{text}: {bounds:,}.")
    return values


def _completed(sheet: Sheet, labels: list[Label], columns: list[int]) -> list[Label]:
    """A column that is only called `%` or `Angle` belongs to its neighbour, or to the title."""
    choices = sheet.job.choices
    chosen = with_options(labels, sheet.names, sheet.job)
    in_title = quantity_in_titles(sheet.titles) or quantity_in_prose(sheet.name)
    beside = {label_of(name).quantity for name in sheet.names} - {""}
    in_title = in_title or (beside.pop() if len(beside) == 1 else "")
    if choices.voltage or choices.current:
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
