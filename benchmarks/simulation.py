"""`hpf verify` against the modes on seeded random grids.

    python -m benchmarks.simulation [FIRST_SEED [END_SEED]]

No grid with a growing mode may pass, and every other should.
"""

import sys
from collections import Counter
from pathlib import Path

import hpfcli
from benchmarks.stability import random_grid
from hpfcli.case.document import Document
from hpfcli.case.load import build_case
from hpfcli.dynamics.simulation import SimulationError
from hpfcli.errors import NoSolutionError
from hpfcli.progress import ignore_progress
from hpfcli.studies.stability import assess_stability
from hpfcli.studies.verify import verify


def outcomes(data):
    """The modes, and what the simulation makes of the same grid."""
    result = hpfcli.solve(build_case(Document(Path("random.yaml"), data)))
    stability = assess_stability(result, ignore_progress, 1)
    try:
        return stability, "passed" if verify(result, ignore_progress).passed else "failed"
    except SimulationError as error:
        return stability, error.outcome


def main(first=0, end=100):
    counts = Counter()
    for seed in range(first, end):
        try:
            stability, simulated = outcomes(random_grid(seed))
        except NoSolutionError:
            continue
        counts[stability.outcome, simulated] += 1
        print(f"{seed}: {stability.max_real_per_s:+.3g} 1/s, {simulated}", flush=True)
    for (modes, simulated), count in sorted(counts.items()):
        print(f"{modes} and {simulated}: {count}")
    return 1 if counts["unstable", "passed"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
