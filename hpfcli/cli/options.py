"""Options that several commands share."""

import math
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

case_argument = click.argument("path", metavar="CASE", type=PATH)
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
