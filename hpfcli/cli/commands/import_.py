import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.cli import options

_FOR_MODELS = ("allow_drop", "inverters", "table_orders", "time_limit")


class _Between(click.FloatRange):
    """A range that NaN and infinity do not slip through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail("it is not a number", param, ctx)
        return number


@click.command("import")
@click.argument("path", metavar="FILE", type=options.PATH)
@click.option(
    "-o", "--output", metavar="CASE", type=options.PATH, required=True, help="The case to write."
)
@click.option("--force", is_flag=True, help="Replace CASE even if it is not an earlier import.")
@click.option("--allow-drop", is_flag=True, help="Leave out conducting elements that hpf lacks.")
@click.option("--inverters", is_flag=True, help="Make solar and storage generic inverters.")
@click.option(
    "--table-orders",
    metavar="N",
    type=click.IntRange(2, MAX_ORDER),
    default=50,
    show_default=True,
    help="How far to tabulate lines given by their geometry.",
)
@click.option(
    "--time-limit",
    metavar="S",
    type=_Between(0, 86_400, min_open=True),
    default=60,
    show_default=True,
    help="How long the OpenDSS engine may take.",
)
@click.option("--voltage", metavar="COLUMNS", help="Such as CH1, 2,3,4, 'U*:kV' or none.")
@click.option("--current", metavar="COLUMNS", help="Likewise.")
@click.option("--time", metavar="COLUMN", help="A waveform's time, such as 1 or t:ms.")
@click.option(
    "--phase", type=click.Choice(["a", "b", "c"], case_sensitive=False), help="Take one phase."
)
@click.option("--sheet", metavar="NAME", help="Take one sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode.")
@click.option("--sample-rate", metavar="HZ", type=_Between(min=1), help="In place of times.")
@click.option(
    "--frequency", metavar="HZ", type=_Between(1, 10_000), help="Nominal, if not 50 or 60 Hz."
)
@click.option("--from-s", metavar="S", type=_Between(min=0), help="Start of the part to take.")
@click.option("--to-s", metavar="S", type=_Between(min=0, min_open=True), help="Its end.")
@click.option(
    "--percentile", metavar="P", type=_Between(0, 100), help="Of a table's rows; 95 by default."
)
@click.option(
    "--max-harmonic",
    metavar="N",
    type=click.IntRange(2, MAX_ORDER),
    help="A measurement's highest order; 50 by default.",
)
@click.option("--invert-current", is_flag=True, help="The current probe was reversed.")
@click.option("--sine-angles", is_flag=True, help="A table's angles are those of sines.")
@click.option("--prefix", metavar="TEXT", help="Put this before the names of the spectra.")
def command(path: Path, output: Path, force: bool, **choices: Any) -> None:
    """Convert another tool's model, or a measurement.

    An OpenDSS script (.dss or any other name) or a pandapower network (.json) becomes a case that
    runs without the other tool.

    A recorded waveform or a table of harmonics (.csv, .txt, .xlsx, or COMTRADE's .cfg and .cff)
    becomes spectra named voltage and current, for a case to include. The options from --voltage
    on are for these.
    """
    from hpfcli.case.inputs import note_inputs
    from hpfcli.importers.measured.reading import is_measurement
    from hpfcli.importers.opendss.recognise import is_script
    from hpfcli.importers.stamp import require_replaceable
    from hpfcli.output.files import refuse_inputs

    note_inputs([path])
    refuse_inputs([output])
    if not force:
        require_replaceable(output)
    for_model = {name: choices.pop(name) for name in _FOR_MODELS}
    if is_measurement(path) and not is_script(path):
        _refuse_given(for_model, "a model")
        _import_measurement(path, output, choices)
    else:
        _refuse_given(choices, "a measurement")
        _import_model(path, output, for_model)


def _refuse_given(names: Iterable[str], kind: str) -> None:
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} is only for {kind}")


def _import_measurement(path: Path, output: Path, choices: dict[str, Any]) -> None:
    from hpfcli.importers.measured.job import Choices, Job
    from hpfcli.importers.measured.reading import read_measurement
    from hpfcli.importers.measured.writing import results, spectra_file
    from hpfcli.output.files import write_file
    from hpfcli.report import terminal

    job = Job(str(path), Choices(**choices))
    with terminal.progress(f"Importing {path.name}"):
        found = read_measurement(path, job)
    write_file(output, spectra_file(found, job, path, output).encode())
    for line in (*job.notes, *results(found, job)):
        terminal.say(line)
    for warning in job.warnings:
        terminal.warn(str(warning))
    terminal.say(f"Written to {output}. Its heading shows how a case includes it.")


def _import_model(path: Path, output: Path, choices: dict[str, Any]) -> None:
    from hpfcli.importers.draft import Options
    from hpfcli.importers.importing import import_model
    from hpfcli.output.files import refuse_inputs, write_file
    from hpfcli.report import terminal

    with terminal.progress(f"Importing {path.name}"):
        imported = import_model(path, Options(**choices))
    refuse_inputs([output])
    write_file(output, imported.text.encode())
    for warning in imported.warnings:
        terminal.warn(warning)
    (terminal.warn if imported.verdict.is_warning else terminal.say)(imported.verdict.text)
    terminal.say(f"Written to {output}. Solve it with: hpf run {output}")
