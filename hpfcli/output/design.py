"""What `hpf design` writes: the types in full, and the files of a spread."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpfcli.case.schema import Case
from hpfcli.case.schema.ciders import CiderType
from hpfcli.case.writer import dump_yaml
from hpfcli.output.files import Files, json_bytes, records_csv
from hpfcli.output.results import RESULT_FORMAT, provenance
from hpfcli.solvers.cautions import GENERIC
from hpfcli.studies.design_spread import Spread, Trial
from hpfcli.ties import largest
from hpfcli.version import __version__

Keys = dict[str, Any]

_COMMENT_COLUMN = 38
_SHOWN_ABOVE = 1e-4  # per cent, or A
_SPREAD_COLUMNS = ("quantity", "element", "h", "unit", "generic", "lowest", "highest")


def _given_and_whole(kind: CiderType, frequency_hz: float) -> tuple[Keys, Keys]:
    designed = kind.designed(frequency_hz)
    # A model with no design is printed as it was written.
    leave_out = "exclude_unset" if designed is kind else "exclude_none"
    options: Keys = {"mode": "json", "by_alias": True, leave_out: True}
    return kind.model_dump(**options), designed.model_dump(**options)


def _chosen(given: Any, whole: Any, path: str = "") -> Iterator[str]:
    """The paths of the values that the design added. A zero only says that a part is absent."""
    if isinstance(whole, dict):
        for key, value in whole.items():
            yield from _chosen((given or {}).get(key), value, f"{path}.{key}".lstrip("."))
    elif isinstance(whole, list):
        for place, pair in enumerate(zip(given or [], whole, strict=True)):
            yield from _chosen(*pair, f"{path}.{place}")
    elif given is None and whole:
        yield path


def types_document(case: Case) -> Keys:
    pairs = {name: _given_and_whole(k, case.frequency_hz) for name, k in case.cider_types.items()}
    return {
        "format": RESULT_FORMAT,
        "version": __version__,
        "case": case.name,
        "case_sha256": case.origin.sha256,
        "frequency_hz": case.frequency_hz,
        "cider_types": {name: whole for name, (_, whole) in pairs.items()},
        "generic": {name: list(_chosen(*pair)) for name, pair in pairs.items()},
    }


def types_yaml(document: Keys) -> str:
    if any(document["generic"].values()):
        heading = f"Values marked `generic` are a {GENERIC}, for {document['frequency_hz']:g} Hz."
    else:
        heading = "Nothing in this case is left to the generic design."
    lines = [f"# {heading}", "cider_types:" if document["cider_types"] else "cider_types: {}"]
    for name, keys in document["cider_types"].items():
        lines.append("  " + _line(name, {}).removesuffix(" {}"))
        for text, path in _lines(keys, "    ", ""):
            is_generic = path in document["generic"][name]
            lines.append(f"{text:{_COMMENT_COLUMN}}  # generic" if is_generic else text)
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any) -> str:
    return dump_yaml({key: value}).removesuffix("\n")


def _lines(keys: Keys, indent: str, prefix: str) -> Iterator[tuple[str, str]]:
    """One value a line, with its path."""
    for key, value in keys.items():
        path, opening = prefix + key, indent + _line(key, {}).removesuffix(" {}")
        if value and isinstance(value, dict):
            yield opening, path
            yield from _lines(value, indent + "  ", f"{path}.")
        elif value and isinstance(value, list) and all(v and isinstance(v, dict) for v in value):
            yield opening, path
            for place, item in enumerate(value):
                (first, first_path), *rest = _lines(item, indent + "  ", f"{path}.{place}.")
                yield f"{indent}- {first.lstrip()}", first_path
                yield from rest
        else:
            yield from ((indent + text, path) for text in _line(key, value).split("\n"))


def _record(spread: Spread, quantity: str, unit: str, element: int, h: int | None = None) -> Keys:
    envelope = spread.envelopes[quantity]
    at = (element,) if h is None else (element, h)
    names = quantity.removesuffix("_thd"), spread.elements(quantity)[element], h or "thd", unit
    values = (float(each[at]) for each in (envelope.generic, envelope.lowest, envelope.highest))
    return dict(zip(_SPREAD_COLUMNS, (*names, *values), strict=True))


def _thd_records(spread: Spread) -> list[Keys]:
    return [
        _record(spread, quantity, "%", element)
        for quantity in ("voltage_thd", "current_thd")
        for element in range(len(spread.elements(quantity)))
    ]


def _harmonic_records(spread: Spread) -> Iterator[Keys]:
    """Each order at the element where it can be largest."""
    for quantity, unit in (("voltage", "%"), ("current", "A")):
        highest = spread.envelopes[quantity].highest
        for h in range(2, highest.shape[1]):
            element = largest(highest[:, h])
            if highest[element, h] > _SHOWN_ABOVE:
                yield _record(spread, quantity, unit, element, h)


def _trial_record(spread: Spread, trial: Trial) -> Keys:
    record: Keys = {"varied": trial.varied, "status": trial.status}
    record |= {each.choice: getattr(trial.choices, each.choice) for each in spread.ranges}
    record["max_real_per_s"] = trial.max_real_per_s
    for quantity in ("voltage_thd", "current_thd"):
        values = trial.results.get(quantity, [np.nan])
        record[f"highest_{quantity}_percent"] = float(np.fmax.reduce(values))
    if spread.standard:
        record |= {"margin_percent_of_limit": trial.margin, "passed": trial.passed}
    return record | {"remark": trial.reason or trial.nearest_limit}


def _limits_record(spread: Spread) -> Keys | None:
    if spread.standard is None:
        return None
    margins, stable = spread.envelopes["margin"], spread.with_status("stable")
    return {
        "standard": spread.standard.name,
        "passed": spread.passed,
        "designs_passed": sum(bool(trial.passed) for trial in stable),
        "generic_margin_percent_of_limit": float(margins.generic[0]),
        "lowest_margin_percent_of_limit": float(margins.lowest[0]),
        "highest_margin_percent_of_limit": float(margins.highest[0]),
        "worst": stable[largest([-trial.results["margin"][0] for trial in stable])].nearest_limit,
    }


def spread_document(spread: Spread, warnings: list[str]) -> Keys:
    assert spread.first is not None
    measures = ["voltage_thd", "current_thd"] + ["margin"] * bool(spread.standard)
    most = {each: spread.matters_most(each) for each in measures}
    return provenance(spread.first) | {
        "warnings": warnings,
        "seed": spread.seed,
        "stability_check": spread.check,
        "counts": {
            "designs": len(spread.trials),
            "stable": len(spread.with_status("stable")),
            "unstable": len(spread.with_status("unstable")),
            "unsolved": len(spread.with_status("unsolved")),
        },
        "ranges": [
            {key: getattr(r, key) for key in ("choice", "title", "unit", "low", "generic", "high")}
            | {"swing": {each: spread.swing(r, each) for each in measures}}
            for r in spread.ranges
        ],
        "matters_most": {each: found and found.choice for each, found in most.items()},
        "thd": _thd_records(spread),
        "harmonics": list(_harmonic_records(spread)),
        "limits": _limits_record(spread),
        "designs": [_trial_record(spread, trial) for trial in spread.trials],
    }


def spread_files(document: Keys) -> Files:
    return {
        "spread.csv": records_csv(document["thd"] + document["harmonics"], _SPREAD_COLUMNS),
        "designs.csv": records_csv(document["designs"]),
        "spread.json": json_bytes(document),
    }
