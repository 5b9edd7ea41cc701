import shlex
from pathlib import Path
from typing import Any

import click

from hpfcli.choices import FILTER_CONNECTIONS, FILTER_KINDS
from hpfcli.cli import options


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
    from hpfcli.api.filter_design import mitigate
    from hpfcli.case.load import load_case
    from hpfcli.cli.job import Job
    from hpfcli.output.mitigation import CASE_FILE, including_case

    job = Job(path, out, as_json)
    if (scenario := options.chosen_scenario()) is not None:
        # The design is written for the whole case, whose scenarios may switch it.
        job.case = load_case(path)
    outcome = job.study(mitigate, node, standard, scenario=scenario, **wishes)
    if outcome.mitigated is None:
        job.present(outcome, plot, plot_format)
        return
    words = ["hpf", "limits" if outcome.mitigated.standard else "pcc"]
    words.append((job.folder / CASE_FILE).as_posix())
    words += ["--scenario", scenario] if scenario else []
    words += ["--method", wishes["method"]] * (wishes["method"] != "coupled")
    words += ["--summation"] * wishes["summation"]
    further = {CASE_FILE: including_case(job.case, job.folder, standard)}
    job.present(outcome, plot, plot_format, further, f"Next: {shlex.join(words)}")
