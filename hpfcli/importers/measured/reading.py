"""Choose the reader for a measurement, and the analysis for what it holds."""

import re
from dataclasses import replace
from pathlib import Path

from hpfcli.case.text import is_encoding, unknown_encoding
from hpfcli.errors import Fault, InputError
from hpfcli.extras import require_extra
from hpfcli.importers.measured.harmonic_tables import measure_table
from hpfcli.importers.measured.job import Job, UnrecognisedError
from hpfcli.importers.measured.measurement import Measurement
from hpfcli.importers.measured.record import read_record
from hpfcli.importers.measured.sheet import Sheet, following
from hpfcli.importers.measured.table_layout import read_series
from hpfcli.importers.measured.text_file import read_sheet
from hpfcli.importers.measured.waveforms import measure_record

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn")
_COMTRADE = (".cfg", ".cff")
_WORKBOOKS = (".xlsx", ".xlsm")
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")
_MOST_VOLTAGE_PERCENT = 100


def is_measurement(path: Path) -> bool:
    return path.suffix.lower() in (*_TEXT, *_COMTRADE, *_WORKBOOKS, *_OTHER_WORKBOOKS)


def read_measurement(path: Path, job: Job) -> Measurement:
    suffix, choices = path.suffix.lower(), job.choices
    if not path.is_file():
        raise job.refusal("no such file")
    if choices.encoding is not None and not is_encoding(choices.encoding):
        raise job.refusal(unknown_encoding(choices.encoding))
    if choices.prefix is not None and not re.fullmatch(r"[\w.-]{1,40}", choices.prefix):
        raise job.refusal("--prefix takes up to 40 letters, digits, dots, dashes and underscores")
    if suffix in _OTHER_WORKBOOKS:
        raise job.refusal(f"{suffix} workbooks are not read", hint="save it as .xlsx or CSV")
    is_data = suffix == ".dat" and any(path.with_suffix(end).is_file() for end in (".cfg", ".CFG"))
    if suffix in _COMTRADE or is_data:
        require_extra("comtrade", "measurements", "reading COMTRADE")
        from hpfcli.importers.measured.comtrade_file import read_comtrade

        record, nominal_hz = read_comtrade(path, job)
        found = measure_record(record, job, nominal_hz)
    elif suffix in _WORKBOOKS:
        found = _measure_workbook(path, job)
    else:
        job.refuse_options(("sheet",), "a text file")
        found = Measurement()
        _add_tables(found, read_sheet(path, job), job)
    if not found.spectra:
        raise job.refusal("the record has no fundamental")
    voltage = found.spectra.get("voltage")
    if voltage and any(row.percent > _MOST_VOLTAGE_PERCENT for row in voltage.rows):
        message = "a harmonic of the voltage is larger than its fundamental"
        raise job.refusal(message, hint="check the columns and their units")
    return found


def _add_tables(whole: Measurement, first: Sheet, job: Job) -> None:
    """Each quantity comes from the first table that has it. Only the first must be readable."""
    _add_table(whole, first, job, f"Sheet '{first.name}'" * bool(first.name))
    try:
        for sheet in following(first):
            _add_table(whole, sheet, job, f"From line {sheet.header_line}")
    except InputError as error:
        _warn_left_out(error, job)


def _add_table(whole: Measurement, sheet: Sheet, job: Job, title: str) -> None:
    own = sheet.job
    series = read_series(sheet)
    found = (
        measure_record(read_record(sheet), own) if series is None else measure_table(series, own)
    )
    if repeated := sorted(found.spectra.keys() & whole.spectra.keys()):
        message = f"left out, since an earlier table has a {repeated[0]}"
        hint = "--sheet takes one sheet" * bool(sheet.name)
        job.warnings.append(Fault(message, own.file, sheet.header_line, hint=hint))
        return
    whole.spectra = dict(sorted((whole.spectra | found.spectra).items(), reverse=True))
    whole.powers, whole.hertz = found.powers, whole.hertz or found.hertz
    if own is not job:
        job.notes += [f"{title}:", *own.notes]
        job.warnings += own.warnings


def _warn_left_out(error: InputError, job: Job) -> None:
    job.warnings += [
        replace(x, message=f"this table is left out: {x.message}") for x in error.faults
    ]


def _measure_workbook(path: Path, job: Job) -> Measurement:
    require_extra("openpyxl", "measurements", "reading Excel files")
    from hpfcli.importers.measured.workbook import read_worksheet, worksheets

    whole = Measurement()
    errors: list[InputError] = []
    for worksheet in worksheets(path, job):
        try:
            _add_tables(whole, read_worksheet(worksheet, job.on_sheet(worksheet.title)), job)
        except InputError as error:
            errors.append(error)
    faulty = [error for error in errors if not isinstance(error, UnrecognisedError)]
    if not whole.spectra and errors:
        raise InputError(fault for error in faulty or errors for fault in error.faults)
    for each in faulty:
        _warn_left_out(each, job)
    return whole
