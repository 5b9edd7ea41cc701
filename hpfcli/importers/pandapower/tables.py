"""The rows of a pandapower network, and the nodes that they refer to."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

from hpfcli.importers.draft import Draft, Unsupported

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


@dataclass
class Row:
    table: str
    index: int
    values: dict[str, Any]

    def get(self, key: str, default: Any = None) -> Any:
        """pandapower marks a missing value by None, NaN or an empty text."""
        value = self.values.get(key)
        missing = (isinstance(value, float) and isnan(value)) or str(value) in (
            "None",
            "<NA>",
            "nan",
            "",
        )
        return default if missing else value

    def __getitem__(self, key: str) -> Any:
        if (value := self.get(key)) is None:
            raise Unsupported(f"it has no {key}")
        return value

    @property
    def name(self) -> str:
        return " ".join(str(self.get("name", "")).split()) or f"{self.table}{self.index}"

    @property
    def title(self) -> str:
        return f"{self.table} {self.index}" + f" '{self.name}'" * bool(self.get("name"))


class Tables:
    """Buses keep their names if all have one and no two the same, and else their indices."""

    def __init__(self, net: Any, draft: Draft) -> None:
        self.net, self.draft = net, draft
        self.solved = False
        self.line_types: dict[tuple[float, ...], str] = {}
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

    def all_rows(self, table: str) -> Iterator[Row]:
        for index, values in self.net[table].to_dict("index").items() if table in self.net else ():
            yield Row(table, index, values)

    def rows(self, table: str) -> Iterator[Row]:
        """Those in service."""
        for row in self.all_rows(table):
            buses = [row.get(key) for key in _BUS_COLUMNS if row.get(key) is not None]
            if row.get("in_service", True) and self.live.issuperset(buses):
                yield row
            else:
                self.draft.note("left out, as they are out of service", row.title)

    def node(self, row: Row, key: str = "bus") -> str:
        """Behind an open switch, a branch ends at a node of its own."""
        kind = {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(row.table)
        if (kind, row.index, row[key]) in self._open:
            return f"{row.table}{row.index}.open.{key.removesuffix('_bus')}"
        return self.nodes[row[key]]
