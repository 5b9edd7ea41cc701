from pathlib import Path

import click

from hpfcli.cli import options


@click.command("limits")
@options.case_argument
@options.standard_option
@options.method_option
@options.fail_on_duty_option
@options.out_option
@options.json_option
def command(
    path: Path,
    standard: str | None,
    method: str,
    fail_on_duty: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Check a case against a standard's limits, in all its scenarios."""
    from hpfcli.cli.job import Job
    from hpfcli.output.duty import duty_document, duty_files
    from hpfcli.output.files import json_bytes
    from hpfcli.output.limits import limits_document, limits_files, limits_notes
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.equipment import duty_table
    from hpfcli.report.limits import limits_table

    job = Job(path, out, as_json)
    if (table := job.standard(standard)) is None:
        raise click.UsageError("the case names no standard, so give --standard")
    worst = job.solve_scenarios(table, method, keep_results=False)
    compliance, duty = worst.compliance, worst.duty
    assert compliance is not None
    job.warn(*duty.warnings)
    document = provenance(worst.results[0]) | limits_document(compliance)
    document |= {
        "warnings": worst.warnings + duty.warnings,
        "scenario": job.case.origin.scenario,
        "scenarios": list(filter(None, worst.scenarios)),
        "equipment": duty_document(duty),
    }

    def show() -> None:
        terminal.show(limits_table(compliance))
        terminal.verdict(compliance.passed, compliance.verdict, *limits_notes(compliance))
        if fail_on_duty or not duty.passed:
            terminal.show(duty_table(duty))
            terminal.verdict(duty.passed, duty.verdict, *duty.remarks)

    files = limits_files(compliance) | duty_files(duty) | {"limits.json": json_bytes(document)}
    job.finish(files, document, show, compliance.passed and (duty.passed or not fail_on_duty))
