"""The one entry to all methods and solvers."""

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.schema import Case
from hpfcli.choices import METHODS, SOLVERS
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.network import Network
from hpfcli.result import Result
from hpfcli.solvers.balance import Progress
from hpfcli.solvers.coupled import solve_coupled
from hpfcli.solvers.decoupled import solve_decoupled


def solve(
    case: Case,
    method: str = "coupled",
    *,
    solver: str = "fast",
    max_harmonic: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Assemble the grid and find its periodic steady state. Writes nothing.

    `progress` is called with a short text at each stage. Raises `NoSolutionError` rather than
    return a result that has not converged.
    """
    method, solver = _choice("method", method, METHODS), _choice("solver", solver, SOLVERS)
    if max_harmonic is not None:
        case = with_max_harmonic(case, max_harmonic)
    progress = progress or ignore_progress
    network = Network(case, with_dc=method != "dc-excluded")
    if method == "decoupled" and solver == "fast":
        solution = solve_decoupled(network, progress)
    elif method == "decoupled":
        raise InputError("the newton solver is for the methods coupled and dc-excluded")
    elif solver == "newton":
        from hpfcli.solvers.newton import solve_newton

        solution = solve_newton(network, progress)
    else:
        solution = solve_coupled(network, progress)
    if beyond := sorted(h for h in network.excited_orders if h > case.max_harmonic):
        listed = ", ".join(map(str, beyond))
        solution.warnings.append(
            f"spectrum orders above max_harmonic {case.max_harmonic} are solved, but are in "
            f"neither the results nor THD: {listed}"
        )
    return Result(solution, method, solver)


def ignore_progress(stage: str) -> None:
    pass


def with_max_harmonic(case: Case, order: int) -> Case:
    if not 1 <= order <= MAX_ORDER or order != int(order):
        raise InputError(f"max_harmonic must be a whole number from 1 to {MAX_ORDER}, not {order}")
    return case.model_copy(update={"max_harmonic": int(order)})


def _choice(what: str, value: str, choices: tuple[str, ...]) -> str:
    if value.lower() not in choices:
        raise InputError(Fault(f"unknown {what} '{value}'", hint=did_you_mean(value, choices)))
    return value.lower()
