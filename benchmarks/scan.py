"""The frequency scan's rows of the benchmark table."""

import numpy as np

import hpfcli
from benchmarks import grids, timing
from benchmarks.table import memory_row, row
from hpfcli.progress import ignore_progress
from hpfcli.studies.scan import default_frequencies, scan

NODE, SOURCE_NODE = "N20", "N0"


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


def rows(folder):
    def against_opendss(work, path, repeats, target=None):
        theirs, ours = timing.medians(repeats, opendss_scan(path), hpf_scan(path))
        row(work, ours, "OpenDSS", theirs, target)

    small = timing.write_case(folder / "scan.yaml", grids.generate(50))
    against_opendss("Default scan, 1,001 nodes", small, 3, 1)
    for name, change in (
        ("inverters", grids.with_inverters),
        ("rectifiers", grids.with_rectifiers),
    ):
        path = timing.write_case(folder / f"scan-{name}.yaml", change(grids.generate(50)))
        against_opendss(f"The same, 200 {name}", path, 1)
    large = timing.write_case(folder / "scan-large.yaml", grids.generate(500))
    ours, tenth = timing.medians(1, hpf_scan(large), hpf_scan(small))
    row("Default scan, 10,001 nodes", ours, "1,001 nodes", tenth, 15)
    peak = timing.command("scan", large, "--node", NODE, "--no-plot")[1]
    memory_row("10,001 nodes, peak memory of `hpf scan`", peak, 4)
