from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpfcli.cli import options
from hpfcli.errors import ClusterError, Fault

if TYPE_CHECKING:
    from hpfcli.output.files import Files
    from hpfcli.sweep.evaluate import Evaluator
    from hpfcli.sweep.plan import Plan
    from hpfcli.sweep.summary import Summary


@click.command("sweep")
@click.argument("path", metavar="STUDY", type=options.PATH)
@options.scenario_option
@options.jobs_option
@options.scheduler_option
@options.worker_wait_option
@click.option("--restart", is_flag=True, help="Discard an unfinished run instead of resuming it.")
@click.option(
    "--variant", metavar="N", type=click.IntRange(min=1), help="Only write this variant as a case."
)
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    jobs: int | None,
    scheduler: str | None,
    worker_wait: float,
    restart: bool,
    variant: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Solve variants of a case, or find hosting capacity.

    After Ctrl-C or a kill, the same command resumes.
    """
    from hpfcli.cli.job import tell_of
    from hpfcli.output.files import json_bytes, refuse_inputs
    from hpfcli.output.folder import publish
    from hpfcli.output.record import Entry
    from hpfcli.parallel.workers import Workers
    from hpfcli.report import terminal
    from hpfcli.report.sweep import sweep_document, sweep_lines, sweep_table
    from hpfcli.sweep.evaluate import Evaluator
    from hpfcli.sweep.plan import load_plan
    from hpfcli.sweep.runner import finish_sweep, partial_table, run_sweep
    from hpfcli.sweep.summary import summarise

    plan = load_plan(path, options.chosen_scenario())
    folder = out or Path("results") / path.stem
    for warning in plan.warnings:
        terminal.warn(warning)
    if variant:
        name = f"variant-{variant}.yaml"
        entry = Entry(f"sweep --variant {variant}", plan.base.sha256, plan.fingerprint)
        # One exported case is no reason to remove hours of results.
        tell_of(publish(folder, {name: _variant_case(plan, variant)}, entry, spare_others=True))
        terminal.say(f"Written to {folder / name}")
        return
    refuse_inputs(folder / f"sweep.{kind}" for kind in ("csv", "json", *[plot_format] * plot))
    workers = Workers(jobs, scheduler, worker_wait, terminal.warn)
    evaluator = Evaluator(plan)
    with partial_table(evaluator, folder, restart) as (table, done):
        if done:
            terminal.say(f"Resuming after variant {done:,} of {plan.count:,}", stderr=True)
        with terminal.progress("Sweeping", plan.count) as update, _resumable():
            for number in run_sweep(evaluator, table, done, workers):
                update("Sweeping", number)
                if plot and number == done + 1:
                    # The import is slow, so it is done while the workers are busy.
                    import_module("hpfcli.report.plots.sweep")
        table.seek(0)
        summary = summarise(evaluator, table)
        document = sweep_document(plan, summary)
        document["warnings"] = [*plan.warnings, *document.get("warnings", ())]
        files = _figure(evaluator, summary, plot_format) if plot else {}
    tell_of(finish_sweep(plan, folder, files | {"sweep.json": json_bytes(document)}))

    for status, row in summary.first.items():
        if status != "solved":
            kind = "" if status == "warning" else f"{status}: "
            terminal.warn(f"first at variant {row['variant']}: {kind}{row['message']}")
    if as_json:
        click.echo(json_bytes(document), nl=False)
    else:
        terminal.say(plan.name, "bold")
        if "capacity" not in document:
            terminal.show(sweep_table(summary))
        for line in sweep_lines(plan, summary):
            terminal.say(line)
        terminal.say(
            f"Written to {folder}: {', '.join(['sweep.csv', 'sweep.json', *files])}", "dim"
        )
    statuses = summary.counts["status"].keys()
    lost = "solved" not in statuses or statuses & {"killed", "error"}
    raise click.exceptions.Exit(2 if "invalid" in statuses else 3 if lost else 0)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except ClusterError as error:
        advice = Fault("the sweep is unfinished; the same command, without --restart, resumes it")
        raise ClusterError([*error.faults, advice]) from None


def _variant_case(plan: "Plan", number: int) -> bytes:
    from hpfcli.case.load import build_case
    from hpfcli.case.writer import case_data, dump_yaml
    from hpfcli.sweep.capacity import CapacitySearch

    if number > plan.count:
        raise click.UsageError(f"the study has {plan.count:,} variants, numbered from 1")
    document = plan.variant(number)[1]
    data, comment = case_data(build_case(document)), f"Variant {number} of the study {plan.name}."
    if plan.study.search:
        search = CapacitySearch(document, plan.study.search, plan.study.method)
        if best := search.run()[0]:
            data = search.scaled(best.scale, most_copies=round(best.scale))
            comment += f" The {plan.study.search.subject} are at their hosting capacity"
            comment += f", a scale of {best.scale:g}."
    return dump_yaml(data, comment).encode()


def _figure(evaluator: "Evaluator", summary: "Summary", plot_format: str) -> "Files":
    from hpfcli.report.plots.style import figure_files
    from hpfcli.report.plots.sweep import ladder_figure, sweep_figure
    from hpfcli.sweep.capacity import CapacitySearch

    plan, row = evaluator.plan, summary.first.get("solved")
    if plan.study.search and plan.count == 1 and row:
        ladder = CapacitySearch(plan.variant(1)[1], plan.study.search, plan.study.method).ladder
        figure = ladder_figure(ladder, float(row["scale"]), row["binds"])
    else:
        figure = sweep_figure(summary, evaluator.input_columns)
    return figure_files({"sweep": figure}, plot_format)
