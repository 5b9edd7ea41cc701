from pathlib import Path
from typing import Any

import click

from hpfcli.cli import options


@click.command("verify")
@options.case_argument
@options.method_option
@options.solver_option
@click.option(
    "--tolerance",
    metavar="PU",
    type=options.POSITIVE,
    help="Largest error in magnitude.  [default: 1e-06; with rectifiers 0.001 or more]",
)
@click.option(
    "--angle-tolerance",
    metavar="MRAD",
    type=options.POSITIVE,
    help="Largest error in angle.  [default: 1 for each 1e-6 of --tolerance; with rectifiers 100]",
)
@click.option(
    "--max-periods",
    metavar="N",
    type=click.IntRange(min=1),
    default=500,
    show_default=True,
    help="Give up if it has not settled by then.",
)
@click.option(
    "--random-starts",
    metavar="N",
    type=click.IntRange(1, 100_000),
    help="Also solve from this many distorted starts.",
)
@click.option(
    "--seed", metavar="S", type=click.IntRange(0, 2**63 - 1), default=0, help="Their seed."
)
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path, plot: bool, plot_format: str, out: Path | None, as_json: bool, **settings: Any
) -> None:
    """Confirm a result by a simulation in the time domain."""
    from hpfcli.api.checks import verify
    from hpfcli.cli.job import Job
    from hpfcli.output.files import json_bytes
    from hpfcli.report import terminal

    job = Job(path, out, as_json)
    outcome = job.study(verify, **settings)
    if outcome.e_abs_pu is None:
        terminal.complain(f"{path}: {outcome.summary} `hpf stability` lists the modes.")
        if as_json:
            click.echo(json_bytes(outcome.presentation.document), nl=False)
        raise click.exceptions.Exit(1)
    job.present(outcome, plot, plot_format)
