"""What the engine solves, though no voltage source feeds it. A case needs a path to one."""

from pydantic import ValidationError

from hpfcli.case.references import reached_from, supplied_nodes
from hpfcli.case.schema import Case
from hpfcli.case.schema.connection import ABC, GROUND
from hpfcli.case.supply import terminals, wired_and_supplied
from hpfcli.importers.draft import Draft
from hpfcli.importers.opendss.element import written

_OPEN_OHM = 1e12


def feed_islands(draft: Draft) -> None:
    """A part that a current drives gets a source that gives it only a nominal voltage."""
    fed = supplied_nodes(draft.data) if draft.data.get("sources") else set()
    for device in draft.data.get("devices", ()):
        node, phases = device["node"], list(device.get("phases", ABC))
        if node in fed or GROUND in phases or "table" not in device:
            continue
        solved_v = max(abs(draft.reference[1].get((node, phase), 0)) for phase in phases)
        if volts := solved_v and (draft.nominal_v.get(node) or float(f"{solved_v:.3g}")):
            entry = {"node": node, "phases": written(phases[:3]), "neutral": GROUND}
            entry |= {"voltage_ln_v": volts, "z_ohm": _OPEN_OHM, "r_over_x": 0}
            draft.add("sources", f"{node}.island", entry)
            draft.note("islands that a current feeds, each marked by a source of 1e12 ohm", node)
            fed |= reached_from(draft.data, node)


def tie_loose_conductors(draft: Draft) -> None:
    """A load behind an open conductor, or on one that no line brings, still sets its voltage."""
    try:
        case = Case.model_validate(draft.data)
    except ValidationError:
        return  # the case's reader words these
    wired, supplied = wired_and_supplied(case)
    loose = dict.fromkeys(
        (node, label)
        for _, node, phases, star in terminals(case)
        for label in (*phases, star)
        if (node, label) not in supplied
        and (label in ABC or (label in phases and label != GROUND and (node, label) not in wired))
    )
    feeding = dict(sorted(supplied, reverse=True))
    for node, label in loose:
        if node in feeding:
            link = {"from": node, "to": node, "phases": [feeding[node]], "to_phases": [label]}
            draft.add("impedances", f"{node}.{label}.tie", link | {"r_ohm": _OPEN_OHM})
            draft.note("conductors that no source feeds, each tied by 1e12 ohm", f"{node}.{label}")
