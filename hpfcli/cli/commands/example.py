import os
from pathlib import Path

import click

from hpfcli.cli import options
from hpfcli.errors import Fault, InputError


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", type=options.PATH, help="Write it to this file.")
@click.option("--force", is_flag=True, help="Replace FILE even if it is not a bundled case.")
def command(name: str | None, output: Path | None, force: bool) -> None:
    """List the bundled cases, or write one out."""
    import yaml

    from hpfcli.case.examples import example_paths, example_text
    from hpfcli.output.files import write_file
    from hpfcli.report import terminal
    from hpfcli.report.tables import Table

    if name is None and output:
        raise click.UsageError("name the example to write; `hpf example` lists them")
    if name is None:
        rows = [[each, yaml.safe_load(example_text(each))["name"]] for each in example_paths()]
        note = "Write one out with: hpf example NAME -o case.yaml"
        terminal.show(Table("Bundled cases", ["Name", "Title"], rows, 2, note))
        return
    content = example_text(name).encode()
    if output is None:
        click.echo(content, nl=False)
        return
    if not force and _holds_own_work(output, {example_text(each) for each in example_paths()}):
        raise InputError(Fault("the file exists", str(output), hint="--force replaces it"))
    write_file(output, content)
    terminal.say(f"Written to {output}. Solve it with: hpf run {output}")


def _holds_own_work(path: Path, bundled: set[str]) -> bool:
    path = Path(os.path.realpath(path))
    try:
        return os.path.isfile(path) and path.read_text(encoding="utf-8") not in {*bundled, ""}
    except (OSError, UnicodeError):
        return True
