"""The command group, and the one place where errors become messages and exit codes."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from hpfcli.case.inputs import recording
from hpfcli.choices import BLAS_THREAD_VARIABLES
from hpfcli.cli.streams import guard
from hpfcli.errors import InputError, NoSolutionError
from hpfcli.version import __version__

_GROUPS = {
    "Get a case": ("example", "import", "check", "design", "schema"),
    "Solve it": ("run", "compare"),
    "Judge it, and send the study": ("limits", "pcc", "report"),
    "Find a cause, and a cure": ("scan", "contributions", "mitigate", "admittance"),
    "Confirm a result": ("stability", "verify"),
    "Run many variants or cases": ("sweep", "batch"),
}
_COMMANDS = tuple(name for names in _GROUPS.values() for name in names)
_CLOSED_PIPE = 141  # as a shell reports any program that SIGPIPE ends


class _Commands(click.Group):
    def main(self, *arguments: Any, **keywords: Any) -> Any:
        """Exit codes 0 and 1 are verdicts, so neither is given for output that was lost."""
        before = sys.stdout, sys.stderr
        output, _ = guard("stdout"), guard("stderr")
        try:
            return super().main(*arguments, **keywords)
        except SystemExit as ending:
            sys.stdout.flush()
            if output is None or output.failure is None:
                raise
            if not output.reader_left:
                reason = output.failure.strerror
                print(f"error: standard output cannot be written: {reason}", file=sys.stderr)
            if ending.code not in (None, 0, 1):
                raise
            raise SystemExit(_CLOSED_PIPE if output.reader_left else 2) from None
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            sys.stdout, sys.stderr = before

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _COMMANDS))
        for title, names in _GROUPS.items():
            rows = [(name.ljust(width), _command(name).get_short_help_str(200)) for name in names]
            with formatter.section(title):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with recording():
                return super().invoke(ctx)
        except InputError as error:
            _fail(ctx, 2, *map(str, error.faults))
        except NoSolutionError as error:
            _fail(ctx, 3, str(error))
        except MemoryError:
            _fail(ctx, 2, "the case needs more memory than this machine has")
        except KeyboardInterrupt:
            _fail(ctx, 130, "interrupted")


def _command(name: str) -> click.Command:
    module = name.replace("import", "import_")
    return import_module(f"hpfcli.cli.commands.{module}").command


def _fail(ctx: click.Context, code: int, *messages: str) -> None:
    from hpfcli.report.terminal import complain

    for message in messages:
        complain(message)
    ctx.exit(code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hpf")
def hpf() -> None:
    """Harmonic power flow for grids full of converters.

    \b
    To start:
      hpf example workshop -o case.yaml
      hpf run case.yaml

    Exit codes: 0 done, 1 a check failed, 2 bad input, 3 no solution.
    """
    # The matrices are small, and further threads would only wait for each other.
    for variable in BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    # A command is short-lived, and most of its objects are modules that live to its end.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
