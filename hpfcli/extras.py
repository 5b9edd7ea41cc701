"""Optional dependencies."""

from importlib import import_module

from hpfcli.errors import Fault, InputError


def require_extra(module: str, extra: str, purpose: str) -> None:
    try:
        import_module(module)
    except ImportError:
        hint = f"pip install 'hpfcli[{extra}]', or in a checkout: pip install '.[{extra}]'"
        raise InputError(Fault(f"{purpose} needs the '{extra}' extra", hint=hint)) from None
