from pathlib import Path

import click

from hpfcli.cli import options


@click.command("stability")
@options.case_argument
@options.model_option
@click.option(
    "--modes",
    metavar="N",
    type=click.IntRange(1, 100),
    default=10,
    show_default=True,
    help="How many to list.",
)
@options.out_option
@options.json_option
def command(path: Path, method: str, modes: int, out: Path | None, as_json: bool) -> None:
    """Find out whether the steady state can be reached."""
    from hpfcli.cli.job import Job
    from hpfcli.output.files import json_bytes
    from hpfcli.output.limits import finding_notes
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.dynamics import stability_document, stability_table
    from hpfcli.report.fits import fit_tables
    from hpfcli.studies.stability import assess_stability, require_within_limits

    job = Job(path, out, as_json)
    require_within_limits(job.case)
    result, _ = job.solve(method, screen=False)
    with terminal.progress("Finding the modes") as update:
        stability = assess_stability(result, update, modes)
    document = provenance(result) | stability_document(stability)

    def show() -> None:
        terminal.show(stability_table(stability), *fit_tables(stability.fits))
        terminal.verdict(stability.stable, stability.verdict, *finding_notes(result.findings))

    job.finish({"stability.json": json_bytes(document)}, document, show, stability.stable)
