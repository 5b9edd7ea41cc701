import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpfcli.cli import options

if TYPE_CHECKING:
    from hpfcli.output.selection import Selection


@click.command("run")
@options.case_argument
@options.method_option
@options.solver_option
@options.max_harmonic_option
@click.option(
    "--elements",
    metavar="NAME",
    multiple=True,
    help="Write only this node or element. * and ? are wildcards. May be repeated.",
)
@click.option(
    "--files",
    "stems",
    metavar="LIST",
    multiple=True,
    help="Write only these files, such as thd,powers.",
)
@click.option(
    "--format",
    "table_format",
    type=click.Choice(("csv", "parquet"), case_sensitive=False),
    default="csv",
    show_default=True,
    help="File type of the tables.",
)
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    method: str,
    solver: str,
    max_harmonic: int | None,
    elements: tuple[str, ...],
    stems: tuple[str, ...],
    table_format: str,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Solve a case: spectra, THD, branch currents and duty."""
    from hpfcli.cli.job import Job
    from hpfcli.output.limits import limits_notes
    from hpfcli.output.run import run_output
    from hpfcli.output.selection import Selection
    from hpfcli.report import terminal
    from hpfcli.report.equipment import branch_table, duty_table
    from hpfcli.report.limits import limits_table
    from hpfcli.report.result_tables import result_tables
    from hpfcli.studies.duty import equipment_duty

    selection = Selection.of(elements, stems, table_format)
    job = Job(path, out, as_json, max_harmonic)
    selection.check(job.case)
    result, compliance = job.solve(method, job.case.standard, solver=solver)
    result.solution.factorised = None  # half of all memory on a large grid, and not needed again
    duty = equipment_duty(result)
    result.warnings += duty.warnings
    job.warn(*duty.warnings)
    files, document = run_output(result, compliance, duty, selection)
    if plot:
        from hpfcli.report.plots.spectra import result_figures
        from hpfcli.report.plots.style import figure_files

        files |= figure_files(result_figures(result, compliance), plot_format)

    def show() -> None:
        terminal.say(
            f"Method {method}: {result.iterations} iteration{'s' * (result.iterations != 1)}, "
            f"solved to order {result.solved_harmonic}, reported to {result.max_harmonic}"
        )
        tables = result_tables(result)
        tables += [branch_table(result)] if result.branches.names else []
        tables += [duty_table(duty)] if duty.judged else []
        tables += [limits_table(compliance, 5)] if compliance else []
        terminal.show(*(replace(each, note=_true_note(each.note, selection)) for each in tables))
        if compliance:
            terminal.verdict(compliance.passed, compliance.verdict, *limits_notes(compliance))
        if duty.judged:
            terminal.verdict(duty.passed, duty.verdict, *duty.remarks)

    job.finish(files, document, show, compliance is None or compliance.passed)


def _true_note(note: str, selection: "Selection") -> str:
    """A table of the worst rows points to the file with all of them only if that is written."""
    pointer = re.search(r"; (\w+\.csv).* has them all", note)
    return note if not pointer or selection.holds_all(pointer[1]) else note.replace(pointer[0], "")
