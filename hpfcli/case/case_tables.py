"""The tables of one case: its CSV files become rows, and all rows count towards one limit."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpfcli.case.bounds import MAX_TABLE_ROWS
from hpfcli.case.emission_table import binned_header, read_binned
from hpfcli.case.tables import TableFile, read_rows
from hpfcli.case.wide_table import read_wide, wide_header
from hpfcli.case.yaml_reader import TOO_MANY_ROWS, Mapping, locate
from hpfcli.errors import Fault, InputError

DEVICE_TABLES = {"table": ("h",), "coupling": ("h", "from_h")}
_SPECTRUM = ("h", "percent")
_IMPEDANCE = ("h", "r_ohm", "x_ohm")


@dataclass
class CaseTables:
    """Devices' files wait for `finish`: by then their size is known, and the case's frequency."""

    warnings: list[Fault]
    _count: int = 0
    _files: dict[tuple[Path, str | None], TableFile] = field(default_factory=dict)
    _lines: dict[TableFile, int] = field(default_factory=dict)
    _waiting: list[tuple[Mapping, str, TableFile]] = field(default_factory=list)

    def add_inline(self, owner: Mapping, key: str) -> None:
        self._add(len(owner[key]), owner, key)

    def add_file(
        self, owner: Mapping, key: str, path: Path, encoding: str | None, is_spectrum: bool
    ) -> TableFile:
        if (path, encoding) not in self._files:
            self._files[path, encoding] = table = TableFile(path, encoding)
            header = table.header_with(["h"])
            self._lines[table] = table.rows_after(header.line if header else 1)
        table = self._files[path, encoding]
        self._add(self._lines[table], owner, key)
        if is_spectrum:
            owner[key] = self._rows(table, _SPECTRUM)
        elif key == "emission":
            self._add_emission(owner, table)
        elif key not in DEVICE_TABLES:
            owner[key] = self._rows(table, _IMPEDANCE)
        else:
            owner[key] = []
            self._waiting.append((owner, key, table))
        return table

    def finish(self, fundamental_hz: float) -> None:
        read: dict[tuple[TableFile, str], dict[str, list[Mapping]]] = {}
        for device, key, table in self._waiting:
            if (table, key) not in read:
                read[table, key] = self._device_rows(table, key, fundamental_hz)
            made = sum(map(len, read[table, key].values()))
            self._add(made - self._lines[table], device, key)  # a wide line makes many
            for part, rows in read[table, key].items():
                given: Any = device.get(part) or []
                if rows and isinstance(given, list):
                    device[part] = given + rows

    def _add_emission(self, kind: Mapping, table: TableFile) -> None:
        if table.header_with(_SPECTRUM):
            kind["emission"] = self._rows(table, _SPECTRUM)
            return
        if (header := binned_header(table)) is None:
            hint = "it must name the columns h and percent, or the power bins, as in `h,10,50,100`"
            raise InputError(Fault("no header row found", table.name, 1, hint=hint))
        found = read_binned(table, header)
        if "power_percent" in kind and found.power_percent:
            message = f"the columns of {table.name} give the bins already"
            raise InputError(Fault(message, *locate(kind, ["power_percent"]), "power_percent"))
        self.warnings += [each for each in found.warnings if each not in self.warnings]
        kind["emission"] = found.rows
        if found.power_percent:
            kind["power_percent"] = found.power_percent

    def _device_rows(self, table: TableFile, key: str, hertz: float) -> dict[str, list[Mapping]]:
        header, wide = table.header_with(DEVICE_TABLES[key]), wide_header(table)
        if wide and (header is None or header.line == wide.header.line):
            rows = read_wide(table, wide, hertz, key)
            return {"table": rows.table, "coupling": rows.coupling}
        if header is None and key == "coupling":
            hint = "it must name the columns h and from_h, or head a matrix, as in `h,1,3,5`"
            raise InputError(Fault("no header row found", table.name, 1, hint=hint))
        return {key: self._rows(table, DEVICE_TABLES[key])}

    def _rows(self, table: TableFile, required: tuple[str, ...]) -> list[Mapping]:
        found = read_rows(table, required)
        self.warnings += [each for each in found.warnings if each not in self.warnings]
        return found.rows

    def _add(self, rows: int, owner: Mapping, key: str) -> None:
        self._count += max(rows, 0)
        if self._count > MAX_TABLE_ROWS:
            raise InputError(Fault(TOO_MANY_ROWS, *locate(owner, [key]), key))
