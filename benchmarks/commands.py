"""The rows of the benchmark table that time whole commands."""

from benchmarks import grids, timing
from benchmarks.table import memory_row, row


def report_rows(folder):
    path = timing.write_case(folder / "report.yaml", grids.generate(50))
    report, run = timing.medians(
        3, lambda: timing.command("report", path)[0], lambda: timing.command("run", path)[0]
    )
    row("`hpf report`, 1,001 nodes", report, "`hpf run`", run, 6)


def largest_rows(folder):
    tenth = timing.write_case(folder / "tenth.yaml", grids.generate(500))
    largest = timing.write_case(folder / "largest.yaml", grids.generate(4999))
    before = timing.command("run", tenth)[0]
    seconds, peak = timing.command("run", largest)
    reference = (before + timing.command("run", tenth)[0]) / 2
    row("`hpf run`, 99,981 nodes, 19,996 converters", seconds, "a tenth of it", reference, 12)
    memory_row("The same, peak memory", peak, 2.5)
    seconds = timing.command("run", largest, "--files", "thd")[0]
    row("The same, `--files thd`", seconds, "a tenth of it, all files", reference)
