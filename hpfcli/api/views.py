"""How a result shows itself. Its own class lies too low to know of it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hpfcli.output.branches import branch_tables
from hpfcli.output.duty import duty_csv
from hpfcli.output.files import Csv
from hpfcli.output.frames import frame
from hpfcli.output.results import spectrum_tables
from hpfcli.output.selection import EVERYTHING
from hpfcli.output.tables import Table
from hpfcli.report.presentation import as_html, as_text, chosen
from hpfcli.report.result_tables import highest_thd_text, result_tables
from hpfcli.result import Result
from hpfcli.studies.duty import equipment_duty

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def result_frame(result: Result, table: str | None) -> "DataFrame":
    tables: dict[str, Callable[[], Table | Csv]] = {
        **spectrum_tables(result, EVERYTHING),
        **branch_tables(result, EVERYTHING),
        "equipment": lambda: duty_csv(equipment_duty(result)),
    }
    return frame(chosen("table", table, tables)())


def result_figure(result: Result, figure: str | None) -> "Figure":
    from hpfcli.report.plots.grid import grid_figures
    from hpfcli.report.plots.spectra import spectra_figure, waveform_figure

    figures = {
        "spectra": spectra_figure,
        "waveforms": waveform_figure,
        "grid": lambda _: next(iter(grid_figures(result.case, [result], None).values())),
    }
    return chosen("figure", figure, figures)(result)


def result_text(result: Result) -> str:
    highest = highest_thd_text(result)
    summary = f"The highest voltage THD is {highest}, to order {result.max_harmonic}."
    return as_text(_title(result), summary, result.warnings)


def result_html(result: Result) -> str:
    return as_html(_title(result), result_tables(result), result.warnings)


def _title(result: Result) -> str:
    return f"Result of {result.case.label}, {result.method}"
