"""Emission by order and power bin, laid out as a test report prints it."""

import re
from dataclasses import dataclass

from hpfcli.case.numbers import is_number, settle_decimal_mark
from hpfcli.case.tables import Header, TableFile
from hpfcli.case.yaml_reader import Mapping, new_mapping
from hpfcli.errors import Fault, InputError

_NUMBER = r"[-+]?\d{1,4}(?:[.,]\d+)?"
_UNIT = r"(?:_?%)?"
_BIN = re.compile(
    rf"(?:p_?=?_?)?({_NUMBER}){_UNIT}(?:_?(?:-|\u2013|to|\.\.+)_?({_NUMBER}){_UNIT})?"
)
_TOTAL = re.compile(r"\W*(thd|thc|tdd|trd|pwh|total|sum)", re.IGNORECASE)
_NOTHING = ("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}")
_STEP = 1e-6  # between the end of one range and the start of the next


@dataclass
class BinnedEmission:
    power_percent: list[float]
    rows: list[Mapping]
    warnings: list[Fault]


def _bins(header: Header) -> dict[int, list[float]]:
    """By column: its power, or the two ends of its range. A lone column in per cent has none."""
    named = {column: name for column, name in enumerate(header.names) if column and name}
    bins = {
        column: sorted({float(end.replace(",", ".")) for end in match.groups() if end})
        for column, name in named.items()
        if (match := _BIN.fullmatch(name))
    }
    if not bins and len(named) == 1:
        return {column: [] for column, name in named.items() if "%" in name}
    return bins if 2 * len(bins) >= len(named) else {}


def binned_header(table: TableFile) -> Header | None:
    """The line above the orders in which powers head the most columns."""
    candidates = [each for each in table.possible_headers() if each.separator]
    first_row = min((each.line for each in candidates if each.names[0].isdigit()), default=0)
    fitting = [each for each in candidates if each.line < first_row and _bins(each)]
    return max(
        fitting, key=lambda each: (sum(map(bool, _bins(each).values())), each.line), default=None
    )


def read_binned(table: TableFile, header: Header) -> BinnedEmission:
    """The first column has the order. Those that no power heads, such as a limit, are left out."""
    bins = dict(sorted(_bins(header).items(), key=lambda each: each[1]))
    if len({tuple(ends) for ends in bins.values()}) < len(bins):
        raise InputError(Fault("two columns have the same power", table.name, header.line))
    rows, values = [], []
    for line, cells in table.lines_under(header):
        is_heading = not any(map(is_number, cells))
        if is_heading or cells[0].startswith("#") or _TOTAL.match(cells[0]):
            continue
        if any(cells[len(header.names) :]):
            hint = "with decimal commas, separate the columns by semicolons"
            message = "it has more cells than the header"
            raise InputError(Fault(message, table.name, line, hint=hint))
        rows.append(new_mapping(table.name, line))
        rows[-1]["h"] = cells[0]
        values.append([_value(table, header, line, cells, column) for column in bins])
    if not rows:
        raise InputError(Fault("the table has no rows", table.name, header.line))
    every = [value for of_row in values for value in of_row]
    warnings = settle_decimal_mark(every, ["percent"], header.separator)
    for row, of_row in zip(rows, values, strict=True):
        pairs = zip(of_row, bins.values(), strict=True)
        row["percent"] = [value["percent"] for value, ends in pairs for _ in ends or [0]]
    powers: list[float] = []
    for end in (end for ends in bins.values() for end in ends):
        powers.append(end + _STEP * (powers[-1:] == [end]))
    return BinnedEmission(powers, rows, warnings)


def _value(table: TableFile, header: Header, line: int, cells: list[str], column: int) -> Mapping:
    """One cell as a row of its own, which is what the decimal mark is settled on."""
    if not (cell := "".join(cells[column : column + 1])):
        message = f"no value under '{header.names[column].replace('_', ' ')}'"
        raise InputError(Fault(message, table.name, line, hint="write 0 if there is none"))
    value = new_mapping(table.name, line)
    value["percent"] = "0" if cell in _NOTHING else cell.lstrip("< ").rstrip("% ") or cell
    return value
