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
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    node: str,
    order: int | None,
    method: str,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Show who causes a harmonic voltage."""
    from hpfcli.api.causes import contributions
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json)
    job.present(job.study(contributions, node, order, method=method), plot, plot_format)
