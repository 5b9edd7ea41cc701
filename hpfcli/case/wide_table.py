"""A device's coupling matrix saved wide: a column for each order of the voltage, a row for each
order of the current, and perhaps a row of Norton currents."""

import cmath
import math
import re
from dataclasses import dataclass, field

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.numbers import complex_number
from hpfcli.case.tables import REMARK_COLUMNS, Header, TableFile
from hpfcli.case.yaml_reader import Mapping, new_mapping
from hpfcli.errors import Fault, InputError

_HEADING = re.compile(r"(?:h_?)?(\d+(?:[.,]\d+)?(?:e\+?\d+)?)_?(hz)?")
_NAMES_HERTZ = re.compile(r"freq|hz|^f$")
_NAMES_ORDER = re.compile(r"order|harm|^h($|[^a-z])")
_PARAMETER = re.compile(r"([yij])(?:_?n)?(?:_(c|uc))?(?: ?[(\[][sa][)\]])?")


@dataclass
class DeviceRows:
    table: list[Mapping] = field(default_factory=list)
    coupling: list[Mapping] = field(default_factory=list)


@dataclass(frozen=True)
class WideHeader:
    """`labels` columns name a row: its order or frequency, and before that perhaps Y or I."""

    header: Header
    labels: int
    headings: list[str]


def wide_header(table: TableFile) -> WideHeader | None:
    for header in table.possible_headers():
        names = list(header.names)
        while names and names[-1] in ("", *REMARK_COLUMNS):
            names.pop()
        labels = next((i for i, name in enumerate(names) if _HEADING.fullmatch(name)), 0)
        if labels not in (1, 2) or not all(map(_HEADING.fullmatch, names[labels:])):
            continue
        corner = names[labels - 1]
        if not corner or _NAMES_HERTZ.search(corner) or _NAMES_ORDER.search(corner):
            return WideHeader(header, labels, names[labels:])
    return None


def read_wide(table: TableFile, wide: WideHeader, fundamental_hz: float, key: str) -> DeviceRows:
    """A file may hold a coupled model (`_c`) and an uncoupled one (`_uc`): `key` then chooses."""
    reader = _Reader(table.name, wide, fundamental_hz)
    models: dict[str, DeviceRows] = {}
    seen = set()
    for line, cells in table.lines_under(wide.header):
        if cells[0].startswith("#"):
            continue
        is_current, model, h = reader.meaning(line, cells)
        if (is_current, model, h) in seen:
            raise InputError(Fault("this row is given twice", table.name, line))
        seen.add((is_current, model, h))
        rows = models.setdefault(model, DeviceRows())
        for column_h, value in reader.values(line, cells):
            if is_current:
                size, angle = abs(value), math.degrees(cmath.phase(value))
                rows.table.append(reader.row(line, h=column_h, current_a=size, angle_deg=angle))
            elif value or h in (None, column_h):
                orders = {"h": h or column_h, "from_h": column_h}
                rows.coupling.append(reader.row(line, **orders, g_s=value.real, b_s=value.imag))
    if not models:
        raise InputError(Fault("the table has no rows", table.name, wide.header.line))
    common, preferred = models.pop("", DeviceRows()), "c" if key == "coupling" else "uc"
    chosen = models.get(preferred) or next(iter(models.values()), DeviceRows())
    return DeviceRows(common.table + chosen.table, common.coupling + chosen.coupling)


class _Reader:
    def __init__(self, file: str, wide: WideHeader, fundamental_hz: float) -> None:
        self.file, self.wide = file, wide
        corner = wide.header.names[wide.labels - 1]
        first = min(map(_magnitude, wide.headings))
        says_hertz = _NAMES_HERTZ.search(corner) or wide.headings[0].endswith("hz")
        in_hertz = says_hertz or (not corner and first >= fundamental_hz)
        self.per_order = fundamental_hz if in_hertz else 1
        self.orders = [self.order(wide.header.line, heading) for heading in wide.headings]
        if len(set(self.orders)) < len(self.orders):
            raise InputError(Fault("a column is given twice", file, wide.header.line))

    def order(self, line: int, text: str) -> int:
        order = _magnitude(text) / self.per_order
        if 1 <= order <= MAX_ORDER and abs(order - round(order)) < 1e-6:
            return round(order)
        message, hint = f"'{text}' is no order from 1 to {MAX_ORDER}", ""
        if self.per_order != 1:
            message += f" of {self.per_order:g} Hz"
            hint = "check the case's frequency_hz; if these are orders, name their column `h`"
        raise InputError(Fault(message, self.file, line, hint=hint))

    def meaning(self, line: int, cells: list[str]) -> tuple[bool, str, int | None]:
        """Whether it holds currents, of which model, and its order. A diagonal has none."""
        kind, *_, where = [*cells, ""][: self.wide.labels] * 2
        kind, where = kind.lower(), where.lower().replace(" ", "")
        if self.wide.labels == 1:
            kind, where = (kind, "") if _PARAMETER.fullmatch(kind) else ("y", where or "?")
        parameter = _PARAMETER.fullmatch(kind)
        if not parameter:
            hint = "a row holds Y, admittances in siemens, or I, Norton currents in amperes"
            raise InputError(Fault(f"unknown parameter '{cells[0]}'", self.file, line, hint=hint))
        is_current = parameter[1] != "y"
        has_order = not is_current and where != "" and _magnitude(where) != 0
        return is_current, parameter[2] or "", self.order(line, where) if has_order else None

    def values(self, line: int, cells: list[str]) -> list[tuple[int, complex]]:
        names, end = self.wide.header.names, self.wide.labels + len(self.orders)
        beyond = (c for i, c in enumerate(cells[end:], end) if not any(names[i : i + 1]))
        if len(cells) < end or any(beyond):
            message = f"this row does not have one value for each of the {len(self.orders)} columns"
            hint = "with decimal commas, separate the columns by semicolons"
            raise InputError(Fault(message, self.file, line, hint=hint))
        values = []
        for h, cell in zip(self.orders, cells[self.wide.labels :], strict=False):
            if (value := complex_number(cell or "0")) is None:
                message, hint = f"'{cell[:60]}' is not a complex number", "write it as 0.02-0.01j"
                raise InputError(Fault(message, self.file, line, f"order {h}", hint))
            values.append((h, value))
        return values

    def row(self, line: int, **values: float) -> Mapping:
        row = new_mapping(self.file, line)
        row.update((name, repr(value)) for name, value in values.items())
        return row


def _magnitude(heading: str) -> float:
    found = _HEADING.fullmatch(heading)
    return float(found[1].replace(",", ".")) if found else math.nan
