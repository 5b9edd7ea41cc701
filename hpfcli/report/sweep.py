"""What `hpf sweep` says of its table."""

from typing import Any

from hpfcli.output.results import RESULT_FORMAT
from hpfcli.report.tables import Table, number
from hpfcli.sweep.plan import Plan
from hpfcli.sweep.summary import PERCENTILES, Summary
from hpfcli.version import __version__

LABELS = {
    "scale": "Scale",
    "capacity_kva": "Capacity (kVA)",
    "voltage_thd_percent": "Highest THD (%)",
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
    }
    if row := _single_search(plan, summary):
        found = {key: float(row[key]) for key in ("scale", "capacity_kva")}
        document["capacity"] = found | {key: row[key] for key in ("binds", "binds_detail")}
    return document


def sweep_table(summary: Summary) -> Table:
    rows = [
        [LABELS.get(name) or f"THD at {name.partition(' ')[2]} (%)", *map(number, values.values())]
        for name, values in summary.percentiles.items()
    ]
    columns = [f"{int(key[1:])}th" if key[0] == "p" else key.title() for key in PERCENTILES]
    return Table("Percentiles of the solved variants", ["", *columns], rows)


def sweep_lines(plan: Plan, summary: Summary) -> list[str]:
    if row := _single_search(plan, summary):
        scale, kva = float(row["scale"]), float(row["capacity_kva"])
        is_open = row["binds"] == "max_scale"
        lines = [
            f"Hosting capacity: {'at least ' * is_open}{scale:.4g} times the converters, "
            f"{kva:,.0f} kVA.",
            "Nothing binds up to max_scale."
            if is_open
            else f"What binds: {row['binds']}, {row['binds_detail'].rstrip('.')}.",
        ]
        if level := row["max_voltage_pu"]:
            lines.append(f"The highest fundamental voltage is then {float(level):.3f} p.u.")
        return lines

    def listed(name: str) -> str:
        return ", ".join(
            f"{count:,} {value}" for value, count in summary.counts[name].most_common()
        )

    lines = [f"{plan.count:,} variants: {listed('status')}."]
    for name, text in (
        ("within_limits", "Over a limit"),
        ("screen_stable", "Unstable by the screen"),
    ):
        if name in summary.counts and not plan.study.search:
            lines.append(f"{text}: {summary.counts[name]['false']:,}.")
    return lines + ([f"What binds: {listed('binds')}."] if "binds" in summary.counts else [])
