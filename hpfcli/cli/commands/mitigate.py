import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hpfcli.choices import FILTER_CONNECTIONS, FILTER_KINDS
from hpfcli.cli import options

if TYPE_CHECKING:
    from hpfcli.studies.mitigation import Mitigation


def _percent(flag: str, name: str, default: float, most: float, text: str) -> Any:
    kind = options.Finite(0, most)
    return click.option(
        flag, name, metavar="PERCENT", type=kind, default=default, show_default=True, help=text
    )


def _size(flag: str, name: str, metavar: str, text: str) -> Any:
    return click.option(flag, name, metavar=metavar, type=options.POSITIVE, help=text)


@click.command("mitigate")
@options.case_argument
@click.option("--node", metavar="NODE", required=True, help="Where the filter goes.")
@click.option(
    "--replace",
    metavar="BANK",
    multiple=True,
    help="Take the place of this bank, and keep its reactive power. May be repeated.",
)
@click.option(
    "--kind",
    "kinds",
    metavar="KIND",
    type=click.Choice(FILTER_KINDS, case_sensitive=False),
    multiple=True,
    help=f"One of {', '.join(FILTER_KINDS)}. May be repeated.  "
    "[default: the first four, and the others if those fail]",
)
@click.option(
    "--connection",
    type=click.Choice(FILTER_CONNECTIONS, case_sensitive=False),
    help="[default: what suits the node]",
)
@_size("--min-kvar", "min_kvar", "KVAR", "Least size.  [default: that of what is replaced]")
@_size("--max-kvar", "max_kvar", "KVAR", "Most size.  [default: 5 % of the fault level]")
@_percent("--c-tolerance", "c_tolerance_percent", 5, 25, "Of the capacitance, up and down.")
@_percent("--l-tolerance", "l_tolerance_percent", 3, 25, "Of the inductance, up and down.")
@_percent("--margin", "margin_percent", 0, 90, "Stay this share below every limit.")
@click.option(
    "--max-voltage",
    "max_voltage_pu",
    metavar="PU",
    type=options.Finite(0.5, 2),
    default=1.1,
    show_default=True,
    help="Highest fundamental that the filter may cause.",
)
@_size(
    "--max-capacitor-voltage",
    "max_capacitor_v",
    "VOLTS",
    "Highest rating, line to line.  [default: 1.5 times the node's]",
)
@_size("--max-loss", "max_loss_kw", "KW", "Highest loss of the filter.")
@click.option("--fail-on-duty", is_flag=True, help="Also bring all equipment within its ratings.")
@click.option(
    "--floquet/--screen",
    default=None,
    help="How stability is judged.  [default: floquet if the case is small]",
)
@options.standard_option
@options.method_option
@options.summation_option
@options.plot_options(default=True)
@options.out_option
@options.json_option
def command(
    path: Path,
    node: str,
    standard: str | None,
    plot: bool,
    plot_format: str,
    out: Path | None,
    as_json: bool,
    **wishes: Any,
) -> None:
    """Design the smallest filter that meets the limits."""
    from hpfcli.case.load import load_case
    from hpfcli.cli.job import Job
    from hpfcli.errors import NoSolutionError
    from hpfcli.output import mitigation as output
    from hpfcli.output.files import json_bytes
    from hpfcli.report import terminal
    from hpfcli.report.mitigation import mitigation_tables
    from hpfcli.studies.mitigation import mitigate

    job = Job(path, out, as_json)
    scenario = options.chosen_scenario()
    # The design is written for the whole case, whose scenarios may switch it.
    case = job.case if scenario is None else load_case(path)
    with terminal.progress("Searching") as update:
        try:
            outcome = mitigate(case, node, standard, scenario=scenario, progress=update, **wishes)
        except NoSolutionError as error:
            raise NoSolutionError(f"{path}: {error}") from None
    job.warn(*outcome.warnings)
    document = output.mitigation_document(outcome)
    files = output.mitigation_files(outcome, job.folder, standard)
    files |= {"mitigation.json": json_bytes(document)}
    if plot and outcome.after and (trial := outcome.design or outcome.nearest):
        from hpfcli.report.plots.mitigation import mitigation_figure
        from hpfcli.report.plots.style import figure_files

        files |= figure_files({"mitigation": mitigation_figure(outcome, trial)}, plot_format)

    def show() -> None:
        terminal.show(*mitigation_tables(outcome))
        terminal.verdict(outcome.passed, outcome.verdict, *output.mitigation_notes(outcome))
        if outcome.design:
            terminal.say(f"Next: {_next_step(outcome, job.folder / output.CASE_FILE, scenario)}")

    job.finish(files, document, show, outcome.passed)


def _next_step(outcome: "Mitigation", case: Path, scenario: str | None) -> str:
    wishes = outcome.wishes
    words = ["hpf", "limits" if wishes.standard else "pcc", case.as_posix()]
    words += ["--scenario", scenario] if scenario else []
    words += ["--method", wishes.method] * (wishes.method != "coupled")
    return shlex.join(words + ["--summation"] * wishes.summation)
