"""When each sample was taken: from a column, the title rows or an option."""

import re
from dataclasses import dataclass

import numpy as np

from hpfcli.arrays import Array
from hpfcli.importers.measured.cells import is_date_or_time, is_missing
from hpfcli.importers.measured.labels import UNITS, Label, Unit, plain
from hpfcli.importers.measured.selection import named_columns
from hpfcli.importers.measured.sheet import Sheet

_CLOCK_TIME = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?![\d:])")
_VALUE = r"([^\d]{0,20}?)(\d[\d.,]*(?:e[-+]?\d+)?) ?([a-z/]*)"
_RATE = re.compile(
    r"(?:sampl\w* ?(?:rate|freq\w*)|samples per second|abtast(?:rate|frequenz)|\bfs\b|^rate\b"
    r"|sampled at)" + _VALUE
)
_STEP = re.compile(
    r"(?:sampl\w* ?(?:interval|period|time)|(?:time ?|x ?)?increment|time ?step|abtastintervall"
    r"|\bdt\b|delta ?[tx]\b|\b(\w*seconds|[mun]?s) per sample)" + _VALUE
)
_PER_PERIOD = re.compile(r"(?:samples|points) ?(?:per|/) ?(?:cycle|period)" + _VALUE)
_RATE_PREFIX = re.compile(r"\b([km])(?:hz|sa?/s|sps)\b")
_LEAST_DISTINCT_TIMES = 10
_HINT = "name it with --time, or give --sample-rate"


@dataclass(frozen=True)
class Clock:
    """`times` are in seconds if `has_unit`, and else in whatever the column holds."""

    times: Array
    source: str
    column: int | None = None
    has_unit: bool = True


def read_clock(sheet: Sheet, labels: list[Label]) -> Clock:
    job, count = sheet.job, np.arange(len(sheet.lines))
    if job.choices.sample_rate:
        return Clock(count / job.choices.sample_rate, "--sample-rate")
    if job.choices.time:
        places, unit = named_columns(job.choices.time, sheet.names, job)[0]
        if unit and unit.kind != "time":
            raise job.refusal("--time: the unit must be s, ms, us or ns")
        return _from_column(sheet, places[0], unit or labels[places[0]].unit)
    places = [
        place
        for place, label in enumerate(labels)
        if (first := sheet.first_texts(place))
        and (_CLOCK_TIME.search(first[0]) or (label.role == "time" and sheet.holds_numbers(place)))
    ]
    # Of a date, a time of day and an offset, the finest.
    distinct = {place: len(set(sheet.texts(place))) for place in places}
    finest = max(places, key=distinct.__getitem__, default=None)
    is_coarse = finest is None or distinct[finest] < _LEAST_DISTINCT_TIMES
    if is_coarse and (rate := stated_rate(sheet)):
        return Clock(count / rate[0], rate[1])
    if finest is None:
        raise job.refusal(
            "no column of time was found, nor a sample rate", sheet.header_line, _HINT
        )
    return _from_column(sheet, finest, labels[finest].unit)


def _from_column(sheet: Sheet, column: int, unit: Unit | None) -> Clock:
    source = f"'{sheet.names[column]}'"
    if any(map(is_date_or_time, sheet.first_texts(column)[:1])):
        return Clock(_clock_times(sheet, column), f"{source}, as time of day", column)
    times = sheet.numbers(column)
    unit = unit or sheet.first_unit(column)
    if unit is None or unit.kind != "time":
        return Clock(times, source, column, has_unit=False)
    return Clock(times * unit.scale, f"{source} in {unit.symbol}", column)


def _clock_times(sheet: Sheet, column: int) -> Array:
    """The date is not read, so its order cannot be mistaken. Midnight and noon are unwrapped."""
    times = np.full(len(sheet.lines), np.nan)
    cycle = 12 * 3600
    for row, cell in enumerate(sheet.texts(column)):
        if found := _CLOCK_TIME.search(cell):
            hours, minutes, seconds = found.groups()
            times[row] = int(hours or 0) * 3600 + int(minutes) * 60
            times[row] += float(seconds.replace(",", "."))
            cycle = cycle if hours else 3600
        elif not is_missing(cell):
            raise sheet.job.refusal(f"'{cell[:40]}' is not a time", sheet.lines[row], _HINT)
    known = ~np.isnan(times)
    times[known] = np.unwrap(times[known], period=cycle)
    return times


def stated_rate(sheet: Sheet) -> tuple[float, str] | None:
    """Samples a second, and where that stands."""
    texts = [" ".join(filter(None, row)) for row in sheet.titles] + sheet.names
    titles = [(plain(text).replace("_", " "), f"the title '{text[:60]}'") for text in texts]
    for title, source in titles:
        if (found := _RATE.search(title)) and (rate := _title_number(found[2])):
            prefix = _RATE_PREFIX.search(f"{found[1]} {found[3]}")
            if not prefix and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", found[2]):
                rate *= 1000  # nothing is sampled at 12.8 Hz
            return rate * ({"k": 1e3, "m": 1e6}[prefix[1]] if prefix else 1), source
        if (found := _STEP.search(title)) and (step := _title_number(found[3])):
            words = re.findall(r"[a-z]+", f"{found[1] or ''} {found[2]} {found[4]}")
            scales = [UNITS[w].scale for w in words if w in UNITS and UNITS[w].kind == "time"]
            if not title[found.end(3) :].startswith((":", "/", "-")):
                return 1 / (step * (scales[0] if scales else 1)), source
    for title, source in titles:
        if (found := _PER_PERIOD.search(title)) and (samples := _title_number(found[2])):
            hertz = sheet.job.choices.frequency
            assumed = ", at an assumed 50 Hz (--frequency gives another)" * (hertz is None)
            return samples * (hertz or 50), source + assumed
    return None


def _title_number(text: str) -> float:
    """Zero if it is none."""
    text = text.rstrip(".,")
    if "," in text and "." in text:
        text = text.replace("," if text.index(",") < text.index(".") else ".", "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return value if 1e-15 < value < 1e15 else 0.0
