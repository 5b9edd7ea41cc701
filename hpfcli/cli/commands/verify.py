import time
from dataclasses import asdict
from pathlib import Path

import click

from hpfcli.cli import options


@click.command("verify")
@options.case_argument
@options.method_option
@options.solver_option
@click.option(
    "--tolerance",
    metavar="PU",
    type=options.POSITIVE,
    help="Largest error in magnitude.  [default: 1e-06; with rectifiers 0.001 or more]",
)
@click.option(
    "--angle-tolerance",
    metavar="MRAD",
    type=options.POSITIVE,
    help="Largest error in angle.  [default: 1 for each 1e-6 of --tolerance; with rectifiers 100]",
)
@click.option(
    "--max-periods",
    metavar="N",
    type=click.IntRange(min=1),
    default=500,
    show_default=True,
    help="Give up if it has not settled by then.",
)
@click.option(
    "--random-starts",
    metavar="N",
    type=click.IntRange(1, 100_000),
    help="Also solve from this many distorted starts.",
)
@click.option(
    "--seed", metavar="S", type=click.IntRange(0, 2**63 - 1), default=0, help="Their seed."
)
@options.plot_options()
@options.out_option
@options.json_option
def command(
    path: Path,
    method: str,
    solver: str,
    tolerance: float | None,
    angle_tolerance: float | None,
    max_periods: int,
    random_starts: int | None,
    seed: int,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
) -> None:
    """Confirm a result by a simulation in the time domain."""
    from hpfcli.cli.job import Job
    from hpfcli.dynamics.reach import require_within_reach
    from hpfcli.dynamics.simulation import SimulationError
    from hpfcli.output.files import Files, json_bytes, records_csv
    from hpfcli.output.limits import finding_notes
    from hpfcli.output.results import provenance, spectra_csv
    from hpfcli.report import terminal
    from hpfcli.report.dynamics import kind_records, verification_tables
    from hpfcli.studies.random_starts import try_random_starts
    from hpfcli.studies.verify import verify

    job = Job(path, out, as_json)
    require_within_reach(job.case)
    started = time.perf_counter()
    result, _ = job.solve(method, solver=solver, screen=False)
    seconds = time.perf_counter() - started
    document = provenance(result)
    starts = None
    try:
        with terminal.progress("Simulating") as update:
            if random_starts:
                starts = try_random_starts(result, random_starts, seed, update)
                document["random_starts"] = asdict(starts)
            checked = verify(result, update, tolerance, angle_tolerance, max_periods)
    except SimulationError as error:
        terminal.complain(f"{path}: {error}. `hpf stability` lists the modes.")
        if as_json:
            click.echo(
                json_bytes(document | {"passed": False, "simulation": error.outcome}), nl=False
            )
        raise click.exceptions.Exit(1) from None

    passed = checked.passed and (starts is None or starts.passed)
    by_kind = kind_records(checked)
    document |= {
        "passed": passed,
        "simulation": "settled",
        "periods": checked.simulated.iterations,
        "e_abs_pu": checked.e_abs_pu,
        "e_arg_mrad": checked.e_arg_mrad,
        "tolerance_pu": checked.tolerance_pu,
        "angle_tolerance_mrad": checked.tolerance_mrad,
        "solve_seconds": seconds,
        "simulation_seconds": checked.seconds,
        "kpi_by_kind": by_kind,
        "remainder_pu": checked.remainder_pu,
        **checked.fits.document(),
    }
    files: Files = {
        "kpi.csv": records_csv(checked.records()),
        "kpi_by_kind.csv": records_csv(by_kind),
        "verify.json": json_bytes(document),
        "time-domain/spectra.csv": spectra_csv(checked.simulated),
    }
    if plot:
        from hpfcli.report.plots.dynamics import verification_figures
        from hpfcli.report.plots.style import figure_files

        files |= figure_files(verification_figures(checked), plot_format)

    def show() -> None:
        terminal.say(
            f"Method {method}: {seconds:.3f} s. "
            f"Simulation: {checked.seconds:.1f} s for {checked.simulated.iterations} periods."
        )
        terminal.show(*verification_tables(checked))
        outcome = "Passed" if checked.passed else "Failed"
        terminal.verdict(
            checked.passed,
            f"{outcome}: {checked.summary}",
            checked.scope,
            *finding_notes(result.findings),
        )
        if starts:
            terminal.verdict(
                starts.passed,
                f"{starts.same_solution} of {starts.starts} random starts reach the same solution "
                f"(at most {starts.most_iterations} iterations).",
            )

    job.finish(files, document, show, passed)
