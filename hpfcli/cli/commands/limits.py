from pathlib import Path

import click

from hpfcli.cli import options


@click.command("limits")
@options.case_argument
@options.standard_option
@options.method_option
@options.summation_option
@options.fail_on_duty_option
@options.out_option
@options.json_option
def command(
    path: Path,
    standard: str | None,
    method: str,
    summation: bool,
    fail_on_duty: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Check a standard's limits, in all scenarios."""
    from hpfcli.api.verdicts import limits
    from hpfcli.cli.job import Job

    job = Job(path, out, as_json)
    if standard is None and job.case.standard is None:
        raise click.UsageError("the case names no standard, so give --standard")
    job.present(
        job.study(limits, standard, method=method, summation=summation, fail_on_duty=fail_on_duty)
    )
