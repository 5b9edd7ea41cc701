from pathlib import Path

import click

from hpfcli.cli import options


@click.command("report")
@options.case_argument
@options.standard_option
@click.option(
    "--node",
    metavar="NODE",
    help="Where to scan.  [default: the most distorted capacitor or converter]",
)
@click.option("--verify", is_flag=True, help="Add the time-domain check.")
@click.option("--stability", is_flag=True, help="Add the stability analysis.")
@options.summation_option
@options.fail_on_duty_option
@options.out_option
@options.json_option
def command(
    path: Path,
    standard: str | None,
    node: str | None,
    verify: bool,
    stability: bool,
    summation: bool,
    fail_on_duty: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Write the whole study as one HTML page."""
    from hpfcli.cli.job import Job
    from hpfcli.output.duty import duty_document
    from hpfcli.output.limits import finding_notes, limits_doubts
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.html import report_html
    from hpfcli.studies.full import Wishes, full_study

    job = Job(path, out, as_json)
    worst = job.solve_scenarios(job.standard(standard), screen=not stability, summation=summation)
    wishes = Wishes(node, verify, stability, fail_on_duty, summation)
    with terminal.progress("Studying") as update:
        study = full_study(job.case, worst, wishes, update)
        update("Drawing the figures")
        html = report_html(study)
    job.warn(*study.warnings, *worst.duty.warnings)
    verdicts = [{"kind": each.kind, "text": each.text} for each in study.verdicts]
    verdicts += [{"kind": "warning", "text": text} for text in study.warnings]
    document = provenance(study.result) | {
        "warnings": worst.warnings,
        "findings": worst.findings,
        "scenario": job.case.origin.scenario,
        "scenarios": list(filter(None, worst.scenarios)),
        "passed": study.passed,
        "verdicts": verdicts,
        "equipment": duty_document(worst.duty),
    }

    def show() -> None:
        for kind, text, _ in study.verdicts:
            if kind == "note":
                terminal.say(text)
            else:
                terminal.verdict(kind == "pass", text)
        compliance = worst.compliance
        for text in limits_doubts(compliance) if compliance else finding_notes(worst.findings):
            terminal.say(text, "yellow")

    job.finish({"report.html": html}, document, show, study.passed)
