from pathlib import Path

import click

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.cli import options


@click.command("contributions")
@options.case_argument
@click.option("--node", metavar="NODE", required=True, help="Whose voltage to explain.")
@click.option(
    "--order",
    metavar="H",
    type=click.IntRange(2, MAX_ORDER),
    help="[default: its largest harmonic]",
)
@options.method_option
@options.out_option
@options.json_option
def command(
    path: Path, node: str, order: int | None, method: str, out: Path | None, as_json: bool
) -> None:
    """Show who causes a harmonic voltage."""
    from hpfcli.cli.job import Job
    from hpfcli.output.files import records_csv
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.frequency import contribution_records, contribution_table
    from hpfcli.studies.contributions import contributions

    job = Job(path, out, as_json)
    job.report_orders(order or 2)
    result, _ = job.solve(method)
    found = contributions(result, node, order)
    records = contribution_records(found)
    document = provenance(result) | {"node": node, "h": found.h, "contributions": records}
    job.finish(
        {"contributions.csv": records_csv(records)},
        document,
        lambda: terminal.show(contribution_table(found)),
    )
