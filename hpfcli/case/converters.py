"""Checks of each converter against its type and its node."""

from math import sqrt

from hpfcli.case.findings import Findings
from hpfcli.case.schema import Case
from hpfcli.case.schema.ciders import Cider, CiderType
from hpfcli.case.schema.connection import ABC, GROUND


def check_converters(case: Case, findings: Findings) -> None:
    for name, model in case.cider_types.items():
        if flaw := model.flaw(case.frequency_hz) or model.emission_flaw(case.spectra):
            findings.fault(("cider_types", name), flaw)
    doubted = set()
    for position, cider in enumerate(case.ciders):
        if not (kind := case.cider_types.get(cider.type)):
            continue
        if fault := _wiring_fault(cider, kind):
            findings.fault(("ciders", position, "phases"), *fault)
        power = cider.power_va
        if not kind.has_equations:
            if flaw := kind.setpoint_flaw(power):
                findings.fault(("ciders", position), flaw, "change the power, or add a bin")
            if cider.type not in doubted and (doubt := kind.emission_doubt(case.spectra, power)):
                findings.warn(("cider_types", cider.type), doubt)
                doubted.add(cider.type)
        kva = abs(power) / 1e3
        if kva > kind.rated_kva * (1 + 1e-9):
            message = f"its setpoint of {kva:.6g} kVA is above its rating of {kind.rated_kva:g} kVA"
            findings.warn(("ciders", position), message)
    if not findings.faults and any(kind.has_nameplate for kind in case.cider_types.values()):
        _check_voltages(case, findings)


def _wiring_fault(cider: Cider, kind: CiderType) -> tuple[str, str] | None:
    if kind.phase_count == 3:
        if cider.phases in (ABC, (*ABC, "n")):
            return None
        model = "`model: inverter` and " * kind.has_equations
        hint = f"leave phases out, or give its type {model}`phases: 1`"
        return f"type '{cider.type}' has three phases, which go to a, b and c", hint
    if len(cider.phases) > 2 or cider.phases[0] in ("n", GROUND):
        hint = "give `phases: a` for a phase and the neutral, or `phases: ab` for two phases"
        return f"type '{cider.type}' has a single phase, so it needs its conductors named", hint
    if len({*cider.phases, cider.neutral}) <= len(cider.phases):
        return "a conductor is named twice in phases and neutral", ""
    if len(cider.phases) == 2 and cider.neutral:
        return "it lies between these two conductors, so it has no neutral", "remove neutral"
    return None


def _check_voltages(case: Case, findings: Findings) -> None:
    from hpfcli.case.energised import energised
    from hpfcli.case.levels import node_numbers, nominal_voltages

    live = energised(case)
    nodes = node_numbers(live)
    nominal = nominal_voltages(live, nodes).tolist()
    for position, cider in enumerate(case.ciders):
        if not (cider.in_service and cider.node in nodes):
            continue
        kind = case.cider_types[cider.type]
        volts = nominal[nodes[cider.node]] * (sqrt(3) if cider.between_phases else 1)
        if volts and not kind.fits(volts, cider.between_phases):
            across = "between phases" if cider.between_phases else "from phase to neutral"
            message = (
                f"type '{cider.type}' is rated {kind.terminal_voltage(volts):g} V, but node "
                f"'{cider.node}' has {volts:.0f} V {across}"
            )
            hint = "rated_v is line to line" if kind.phase_count == 3 else "check phases"
            findings.fault(
                ("ciders", position), message, f"{hint}; another level needs a transformer"
            )
