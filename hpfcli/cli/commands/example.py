import os
import re
import shlex
import textwrap
from pathlib import Path

import click

from hpfcli.cli import options
from hpfcli.errors import Fault, InputError

_TITLE_WIDTH = 59


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", type=options.PATH, help="Write it to this file.")
@click.option("--force", is_flag=True, help="Replace FILE even if it is not a bundled case.")
def command(name: str | None, output: Path | None, force: bool) -> None:
    """List cases to start from, or write one out."""
    from hpfcli.case.examples import NEEDS, example_name, example_text
    from hpfcli.output.files import Files, write_files
    from hpfcli.report import terminal

    if name is None and output:
        raise click.UsageError("name the example to write; `hpf example` lists them")
    if name is None:
        _list_all()
        return
    name = example_name(name)
    text = example_text(name)
    if output is None:
        click.echo(text.encode(), nl=False)
        return
    if not force and _holds_own_work(output):
        raise InputError(Fault("the file exists", str(output), hint="--force replaces it"))
    files: Files = {output.name: text.encode()}
    if needed := NEEDS.get(name):
        beside = output.with_name(f"{needed}.yaml")
        if beside == output:
            raise InputError(Fault("this name is that of the study's own case", str(output)))
        if not beside.exists():
            files[beside.name] = example_text(needed).encode()
    write_files(output.parent, files)
    terminal.say(f"Written to {' and '.join(str(output.with_name(x)) for x in files)}. Next:")
    for step in _next_steps(name, text):
        terminal.say("  " + step.replace(f"{name}.yaml", shlex.quote(str(output))))


def _list_all() -> None:
    import yaml

    from hpfcli.case.examples import JOBS, example_paths, example_text
    from hpfcli.report import terminal
    from hpfcli.report.tables import Table

    titles = [
        [each, textwrap.fill(yaml.safe_load(example_text(each))["name"], _TITLE_WIDTH)]
        for each in example_paths()
    ]
    note = "Write one out with: hpf example NAME -o case.yaml"
    terminal.show(
        Table("To start a job", ["Name", "Job"], list(JOBS.items()), 2),
        Table("Cases that hpf is validated on", ["Name", "Title"], titles, 2, note),
    )


def _next_steps(name: str, text: str) -> list[str]:
    """The commands on this file that its heading suggests."""
    steps = re.findall(r"^#   (hpf .*)", text, re.MULTILINE)
    return [step for step in steps if f" {name}.yaml" in step] or [f"hpf run {name}.yaml"]


def _holds_own_work(path: Path) -> bool:
    from hpfcli.case.examples import JOBS, example_paths, example_text

    bundled = {"", *map(example_text, [*JOBS, *example_paths()])}
    path = Path(os.path.realpath(path))
    try:
        return os.path.isfile(path) and path.read_text(encoding="utf-8") not in bundled
    except (OSError, UnicodeError):
        return True
