"""The rows of the benchmark table that time whole commands."""

from statistics import median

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


def stability_rows(folder):
    for name, converted in (("converters", dict), ("inverters", grids.with_inverters)):
        small, large = (
            timing.write_case(folder / f"{name}-{count}.yaml", converted(grids.generate(count)))
            for count in (50, 500)
        )
        seconds = _against_run("stability", small, name, 15)
        tenfold, peak = timing.command("stability", large)
        row(f"The same, 10,001 nodes, 2,000 {name}", tenfold, "1,001 nodes", seconds, 15)
        memory_row("Its peak memory", peak, 4)


def verify_rows(folder):
    for name, converted in (("converters", dict), ("inverters", grids.with_inverters)):
        path = timing.write_case(folder / f"{name}.yaml", converted(grids.generate(50)))
        _against_run("verify", path, name, 60)


def _against_run(command, path, name, target):
    """It is slow, so it runs once, between runs of the reference."""
    runs = [timing.command("run", path)[0] for _ in range(3)]
    seconds = timing.command(command, path)[0]
    runs += [timing.command("run", path)[0] for _ in range(2)]
    row(f"`hpf {command}`, 1,001 nodes, 200 {name}", seconds, "`hpf run`", median(runs), target)
    return seconds
