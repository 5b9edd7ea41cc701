"""A recorded waveform, from whichever kind of file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from hpfcli.arrays import Array
from hpfcli.importers.measured.clock import Clock, read_clock
from hpfcli.importers.measured.job import QUANTITIES, SI_UNITS, Job, quoted
from hpfcli.importers.measured.labels import Label, labels_of
from hpfcli.importers.measured.selection import refuse_rivals, wanted_phases, with_options
from hpfcli.importers.measured.sheet import Sheet


@dataclass(frozen=True)
class Channel:
    """`samples` are in V or A if `is_absolute`. Each was taken `skew_s` after its time."""

    column: int
    name: str
    quantity: str
    phase: str
    samples: Array
    is_absolute: bool = True
    skew_s: float = 0.0


@dataclass(frozen=True)
class Record:
    """`lines` are those of the samples in the file, or zero."""

    clock: Clock
    channels: list[Channel]
    lines: Array


def read_record(sheet: Sheet) -> Record:
    job = sheet.job
    named = labels_of(sheet.names)
    labels = [
        replace(label, unit=label.unit or sheet.first_unit(place))
        if sheet.holds_numbers(place)
        else Label("other")
        for place, label in enumerate(named)
    ]
    for place, label in enumerate(named):
        if label.quantity and labels[place].role == "other" and label.role == "size":
            job.warn(f"column '{sheet.names[place]}' holds no numbers", sheet.header_line)
    channels = choose_channels(sheet.names, labels, sheet.numbers, job, sheet.header_line)
    clock = read_clock(sheet, named)
    taken = {clock.column, *(channel.column for channel in channels)}
    rest = [name for p, name in enumerate(sheet.names) if p not in taken and sheet.first_texts(p)]
    if rest:
        job.notes.append(f"Not used: {quoted(rest)}.")
    return Record(clock, channels, sheet.lines)


def choose_channels(
    names: list[str], labels: list[Label], read: Callable[[int], Array], job: Job, line: int = 0
) -> list[Channel]:
    labels = with_options(labels, names, job)
    channels = []
    for quantity in QUANTITIES:
        places = [p for p, x in enumerate(labels) if (x.role, x.quantity) == ("size", quantity)]
        taken = []
        for phase in wanted_phases({labels[place].phase for place in places}, quantity, job):
            rivals = [place for place in places if labels[place].phase == phase]
            refuse_rivals([names[place] for place in rivals], quantity, job, line)
            place, unit = rivals[0], labels[rivals[0]].unit
            is_absolute = unit is None or unit.kind == quantity
            scale = unit.scale if unit and is_absolute else 1.0
            if quantity == "current" and job.choices.invert_current:
                scale = -scale
            samples = read(place) * scale
            channels.append(Channel(place, names[place], quantity, phase, samples, is_absolute))
            symbol = unit.symbol if unit else f"{SI_UNITS[quantity]} (assumed)"
            taken.append(
                f"'{names[place]}'"
                + f" as phase {phase}" * bool(phase)
                + (f" in {symbol}" if is_absolute else ", to an unknown scale")
                + ", inverted" * (scale < 0)
            )
        if taken:
            job.notes.append(f"{quantity.capitalize()}: {', '.join(taken)}.")
    if not channels:
        hint = "choose with --voltage and --current, by name or by number"
        message = f"no column of voltage or current was found among {quoted(names)}"
        raise job.unrecognised(message, line, hint)
    return channels
