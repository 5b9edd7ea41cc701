"""The assessment of a site at its point of connection."""

from hpfcli.studies.connection.assess import assess, reaching_limits
from hpfcli.studies.connection.outcome import Assessment, AtOrder, InScenario, Worst

__all__ = ["Assessment", "AtOrder", "InScenario", "Worst", "assess", "reaching_limits"]
