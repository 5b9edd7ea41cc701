"""A case under construction, with an account of what did not fit into it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpfcli.case.document import Document
from hpfcli.case.levels import nominal_voltages, voltage_levels
from hpfcli.case.load import build_case
from hpfcli.case.references import supplied_nodes
from hpfcli.case.schema import Case
from hpfcli.case.schema.case import ELEMENT_SECTIONS, RESOURCE_SECTIONS
from hpfcli.errors import Fault, InputError
from hpfcli.grid.wiring import Wiring
from hpfcli.importers.causes import counted

Entry = dict[str, Any]
Voltages = dict[tuple[str, str], complex]  # RMS to ground, by node and conductor

_DEFAULT_BASE_KW = 50


class Unsupported(Exception):
    """An element that conducts cannot be carried over. The message says why."""


def tidy(value: Any) -> Any:
    """Plain Python data, with numbers rid of the rounding noise in their last digits."""
    if isinstance(value, dict):
        return {key: tidy(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [tidy(item) for item in value]
    return float(f"{value:.11g}") + 0.0 if isinstance(value, float) else value


@dataclass(frozen=True)
class Options:
    allow_drop: bool = False
    inverters: bool = False
    table_orders: int = 50
    time_limit: float = 60


@dataclass
class Draft:
    """`notes` maps a remark to the elements it is about. `dropped` ones change the solution.

    `reference` has the other tool's voltages by order. `unchecked` says why it lacks some or all.
    `without_leftover` is the same, less what OpenDSS carries from one solution into the next.
    `unchanged` is the same import with generation as the other tool has it, to be checked too.
    `places` has the file and line of elements, where they are known.
    """

    path: Path
    tool: str
    options: Options
    data: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    dropped: dict[str, str] = field(default_factory=dict)
    nominal_v: dict[str, float] = field(default_factory=dict)
    reference: dict[int, Voltages] = field(default_factory=dict)
    unchecked: str = ""
    without_leftover: dict[int, Voltages] = field(default_factory=dict)
    unchanged: "Draft | None" = None
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    _changes: dict[str, None] = field(default_factory=dict)
    _names: set[tuple[str, str]] = field(default_factory=set)

    def note(self, remark: str, element: str) -> None:
        self.notes.setdefault(remark, []).append(element)

    def changed(self, how: str) -> None:
        """The case is deliberately not the circuit that the other tool solves."""
        self._changes[how] = None

    @property
    def changes(self) -> list[str]:
        return ["conducting elements were left out"] * bool(self.dropped) + list(self._changes)

    def free_name(self, section: str, name: str) -> str:
        space = "resources" if section in RESOURCE_SECTIONS else section
        free, copy = name, 1
        while (space, free) in self._names:
            copy += 1
            free = f"{name}#{copy}"
        self._names.add((space, free))
        return free

    def add(self, section: str, name: str, entry: Entry) -> Entry:
        entry = {"name": self.free_name(section, name), **tidy(entry)}
        self.data.setdefault(section, []).append(entry)
        return entry

    def define(self, section: str, name: str, value: Any) -> str:
        name = self.free_name(section, name)
        self.data.setdefault(section, {})[name] = tidy(value)
        return name

    def finish(self) -> Case:
        self.remove_dead_parts()
        self._state_nominal_voltages(self.case())
        total_kw = sum(abs(load["p_kw"]) for load in self.data["loads"])
        if total_kw > _DEFAULT_BASE_KW:
            self.data["base"] = {"power_kw": float(f"{total_kw:.1g}")}
        self.data = {key: self.data[key] for key in Case.model_fields if self.data.get(key)}
        return self.case()

    def case(self) -> Case:
        return build_case(Document(self.path, self.data))

    def nominal_voltages(self) -> dict[str, float]:
        """By node, phase to ground, as the finished case will have them."""
        self._state_nominal_voltages(self.case())
        case = self.case()
        nodes = Wiring(case).nodes
        return dict(zip(nodes, nominal_voltages(case, nodes).tolist(), strict=True))

    def remove_dead_parts(self) -> None:
        if not self.data.get("sources"):
            reasons = counted([f"{name}: {why}" for name, why in self.dropped.items()], 3)
            raise InputError(Fault("no source could be carried over", str(self.path), hint=reasons))
        supplied = supplied_nodes(self.data)
        for section in ELEMENT_SECTIONS:
            kept = []
            for entry in self.data.get(section, ()):
                ends = [entry, *entry.get("windings", ())]
                nodes = [end[key] for end in ends for key in ("node", "from", "to") if key in end]
                if supplied.issuperset(nodes):
                    kept.append(entry)
                else:
                    self.note("left out, as no source feeds them", entry["name"])
            self.data[section] = kept

    def _state_nominal_voltages(self, case: Case) -> None:
        """One entry for each level whose voltage might not follow from a source or winding."""
        nodes = Wiring(case).nodes
        names, inferred = list(nodes), nominal_voltages(case, nodes)
        for first in np.unique(voltage_levels(case, nodes)):
            stated = self.nominal_v.get(names[first])
            if stated and abs(stated / inferred[first] - 1) > 2e-3:
                self.data.setdefault("nodes", {})[names[first]] = tidy({"voltage_ln_v": stated})
