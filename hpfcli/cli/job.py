"""The steps that the solving commands share: read, solve, write, show."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar, cast

import click

from hpfcli.api.arguments import standard_for
from hpfcli.api.outcome import Outcome, Verdict
from hpfcli.case.load import load_case
from hpfcli.case.schema import Case
from hpfcli.case.schema.standards import Standard
from hpfcli.cli.options import chosen_scenario
from hpfcli.errors import NoSolutionError
from hpfcli.output.files import Content, json_bytes
from hpfcli.output.folder import Tidying, has_other_results, publish
from hpfcli.output.record import Entry
from hpfcli.progress import Progress
from hpfcli.report import terminal
from hpfcli.report.presentation import Statement
from hpfcli.report.tables import Table
from hpfcli.result import Result
from hpfcli.solving import with_max_harmonic
from hpfcli.studies.limits import Compliance, solve_and_check
from hpfcli.studies.screen import screen_warnings
from hpfcli.studies.worst_case import WorstCase, worst_case

Found = TypeVar("Found", bound=Outcome)


def tell_of(tidying: Tidying) -> None:
    """What became of a folder's outdated results."""
    for warning in tidying.warnings:
        terminal.warn(warning)
    if tidying.removal:
        terminal.say(tidying.removal, "dim", stderr=True)


class Job:
    """One command's work on one case file."""

    def __init__(
        self, path: Path, out: Path | None, as_json: bool, max_harmonic: int | None = None
    ) -> None:
        self.path, self.as_json = path, as_json
        self.folder = out or Path("results") / path.stem
        self._warned: set[str] = set()
        with terminal.progress(f"Reading {path.name}"):
            self.case: Case = load_case(path)
        if (scenario := chosen_scenario()) is not None:
            self.case = self.case.in_scenario(scenario)
        if max_harmonic:
            self.case = with_max_harmonic(self.case, max_harmonic)
        self.warn(*self.case.origin.warnings)

    def warn(self, *warnings: str) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                terminal.warn(warning)

    def standard(self, name: str | None) -> Standard | None:
        return standard_for(self.case, name)

    def study(self, function: Callable[..., Found], *arguments: Any, **options: Any) -> Found:
        """One of the API's functions, on this case."""
        with self._solving(options.get("method", "coupled")) as update:
            outcome = function(self.case, *arguments, progress=update, **options)
        self.warn(*outcome.warnings)
        return outcome

    def present(
        self,
        outcome: Outcome,
        plot: bool = False,
        plot_format: str = "svg",
        further: Mapping[str, Content] | None = None,
        closing: str = "",
    ) -> None:
        """Write its files and any `further` ones, and show it."""
        presentation = outcome.presentation
        files = presentation.files() | dict(further or {})
        if plot:
            from hpfcli.report.plots.style import figure_files

            files |= figure_files(presentation.figures(), plot_format)

        def show() -> None:
            for is_table, blocks in groupby(presentation.blocks(), lambda x: isinstance(x, Table)):
                if is_table:
                    terminal.show(*cast(Iterator[Table], blocks))
                    continue
                for passed, text, notes in cast(Iterator[Statement], blocks):
                    terminal.verdict(passed, text, *notes)
            if closing:
                terminal.say(closing)

        passed = outcome.passed if isinstance(outcome, Verdict) else True
        self.finish(files, presentation.document, show, passed)

    def solve(
        self,
        method: str = "coupled",
        standard: Standard | None = None,
        screen: bool = True,
        solver: str = "fast",
    ) -> tuple[Result, Compliance | None]:
        with self._solving(method) as update:
            result, compliance = solve_and_check(
                self.case, standard, method, solver=solver, progress=update
            )
            if screen:
                result.warnings += screen_warnings(result)
        self.warn(*result.warnings)
        return result, compliance

    def solve_scenarios(
        self, standard: Standard | None, method: str = "coupled", **options: bool
    ) -> WorstCase:
        """All of them, unless one was chosen."""
        with self._solving(method) as update:
            worst = worst_case(self.case, standard, method, update, **options)
        self.warn(*worst.warnings)
        return worst

    @contextmanager
    def _solving(self, method: str) -> Iterator[Progress]:
        with terminal.progress(f"Solving ({method})") as update:
            try:
                yield update
            except NoSolutionError as error:
                if has_other_results(self.folder, self.case.origin.sha256):
                    self.warn(f"the results in {self.folder} are of an earlier case, not this one")
                raise NoSolutionError(f"{self.path}: {error}") from None

    def finish(
        self,
        files: Mapping[str, Content],
        document: dict[str, Any],
        show: Callable[[], None],
        passed: bool = True,
    ) -> None:
        entry = Entry(str(click.get_current_context().command.name), self.case.origin.sha256)
        with terminal.progress("Writing the results"):
            tidying = publish(self.folder, files, entry)
        tell_of(tidying)
        if self.as_json:
            click.echo(json_bytes(document, indent=False), nl=False)
        else:
            scenario = self.case.origin.scenario
            terminal.say(self.case.name + f", scenario '{scenario}'" * bool(scenario), "bold")
            show()
            names = dict.fromkeys(name.partition("/")[0] + "/" * ("/" in name) for name in files)
            terminal.say(f"Written to {self.folder}: {', '.join(names)}", "dim")
        if not passed:
            raise click.exceptions.Exit(1)
