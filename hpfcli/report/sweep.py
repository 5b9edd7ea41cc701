"""What `hpf sweep` says of its table."""

from typing import Any

from hpfcli.case.schema.standards import Standard
from hpfcli.output.results import RESULT_FORMAT
from hpfcli.report.tables import Table, number
from hpfcli.studies.compliance import in_scenario
from hpfcli.studies.coverage import standard_coverage
from hpfcli.sweep.plan import Plan
from hpfcli.sweep.summary import PERCENTILES, Summary
from hpfcli.version import __version__

LABELS = {
    "scale": "Scale",
    "capacity_kva": "Capacity (kVA)",
    "voltage_thd_to_neutral_percent": "Highest THD (%)",
    "margin_percent_of_limit": "Margin (% of limit)",
    "screen_real_per_s": "Screen (1/s)",
}


def _single_search(plan: Plan, summary: Summary) -> dict[str, str] | None:
    return summary.first.get("solved") if plan.study.search and plan.count == 1 else None


def sweep_document(plan: Plan, summary: Summary) -> dict[str, Any]:
    document = {
        "format": RESULT_FORMAT,
        "version": __version__,
        "study": plan.name,
        "study_sha256": plan.fingerprint,
        "variants": plan.count,
        "counts": {name: dict(counts) for name, counts in summary.counts.items()},
        "percentiles": summary.percentiles,
        "variants_with_findings": summary.doubted,
    }
    if row := _single_search(plan, summary):
        found = {key: float(row[key]) for key in ("scale", "capacity_kva")}
        document["capacity"] = found | {key: row[key] for key in ("binds", "binds_detail")}
    return document


def sweep_table(summary: Summary) -> Table:
    rows = [
        [LABELS.get(name) or f"THD at {name.partition(' ')[2]} (%)", *map(number, values.values())]
        for name, values in summary.percentiles.items()
        if name in LABELS or name.startswith("thd_to_neutral_percent ")
    ]
    columns = [f"{int(key[1:])}th" if key[0] == "p" else key.title() for key in PERCENTILES]
    note = "Voltages are to the neutral where there is one."
    return Table("Percentiles of the solved variants", ["", *columns], rows, note=note)


def sweep_lines(plan: Plan, summary: Summary) -> list[str]:
    """The outcome, what it covers, and the findings that put it in doubt."""
    lines = _outcome_lines(plan, summary)
    if standard := plan.base.data.get("standard"):
        has_pcc = bool(plan.base.data.get("pcc"))
        lines.append(standard_coverage(Standard.model_validate(standard), has_pcc))
    if row := summary.first_doubted:
        where = f" in {summary.doubted:,} of the variants, first in number {row['variant']}"
        lines.append(f"Finding{where * (plan.count > 1)}: {row['findings']}")
    return lines


def _outcome_lines(plan: Plan, summary: Summary) -> list[str]:
    if plan.study.search and (row := _single_search(plan, summary)):
        scale, kva = float(row["scale"]), float(row["capacity_kva"])
        is_open = row["binds"] == "max_scale"
        lines = [
            f"Hosting capacity: {'at least ' * is_open}{scale:.4g} times the "
            f"{plan.study.search.subject}{f', {kva:,.0f} kVA' * (kva > 0 or not scale)}.",
            "Nothing binds up to max_scale."
            if is_open
            else f"What binds: {row['binds']}, {row['binds_detail'].rstrip('.')}.",
        ]
        if level := row["max_voltage_to_neutral_pu"]:
            lines.append(f"The highest fundamental voltage is then {float(level):.3f} p.u.")
        return lines

    def listed(name: str) -> str:
        return ", ".join(
            f"{count:,} {value}" for value, count in summary.counts[name].most_common()
        )

    lines = [f"{plan.count:,} variants: {listed('status')}."]
    for name, text in (
        ("within_limits", "Over a limit"),
        ("within_duty", "Past a rating"),
        ("screen_stable", "Unstable by the screen"),
    ):
        if name in summary.counts and not plan.study.search:
            lines.append(f"{text}: {summary.counts[name]['false']:,}.")
    if plan.study.search and (row := summary.least_capacity):
        where = in_scenario(row["scenario"]) if plan.scenarios else ""
        lines += [
            f"What binds: {listed('binds')}.",
            f"The least capacity is {float(row['scale']):.4g} times the "
            f"{plan.study.search.subject}, in variant {row['variant']}{where}: "
            f"{row['binds']}, {row['binds_detail'].rstrip('.')}.",
        ]
    return lines
