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
    """By column: its power, or the two ends of its range."""
    found = ((column, _BIN.fullmatch(name)) for column, name in enumerate(header.names) if column)
    return {
        column: sorted({float(end.replace(",", ".")) for end in match.groups() if end})
        for column, match in found
        if match
    }


def binned_header(table: TableFile) -> Header | None:
    """The last line above the orders in which powers head most of the columns."""
    candidates = [each for each in table.possible_headers() if each.separator]
    orders = (each.line for each in candidates if each.names[0].isdigit())
    first_row = min(orders, default=0)
    fitting = [
        each
        for each in candidates
        if each.line < first_row and 2 * len(_bins(each)) >= sum(map(bool, each.names[1:])) > 0
    ]
    return max(fitting, key=lambda each: (len(_bins(each)), each.line), default=None)


def read_binned(table: TableFile, header: Header) -> BinnedEmission:
    """The first column has the order. Those that no power heads, such as a limit, are left out."""
    bins = dict(sorted(_bins(header).items(), key=lambda each: each[1]))
    names = {column: header.names[column] for column in bins}
    if len({tuple(ends) for ends in bins.values()}) < len(bins):
        raise InputError(Fault("two columns have the same power", table.name, header.line))
    rows = []
    for line, cells in table.lines_under(header):
        is_heading = not any(map(is_number, cells))
        if is_heading or cells[0].startswith("#") or _TOTAL.match(cells[0]):
            continue
        if any(cells[len(header.names) :]):
            hint = "with decimal commas, separate the columns by semicolons"
            raise InputError(
                Fault("it has more cells than the header", table.name, line, hint=hint)
            )
        row = new_mapping(table.name, line)
        for column, name in names.items():
            if not (cell := "".join(cells[column : column + 1])):
                message = f"no value for a power of {bins[column][-1]:g} %"
                raise InputError(Fault(message, table.name, line, hint="write 0 if there is none"))
            row[name] = "0" if cell in _NOTHING else cell.lstrip("< ").rstrip("% ") or cell
        row["h"] = cells[0]
        rows.append(row)
    if not rows:
        raise InputError(Fault("the table has no rows", table.name, header.line))
    warnings = settle_decimal_mark(rows, list(names.values()), header.separator)
    for row in rows:
        values = {column: row.pop(name) for column, name in names.items()}
        row["percent"] = [values[column] for column, ends in bins.items() for _ in ends]
    powers: list[float] = []
    for end in (end for ends in bins.values() for end in ends):
        powers.append(end + _STEP * (powers[-1:] == [end]))
    return BinnedEmission(powers, rows, warnings)
