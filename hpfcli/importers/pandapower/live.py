"""A pandapower network in memory -> case data."""

from pathlib import Path
from typing import Any, NamedTuple

from hpfcli.errors import Fault, InputError
from hpfcli.extras import require_extra
from hpfcli.importers.agreement import check
from hpfcli.importers.causes import by_cause, counted
from hpfcli.importers.draft import Options


class Converted(NamedTuple):
    """`data` is for `load_case`. The first of `warnings` is the check against pandapower, unless
    the two agree."""

    data: dict[str, Any]
    warnings: list[str]


def from_pandapower(net: Any, inverters: bool = False) -> Converted:
    """What `hpf import` makes of the network, which is left as it is.

    Raises `InputError` if an element in service cannot be carried over.
    """
    require_extra("pandapower", "pandapower", "importing from pandapower")
    from hpfcli.importers.pandapower.engine import copied_network
    from hpfcli.importers.pandapower.net import draft_of

    try:
        draft = draft_of(copied_network(net), Path("pandapower"), Options(inverters=inverters))
        if draft.dropped:
            hint = "take it out of service to leave it out"
            raise InputError(
                Fault(f"cannot be carried over: {why}", element=name, hint=hint)
                for name, why in draft.dropped.items()
            )
        verdict = check(draft, draft.finish())
    except InputError as error:
        raise InputError(by_cause(error.faults)) from None
    remarks = [f"{remark}: {counted(names)}" for remark, names in draft.notes.items()]
    return Converted(draft.data, [verdict.text] * verdict.is_warning + remarks)
