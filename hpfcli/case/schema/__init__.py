"""Case format 1. The descriptions here become the JSON Schema and the reference page."""

from hpfcli.case.schema.case import Case

__all__ = ["Case"]
