"""The report's first page: scope, verdicts, scenarios, what binds and what was assumed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

from hpfcli.case.findings import singular, some_of
from hpfcli.case.scenarios import AS_WRITTEN
from hpfcli.case.schema.case import ELEMENT_SECTIONS
from hpfcli.report import page
from hpfcli.report.diagram.figure import level_text
from hpfcli.report.frequency import strongest
from hpfcli.report.tables import Table, number
from hpfcli.solvers.cautions import GENERIC
from hpfcli.studies.compliance import Compliance
from hpfcli.studies.duty.outcome import QUANTITIES
from hpfcli.studies.full import FullStudy, highest_thd
from hpfcli.studies.limits import SNAPSHOT
from hpfcli.studies.scan import Scan
from hpfcli.ties import NOISE_PERCENT, largest, ranked, steady

SCENARIOS_SHOWN = 5
_BINDING_SHOWN, _CAUSES_SHOWN = 4, 3
_CHANGES_CHARACTERS = 110
_COUNTED = {
    "transformers": "transformer",
    "ciders": "converter",
    "rectifiers": "rectifier",
    "devices": "measured device",
    "loads": "load",
    "motors": "motor",
    "generators": "generator",
    "capacitors": "capacitor bank",
    "filters": "filter",
}


class _Style(NamedTuple):
    characters: int
    line_pt: float
    margin_pt: float = 0


# As page.css prints them, in a wide typeface on Letter paper
_PAGE_PT, _TABLE_PT, _ROW_PT = 540, 42, 12.5
_PARAGRAPH, _VERDICT = _Style(100, 12.2, 4), _Style(82, 12.2, 11)
_SMALL, _BULLET = _Style(105, 8.8), _Style(112, 10.4)


class _Binding(NamedTuple):
    percent: float
    passed: bool
    texts: list[str]


@dataclass
class Summary:
    """`said` are the assumptions that the page had room for, and `left` the others."""

    parts: list[str]
    said: list[str]
    left: list[str]


def summary(study: FullStudy) -> Summary:
    scope = _scope(study)
    # On paper a failed duty is a failure, whatever the exit code.
    verdicts = [
        ("fail" if kind == "warning" else kind, text, topic)
        for kind, text, topic in study.verdicts
        if topic != "Distortion" and (topic, kind) != ("Simulation", "pass")
    ]
    verdicts += [("warning", text, "Input") for text in study.worst.findings[:1]]
    tables = [scenario_table(study, SCENARIOS_SHOWN)] if study.case.scenarios else []
    tables = [each for each in (*tables, _binding(study)) if each.rows]
    explanation = " ".join(_explanations(study))

    room = _PAGE_PT - sum(_points(text, _PARAGRAPH) for text in (*scope, explanation))
    room -= sum(_TABLE_PT + _ROW_PT * len(each.rows) for each in tables)
    for _, text, _ in verdicts:
        outcome, _, coverage = text.partition(page.COVERAGE_STARTS)
        room -= _points(outcome, _VERDICT) + _points(coverage, _SMALL)
    every = _assumptions(study)
    heights = accumulate(_points(text, _BULLET) for text in every)
    count = max(sum(height <= room for height in heights), 1)
    said, left = every[:count], every[count:]

    parts = [page.paragraph(text, quiet=False) for text in scope]
    parts += [*(page.verdict(*each) for each in verdicts), *map(page.table, tables)]
    parts.append(page.paragraph(explanation, quiet=False))
    parts.append(page.bullets("Assumptions", said + ["The notes have more."] * bool(left)))
    return Summary(parts, said, left)


def _points(text: str, style: _Style) -> float:
    """About how tall it prints."""
    return -(-len(text) // style.characters) * style.line_pt + style.margin_pt


def _scope(study: FullStudy) -> list[str]:
    case, results = study.case, study.worst.results
    nodes = len({name for each in results for name in each.voltages.names})
    volts = {x for each in results for x in each.solution.network.nominal_v.tolist()}
    levels = list(dict.fromkeys(map(level_text, sorted(volts, reverse=True))))
    counts = Counter({word: len(getattr(case, section)) for section, word in _COUNTED.items()})
    counts["rectifier"] = sum(each.count for each in case.rectifiers)
    held = [f"{count:,} {word}{'s' * (count > 1)}" for word, count in counts.items() if count]
    text = f"The {case.frequency_hz:g} Hz grid has {nodes:,} node{'s' * (nodes > 1)} at "
    text += _listed(levels[:6]) + f", with {_listed(held)}" * bool(held) + "."
    if case.pcc:
        text += f" The point of common coupling is '{case.pcc.node}'."
    if scenario := case.origin.scenario:
        text += f" Only its scenario '{scenario}' is studied."
    return [case.project.scope, text] if case.project and case.project.scope else [text]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _share(checks: list[Compliance | None]) -> float | None:
    return max((100 * (x.value / x.limit).max() for x in checks if x), default=None)


def scenario_table(study: FullStudy, most: int | None = None) -> Table:
    worst = study.worst
    thd = [highest_thd(each)[0] for each in worst.results]
    checks = [[compliance] for compliance, _ in worst.by_scenario]
    for own, each in zip(
        checks, study.connection.scenarios if study.connection else (), strict=False
    ):
        own += [each.to_standard, each.to_increment_limits]
    shares = list(map(_share, checks))
    shown, note = list(range(len(thd))), ""
    if most and len(shown) > most:
        badness = [x if share is None else share for x, share in zip(thd, shares, strict=True)]
        shown = ranked(badness, NOISE_PERCENT)[:most].tolist()
        note = f"The worst {most} of {len(thd)}. The appendix has them all."
    rows: list[list[str]] = []
    failed = []
    for place in shown:
        name, (_, duty) = worst.scenarios[place], worst.by_scenario[place]
        changes = "none" if name == AS_WRITTEN else _changes(study.case.scenarios[name], bool(most))
        of_rating = 100 * duty.judged[0].share if duty.judged else None
        failed += [len(rows)] * any(not each.passed for each in (duty, *checks[place]) if each)
        numbers = number(thd[place]), number(shares[place], ".0f"), number(of_rating, ".0f")
        rows.append([name, changes, *numbers])
    columns = ["Scenario", "Changes", "Highest\nTHD %", "Of a\nlimit %", "Of a\nrating %"]
    return Table("Scenarios", columns, rows, 2, note, failed)


def _changes(changes: dict[str, Any], shorten: bool) -> str:
    text = "; ".join(_change(path, value) for path, value in changes.items())
    is_long = shorten and len(text) > _CHANGES_CHARACTERS
    return text[:_CHANGES_CHARACTERS] + "\N{HORIZONTAL ELLIPSIS}" if is_long else text


def _change(path: str, value: Any) -> str:
    section, _, rest = path.partition(".")
    name, _, key = rest.rpartition(".")
    shown = "replaced" if isinstance(value, dict | list) else f"= {value or 'none'}"
    if section not in ELEMENT_SECTIONS or not name:
        return f"{path} {shown}"
    element = f"every {singular(section)}" if name == "*" else f"{singular(section)} {name}"
    if key == "in_service":
        is_on = str(value).lower() in ("true", "yes", "on", "1", "t", "y")
        return f"{element} {'in' if is_on else 'out of'} service"
    return f"{element}: {key} {shown}"


def _nearest_orders(compliance: Compliance, voltage: str) -> Iterator[_Binding]:
    kinds: dict[tuple[bool, int], int] = {}
    for row, kind in enumerate(zip(compliance.is_current, compliance.h, strict=True)):
        kinds.setdefault(kind, row)
    for row in list(kinds.values())[:_BINDING_SHOWN]:
        each = compliance.record(row)
        order = f"order {each['h']}" if compliance.h[row] else each["h"].upper()
        value, limit = each["value_percent"], each["limit_percent"]
        quantity = "current" if compliance.is_current[row] else voltage
        texts = [f"{quantity}, {order}", each["element"], each["scenario"]]
        texts += [f"{number(value)} %", f"{number(limit, '.3g')} %"]
        yield _Binding(100 * value / limit, each["passed"], texts)


def _binding(study: FullStudy) -> Table:
    """The orders and the ratings that are nearest to their limit, or furthest past it."""
    checks = {"voltage": study.worst.compliance}
    if (connection := study.connection) and study.case.pcc:
        checks["increment"] = connection.to_increment_limits
        checks["voltage on the locus"] = connection.to_standard if study.case.pcc.loci else None
    entries = [x for name, each in checks.items() if each for x in _nearest_orders(each, name)]
    judged = study.worst.duty.judged
    # A capacitor is always near its rated voltage, so only the first that passes is of interest.
    for check in [x for x in judged if not x.passed][:_BINDING_SHOWN] or judged[:1]:
        words, unit = QUANTITIES[check.quantity]
        texts = [words, check.element, check.scenario]
        texts += [f"{number(check.value, '.1f')} {unit}", f"{number(check.limit, '.4g')} {unit}"]
        entries.append(_Binding(100 * check.share, bool(check.passed), texts))
    entries = [each for each in entries if each.percent >= 0.5]
    order_of = ranked([share for share, _, _ in entries], NOISE_PERCENT)[:_BINDING_SHOWN]
    shown = [entries[place] for place in order_of]
    columns = ["Quantity", "At", "Scenario", "Value", "Limit", "Of the limit"]
    rows = [[*texts, f"{number(share, '.0f')} %"] for share, _, texts in shown]
    if not study.case.scenarios:
        columns, *rows = ([*row[:2], *row[3:]] for row in (columns, *rows))
    failed = [place for place, (_, passed, _) in enumerate(shown) if not passed]
    return Table("What binds", columns, rows, len(columns) - 3, failed=failed)


def _explanations(study: FullStudy) -> list[str]:
    texts = [each.text for each in study.verdicts if each.topic == "Distortion"]
    if causes := study.causes:
        percent = causes.percent[:, largest(abs(causes.voltage), causes.noise_v)]
        named = [
            f"{causes.kinds[place]} '{causes.names[place]}' ({steady(percent[place]):.0f} %)"
            for place in ranked(percent, 1e-4)[:_CAUSES_SHOWN]
            if percent[place] >= 5
        ]
        if named:
            texts.append(f"Order {causes.h} at '{causes.node}' comes from {_listed(named)}.")
    return texts + _resonances(list(study.scans.values()))


def _resonances(scans: list[Scan]) -> list[str]:
    if not scans:
        return []
    seen, fundamental = f"Seen from '{scans[0].node}'", scans[0].fundamental_hz
    peaks = [each for scan in scans for each in strongest(scan, 1) if each.kind == "parallel"]
    if not peaks:
        last = scans[0].frequencies_hz[-1] / fundamental
        return [f"{seen}, the impedance has no peak up to order {last:.0f}."]
    hertz = [each.frequency_hz for each in peaks]
    low, high = (number(x / fundamental, ".1f") for x in (min(hertz), max(hertz)))
    where = f"at order {low}" if low == high else f"between orders {low} and {high}, by scenario"
    return [f"{seen}, the strongest resonance lies {where}."]


def _assumptions(study: FullStudy) -> list[str]:
    case, compliance = study.case, study.worst.compliance
    texts = []
    used = dict.fromkeys(each.type for result in study.worst.results for each in result.case.ciders)
    types = {
        name: x for result in study.worst.results for name, x in result.case.cider_types.items()
    }
    if generic := [f"'{name}'" for name in used if types[name].generic_keys(case.frequency_hz)]:
        texts.append(f"The filter and controls of {some_of(generic)} are a {GENERIC}.")
    if typical := [f"'{each.name}'" for each in case.rectifiers if each.c_dc_uf is None]:
        texts.append(f"The DC capacitor of {some_of(typical)} is a typical one for its rating.")
    sources = [each for result in study.worst.results for each in result.case.sources]
    if sources and not any(each.spectrum or each.phase_spectra for each in sources):
        texts.append("The supply has no background distortion.")
    if compliance and compliance.is_summed:
        texts.append("Harmonics are added by the summation law of IEC 61000-3-6, not as phasors.")
    if compliance:
        texts += [_sentence(text) for text in compliance.warnings[:1]]
        texts += [text for text in compliance.remarks if "The figures depend" in text][:1]
    texts += [text for text in study.worst.duty.remarks if "assumes" in text or "taken" in text]
    if compliance:
        texts += filter(None, [compliance.standard.note, SNAPSHOT])
    return texts


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:].rstrip(".") + "." if ":" not in text.split()[0] else text
