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
    """Assess a site at its point of common coupling (PCC)."""
    from hpfcli.api.verdicts import pcc
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json)
    job.present(job.study(pcc, standard, method=method, summation=summation), plot, plot_format)
