from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpfcli.cli import options

if TYPE_CHECKING:
    from hpfcli.cli.job import Job
    from hpfcli.studies.scan import Scan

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
        scenario_resonance_records,
        scenario_resonance_table,
        scenario_scans_csv,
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
    overlaid = _in_scenarios(job, scanned, method)
    document = provenance(result) | {
        "node": node,
        "with_converters": scanned.with_converters,
        "resonances": records,
    }
    if overlaid:
        document["scenario_resonances"] = scenario_resonance_records(overlaid)
    files: Files = {
        "scan.csv": scan_csv(scanned),
        "resonances.csv": records_csv(records, RESONANCE_COLUMNS),
        "scan.json": json_bytes(document),
    }
    if overlaid:
        columns = (*RESONANCE_COLUMNS, "scenario")
        files["scan_scenarios.csv"] = scenario_scans_csv(overlaid)
        files["resonances_scenarios.csv"] = records_csv(
            scenario_resonance_records(overlaid), columns
        )
    if plot:
        from hpfcli.report.plots.frequency import overlay_figure, scan_figure
        from hpfcli.report.plots.style import figure_files

        figures = {"scan": scan_figure(scanned, transfer)}
        if overlaid:
            figures = {"scan": overlay_figure(overlaid), "scan-as-written": figures["scan"]}
        files |= figure_files(figures, plot_format)
    table = scenario_resonance_table(overlaid) if overlaid else resonance_table(scanned)
    job.finish(files, document, lambda: terminal.show(table))


def _in_scenarios(job: "Job", as_written: "Scan", method: str) -> dict[str, "Scan"]:
    """Nothing if the case has none, or if one was chosen."""
    from hpfcli.case.scenarios import AS_WRITTEN
    from hpfcli.report import terminal
    from hpfcli.studies.scenario_scans import scenario_scans
    from hpfcli.studies.worst_case import solve_scenario

    if not (cases := job.case.origin.scenario_cases.values()):
        return {}
    with terminal.progress("Scanning the scenarios") as update:
        results = (solve_scenario(case, None, method, update)[0] for case in cases)
        scans, warnings = scenario_scans(
            results, as_written.node, as_written.frequencies_hz, update, as_written.with_converters
        )
    job.warn(*warnings)
    return {AS_WRITTEN: as_written} | scans
