"""Which nodes an element joins."""

from hpfcli.case.schema import Case
from hpfcli.case.schema.case import LINK_SECTIONS


def joined_nodes(case: Case) -> dict[tuple[str, int], tuple[str, ...]]:
    """By section and position, for lines, impedances, closed switches and transformers."""
    joined: dict[tuple[str, int], tuple[str, ...]] = {
        (section, position): (link.from_, link.to)
        for section in LINK_SECTIONS
        for position, link in enumerate(getattr(case, section))
        if section != "switches" or link.closed
    }
    for position, transformer in enumerate(case.transformers):
        joined["transformers", position] = tuple(winding.node for winding in transformer.windings)
    return joined
