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
@options.out_option
@options.json_option
def command(
    path: Path,
    standard: str | None,
    node: str | None,
    verify: bool,
    stability: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Write the whole study as one HTML page."""
    from hpfcli.cli.job import Job
    from hpfcli.output.limits import limits_doubts
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.html import report_html
    from hpfcli.studies.full import full_study

    job = Job(path, out, as_json)
    result, compliance = job.solve("coupled", job.standard(standard), screen=not stability)
    with terminal.progress("Studying") as update:
        study = full_study(result, compliance, update, node, verify, stability)
        update("Drawing the figures")
        html = report_html(study)
    job.warn(*(text for kind, text in study.verdicts if kind == "warning"))
    verdicts = [{"kind": kind, "text": text} for kind, text in study.verdicts]
    document = provenance(result) | {"passed": study.passed, "verdicts": verdicts}

    def show() -> None:
        for kind, text in study.verdicts:
            if kind == "note":
                terminal.say(text)
            elif kind != "warning":
                terminal.verdict(kind == "pass", text)
        findings = [f"Finding: {text}" for text in result.findings]
        for text in limits_doubts(compliance) if compliance else findings:
            terminal.say(text, "yellow")

    job.finish({"report.html": html}, document, show, study.passed)
