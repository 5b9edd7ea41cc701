"""What equipment has to bear, against its ratings."""

from hpfcli.result import Result
from hpfcli.studies.duty.banks import add_banks
from hpfcli.studies.duty.conductors import add_conductors
from hpfcli.studies.duty.outcome import Check, Duty
from hpfcli.studies.duty.transformers import add_transformers

__all__ = ["Check", "Duty", "equipment_duty"]


def equipment_duty(result: Result) -> Duty:
    """Over the orders that the result reports."""
    duty = Duty(result.max_harmonic)
    add_banks(result, duty)
    add_transformers(result, duty)
    add_conductors(result, duty)
    if scenario := result.case.origin.scenario:
        duty.checks = [each._replace(scenario=scenario) for each in duty.checks]
    return duty
