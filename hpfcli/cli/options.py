"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hpfcli.case.bounds import MAX_ORDER
from hpfcli.choices import METHODS, SOLVERS

PATH = click.Path(path_type=Path, readable=False)


class Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


POSITIVE = Finite(min=0, min_open=True)

_SCENARIO = "hpf.scenario"

scenario_option = click.option(
    "--scenario",
    metavar="NAME",
    expose_value=False,
    callback=lambda ctx, _, name: ctx.meta.update({_SCENARIO: name}),
    help="Take this one of the case's scenarios.",
)


def chosen_scenario() -> str | None:
    return click.get_current_context().meta.get(_SCENARIO)


def case_argument(command: Any) -> Any:
    """`Job` reads the case in the scenario that this asks for."""
    return click.argument("path", metavar="CASE", type=PATH)(scenario_option(command))


out_option = click.option(
    "--out", metavar="DIR", type=PATH, help="Folder for the files.  [default: results/<stem>]"
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
method_option = click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default="coupled",
    show_default=True,
    help="How converters are modelled.",
)
solver_option = click.option(
    "--solver",
    type=click.Choice(SOLVERS, case_sensitive=False),
    default="fast",
    show_default=True,
    help="newton is the paper's algorithm, as a cross-check.",
)
max_harmonic_option = click.option(
    "--max-harmonic",
    metavar="N",
    type=click.IntRange(1, MAX_ORDER),
    help="Highest order to report, instead of the case's.",
)
standard_option = click.option(
    "--standard",
    metavar="NAME",
    help="Such as en50160 or ieee519-2022, or a file.  [default: the case's]",
)
plot_format_option = click.option(
    "--plot-format",
    type=click.Choice(("svg", "png", "pdf"), case_sensitive=False),
    default="svg",
    show_default=True,
    help="File type of the figures.",
)
model_option = click.option(
    "--method",
    type=click.Choice(METHODS[:2], case_sensitive=False),
    default="coupled",
    show_default=True,
    help="With or without the DC side.",
)


def plot_options(default: bool = False) -> Callable[[Any], Any]:
    flag = click.option(
        "--plot/--no-plot", default=default, show_default=True, help="Save the figures as files."
    )
    return lambda command: flag(plot_format_option(command))


jobs_option = click.option(
    "--jobs",
    "-j",
    metavar="N",
    type=click.IntRange(1, 1024),
    help="Local processes.  [default: one a core]",
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."
)
worker_wait_option = click.option(
    "--worker-wait",
    metavar="SECONDS",
    type=Finite(min=0),
    default=60,
    show_default=True,
    help="Stop when the cluster has had no worker for so long.",
)
fail_on_duty_option = click.option(
    "--fail-on-duty", is_flag=True, help="Also exit with 1 if equipment is past its ratings."
)
