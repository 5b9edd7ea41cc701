from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from hpfcli.cli import options

if TYPE_CHECKING:
    from hpfcli.cli.job import Job

_ONLY_WITH_SPREAD = ("designs", "seed", "floquet", "standard", "max_harmonic", "out")


@click.command("design")
@options.case_argument
@click.option("--spread", is_flag=True, help="Show how far results move over plausible designs.")
@click.option(
    "--designs",
    metavar="N",
    type=click.IntRange(1, 10_000),
    default=20,
    show_default=True,
    help="Random designs in the spread.",
)
@click.option(
    "--seed", metavar="N", type=click.IntRange(0, 2**32), default=0, help="Of the random designs."
)
@click.option(
    "--floquet/--screen",
    default=None,
    help="How each design's stability is judged.  [default: floquet if the case is small]",
)
@options.standard_option
@options.max_harmonic_option
@options.out_option
@options.json_option
def command(
    path: Path,
    spread: bool,
    designs: int,
    seed: int,
    floquet: bool | None,
    standard: str | None,
    max_harmonic: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Print the converter types with their generic design.

    The YAML can replace `cider_types` in the case.
    """
    from hpfcli.cli.job import Job
    from hpfcli.output.design import types_document, types_yaml
    from hpfcli.output.files import json_bytes

    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if is_given and option.name in _ONLY_WITH_SPREAD and not spread:
            raise click.UsageError(
                f"{'/'.join(option.opts + option.secondary_opts)} needs --spread."
            )
    job = Job(path, out, as_json, max_harmonic)
    if spread:
        _spread(job, standard, designs, seed, floquet)
        return
    document = types_document(job.case)
    # As bytes, so that what is sent to a file is UTF-8 like a case, whatever the terminal has.
    text = json_bytes(document, indent=False) if as_json else types_yaml(document).encode()
    click.echo(text, nl=False)


def _spread(job: "Job", standard: str | None, count: int, seed: int, floquet: bool | None) -> None:
    from hpfcli.output.design import spread_document, spread_files
    from hpfcli.output.limits import finding_notes
    from hpfcli.report import design as report
    from hpfcli.report import terminal
    from hpfcli.solvers.cautions import generic_designs
    from hpfcli.studies.design_spread import Check, design_spread
    from hpfcli.studies.limits import SNAPSHOT

    check: Check | None = None if floquet is None else "floquet" if floquet else "screen"
    with terminal.progress("Trying designs") as update:
        spread = design_spread(job.case, job.standard(standard), count, seed, check, update)
    assert spread.first is not None
    findings = spread.first.findings
    warnings = [*findings, *report.spread_warnings(spread)]
    job.warn(*warnings)
    document = spread_document(spread, [*generic_designs(job.case), *warnings])

    def show() -> None:
        terminal.show(*report.spread_tables(document))
        for sentence in report.spread_sentences(document):
            terminal.say(sentence)
        if spread.standard:
            verdict = f"{report.spread_verdict(spread, document)} {spread.coverage}"
            terminal.verdict(spread.passed, verdict, *finding_notes(findings), SNAPSHOT)

    job.finish(spread_files(document), document, show, spread.passed)
