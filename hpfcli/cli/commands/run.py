from pathlib import Path

import click

from hpfcli.cli import options


@click.command("run")
@options.case_argument
@options.method_option
@options.solver_option
@options.max_harmonic_option
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    method: str,
    solver: str,
    max_harmonic: int | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Solve a case: spectra, THD, branch currents and duty."""
    from hpfcli.cli.job import Job
    from hpfcli.output.limits import limits_notes
    from hpfcli.output.run import run_output
    from hpfcli.report import terminal
    from hpfcli.report.equipment import branch_table, duty_table
    from hpfcli.report.limits import limits_table
    from hpfcli.report.result_tables import result_tables
    from hpfcli.studies.duty import equipment_duty

    job = Job(path, out, as_json, max_harmonic)
    result, compliance = job.solve(method, job.case.standard, solver=solver)
    duty = equipment_duty(result)
    result.warnings += duty.warnings
    job.warn(*duty.warnings)
    files, document = run_output(result, compliance, duty)
    if plot:
        from hpfcli.report.plots.spectra import result_figures
        from hpfcli.report.plots.style import figure_files

        files |= figure_files(result_figures(result, compliance), plot_format)

    def show() -> None:
        terminal.say(
            f"Method {method}: {result.iterations} iteration{'s' * (result.iterations != 1)}, "
            f"solved to order {result.solved_harmonic}, reported to {result.max_harmonic}"
        )
        tables = result_tables(result)
        tables += [branch_table(result)] if result.branches.names else []
        tables += [duty_table(duty)] if duty.judged else []
        tables += [limits_table(compliance, 5)] if compliance else []
        terminal.show(*tables)
        if compliance:
            terminal.verdict(compliance.passed, compliance.verdict, *limits_notes(compliance))
        if duty.judged:
            terminal.verdict(duty.passed, duty.verdict, *duty.remarks)

    job.finish(files, document, show, compliance is None or compliance.passed)
