"""The frequency scan's rows of the benchmark table: `python -m benchmarks.scan [PART]...`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np

import hpfcli
from benchmarks import grids, timing
from hpfcli.progress import ignore_progress
from hpfcli.studies.scan import default_frequencies, scan

NODE, SOURCE_NODE = "N20", "N0"
PARTS = ("opendss", "large", "variants")


def hpf_scan(path):
    """As `hpf scan` calls it on a large grid, with the search for resonances."""
    result = hpfcli.solve(hpfcli.load_case(path))
    frequencies = default_frequencies(result.case)
    return lambda: timing.seconds(
        lambda: scan(result, NODE, frequencies, ignore_progress, [SOURCE_NODE])
    )


def opendss_scan(path):
    """One ampere into one phase, and that node's voltages read out, at the same frequencies."""
    from hpfcli.importers.opendss.script import engine_with

    case, script = hpfcli.load_case(path), path.with_suffix(".dss")
    frequencies = default_frequencies(case)
    orders = (frequencies / case.frequency_hz).tolist()
    script.write_text(
        grids.opendss_script(case)
        + "batchedit load..* spectrum=clean\nvsource.source.spectrum=clean\n"
        + f"new spectrum.flat numharm={len(orders)} harmonic={orders} "
        + f"%mag={[100] * len(orders)} angle={[0] * len(orders)}\n"
        + f"new isource.probe bus1={NODE}.1 phases=1 amps=1 spectrum=flat\n"
    )

    def sweep(dss):
        voltages = []
        for hertz in frequencies:
            dss.Solution.Frequency(hertz)
            dss.Solution.SolveDirect()
            dss.Circuit.SetActiveBus(NODE)
            voltages.append(dss.Bus.Voltages())
        assert np.all(np.any(voltages, axis=1))

    def task():
        with engine_with(script) as dss:
            dss.Solution.Solve()
            dss.Text.Command("set mode=harmonics")
            return timing.seconds(lambda: sweep(dss))

    return task


def rows(folder, row, parts=PARTS):
    """`row` prints one, and takes what that of the whole table does."""

    def against_opendss(work, path, repeats, target=None):
        theirs, ours = timing.medians(repeats, opendss_scan(path), hpf_scan(path))
        row(work, ours, "OpenDSS", theirs, target)

    small = timing.write_case(folder / "scan.yaml", grids.generate(50))
    if "opendss" in parts:
        against_opendss("Default scan, 1,001 nodes", small, 3, 1)
    if "large" in parts:
        large = timing.write_case(folder / "scan-large.yaml", grids.generate(500))
        ours, tenth = timing.medians(1, hpf_scan(large), hpf_scan(small))
        row("Default scan, 10,001 nodes", ours, "1,001 nodes", tenth, 15)
        command = "scan", large, "--node", NODE, "--no-plot", "--out", folder / "scan"
        peak = timing.process("-m", "hpfcli", *command)[1] / 1024
        row("10,001 nodes, peak memory of `hpf scan`", peak, "the limit", 4e9 / 2**30, 1, "GiB")
    if "variants" in parts:
        for name, data in (
            ("inverters", grids.with_inverters(grids.generate(50))),
            ("rectifiers", grids.with_rectifiers(grids.generate(50))),
        ):
            path = timing.write_case(folder / f"scan-{name}.yaml", data)
            against_opendss(f"Default scan, 1,001 nodes, 200 {name}", path, 1)


def _print_row(work, ours, against, reference, target=None, unit="s"):
    ratio = ours / reference
    verdict = f"{target:g}: {'met' if ratio <= target else 'MISSED'}" if target else ""
    cells = work, f"{ours:.3g} {unit}", against, f"{reference:.3g} {unit}", f"{ratio:.3g}", verdict
    print(f"| {' | '.join(cells)} |", flush=True)


@click.command()
@click.argument("parts", type=click.Choice(PARTS), nargs=-1)
def main(parts):
    print("| Work | hpf | Against | That | Ratio | Target |\n" + "| --- " * 6 + "|")
    with TemporaryDirectory() as folder:
        rows(Path(folder), _print_row, parts or PARTS)


if __name__ == "__main__":
    main()
