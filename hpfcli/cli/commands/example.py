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
    untouched = {example_text(each).encode() for each in example_paths()}
    if output.is_file() and not force and output.read_bytes() not in untouched:
        raise InputError(Fault("the file exists", str(output), hint="--force replaces it"))
    write_file(output, content)
    terminal.say(f"Written to {output}. Solve it with: hpf run {output}")
