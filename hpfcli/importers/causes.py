"""One message for one cause, with a count and the first few elements."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hpfcli.case.findings import some_of
from hpfcli.errors import Fault

_FIRST_FEW = 5
_PARTICULARS = re.compile(r"'[^']*'|(?<!\w)[-+]?\d[\d,.]*(e[-+]?\d+)?|(?<=conductor )\w+")


def counted(names: Sequence[str], most: int = _FIRST_FEW) -> str:
    """All of a few names, or the first few of many and their number."""
    return some_of(names, most) + f" ({len(names):,} in all)" * (len(names) > most)


def by_cause(faults: Iterable[Fault]) -> list[Fault]:
    """Faults that differ only in names and numbers become the first one, with the others named."""
    groups: dict[tuple[str, str], list[Fault]] = {}
    for fault in faults:
        key = fault.element.partition("', ")[2]
        cause = _PARTICULARS.sub("", key), _PARTICULARS.sub("", fault.message)
        groups.setdefault(cause, []).append(fault)
    return list(map(_merged, groups.values()))


def _merged(faults: list[Fault]) -> Fault:
    first = faults[0]
    names = list(dict.fromkeys(_subject(fault) for fault in faults if fault.element))
    if len(names) < 2:
        return first
    if all(fault.message == first.message for fault in faults):
        key = first.element.removeprefix(names[0])
        return replace(first, element=counted(names) + key)
    return replace(first, message=f"{first.message}; likewise {counted(names[1:])}")


def _subject(fault: Fault) -> str:
    name, quote, _ = fault.element.partition("', ")
    return name + quote[:1]
