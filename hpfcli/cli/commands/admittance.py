from pathlib import Path

import click

from hpfcli.cli import options


@click.command("admittance")
@options.case_argument
@click.option("--converter", metavar="NAME", required=True, help="Which converter.")
@options.model_option
@options.max_harmonic_option
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    converter: str,
    method: str,
    max_harmonic: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Export a converter's frequency-coupled admittance.

    Include device.yaml in a case, in place of the converter, to load it back.
    """
    from hpfcli.case.writer import dump_yaml
    from hpfcli.cli.job import Job
    from hpfcli.output.files import Files, records_csv
    from hpfcli.output.results import provenance
    from hpfcli.report import terminal
    from hpfcli.report.frequency import admittance_table
    from hpfcli.studies.admittance import coupled_admittance

    job = Job(path, out, as_json, max_harmonic)
    result, _ = job.solve(method)
    with terminal.progress("Linearising"):
        found = coupled_admittance(result, converter)
    coupling, table = found.coupling_rows(), found.table_rows()
    device = {
        "name": converter,
        "node": found.cider.node,
        "table": "norton.csv",
        "coupling": "admittance.csv",
    }
    device |= {"neutral": found.cider.neutral} if found.cider.neutral else {}
    comment = "A converter near one operating point, as a measured device."
    files: Files = {
        "admittance.csv": records_csv(coupling),
        "norton.csv": records_csv(table),
        "device.yaml": dump_yaml({"devices": [device]}, comment).encode(),
    }
    if plot:
        from hpfcli.report.plots.frequency import admittance_figure
        from hpfcli.report.plots.style import figure_files

        files |= figure_files({"admittance": admittance_figure(found)}, plot_format)
    document = provenance(result) | {"converter": converter, "table": table, "coupling": coupling}
    job.finish(files, document, lambda: terminal.show(admittance_table(found)))
