"""A study file, read and checked, from which any variant can be made by its number alone."""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from hpfcli.case.document import Document, read_document
from hpfcli.case.fields import Place, find_fields, value_at, with_values
from hpfcli.case.findings import Findings
from hpfcli.case.load import build_case
from hpfcli.case.messages import validate
from hpfcli.case.numbers import is_grouped
from hpfcli.case.scenarios import AS_WRITTEN, scenario_document, without_scenarios
from hpfcli.case.schema import Case
from hpfcli.case.standards import find_standard, read_standard
from hpfcli.case.tables import column_name
from hpfcli.case.text import code_page_warning, read_yaml_text
from hpfcli.case.yaml_reader import Mapping, parse_yaml
from hpfcli.errors import Fault, InputError, did_you_mean
from hpfcli.grid.wiring import Wiring
from hpfcli.sweep.profile import read_profile
from hpfcli.sweep.scaling import scalable
from hpfcli.sweep.schema import MAX_VARIANTS, Search, Study, Variation, name_matches
from hpfcli.version import __version__


@dataclass
class Input:
    """One column of the table, and the fields that it sets or scales."""

    name: str
    variation: Variation
    places: list[Place]

    @property
    def size(self) -> int:
        rule = self.variation
        return len(rule.values) if rule.values else rule.range.size if rule.range else 1

    def value(self, place: int, row: dict[str, Any], random: np.random.Generator) -> Any:
        rule = self.variation
        if rule.values:
            return rule.values[place]
        if rule.range:
            return rule.range.value(place)
        if rule.column:
            return row[column_name(rule.column)]
        share = random.uniform(1e-12, 1 - 1e-12)
        if rule.choice:
            return rule.choice[int(share * len(rule.choice))]
        if rule.normal:
            normal = NormalDist(rule.normal.mean, rule.normal.sd)
            low, high = normal.cdf(rule.normal.min), normal.cdf(rule.normal.max)
            return float(f"{normal.inv_cdf(low + share * (high - low)):.9g}")
        assert rule.uniform is not None
        return float(f"{rule.uniform.min + share * (rule.uniform.max - rule.uniform.min):.9g}")


@dataclass
class Plan:
    """`labels` are the profile's columns that set nothing, such as a time. `rows` are its rows."""

    name: str
    study: Study
    base: Document
    inputs: list[Input]
    labels: list[str]
    rows: list[dict[str, Any]]
    fingerprint: str
    warnings: tuple[str, ...] = ()
    scenarios: tuple[Document, ...] = ()
    keeps_spares: bool = False

    @property
    def count(self) -> int:
        return self._per_scenario * (len(self.scenarios) or 1)

    @property
    def _per_scenario(self) -> int:
        return math.prod(each.size for each in self.inputs) * len(self.rows) * self.study.samples

    def variant(self, number: int) -> tuple[list[Any], Document]:
        """Its scenario, labels and input values, and its case. Numbers start at 1.

        Every scenario gets the same random draws.
        """
        scenario, within = divmod(number - 1, self._per_scenario)
        base = self.scenarios[scenario] if self.scenarios else self.base
        rest, row = divmod(within // self.study.samples, len(self.rows))
        places = []
        for each in reversed(self.inputs):
            rest, place = divmod(rest, each.size)
            places.append(place)
        random = np.random.default_rng([self.study.seed, within + 1])
        values = [
            x.value(place, self.rows[row], random)
            for x, place in zip(self.inputs, places[::-1], strict=True)
        ]
        changes: dict[Place, Any] = {}
        for each, value in zip(self.inputs, values, strict=True):
            for field in each.places:
                now = changes.get(field, value_at(base.data, field))
                changes[field] = (
                    float(f"{float(now) * float(value):.12g}") if each.variation.scale else value
                )
        data = with_values(base.data, list(changes.items()))
        labels = [base.scenario] * bool(self.scenarios)
        labels += [self.rows[row].get(label, "") for label in self.labels]
        return labels + values, replace(base, data=data)


def load_plan(path: Path, scenario: str | None = None) -> Plan:
    """`scenario` replaces the study's own `scenarios`."""
    file = read_yaml_text(path)
    data, faults = parse_yaml(file.text, str(path))
    if not isinstance(data, dict) or ("case" not in data and data.keys() & {"sources", "ciders"}):
        hint = "a study names its `case` and what to `vary`; `hpf schema --study` lists the keys"
        raise InputError(Fault("this is not a study", str(path), 1, hint=hint))
    findings = Findings(data, str(path))
    findings.faults += faults
    study = validate(Study, findings)
    findings.raise_faults()
    assert study is not None
    base = read_document(path.parent / study.case.replace("\\", "/"))
    if file.guessed and not repr(data).isascii():
        findings.warnings.append(code_page_warning(str(path)))
    settings = study.model_dump_json(exclude={"encoding"})  # it shows in what was read
    settings += f" in {scenario}" * (scenario is not None)
    digest = hashlib.sha256(f"{__version__} {base.sha256} {settings}".encode())
    if study.standard:
        try:
            base.data["standard"], faults = read_standard(
                find_standard(study.standard, path.parent), study.encoding
            )
            findings.faults += faults
            digest.update(repr(base.data["standard"]).encode())
        except InputError as error:
            findings.fault(["standard"], error.faults[0].message, error.faults[0].hint)
    case = build_case(base)
    scenarios = _scenarios(base, case, study.scenarios, scenario, findings)
    if case.scenarios and not scenarios:
        hint = 'add `scenarios: "*"` to take them all'
        findings.warn(["case"], "it is taken as written, without its scenarios", hint)
    base = without_scenarios(base)
    columns = [column_name(each.column) for each in study.vary if each.column]
    rows: list[Mapping] = []
    if study.profile:
        profile_path = path.parent / study.profile.replace("\\", "/")
        profile = read_profile(profile_path, columns, study.encoding)
        rows = profile.rows
        findings.warnings += profile.warnings
    digest.update(repr(rows).encode())
    inputs = _all_inputs(study, scenarios or [base], rows, findings)
    labels = [
        label for label in dict.fromkeys(key for row in rows for key in row) if label not in columns
    ]
    plan = Plan(
        study.name or path.stem,
        study,
        base,
        inputs,
        labels,
        [dict(row) for row in rows] or [{}],
        digest.hexdigest(),
        tuple(map(str, findings.warnings)),
        tuple(scenarios),
        case.origin.keeps_spares,
    )
    if plan.count > MAX_VARIANTS:
        findings.fault(
            ["vary"], f"{plan.count:,} variants are more than the limit of {MAX_VARIANTS:,}"
        )
    nodes = Wiring(case).nodes
    for node in study.nodes:
        if node not in nodes:
            findings.fault(["nodes"], f"no node '{node}'", did_you_mean(node, nodes))
    if study.search:
        _check_search(study.search, case, findings)
    findings.raise_faults()
    _check_keys(plan, findings)
    return plan


def _scenarios(
    base: Document, case: Case, patterns: list[str], chosen: str | None, findings: Findings
) -> list[Document]:
    if chosen is not None:
        case.in_scenario(chosen)
        return [scenario_document(base, chosen)]
    known = [AS_WRITTEN, *case.scenarios]
    for pattern in patterns:
        if not any(name_matches(name, pattern) for name in known):
            findings.fault(["scenarios"], f"no scenario '{pattern}'", did_you_mean(pattern, known))
    as_written = replace(without_scenarios(base), scenario=AS_WRITTEN)
    return [
        as_written if name == AS_WRITTEN else scenario_document(base, name)
        for name in known
        if any(name_matches(name, pattern) for pattern in patterns)
    ]


def _all_inputs(
    study: Study, bases: list[Document], rows: list[Mapping], findings: Findings
) -> list[Input]:
    """A path must lead to the same fields in every scenario."""
    first, *others = (
        [x for i, rule in enumerate(study.vary) for x in _inputs(rule, i, base, rows, findings)]
        for base in bases
    )
    for base, inputs in zip(bases[1:], others, strict=True):
        if inputs != first and not findings.faults:
            findings.fault(["vary"], f"its paths lead elsewhere in scenario '{base.scenario}'")
    return first


def _inputs(
    rule: Variation, position: int, base: Document, rows: list[Mapping], findings: Findings
) -> list[Input]:
    location = ("vary", position, "field")
    try:
        fields = [found for path in rule.field for found in find_fields(base.data, path)]
    except InputError as error:
        findings.fault(location, error.faults[0].message, error.faults[0].hint)
        return []
    if rule.scale:
        for text, place in fields:
            if not _is_number(value_at(base.data, place)):
                findings.fault(location, f"the case has no number at '{text}' to scale")
        if not all(map(_is_number, rule.values or rule.choice or ())):
            findings.fault(location[:2], "to scale by, its values must be numbers")
    column = column_name(rule.column or "")
    for row in rows if column else ():
        if rule.scale and is_grouped(row.get(column, "")):
            message = f"'{row[column]}' has a thousands separator"
            raise InputError(Fault(message, row.file, row.line, column, "leave it out"))
        if column not in row or (rule.scale and not _is_number(row[column])):
            message = f"'{row[column]}' is not a number" if column in row else "has no value"
            raise InputError(Fault(message, row.file, row.line, column))
    if rule.each:
        return [
            Input(f"{rule.name} {text}" if rule.name else text, rule, [place])
            for text, place in fields
        ]
    return [
        Input(
            rule.name or rule.column or " ".join(rule.field), rule, [place for _, place in fields]
        )
    ]


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def _check_search(search: Search, case: Case, findings: Findings) -> None:
    if case.standard is None:
        findings.fault(["search"], "a search needs a standard", "name one in the study or the case")
    following = [cider.name for cider in case.ciders if cider.voltage_ln_v is None]
    for pattern in search.converter_patterns:
        if not any(name_matches(name, pattern) for name in following):
            message = f"no grid-following converter '{pattern}'"
            findings.fault(["search", "converters"], message, did_you_mean(pattern, following))
    names = scalable(case)
    for pattern in search.elements:
        if not any(name_matches(name, pattern) for name in names):
            message = f"no element '{pattern}' that can be scaled"
            findings.fault(["search", "elements"], message, did_you_mean(pattern, names))


def _check_keys(plan: Plan, findings: Findings) -> None:
    """A misspelt key would spoil every variant, so it is refused before any is solved."""
    try:
        build_case(plan.variant(1)[1])
    except InputError as error:
        for fault in error.faults:
            if fault.message.startswith("unknown key"):
                findings.fault(["vary"], f"{fault.element}: {fault.message}", fault.hint)
    except (LookupError, TypeError, AttributeError):
        findings.fault(["vary"], "one entry replaces what another changes a part of")
    findings.raise_faults()
