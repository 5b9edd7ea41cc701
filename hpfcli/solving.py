"""The one entry to all methods and solvers."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.case.findings import some_of
from hpfcli.case.schema import Case
from hpfcli.choices import METHODS, SOLVERS
from hpfcli.errors import Fault, InputError, NoSolutionError, did_you_mean
from hpfcli.grid.network import Network
from hpfcli.plausibility.review import review_case, review_result
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solvers.cautions import converter_warnings
from hpfcli.solvers.decoupled.method import solve_decoupled
from hpfcli.solvers.harmonic.coupled import solve_coupled
from hpfcli.solvers.solution import Solution

# numpy copies broadcast operands whose rows are shorter than its buffer, by default 8,192 numbers.
_BUFFER = 512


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
    return a result that has not converged. Either way, input that looks wrong is named.
    """
    method, solver = _choice("method", method, METHODS), _choice("solver", solver, SOLVERS)
    if max_harmonic is not None:
        case = with_max_harmonic(case, max_harmonic)
    if solver == "newton" and case.rectifiers:
        element = f"rectifier '{case.rectifiers[0].name}'"
        message, hint = "the newton solver has no model of switching", "use --solver fast"
        raise InputError(Fault(message, *case.origin.place("rectifiers", 0), element, hint))
    try:
        solution = _finite_solution(case, method, solver, progress or ignore_progress)
    except NoSolutionError as error:
        cause = f"{error}{_held_voltages(case)}"
        if findings := review_case(case).findings:
            cause = _findings_first(findings, cause)
        raise NoSolutionError(cause) from None
    solution.warnings += converter_warnings(solution)
    result = Result(solution, method, solver)
    result.add_doubts(*review_result(case, result))
    return result


def _held_voltages(case: Case) -> str:
    names = [f"'{each.name}'" for each in case.generators if each.voltage_setpoint_pu]
    cause = f" Or the voltage setpoint of generator {some_of(names)} cannot be held: give q_kvar."
    return cause * bool(names)


def _findings_first(findings: list[str], error: str) -> str:
    listed = "".join(f"  {finding}\n" for finding in findings)
    return f"no steady state. This input looks wrong:\n{listed}If it is as meant: {error}"


def _finite_solution(case: Case, method: str, solver: str, progress: Progress) -> Solution:
    solve_network: Callable[[Network, Progress], Solution]
    solve_network = solve_decoupled if method == "decoupled" else solve_coupled
    if solver == "newton":
        from hpfcli.solvers.newton.iteration import solve_decoupled_newton, solve_newton

        solve_network = solve_decoupled_newton if method == "decoupled" else solve_newton
    with suppress(np.linalg.LinAlgError, ArithmeticError), np.errstate(all="ignore"):
        np.setbufsize(_BUFFER)  # until the end of this block
        solution = solve_network(Network(case, with_dc=method != "dc-excluded"), progress)
        if all(np.isfinite(x).all() for x in (solution.voltages, *(f for _, f in solution.flows))):
            return solution
    raise NoSolutionError(
        "the equations are singular or overflow. Likely cause: a value that is many powers of "
        "ten too small or too large."
    )


def with_max_harmonic(case: Case, order: int) -> Case:
    if not 1 <= order <= MAX_ORDER or order != int(order):
        raise InputError(f"max_harmonic must be a whole number from 1 to {MAX_ORDER}, not {order}")
    return case.model_copy(update={"max_harmonic": int(order)})


def _choice(what: str, value: str, choices: tuple[str, ...]) -> str:
    if value.lower() not in choices:
        raise InputError(Fault(f"unknown {what} '{value}'", hint=did_you_mean(value, choices)))
    return value.lower()
