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
    """Give a converter's impedance and margins, and export its admittance.

    The impedance runs over continuous frequency, beside the grid's. The admittance couples the
    harmonic orders: include device.yaml in a case, in place of the converter, to load it back.
    """
    from hpfcli.case.writer import dump_yaml
    from hpfcli.cli.job import Job
    from hpfcli.output.files import Files, json_bytes, records_csv
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.frequency import admittance_table
    from hpfcli.report.impedance import (
        impedance_document,
        impedance_files,
        margin_table,
        passivity_table,
    )
    from hpfcli.studies.admittance import coupled_admittance, require_exportable
    from hpfcli.studies.impedance import converter_impedance, curve_frequencies

    job = Job(path, out, as_json, max_harmonic)
    require_exportable(job.case, converter, with_dc=method != "dc-excluded")
    frequencies = curve_frequencies(job.case, converter, from_hz, to_hz, step_hz)
    result, _ = job.solve(method)
    if any(any(devices.couplings) for devices in result.solution.network.devices):
        result.warnings.append(
            "the grid's impedance leaves out the measured devices' terms that couple orders"
        )
        job.warn(*result.warnings)
    with terminal.progress("Linearising") as update:
        found = coupled_admittance(result, converter, update)
        update("Listing the couplings")
        coupling, table = found.coupling_rows(), found.table_rows()
        impedance = converter_impedance(result, converter, frequencies, update)
    device = {"name": converter, **found.terminal}
    device |= {"table": "norton.csv", "coupling": "admittance.csv"}
    comment = "A converter near one operating point, as a measured device."
    files: Files = {
        "admittance.csv": records_csv(coupling),
        "norton.csv": records_csv(table),
        "device.yaml": dump_yaml({"devices": [device]}, comment).encode(),
    }
    document = provenance(result) | {"converter": converter}
    summary = impedance_document(impedance)
    files |= impedance_files(impedance, summary)
    files["impedance.json"] = json_bytes(document | summary)
    if plot:
        from hpfcli.report.plots.frequency import admittance_figure
        from hpfcli.report.plots.impedance import impedance_figure
        from hpfcli.report.plots.style import figure_files

        figures = {"admittance": admittance_figure(found), "impedance": impedance_figure(impedance)}
        files |= figure_files(figures, plot_format)
    document |= {"table": table, "coupling": coupling, "impedance": summary}
    tables = admittance_table(found), passivity_table(impedance), margin_table(impedance)
    job.finish(files, document, lambda: terminal.show(*tables))
