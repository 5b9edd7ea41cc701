from pathlib import Path

import click

from hpfcli.choices import METHODS
from hpfcli.cli import options


@click.command("compare")
@click.argument("path", metavar="[CASE]", type=options.PATH, default="case.yaml")
@options.scenario_option
@click.option("--with-dc", is_flag=True, help="The coupled method.")
@click.option("--without-dc", is_flag=True, help="The dc-excluded method.")
@click.option("--decoupled", is_flag=True, help="The decoupled method.")
@options.max_harmonic_option
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    with_dc: bool,
    without_dc: bool,
    decoupled: bool,
    max_harmonic: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Set the methods side by side.

    CASE is case.yaml unless given. With no flag, all three methods run.
    """
    from hpfcli.api.comparison import compare
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json, max_harmonic)
    flags = (with_dc, without_dc, decoupled)
    methods = [method for method, flag in zip(METHODS, flags, strict=True) if flag] or METHODS
    job.present(job.study(compare, methods), plot, plot_format)
