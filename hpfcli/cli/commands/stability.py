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
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    method: str,
    modes: int,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Find out whether the steady state can be reached."""
    from hpfcli.api.checks import stability
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json)
    job.present(job.study(stability, modes=modes, method=method), plot, plot_format)
