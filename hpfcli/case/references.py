"""Checks of names and what they refer to.

They read the raw data and skip what is malformed, so that their faults are reported together
with those of the schema.
"""

from collections.abc import Collection, Iterator
from typing import Any

from hpfcli.case.bounds import MAX_NODES, MAX_PATTERNS
from hpfcli.case.findings import Findings, singular
from hpfcli.case.models import DEFAULT_MODEL, is_datasheet
from hpfcli.case.schema.case import ELEMENT_SECTIONS, LINK_SECTIONS, RESOURCE_SECTIONS
from hpfcli.case.schema.power import POWER_KEYS
from hpfcli.case.schema.summation import EMITTING_SECTIONS, is_pattern, matching
from hpfcli.case.yaml_reader import Location, locate
from hpfcli.errors import did_you_mean
from hpfcli.graphs import reachable

_REFERENCES = (
    ("lines", "type", "line_types"),
    ("ciders", "type", "cider_types"),
    ("sources", "spectrum", "spectra"),
    ("loads", "spectrum", "spectra"),
)
_NO_ISLAND = "a generator is given its power, so one that carries an island is a source"
_FALSE = ("false", "no", "off", "0", "f", "n")


def check_references(findings: Findings) -> None:
    _check_paths(findings)
    _check_names(findings)
    _check_types(findings)
    _check_setpoints(findings)
    _check_groups(findings)


def _entries(data: dict[str, Any], section: str) -> Iterator[tuple[int, dict[str, Any]]]:
    entries = data.get(section)
    for position, entry in enumerate(entries if isinstance(entries, list) else ()):
        if isinstance(entry, dict):
            yield position, entry


def _named(data: dict[str, Any], section: str) -> dict[str, Any]:
    entries = data.get(section)
    return {str(name): v for name, v in entries.items()} if isinstance(entries, dict) else {}


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value
    return str(value) if isinstance(value, int | float) else None


def _control(types: dict[str, Any], cider: dict[str, Any]) -> str:
    kind = types.get(_text(cider.get("type")) or "")
    return str(kind.get("control")).lower() if isinstance(kind, dict) else ""


def _holds_voltage(types: dict[str, Any], cider: dict[str, Any]) -> bool | None:
    """None if its type does not tell. Any model but the paper's takes a power."""
    kind = types.get(_text(cider.get("type")) or "")
    if isinstance(kind, dict) and str(kind.get("model") or DEFAULT_MODEL).lower() != DEFAULT_MODEL:
        return False
    return {"grid-following": False, "grid-forming": True}.get(_control(types, cider))


def _check_names(findings: Findings) -> None:
    resources: dict[str, Location] = {}
    for section in ELEMENT_SECTIONS:
        taken = resources if section in RESOURCE_SECTIONS else {}
        for position, entry in _entries(findings.data, section):
            if (name := _text(entry.get("name"))) is None:
                continue
            if name in taken:
                file, line = locate(findings.data, taken[name])
                first = f"a {singular(str(taken[name][0]))}" + f" at {file}:{line}" * bool(line)
                findings.fault((section, position), f"repeated name '{name}'", f"also {first}")
            taken.setdefault(name, (section, position))


def _check_types(findings: Findings) -> None:
    def check(location: Location, value: Any, section: str, known: dict[str, Any]) -> None:
        name = _text(value)
        if name is None or name in known or (section == "spectra" and name.lower() == "none"):
            return
        hint = did_you_mean(name, known) or f"define it under `{section}`"
        findings.fault(location, f"unknown {singular(section)} '{name}'", hint)

    for section, key, target in _REFERENCES:
        known = _named(findings.data, target)
        for position, entry in _entries(findings.data, section):
            check((section, position, key), entry.get(key), target, known)
            for phase, name in _named(entry, "phase_spectra").items():
                check((section, position, "phase_spectra", phase), name, target, known)
    spectra = _named(findings.data, "spectra")
    for name, kind in _named(findings.data, "cider_types").items():
        if isinstance(kind, dict) and is_datasheet(kind):
            check(("cider_types", name, "spectrum"), kind.get("spectrum"), "spectra", spectra)


def _check_setpoints(findings: Findings) -> None:
    types = _named(findings.data, "cider_types")
    for position, cider in _entries(findings.data, "ciders"):
        holds_voltage = _holds_voltage(types, cider)
        power = [key for key in POWER_KEYS if cider.get(key) is not None]
        voltage = [key for key in ("voltage_ln_v", "angle_deg") if cider.get(key) is not None]
        if holds_voltage is False and (voltage or not power):
            what = "droop" if _control(types, cider) == "grid-forming" else "grid-following"
            message = f"a {what} converter takes a power, and no voltage_ln_v or angle_deg"
            findings.fault(("ciders", position), message, "give p_kw or s_kva")
        if holds_voltage and (power or "voltage_ln_v" not in voltage):
            message = "a grid-forming converter takes voltage_ln_v, and no power"
            findings.fault(("ciders", position), message)


def _check_groups(findings: Findings) -> None:
    """Those under `summation`."""
    data = findings.data
    members = [
        (("summation", kind, group), member)
        for kind in ("in_phase", "as_phasors")
        for group, listed in _named(_named(data, "summation"), kind).items()
        for member in filter(None, map(_text, listed if isinstance(listed, list) else [listed]))
    ]
    if not members:
        return
    if (count := sum(is_pattern(member) for _, member in members)) > MAX_PATTERNS:
        message = f"{count:,} patterns are more than the limit of {MAX_PATTERNS}"
        findings.fault(("summation",), message)
        return
    names = {str(x.get("name")): None for s in EMITTING_SECTIONS for _, x in _entries(data, s)}
    groups: dict[str, tuple[str, str, str]] = {}
    for location, member in members:
        if not (found := matching(member, names)):
            message = f"'{member}' matches no source, load, converter, device or rectifier"
            findings.fault(location, message, did_you_mean(member, names))
        if taken := [name for name in found if groups.setdefault(name, location) != location]:
            findings.fault(location, f"'{taken[0]}' is also in group '{groups[taken[0]][-1]}'")


def _connections(
    data: dict[str, Any], across_open: bool = False
) -> tuple[dict[str, Location], dict[str, list[str]]]:
    """Where each node is first named, and the nodes that each is joined to."""
    named: dict[str, Location] = {}
    neighbours: dict[str, list[str]] = {}

    def join(one: str | None, other: str | None) -> None:
        if one is not None and other is not None:
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)

    def node(entry: Any, *location: Any) -> str | None:
        name = _text(entry.get(location[-1])) if isinstance(entry, dict) else None
        if name is not None and name not in named:
            named[name] = location
        return name

    for section in LINK_SECTIONS:
        for i, entry in _entries(data, section):
            ends = node(entry, section, i, "from"), node(entry, section, i, "to")
            if across_open or "closed" not in entry or str(entry["closed"]).lower() not in _FALSE:
                join(*ends)
    for i, entry in _entries(data, "transformers"):
        sides = [
            node(winding, "transformers", i, "windings", w, "node")
            for w, winding in _entries(entry, "windings")
        ]
        for side in sides[1:]:
            join(sides[0], side)
    for section in (*RESOURCE_SECTIONS, "groundings"):
        for i, entry in _entries(data, section):
            node(entry, section, i, "node")
    return named, neighbours


def supplied_nodes(data: dict[str, Any]) -> set[str]:
    return reachable((source["node"] for source in data["sources"]), _connections(data)[1])


def reached_from(data: dict[str, Any], node: str) -> set[str]:
    return reachable([node], _connections(data)[1])


def _check_watched(findings: Findings, nodes: Collection[str]) -> None:
    """The elements that `pcc` and `expect` name."""
    data = findings.data
    watched: list[tuple[Location, Any, bool]] = [
        (("pcc", "node"), _named(data, "pcc").get("node"), False)
    ]
    for i, bound in _entries(_named(data, "expect"), "thd"):
        is_current = str(bound.get("quantity")).lower() == "current"
        watched.append((("expect", "thd", i, "element"), bound.get("element"), is_current))
    for location, value, is_current in watched:
        known = nodes
        if is_current:
            known = [str(e.get("name")) for s in RESOURCE_SECTIONS for _, e in _entries(data, s)]
        if (name := _text(value)) is not None and name not in known:
            what = "resource" if is_current else "node"
            findings.fault(location, f"no {what} '{name}'", did_you_mean(name, known))
    sources = [str(entry.get("name")) for _, entry in _entries(data, "sources")]
    own = _named(data, "pcc").get("own_sources")
    for name in filter(None, map(_text, own if isinstance(own, list) else ())):
        if name not in sources:
            hint = did_you_mean(name, sources)
            findings.fault(("pcc", "own_sources"), f"no source '{name}'", hint)


def _check_paths(findings: Findings) -> None:
    data = findings.data
    named, neighbours = _connections(data, across_open=True)
    if len(named) > MAX_NODES:
        findings.fault((), f"{len(named):,} nodes are more than the limit of {MAX_NODES:,}")
        findings.raise_faults()
    for name in _named(data, "nodes"):
        if name not in named:
            findings.fault(("nodes", name), "no element is at this node", did_you_mean(name, named))
    _check_watched(findings, named)
    types = _named(data, "cider_types")
    feeders = [entry for _, entry in _entries(data, "sources")]
    droops = {}
    for position, cider in _entries(data, "ciders"):
        if "voltage_ln_v" in cider or _holds_voltage(types, cider):
            feeders.append(cider)
        elif _control(types, cider) == "grid-forming":
            droops[position] = _text(cider.get("node"))
    if not (feeders or droops):
        hint = "add `sources`" + f"; {_NO_ISLAND}" * bool(data.get("generators"))
        findings.fault((), "a case needs a source or a grid-forming converter", hint)
    starts = [_text(entry.get("node")) for entry in feeders]
    if None in starts:
        return
    supplied = reachable(filter(None, starts), neighbours)
    for position, node in droops.items():
        if node not in supplied:
            message = "nothing holds the frequency that its droop follows"
            hint = "join it to a source, or to a grid-forming converter of `model: cascade`"
            findings.fault(("ciders", position), message, hint)
    if not feeders:
        return
    candidates = list(supplied) if len(supplied) < 5000 else sorted(supplied)[:5000]
    reported = set(supplied)
    for name, location in named.items():
        if name in reported:
            continue
        island = reachable([name], neighbours)
        reported |= island
        others = f", nor have the {len(island) - 1} joined to it" * (len(island) > 1)
        hint = did_you_mean(name, sorted(candidates))
        hint = hint if hint.startswith("did") else "check the node names"
        if any(_text(each.get("node")) in island for _, each in _entries(data, "generators")):
            hint += f"; {_NO_ISLAND}"
        findings.fault(location, f"node '{name}' has no path to a source{others}", hint)
