"""The timed pieces of work. Each function does its work once and returns the seconds it took."""

import gc
import statistics
import subprocess
import sys
import time

import hpfcli
from hpfcli.case.writer import dump_yaml
from hpfcli.cider.assemble import forget_types
from hpfcli.output.files import write_files
from hpfcli.output.results import result_document, result_files

_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def medians(repeats, *tasks):
    """Tasks run in turn, so that a drift of the machine meets them all alike."""
    rounds = [[task() for task in tasks] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def seconds(work):
    gc.collect()
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def hpf_solve(path, method="coupled", **options):
    def task():
        case = hpfcli.load_case(path)
        forget_types()
        return seconds(lambda: hpfcli.solve(case, method, **options))

    return task


def hpf_files(path):
    def task():
        result = hpfcli.solve(hpfcli.load_case(path))
        reading = seconds(lambda: hpfcli.load_case(path))
        out = path.with_suffix("")
        return reading + seconds(
            lambda: write_files(out, result_files(result, result_document(result)))
        )

    return task


def opendss_solve(script):
    from hpfcli.importers.opendss.script import engine_with

    def solve(dss, circuit):
        dss.Solution.Solve()
        assert dss.Solution.Converged()
        voltages, fundamental = [circuit.AllBusVolts], dss.Solution.Frequency()
        dss.Text.Command("set mode=harmonics")
        for h in range(2, 26):
            # The quickest way to all voltages at each order: `solve` would do more than this.
            dss.Solution.Frequency(h * fundamental)
            dss.Solution.SolveDirect()
            voltages.append(circuit.AllBusVolts)
        return voltages

    def task():
        with engine_with(script) as dss:
            as_arrays = dss.to_dss_python().ActiveCircuit
            return seconds(lambda: solve(dss, as_arrays))

    return task


def process(*arguments):
    """The wall time of a Python process, and the peak memory in MiB of it or any of its workers."""
    # A process inherits its parent's peak, so a small one in between does the measuring.
    command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, *map(str, arguments)]
    elapsed, peak = map(
        float, subprocess.run(command, check=True, capture_output=True).stdout.split()
    )
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)


def command(name, path, *options):
    """As `process`, of an hpf command on a case."""
    return process("-m", "hpfcli", name, path, *options, "--out", path.with_suffix(""))


def write_case(path, data):
    path.write_text(dump_yaml(data))
    return path
