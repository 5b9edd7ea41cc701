"""What a program hands to a study. The command line has checked its options already."""

import math
import os
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from hpfcli.case.load import load_case
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard
from hpfcli.case.standards import load_standard
from hpfcli.errors import InputError
from hpfcli.progress import Progress, ignore_progress
from hpfcli.result import Result
from hpfcli.solving import solve
from hpfcli.studies.screen import screen_warnings

AnyCase = Case | str | os.PathLike[str] | Mapping[str, Any]
AnyStandard = str | os.PathLike[str] | None


def as_case(case: AnyCase) -> Case:
    if isinstance(case, Case):
        return case
    if isinstance(case, str | os.PathLike | Mapping):
        return load_case(case)
    raise TypeError(f"a study takes a case, a path or a mapping, not a {type(case).__name__}")


def standard_for(case: Case, name: AnyStandard) -> Standard | None:
    return case.standard if name is None else load_standard(os.fspath(name))


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"{name} must be a number above 0, not {value!r}")


def require_whole(name: str, value: int | None, least: int, most: int) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= value <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def require_dynamics(method: str) -> None:
    if method.lower() == "decoupled":
        raise InputError("this study needs the converters' dynamics: use coupled or dc-excluded")


def screened(case: Case, method: str, progress: Progress | None) -> Result:
    """Solved, with a warning of each converter that may be unstable."""
    result = solve(case, method, progress=progress or ignore_progress)
    result.warnings += screen_warnings(result)
    return result
