"""A case from another tool's model in memory."""

from typing import Any

from hpfcli.case.load import load_case
from hpfcli.case.schema import Case
from hpfcli.importers.pandapower import live


def from_pandapower(net: Any, *, inverters: bool = False) -> Case:
    """What `hpf import` makes of a network, which stays as it is.

    The import's warnings go with the case, and are among those of each result.
    """
    data, warnings = live.from_pandapower(net, inverters)
    case = load_case(data)
    return case.with_origin(warnings=(*warnings, *case.origin.warnings))
