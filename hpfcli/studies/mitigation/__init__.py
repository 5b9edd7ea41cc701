"""The smallest passive filter that brings a case within its limits."""

from hpfcli.studies.mitigation.outcome import Mitigation
from hpfcli.studies.mitigation.study import mitigate
from hpfcli.studies.mitigation.trial import Trial

__all__ = ["Mitigation", "Trial", "mitigate"]
