"""The largest case that the simulation takes."""

from hpfcli.case.schema import Case
from hpfcli.errors import Fault, InputError

MAX_STATES, MAX_LINES, MAX_CONVERTERS, MAX_BRIDGES = 200_000, 25_000, 2500, 100


def require_within_reach(case: Case, states: int = 0) -> None:
    """All but the `states` of the grid are known before anything is solved."""
    sizes = {
        "converters": sum(case.cider_types[cider.type].has_equations for cider in case.ciders),
        "rectifier bridges": sum(each.bridges for each in case.rectifiers),
        "lines": len(case.lines),
        "states": states,
    }
    limits = MAX_CONVERTERS, MAX_BRIDGES, MAX_LINES, MAX_STATES
    for (what, size), limit in zip(sizes.items(), limits, strict=True):
        if size > limit:
            message = f"too large for `hpf verify`: {size:,} {what}, and its limit is {limit:,}"
            raise InputError(Fault(message, case.origin.file, hint="take one feeder at a time"))
