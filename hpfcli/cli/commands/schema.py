import click


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from hpfcli.case.json_schema import case_schema
    from hpfcli.report.files import json_bytes

    click.echo(json_bytes(case_schema()), nl=False)
