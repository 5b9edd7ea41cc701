from pathlib import Path

import click

from hpfcli.cli import options

_ALL_TRANSFERS_UP_TO = 30  # nodes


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
    from hpfcli.cli.job import Job
    from hpfcli.output.files import Files, json_bytes, records_csv
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.frequency import (
        RESONANCE_COLUMNS,
        resonance_records,
        resonance_table,
        scan_csv,
    )
    from hpfcli.studies.scan import default_frequencies, scan

    job = Job(path, out, as_json)
    frequencies = default_frequencies(job.case, from_hz, to_hz, step_hz)
    result, _ = job.solve(method)
    if any(any(devices.couplings) for devices in result.solution.network.devices):
        result.warnings.append("the scan leaves out the measured devices' terms that couple orders")
        job.warn(*result.warnings)
    nodes = result.voltages.names
    if len(nodes) > _ALL_TRANSFERS_UP_TO:
        nodes = [source.node for source in result.case.sources[:1]]
    with terminal.progress("Scanning") as update:
        scanned = scan(result, node, frequencies, update, transfer or nodes, not without_converters)
    records = resonance_records(scanned)
    document = provenance(result) | {
        "node": node,
        "with_converters": scanned.with_converters,
        "resonances": records,
    }
    files: Files = {
        "scan.csv": scan_csv(scanned),
        "resonances.csv": records_csv(records, RESONANCE_COLUMNS),
        "scan.json": json_bytes(document),
    }
    if plot:
        from hpfcli.report.plots.frequency import scan_figure
        from hpfcli.report.plots.style import figure_files

        files |= figure_files({"scan": scan_figure(scanned, transfer)}, plot_format)
    job.finish(files, document, lambda: terminal.show(resonance_table(scanned)))
