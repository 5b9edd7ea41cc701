"""A COMTRADE record (IEEE C37.111, IEC 60255-24): a .cfg with its .dat, or one .cff."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import comtrade
import numpy as np

from hpfcli.case.bounds import MAX_TABLE_BYTES, MAX_TABLE_ROWS
from hpfcli.case.text import read_text
from hpfcli.importers.measured.binary import read_binary
from hpfcli.importers.measured.clock import Clock
from hpfcli.importers.measured.job import QUANTITIES, Job, quoted
from hpfcli.importers.measured.labels import Label, label_of, labels_of, unit_named
from hpfcli.importers.measured.record import Record, choose_channels
from hpfcli.importers.measured.sheet import MAX_CELLS, MAX_COLUMNS

_SECTION = re.compile(rb"--- ?file type: ?(cfg|inf|hdr|dat)[^\n]{0,40}---[ \t]*\r?\n", re.I)
_VALUE_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}


def read_comtrade(path: Path, job: Job) -> tuple[Record, float]:
    """Also the nominal frequency that the file states, or zero."""
    job.refuse_options(("time", "sheet"), "a COMTRADE record")
    if path.suffix.lower() == ".cff":
        description, data = _sections(path, job)
        config = _config(description, job)
    else:
        description = read_text(_partner(path, ".cfg", job), encoding=job.choices.encoding).text
        config = _config(description, job)
        data_file = _partner(path, ".dat", job)
        if config.ft.upper() == "ASCII":
            data = read_text(data_file, MAX_TABLE_BYTES).text.encode()
        else:
            data = read_binary(data_file)
    record = comtrade.Comtrade(
        ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
    )
    content = _complete(data, config, job)
    with _reading("data", job):
        record.read(description, content)

    analog = config.analog_channels
    names = [each.name or f"channel {place}" for place, each in enumerate(analog, 1)]
    part = _longest_part(config, job)
    channels = choose_channels(
        names, _labels(analog), lambda p: record.analog[p][part] * _to_primary(analog[p]), job
    )
    channels = [replace(each, skew_s=analog[each.column].skew * 1e-6) for each in channels]
    taken = {channel.column for channel in channels}
    if any(_to_primary(analog[place]) != 1 for place in taken):
        job.notes.append("Secondary values are scaled to the primary side.")
    if rest := [name for place, name in enumerate(names) if place not in taken]:
        job.notes.append(f"Not used: {quoted(rest)}.")
    clock = Clock(np.array(record.time[part]), "the record's own")
    if job.choices.sample_rate:
        clock = Clock(np.arange(len(clock.times)) / job.choices.sample_rate, "--sample-rate")
    return Record(clock, channels, np.zeros(len(clock.times), int)), config.frequency


def partner_of(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another ending, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    wanted = (path.stem + suffix).casefold()
    found = sorted(each for each in path.parent.glob("*") if each.name.casefold() == wanted)
    return next((each for each in found if each.stem == path.stem), found[0] if found else None)


def _partner(path: Path, suffix: str, job: Job) -> Path:
    if found := partner_of(path, suffix):
        return found
    raise job.refusal(f"its partner {path.stem}{suffix} is missing")


def _sections(path: Path, job: Job) -> tuple[str, bytes]:
    content = read_binary(path)
    sections = {}
    heading = _SECTION.search(content)
    while heading:
        kind = heading[1].lower()
        following = None if kind == b"dat" else _SECTION.search(content, heading.end())
        sections[kind] = content[heading.end() : following.start() if following else None]
        heading = following
    if not {b"cfg", b"dat"} <= sections.keys():
        raise job.refusal("not a COMTRADE file: it needs a CFG and a DAT section")
    return sections[b"cfg"].decode(job.choices.encoding or "utf-8", "replace"), sections[b"dat"]


def _config(description: str, job: Job) -> Any:
    counts = re.findall(r"\d+", "".join(description.split("\n", 2)[1:2]))
    if any(len(count) > 9 or int(count) > MAX_COLUMNS for count in counts):
        raise job.refusal(f"the record has more than the limit of {MAX_COLUMNS:,} channels", 2)
    config = comtrade.Cfg(ignore_warnings=True)
    with _reading("configuration", job):
        config.read(description)
        samples = config.sample_rates[-1][1]
    if (
        samples > MAX_TABLE_ROWS
        or samples * (config.analog_count + config.status_count) > MAX_CELLS
    ):
        limits = f"{MAX_TABLE_ROWS:,} samples or {MAX_CELLS:,} values"
        raise job.refusal(f"the record has more than the limit of {limits}")
    if config.ft.upper() not in ("ASCII", *_VALUE_BYTES):
        raise job.refusal(
            f"not a valid COMTRADE configuration: its data type is '{config.ft[:20]}'"
        )
    return config


def _complete(data: bytes, config: Any, job: Job) -> bytes | list[str]:
    """The library would fill a file that is cut short with zeros."""
    content: bytes | list[str] = data
    if size := _VALUE_BYTES.get(config.ft.upper()):
        held = len(data) // (8 + size * config.analog_count + 2 * -(-config.status_count // 16))
    else:
        content = [line for line in data.decode("latin-1").splitlines() if line.strip(" \t\x1a")]
        held = len(content)
    if held < (stated := config.sample_rates[-1][1]):
        message = f"the data has {held:,} samples, where the configuration states {stated:,}"
        raise job.refusal(message, hint="is the file cut short?")
    return content


def _labels(analog: list[Any]) -> list[Label]:
    """A channel's unit and phase have fields of their own, which come before its name."""
    by_name = labels_of([each.name for each in analog])
    by_field = labels_of([f"U {each.ph}" for each in analog])
    labels = []
    for channel, name, field in zip(analog, by_name, by_field, strict=True):
        unit = unit_named(channel.uu)
        quantity = unit.kind if unit else name.quantity * (not channel.uu)
        is_wave = name.role != "other" and quantity in QUANTITIES
        phase = field.phase or name.phase or label_of(channel.name.split(" ")[-1]).phase
        labels.append(Label("size", quantity, phase, unit) if is_wave else Label("other"))
    return labels


def _to_primary(channel: Any) -> float:
    is_secondary = channel.pors.upper() == "S" and channel.primary > 0 and channel.secondary > 0
    return channel.primary / channel.secondary if is_secondary else 1.0


def _longest_part(config: Any, job: Job) -> slice:
    ends = [end for _, end in config.sample_rates]
    if len({rate for rate, _ in config.sample_rates}) == 1:
        return slice(None)
    start, end = max(zip([0, *ends], ends, strict=False), key=lambda part: part[1] - part[0])
    job.warn(f"the sample rate changes, so only samples {start + 1:,} to {end:,} are taken")
    return slice(start, end)


@contextmanager
def _reading(part: str, job: Job) -> Iterator[None]:
    try:
        yield
    except (comtrade.ComtradeError, ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise job.refusal(f"not valid COMTRADE {part}: {str(error)[:100]}") from None
