from pathlib import Path

import click

from hpfcli.cli import options


@click.command("limits")
@options.case_argument
@options.standard_option
@options.method_option
@options.out_option
@options.json_option
def command(path: Path, standard: str | None, method: str, out: Path | None, as_json: bool) -> None:
    """Check a case against a standard's limits."""
    from hpfcli.cli.job import Job
    from hpfcli.output.files import json_bytes
    from hpfcli.output.limits import limits_document, limits_files, limits_notes
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.limits import limits_table

    job = Job(path, out, as_json)
    if (table := job.standard(standard)) is None:
        raise click.UsageError("the case names no standard, so give --standard")
    job.report_orders(table.highest_order)
    result, compliance = job.solve(method, table)
    assert compliance is not None
    document = provenance(result) | limits_document(compliance)

    def show() -> None:
        terminal.show(limits_table(compliance))
        terminal.verdict(compliance.passed, compliance.verdict, *limits_notes(compliance))

    files = limits_files(compliance) | {"limits.json": json_bytes(document)}
    job.finish(files, document, show, compliance.passed)
