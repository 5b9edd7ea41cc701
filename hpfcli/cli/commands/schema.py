import click


@click.command("schema")
@click.option("--study", is_flag=True, help="Of a sweep's study file instead.")
def command(study: bool) -> None:
    """Print the JSON Schema of a case file, for editors."""
    from hpfcli.case.json_schema import case_schema, schema_of
    from hpfcli.output.files import json_bytes
    from hpfcli.sweep.schema import Study

    click.echo(json_bytes(schema_of(Study) if study else case_schema()), nl=False)
