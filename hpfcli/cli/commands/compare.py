from dataclasses import asdict
from pathlib import Path

import click

from hpfcli.choices import METHODS
from hpfcli.cli import options


@click.command("compare")
@click.argument("path", metavar="[CASE]", type=options.PATH, default="case.yaml")
@options.scenario_option
@click.option("--with-dc", is_flag=True, help="The coupled method.")
@click.option("--without-dc", is_flag=True, help="The dc-excluded method.")
@click.option("--decoupled", is_flag=True, help="The decoupled method.")
@options.max_harmonic_option
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    with_dc: bool,
    without_dc: bool,
    decoupled: bool,
    max_harmonic: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Set the methods side by side.

    CASE is case.yaml unless given. With no flag, all three methods run.
    """
    from hpfcli.cli.job import Job
    from hpfcli.output.files import Files, records_csv
    from hpfcli.output.results import provenance, result_document, result_files
    from hpfcli.report import terminal
    from hpfcli.report.result_tables import comparison_table, difference_table
    from hpfcli.studies.compare import largest_differences, thd_records

    job = Job(path, out, as_json, max_harmonic)
    flags = (with_dc, without_dc, decoupled)
    methods = [method for method, flag in zip(METHODS, flags, strict=True) if flag] or METHODS
    results = [job.solve(method, screen=method == methods[0])[0] for method in methods]
    differences = [d for other in results[1:] for d in largest_differences(results[0], other)]
    records = thd_records(results)
    files: Files = {"comparison.csv": records_csv(records)}
    for result in results:
        own = result_files(result, result_document(result))
        files |= {f"{result.method}/{name}": content for name, content in own.items()}
    if plot:
        from hpfcli.report.plots.spectra import comparison_figures
        from hpfcli.report.plots.style import figure_files

        files |= figure_files(comparison_figures(results), plot_format)
    document = provenance(results[0]) | {
        "warnings": list(dict.fromkeys(text for result in results for text in result.warnings)),
        "methods": methods,
        "thd": records,
        "differences": [asdict(difference) for difference in differences],
    }

    def show() -> None:
        differing = [difference_table(differences, methods[0])] if differences else []
        terminal.show(comparison_table(results), *differing)

    job.finish(files, document, show)
