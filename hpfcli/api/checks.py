"""Whether a result can be trusted: its modes, and a simulation."""

import time
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hpfcli.api.arguments import (
    AnyCase,
    as_case,
    require_dynamics,
    require_positive,
    require_whole,
)
from hpfcli.api.outcome import Verdict
from hpfcli.case.schema import Case
from hpfcli.dynamics.reach import require_within_reach
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.output.files import Files, json_bytes, records_csv
from hpfcli.output.limits import finding_notes
from hpfcli.output.results import provenance, spectra_csv
from hpfcli.progress import Progress, ignore_progress
from hpfcli.report import dynamics
from hpfcli.report.fits import fit_tables
from hpfcli.report.presentation import Block, Presentation, Statement
from hpfcli.solving import solve
from hpfcli.studies import verify as simulation
from hpfcli.studies.random_starts import RandomStarts, try_random_starts
from hpfcli.studies.stability import assess_stability, require_within_limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stability(Verdict):
    """`stable` is `passed`, and false too if it cannot be decided.

    `max_real_per_s` is None for a grid that stores no energy.
    """

    title = "Stability"
    stable: bool
    growing_count: int
    max_real_per_s: float | None


class Verification(Verdict):
    """The largest errors are None if the simulation found no steady state."""

    title = "Time-domain check"
    e_abs_pu: float | None = None
    e_arg_mrad: float | None = None


def stability(
    case: AnyCase, *, modes: int = 10, method: str = "coupled", progress: Progress | None = None
) -> Stability:
    """Whether a small disturbance of the steady state grows, and the least damped `modes`."""
    case, progress = as_case(case), progress or ignore_progress
    require_whole("modes", modes, 1, 100)
    require_dynamics(method)
    require_within_limits(case)
    result = solve(case, method, progress=progress)
    found = assess_stability(result, progress, modes)
    document = provenance(result) | dynamics.stability_document(found)

    def files() -> Files:
        return {"stability.json": json_bytes(document), "modes.csv": dynamics.modes_csv(found)}

    def blocks() -> list[Block]:
        verdict = Statement(found.stable, found.verdict, finding_notes(result.findings))
        return [dynamics.stability_table(found), *fit_tables(found.fits), verdict]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.dynamics import modes_figure

        return {"modes": modes_figure(found)}

    presentation = Presentation(document, files, blocks, figures)
    outcome = Stability(case, found.stable, found.verdict, result.warnings, presentation)
    outcome.stable, outcome.growing_count = found.stable, found.growing_count
    outcome.max_real_per_s = found.max_real_per_s
    return outcome


def verify(
    case: AnyCase,
    *,
    method: str = "coupled",
    solver: str = "fast",
    tolerance: float | None = None,
    angle_tolerance: float | None = None,
    max_periods: int = 500,
    random_starts: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Verification:
    """Hold the solution against a simulation. `tolerance` is in p.u., `angle_tolerance` in mrad."""
    case, progress = as_case(case), progress or ignore_progress
    require_positive(tolerance=tolerance, angle_tolerance=angle_tolerance)
    require_whole("max_periods", max_periods, 1, 2**63 - 1)
    require_whole("random_starts", random_starts, 1, 100_000)
    require_whole("seed", seed, 0, 2**63 - 1)
    require_within_reach(case)
    started = time.perf_counter()
    result = solve(case, method, solver=solver, progress=progress)
    seconds = time.perf_counter() - started
    document, starts = provenance(result), None
    if random_starts:
        starts = try_random_starts(result, random_starts, seed, progress)
        document["random_starts"] = asdict(starts)
    try:
        checked = simulation.verify(result, progress, tolerance, angle_tolerance, max_periods)
    except SimulationError as error:
        document |= {"passed": False, "simulation": error.outcome}
        summary = f"{error}."
        presentation = Presentation(document, dict, lambda: [Statement(False, summary)], dict)
        return Verification(case, False, summary, result.warnings, presentation)
    return _settled(case, checked, starts, seconds, document)


def _settled(
    case: Case,
    checked: simulation.Verification,
    starts: RandomStarts | None,
    seconds: float,
    document: dict[str, Any],
) -> Verification:
    result, periods = checked.result, checked.simulated.iterations
    passed = checked.passed and (starts is None or starts.passed)
    by_kind = dynamics.kind_records(checked)
    document |= {
        "passed": passed,
        "simulation": "settled",
        "periods": periods,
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
    headline = f"{'Passed' if checked.passed else 'Failed'}: {checked.summary}"
    verdicts = [
        Statement(checked.passed, headline, [checked.scope, *finding_notes(result.findings)])
    ]
    if starts:
        text = (
            f"{starts.same_solution} of {starts.starts} random starts reach the same solution "
            f"(at most {starts.most_iterations} iterations)."
        )
        verdicts.append(Statement(starts.passed, text))

    def files() -> Files:
        return {
            "kpi.csv": records_csv(checked.records()),
            "kpi_by_kind.csv": records_csv(by_kind),
            "verify.json": json_bytes(document),
            "time-domain/spectra.csv": spectra_csv(checked.simulated),
        }

    def blocks() -> list[Block]:
        times = (
            f"Method {result.method}: {seconds:.3f} s. "
            f"Simulation: {checked.seconds:.1f} s for {periods} periods."
        )
        return [Statement(None, times), *dynamics.verification_tables(checked), *verdicts]

    def figures() -> dict[str, "Figure"]:
        from hpfcli.report.plots.dynamics import verification_figures

        return verification_figures(checked)

    summary = " ".join([*(each.text for each in verdicts), checked.scope])
    presentation = Presentation(document, files, blocks, figures)
    outcome = Verification(case, passed, summary, result.warnings, presentation)
    outcome.e_abs_pu, outcome.e_arg_mrad = checked.e_abs_pu, checked.e_arg_mrad
    return outcome
