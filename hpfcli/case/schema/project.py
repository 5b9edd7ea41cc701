"""Whom a study is for, and who answers for it."""

from pydantic import Field

from hpfcli.case.schema.fields import Name, Schema


class Project(Schema):
    """What heads the report."""

    name: Name | None = Field(None, description="The project's title.")
    client: Name | None = Field(None, description="Whom the study is for.")
    author: Name | None = Field(None, description="Who made it.")
    date: Name | None = Field(None, description="Its date, shown as written.")
    reference: Name | None = Field(None, description="A project or document number.")
    scope: str = Field("", max_length=2000, description="A paragraph on what was studied.")
