"""The file of a check of equipment duty."""

from typing import Any

from hpfcli.output.files import Csv, Files, records_csv
from hpfcli.studies.duty.outcome import COLUMNS, Duty

_IN_JSON = 100


def duty_document(duty: Duty) -> dict[str, Any]:
    judged = duty.judged
    return {
        "passed": duty.passed,
        "checks": len(judged),
        "violations": sum(not each.passed for each in judged),
        "verdict": duty.verdict,
        "notes": duty.remarks,
        "worst": [each.record() for each in judged[:_IN_JSON]],
    }


def duty_csv(duty: Duty) -> Csv:
    return records_csv([each.record() for each in duty.checks], COLUMNS)


def duty_files(duty: Duty) -> Files:
    return {"equipment.csv": duty_csv(duty)}
