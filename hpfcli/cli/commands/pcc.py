from pathlib import Path

import click

from hpfcli.cli import options


@click.command("pcc")
@options.case_argument
@options.standard_option
@options.method_option
@options.summation_option
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    standard: str | None,
    method: str,
    summation: bool,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Assess a site at its point of connection, in all scenarios."""
    from hpfcli.cli.job import Job
    from hpfcli.output.files import json_bytes
    from hpfcli.output.pcc import pcc_document, pcc_files, pcc_notes
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.pcc import pcc_tables
    from hpfcli.studies.connection import assess, reaching_limits

    job = Job(path, out, as_json)
    table = job.standard(standard)
    job.case = reaching_limits(job.case, table)
    worst = job.solve_scenarios(None, method)
    with terminal.progress("Assessing") as update:
        assessment = assess(worst.results, table, summation=summation, progress=update)
    job.warn(*assessment.warnings)
    document = provenance(worst.results[0]) | pcc_document(assessment)
    document["warnings"] = list(dict.fromkeys(worst.warnings + assessment.warnings))
    document["scenario"] = job.case.origin.scenario
    files = pcc_files(assessment) | {"pcc.json": json_bytes(document)}
    if plot:
        from hpfcli.report.plots.pcc import pcc_figure
        from hpfcli.report.plots.style import figure_files

        files |= figure_files({"pcc": pcc_figure(assessment)}, plot_format)

    def show() -> None:
        terminal.show(*pcc_tables(assessment))
        if assessment.is_judged:
            terminal.verdict(assessment.passed, assessment.verdict)
        else:
            terminal.say(assessment.verdict, "bold")
        for note in pcc_notes(assessment):
            terminal.say(note, "dim")

    job.finish(files, document, show, assessment.passed)
