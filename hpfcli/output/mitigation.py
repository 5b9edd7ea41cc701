"""The files of a search for a filter."""

import os
from pathlib import Path
from typing import Any

from hpfcli.case.schema import Case
from hpfcli.case.standards import bundled_standards, find_standard
from hpfcli.case.writer import dump_yaml
from hpfcli.output.files import Files, records_csv
from hpfcli.output.limits import finding_notes
from hpfcli.output.results import provenance
from hpfcli.studies.limits import SNAPSHOT
from hpfcli.studies.mitigation import Mitigation, Trial
from hpfcli.studies.mitigation.trial import LIMITS

DESIGN_FILE, CASE_FILE = "filter.yaml", "mitigated.yaml"


def mitigation_notes(outcome: Mitigation) -> list[str]:
    """What stands beside the verdict: reasons to doubt it first."""
    return [*finding_notes(outcome.findings), *outcome.remarks, SNAPSHOT]


def kind_record(trial: Trial, outcome: Mitigation) -> dict[str, Any]:
    limits, allowed = trial.worst(LIMITS), outcome.wishes.allowed_share
    volts = [each.entry.capacitor_voltage_ll_v or 0 for each in trial.branches]
    return {
        "kind": trial.design.kind,
        "chosen": trial is outcome.design,
        "passed": trial.passed,
        "kvar": trial.design.kvar,
        "tuning": trial.design.tuning,
        "percent_of_limit": 100 * limits.share * allowed if limits else None,
        "loss_kw": trial.loss_kw if volts else None,
        "capacitor_voltage_ll_v": max(volts, default=None),
        "full_solves": len(trial.points),
        "stability": trial.stability or "not checked",
        "binds": "; ".join(each.text for each in trial.unmet),
    }


def mitigation_document(outcome: Mitigation) -> dict[str, Any]:
    wishes, standard = outcome.wishes, outcome.wishes.standard
    kinds = [
        kind_record(each, outcome) | {"branches": [x.record() for x in each.branches]}
        for each in outcome.by_kind.values()
    ]
    names = [each.scenario for each in outcome.before]
    return provenance(outcome.before[0].result) | {
        "scenario": names[0] if len(names) == 1 else "",
        "scenarios": list(filter(None, names)),
        "warnings": outcome.warnings,
        "findings": outcome.findings,
        "node": wishes.node,
        "standard": standard and standard.name,
        "edition": standard and standard.edition,
        "summation": wishes.summation,
        "c_tolerance_percent": wishes.c_tolerance_percent,
        "l_tolerance_percent": wishes.l_tolerance_percent,
        "margin_percent": wishes.margin_percent,
        "passed": outcome.passed,
        "verdict": outcome.verdict,
        "binds": outcome.binds,
        "stability": outcome.stability or "not checked",
        "design": next((each for each in kinds if each["chosen"]), None),
        "filters": outcome.filters,
        "kinds": kinds,
        "notes": mitigation_notes(outcome),
    }


def mitigation_files(outcome: Mitigation) -> Files:
    files: Files = {}
    if outcome.by_kind:
        kinds = [kind_record(each, outcome) for each in outcome.by_kind.values()]
        files["designs.csv"] = records_csv(kinds)
    if design := outcome.design:
        heading = f"For {Path(outcome.case.origin.file).name}: {design.design.describe()}."
        files["filter.csv"] = records_csv([each.record() for each in design.branches])
        files[DESIGN_FILE] = dump_yaml({"filters": outcome.filters}, heading).encode()
    return files


def including_case(case: Case, folder: Path, standard: str | None) -> bytes:
    """A file for `folder` that includes the case and the design. `standard` replaces the case's."""
    both: dict[str, Any] = {"name": f"{case.name[:180]}, mitigated"}
    both["include"] = [_seen_from(folder, Path(case.origin.file)), DESIGN_FILE]
    if standard:
        path = find_standard(standard, Path())
        is_bundled = path in bundled_standards().values()
        both["standard"] = path.stem if is_bundled else _seen_from(folder, path)
    return dump_yaml(both, "The case together with its filter.").encode()


def _seen_from(folder: Path, file: Path) -> str:
    whole = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
