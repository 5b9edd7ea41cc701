"""Checks of each converter against its type and its node."""

from hpfcli.case.findings import Findings
from hpfcli.case.schema import Case


def check_converters(case: Case, findings: Findings) -> None:
    for position, cider in enumerate(case.ciders):
        kind = case.cider_types.get(cider.type)
        kva = abs(cider.power_va) / 1e3
        if kind and kva > kind.rated_kva * (1 + 1e-9):
            message = f"its setpoint of {kva:.6g} kVA is above its rating of {kind.rated_kva:g} kVA"
            findings.warn(("ciders", position), message)
