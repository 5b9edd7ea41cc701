from pathlib import Path

import click

from hpfcli.cli import options


@click.command("admittance")
@options.case_argument
@click.option("--converter", metavar="NAME", required=True, help="Which converter.")
@click.option("--from-hz", metavar="HZ", type=options.POSITIVE, help="[default: 1, or the step]")
@click.option(
    "--to-hz", metavar="HZ", type=options.POSITIVE, help="[default: past resonance and delay]"
)
@click.option(
    "--step-hz", metavar="HZ", type=options.POSITIVE, help="[default: finest near the fundamental]"
)
@options.model_option
@options.max_harmonic_option
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    converter: str,
    from_hz: float | None,
    to_hz: float | None,
    step_hz: float | None,
    method: str,
    max_harmonic: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Give a converter's impedance, margins and admittance.

    The impedance runs over continuous frequency, beside the grid's. The admittance couples the
    harmonic orders: include device.yaml in a case, in place of the converter, to load it back.
    """
    from hpfcli.api.converter import admittance
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json, max_harmonic)
    span = {"from_hz": from_hz, "to_hz": to_hz, "step_hz": step_hz}
    job.present(job.study(admittance, converter, method=method, **span), plot, plot_format)
