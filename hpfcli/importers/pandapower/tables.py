"""The rows of a pandapower network, their results, and the nodes that they refer to."""

from cmath import rect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isnan, radians, sqrt
from typing import Any

import numpy as np

from hpfcli.arrays import components
from hpfcli.importers.draft import Draft, Unsupported

OUT_OF_SERVICE = "left out, as they are out of service"
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_FED_FROM_ANY_END = ("line", "trafo3w", "dcline")  # the rest go out of service with any bus
_LONGEST_NAME = 150


@dataclass
class Row:
    table: str
    index: int
    values: dict[str, Any]

    def get(self, key: str, default: Any = None) -> Any:
        """pandapower marks a missing value by None, NaN or an empty text."""
        value = self.values.get(key)
        if isinstance(value, float):
            return default if isnan(value) else value
        return default if str(value) in ("None", "<NA>", "nan", "") else value

    def __getitem__(self, key: str) -> Any:
        if (value := self.get(key)) is None:
            raise Unsupported(f"it has no {key}")
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.get(real, 0), self.get(imaginary, 0))

    @property
    def name(self) -> str:
        return plain(self.get("name", "")) or f"{self.table}{self.index}"

    @property
    def title(self) -> str:
        return f"{self.table} {self.index}" + f" '{self.name}'" * bool(self.get("name"))


def plain(name: object) -> str:
    printable = "".join(each if each.isprintable() else " " for each in str(name))
    return " ".join(printable.split())[:_LONGEST_NAME]


class Tables:
    """Buses keep their names if all have one and no two the same, and else their indices.

    `solved` says whether the network has the results of `runpp`. If `balanced`, unequal phases
    get their mean, as in `runpp`. `held` are the groups of buses whose voltage something holds.
    """

    def __init__(self, net: Any, draft: Draft, solved: bool, balanced: bool = False) -> None:
        self.net, self.draft, self.solved, self.balanced = net, draft, solved, balanced
        self.line_types: dict[tuple[float, ...], str] = {}
        self.held: set[int] = set()
        self.grids: list[tuple[dict[str, Any], complex]] = []  # each with the voltage at its node
        self.limited: list[
            tuple[dict[str, Any], int]
        ] = []  # generators at a limit, and their buses
        self._tables: dict[str, dict[int, Row]] = {}
        buses = list(self.all_rows("bus"))
        named = all(bus.get("name") is not None for bus in buses)
        named = named and len({bus.name for bus in buses}) == len(buses)
        self.nodes = {bus.index: bus.name if named else str(bus.index) for bus in buses}
        self.kv = {bus.index: float(bus.get("vn_kv", 0)) for bus in buses}
        self.live = {bus.index for bus in buses if bus.get("in_service", True)}
        self._open = {
            (row.get("et"), row.get("element"), row.get("bus"))
            for row in self.all_rows("switch")
            if not row.get("closed", True)
        }

    def option(self, key: str, default: Any = None) -> Any:
        """Of the power flow, with `auto` as pandapower has settled it."""
        value = self.net.user_pf_options.get(key, default)
        return self.net.get("_options", {}).get(key, default) if value == "auto" else value

    def _table(self, name: str) -> dict[int, Row]:
        if name not in self._tables:
            frame = self.net.get(name)
            rows = frame.to_dict("index") if hasattr(frame, "columns") else {}
            self._tables[name] = {index: Row(name, index, row) for index, row in rows.items()}
        return self._tables[name]

    def all_rows(self, table: str) -> Iterator[Row]:
        return iter(self._table(table).values())

    def conducts(self, row: Row) -> bool:
        keys = [key for key in _BUS_COLUMNS if row.get(key) is not None]
        if missing := [row[key] for key in keys if row[key] not in self.nodes]:
            raise Unsupported(f"there is no bus {missing[0]}")
        is_neglected = row.table != "trafo3w" and self.option("neglect_open_switch_branches")
        if is_neglected and any(self._is_open(row, key) for key in keys):
            return False
        enough = any if row.table in _FED_FROM_ANY_END else all
        return row.get("in_service", True) and enough(self.has_end(row, key) for key in keys)

    def has_end(self, row: Row, key: str) -> bool:
        """An open switch parts a branch from its bus, whose state then does not matter."""
        return row[key] in self.live or self._is_open(row, key)

    def _is_open(self, row: Row, key: str) -> bool:
        return (_SWITCHED.get(row.table), row.index, row[key]) in self._open

    def node(self, row: Row, key: str = "bus") -> str:
        """At an open switch or a bus out of service, a branch ends at a node of its own."""
        node = self.nodes[row[key]]
        if self._is_open(row, key) or row[key] not in self.live:
            node = f"{row.table}{row.index}.open.{key.removesuffix('_bus')}"
        self.draft.nominal_v[node] = self.kv[row[key]] * 1e3 / sqrt(3)
        return node

    def result(self, row: Row) -> Row:
        if not self.solved:
            raise Unsupported("pandapower finds no power flow to take its state from")
        return self._table(f"res_{row.table}").get(row.index, Row(row.table, row.index, {}))

    def voltage_pu(self, bus: int) -> complex | None:
        """None without a solution, or where it leaves the bus dead."""
        row = self._table("res_bus").get(bus) if self.solved else None
        if row is None or row.get("vm_pu") is None:
            return None
        return rect(row["vm_pu"], radians(row["va_degree"]))

    def is_dead(self, bus: int) -> bool:
        return self.solved and self.voltage_pu(bus) is None

    @cached_property
    def group(self) -> dict[int, int]:
        """By bus, a number that is the same for those that closed switches fuse."""
        place = {bus: i for i, bus in enumerate(self.nodes)}
        pairs = [
            (place[row["bus"]], place[row["element"]])
            for row in self.all_rows("switch")
            if row.get("et") == "b" and row.get("closed") and not row.get("z_ohm", 0) > 0
            if self.live.issuperset((row.get("bus"), row.get("element")))
        ]
        first = components(len(place), *np.array(pairs, int).reshape(-1, 2).T)
        return dict(zip(place, first.tolist(), strict=True))

    @cached_property
    def zip_shares(self) -> dict[int, list[list[float]]]:
        """By group of buses, where it is not constant power: `runpp` takes the plain mean of the
        loads' shares at one of its buses."""
        if not self.option("voltage_depend_loads", True):
            return {}
        by_bus: dict[int, list[list[list[float]]]] = {}
        for row in self.all_rows("load"):
            if row.get("in_service", True) and row.get("bus") in self.live:
                by_bus.setdefault(row["bus"], []).append(own_shares(row))
        # Of fused buses the last one counts, in the order of this set.
        buses = [bus for bus in {row.get("bus") for row in self.all_rows("load")} if bus in by_bus]
        means = {self.group[bus]: np.mean(by_bus[bus], axis=0) for bus in buses}
        return {group: mean.tolist() for group, mean in means.items() if mean.any()}

    def tabulated(self, table: str, row: Row, step: float) -> Row:
        """The row of a table of characteristics that an element's step selects."""
        key = row["id_characteristic_table"], step
        for each in self.all_rows(table):
            if (each.get("id_characteristic"), each.get("step")) == key:
                return each
        raise Unsupported(f"{table} has no row for its step {step:g}")


def own_shares(row: Row) -> list[list[float]]:
    """Of P and of Q, those of constant impedance and constant current."""
    return [[row.get(f"const_{kind}_{part}_percent", 0) / 100 for kind in "zi"] for part in "pq"]
