from pathlib import Path

import click

from hpfcli.cli import options


@click.command("run")
@options.case_argument
@options.method_option
@options.solver_option
@options.max_harmonic_option
@options.out_option
@options.json_option
def command(
    path: Path, method: str, solver: str, max_harmonic: int | None, out: Path | None, as_json: bool
) -> None:
    """Solve a case: spectra, THD, powers and DC ripple."""
    from hpfcli.cli.job import Job
    from hpfcli.report import terminal
    from hpfcli.report.result_tables import result_tables
    from hpfcli.report.results import result_document, result_files

    job = Job(path, out, as_json)
    result = job.solve(method, solver=solver, max_harmonic=max_harmonic)
    document = result_document(result)

    def show() -> None:
        terminal.say(
            f"Method {method}: {result.iterations} iteration{'s' * (result.iterations != 1)}, "
            f"solved to order {result.solved_harmonic}, reported to {result.max_harmonic}"
        )
        terminal.show(*result_tables(result))

    job.finish(result_files(result, document), document, show)
