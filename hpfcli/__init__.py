"""Harmonic power flow for grids full of converters.

The names in `__all__` are the public API. Everything in the sub-packages is internal.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpfcli.errors import InputError, NoSolutionError
from hpfcli.version import __version__

if TYPE_CHECKING:
    from hpfcli.api.causes import contributions
    from hpfcli.api.checks import stability, verify
    from hpfcli.api.comparison import compare
    from hpfcli.api.converter import admittance
    from hpfcli.api.filter_design import mitigate
    from hpfcli.api.networks import from_pandapower
    from hpfcli.api.outcome import Outcome
    from hpfcli.api.scanning import scan
    from hpfcli.api.verdicts import limits, pcc
    from hpfcli.case.load import load_case
    from hpfcli.case.models import register_model
    from hpfcli.case.schema import Case
    from hpfcli.cider.signals import Signal
    from hpfcli.cider.unit import Unit
    from hpfcli.models.base import ConverterModel
    from hpfcli.result import Result
    from hpfcli.solving import solve

__all__ = [
    "Case",
    "ConverterModel",
    "InputError",
    "NoSolutionError",
    "Outcome",
    "Result",
    "Signal",
    "Unit",
    "__version__",
    "admittance",
    "compare",
    "contributions",
    "from_pandapower",
    "limits",
    "load_case",
    "main",
    "mitigate",
    "pcc",
    "register_model",
    "scan",
    "solve",
    "stability",
    "verify",
]

# Loaded on first use, so that `hpf --help` does not wait for numpy and scipy.
_HOMES = {
    "Case": "hpfcli.case.schema",
    "ConverterModel": "hpfcli.models.base",
    "Outcome": "hpfcli.api.outcome",
    "Result": "hpfcli.result",
    "Signal": "hpfcli.cider.signals",
    "Unit": "hpfcli.cider.unit",
    "admittance": "hpfcli.api.converter",
    "compare": "hpfcli.api.comparison",
    "contributions": "hpfcli.api.causes",
    "from_pandapower": "hpfcli.api.networks",
    "limits": "hpfcli.api.verdicts",
    "load_case": "hpfcli.case.load",
    "mitigate": "hpfcli.api.filter_design",
    "pcc": "hpfcli.api.verdicts",
    "register_model": "hpfcli.case.models",
    "scan": "hpfcli.api.scanning",
    "solve": "hpfcli.solving",
    "stability": "hpfcli.api.checks",
    "verify": "hpfcli.api.checks",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `hpf` command with the models registered here, and return its exit code.

    The arguments are by default this program's own.
    """
    try:
        import_module("hpfcli.cli.main").hpf(arguments, prog_name="hpf")
    except SystemExit as end:
        return int(end.code or 0)
    return 0


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpfcli' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
