"""What a table's columns of text say of its rows: their quantity, their phase, or a flag."""

from dataclasses import replace

import numpy as np

from hpfcli.arrays import Array
from hpfcli.importers.measured.job import counted, quoted
from hpfcli.importers.measured.labels import Label, is_only_a_label, label_of, plain, words_of
from hpfcli.importers.measured.sheet import Sheet

_NOT_FLAGGED = ("0", "0.0", "false", "no", "n", "ok", "nein", "falsch", "valid")
_MOST_GROUPS = 24


def row_groups(sheet: Sheet, taken: set[int]) -> tuple[dict[str, Array], list[int]]:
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
            is_key = all(map(is_only_a_label, distinct))
            if is_key and not sheet.holds_numbers(place):
                keys[place] = texts
    of_rows = np.array(
        [" ".join(each) for each in zip(*keys.values(), strict=True)] or [""] * len(sheet.lines)
    )
    names = list(dict.fromkeys(of_rows.tolist()))
    if len(names) > _MOST_GROUPS:
        raise sheet.job.refusal(f"the rows are of too many kinds: {quoted(names)}")
    return {name: of_rows == name for name in names}, list(keys)


def joined(label: Label, key: str) -> Label:
    said = label_of(key)
    return replace(
        label,
        role="angle" if said.role == "angle" else label.role,
        quantity=said.quantity or label.quantity,
        phase=said.phase or label.phase,
        unit=label.unit or said.unit,
    )


def unflagged(sheet: Sheet) -> Array:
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
