"""Where a solve's time goes: `python -m benchmarks.stages CASE [METHOD]`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from pkgutil import resolve_name
from unittest import mock

import hpfcli

_STAGES = {
    "hpfcli.solving.Network": "Case to branches",
    "hpfcli.solvers.decoupled.method.calibrate": "Calibration",
    "hpfcli.solvers.harmonic.coupled.FollowingInjector": "Linearising converters",
    "hpfcli.solvers.harmonic.balance.NodalSystem": "Assembly and factorisation",
    "hpfcli.solvers.harmonic.balance.fixed_point": "Iteration",
    "hpfcli.solvers.harmonic.balance.Balance._solution": "All voltages and currents",
}


def main(path, method="coupled"):
    case, spent, depth = hpfcli.load_case(path), defaultdict(float), [0]
    hpfcli.solve(case, method)

    def timed(original, stage):
        def call(*arguments, **keywords):
            started = time.perf_counter()
            depth[0] += 1
            try:
                return original(*arguments, **keywords)
            finally:
                depth[0] -= 1
                spent[stage] += (time.perf_counter() - started) * (depth[0] == 0)

        return call

    with ExitStack() as patches:
        for target, stage in _STAGES.items():
            patches.enter_context(mock.patch(target, timed(resolve_name(target), stage)))
        started = time.perf_counter()
        while (total := time.perf_counter() - started) < 2:
            hpfcli.solve(case, method)
    spent["The rest"] = total - sum(spent.values())
    for stage in (*_STAGES.values(), "The rest"):
        print(f"{stage:28} {spent[stage] / total:4.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
