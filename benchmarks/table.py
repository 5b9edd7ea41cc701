"""The table that the benchmarks print."""

HEADING = "| Work | hpf | Against | That | Ratio | Target |\n" + "| --- " * 6 + "|"


def row(work, ours, against, reference, target=None, unit="s", at_least=False):
    ratio = ours / reference
    verdict = ""
    if target:
        met = ratio >= target if at_least else ratio <= target
        verdict = f"{'at least ' * at_least}{target:g}: {'met' if met else 'MISSED'}"
    print(
        f"| {work} | {ours:.3g} {unit} | {against} | {reference:.3g} {unit} "
        f"| {ratio:.3g} | {verdict} |",
        flush=True,
    )


def memory_row(work, peak_mib, limit_gb):
    row(work, peak_mib * 2**20 / 1e9, "the limit", limit_gb, 1, "GB")
