import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.cli import options
from hpfcli.errors import Fault, InputError, NoSolutionError

_NAMES_SHOWN = 8
_NOTABLE_PU = 1e-5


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
@click.option(
    "--table-orders",
    metavar="N",
    type=click.IntRange(2, MAX_ORDER),
    default=50,
    show_default=True,
    help="How far to tabulate lines given by their geometry.",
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
def command(
    path: Path, output: Path, force: bool, allow_drop: bool, table_orders: int, **choices: Any
) -> None:
    """Convert another tool's model, or a measurement.

    An OpenDSS script (.dss) or a pandapower network (.json) becomes a case that runs without the
    other tool.

    A recorded waveform or a table of harmonics (.csv, .txt, .xlsx, or COMTRADE's .cfg and .cff)
    becomes spectra named voltage and current, for a case to include. The options from --voltage
    on are for these.
    """
    from hpfcli.case.inputs import note_inputs
    from hpfcli.importers.measured.reading import is_measurement
    from hpfcli.importers.stamp import require_replaceable
    from hpfcli.output.files import refuse_inputs

    note_inputs([path])
    refuse_inputs([output])
    if not force:
        require_replaceable(output)
    if is_measurement(path):
        _refuse_given(["allow_drop", "table_orders"], "a model")
        _import_measurement(path, output, choices)
    else:
        _refuse_given(choices, "a measurement")
        _import_model(path, output, allow_drop, table_orders)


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


def _import_model(path: Path, output: Path, allow_drop: bool, table_orders: int) -> None:
    import textwrap

    from hpfcli.case.writer import dump_yaml
    from hpfcli.importers.importing import deviation, import_file
    from hpfcli.importers.stamp import HEADING, stamped
    from hpfcli.output.files import refuse_inputs, write_file
    from hpfcli.report import terminal

    with terminal.progress(f"Importing {path.name}"):
        draft = import_file(path, table_orders)
        if draft.dropped and not allow_drop:
            hint = "--allow-drop leaves it out"
            raise InputError(
                Fault(f"cannot be carried over: {why}", str(path), element=name, hint=hint)
                for name, why in draft.dropped.items()
            )
        case = draft.finish()
    refuse_inputs([output])

    comment = [f"{HEADING} {path.name}."]
    for name, why in draft.dropped.items():
        comment.append(f"left out, though it conducts: {name} ({why})")
        terminal.warn(comment[-1])
    for remark, names in draft.notes.items():
        comment.append(f"{remark}: {', '.join(names)}")
        more = f" and {len(names) - _NAMES_SHOWN} more, listed in the case" * (
            len(names) > _NAMES_SHOWN
        )
        terminal.warn(f"{remark}: {', '.join(names[:_NAMES_SHOWN])}{more}")
    wrapped = (
        line
        for text in comment
        for line in textwrap.wrap(text, 98, subsequent_indent="  ", break_on_hyphens=False)
    )
    write_file(output, stamped(dump_yaml(draft.data, "\n".join(wrapped))).encode())
    terminal.say(f"Written to {output}. Solve it with: hpf run {output}")
    if draft.reference:
        try:
            size, node = deviation(draft, case)
        except NoSolutionError as error:
            terminal.warn(f"the case does not solve: {error}")
            return
        text = f"fundamental voltages differ from the original's by at most {size:.1e} p.u."
        if size > _NOTABLE_PU:
            terminal.warn(f"{text}, at node '{node}'")
        else:
            terminal.say(text[0].upper() + text[1:])
