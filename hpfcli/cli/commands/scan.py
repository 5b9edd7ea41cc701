from pathlib import Path

import click

from hpfcli.cli import options


@click.command("scan")
@options.case_argument
@click.option("--node", metavar="NODE", required=True, help="Where the current is injected.")
@click.option(
    "--transfer",
    metavar="NODE",
    multiple=True,
    help="Also give the voltage here; repeatable.  [default: all nodes of a small grid]",
)
@click.option("--from-hz", metavar="HZ", type=options.POSITIVE, help="[default: the fundamental]")
@click.option("--to-hz", metavar="HZ", type=options.POSITIVE, help="[default: order 50]")
@click.option(
    "--step-hz", metavar="HZ", type=options.POSITIVE, help="[default: a tenth of an order]"
)
@click.option("--without-converters", is_flag=True, help="Leave the grid-following ones out.")
@options.model_option
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    node: str,
    transfer: tuple[str, ...],
    from_hz: float | None,
    to_hz: float | None,
    step_hz: float | None,
    without_converters: bool,
    method: str,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Scan the impedance, and find resonances."""
    from hpfcli.api.scanning import scan
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json)
    span = {"from_hz": from_hz, "to_hz": to_hz, "step_hz": step_hz}
    outcome = job.study(
        scan, node, transfer=transfer, with_converters=not without_converters, method=method, **span
    )
    job.present(outcome, plot, plot_format)
