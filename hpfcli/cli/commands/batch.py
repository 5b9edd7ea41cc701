import os
from pathlib import Path

import click

from hpfcli.cli import options


@click.command("batch")
@click.argument("paths", metavar="PATH...", type=options.PATH, nargs=-1, required=True)
@click.option("--baseline", metavar="DIR", type=options.PATH, help="Compare with the phasors here.")
@click.option(
    "--update-baseline", is_flag=True, help="Write the baselines that are missing or moved."
)
@click.option(
    "--atol",
    metavar="PU",
    type=options.Finite(min=0),
    default=1e-6,
    show_default=True,
    help="Absolute tolerance.",
)
@click.option(
    "--rtol",
    metavar="SHARE",
    type=options.Finite(min=0),
    default=1e-6,
    show_default=True,
    help="Relative tolerance, added to it.",
)
@click.option(
    "--timeout",
    metavar="SECONDS",
    type=options.Finite(0, 1e6, min_open=True),
    default=600,
    show_default=True,
    help="Time limit of each case.",
)
@click.option(
    "--exclude", metavar="PATTERN", multiple=True, help="Skip files like this; repeatable."
)
@click.option("--junit", metavar="FILE", type=options.PATH, help="Also write JUnit XML.")
@options.scenario_option
@click.option("--all-scenarios", is_flag=True, help="Run each case in each of its scenarios too.")
@options.method_option
@options.jobs_option
@options.scheduler_option
@options.worker_wait_option
@click.option(
    "--out",
    metavar="DIR",
    type=options.PATH,
    default="results/batch",
    show_default=True,
    help="Folder for the files.",
)
@options.json_option
def command(
    paths: tuple[Path, ...],
    baseline: Path | None,
    update_baseline: bool,
    atol: float,
    rtol: float,
    timeout: float,
    exclude: tuple[str, ...],
    junit: Path | None,
    all_scenarios: bool,
    method: str,
    jobs: int | None,
    scheduler: str | None,
    worker_wait: float,
    out: Path,
    as_json: bool,
) -> None:
    """Run many cases as a regression test."""
    from hpfcli.batch.discover import find_cases, folders_in_summary, scenarios_of
    from hpfcli.batch.judge import Judge
    from hpfcli.batch.runner import Batch, exit_code
    from hpfcli.cli.job import tell_of
    from hpfcli.output.files import json_bytes, write_file
    from hpfcli.output.folder import publish, retire_batch_cases
    from hpfcli.output.record import Entry
    from hpfcli.parallel.workers import Workers
    from hpfcli.report import terminal
    from hpfcli.report.batch import batch_document, batch_table, junit_xml, label

    if update_baseline and baseline is None:
        raise click.UsageError("--update-baseline needs --baseline DIR")
    chosen = options.chosen_scenario()
    if all_scenarios and chosen is not None:
        raise click.UsageError("give only one of --scenario and --all-scenarios")
    runs = [
        (case, scenario)
        for case in find_cases(paths, exclude, [out, Path("results")])
        for scenario in (scenarios_of(case) if all_scenarios else [chosen])
    ]
    cases, scenarios = zip(*runs, strict=True)
    summary = out / "summary.json"
    if junit and os.path.realpath(junit) == os.path.realpath(summary):
        raise click.UsageError(f"--junit would replace {summary}")
    batch = Batch(cases, out, baseline, scenarios)
    judge = Judge(method, atol, rtol, update_baseline)
    workers = Workers(jobs, scheduler, worker_wait, terminal.warn)
    with terminal.progress("Starting", len(cases)) as update:
        outcomes = batch.run(judge, workers, timeout, update, [summary, *filter(None, [junit])])
    document = batch_document(cases, scenarios, outcomes)
    dropped = [name for name in folders_in_summary(summary) if name not in batch.names]
    retire_batch_cases(out, dropped, batch.tidying)
    entry = Entry("batch", folders=batch.names)
    tell_of(publish(out, {summary.name: json_bytes(document)}, entry, batch.tidying))
    if junit:
        write_file(junit, junit_xml(document))

    def placed(case: str, text: str) -> str:
        return text if text.startswith(case) else f"{case}: {text}"

    for record in document["cases"]:
        for warning in record["warnings"]:
            terminal.warn(placed(label(record), warning))
    if as_json:
        click.echo(json_bytes(document), nl=False)
    else:
        terminal.show(batch_table(document))
        for record in document["cases"]:
            for problem in record["problems"][:10]:
                terminal.say(placed(label(record), problem), "red")
        passed = document["total"] - document["failed"]
        terminal.verdict(
            document["passed"], f"{passed} of {document['total']} cases pass.", f"Written to {out}"
        )
    if batch.cut_short:
        raise batch.cut_short
    raise click.exceptions.Exit(exit_code(outcomes))
