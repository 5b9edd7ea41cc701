"""Print the benchmark table: `python -m benchmarks [PART]... [--feeder FILE]`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import compileall
import platform
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import yaml

import hpfcli
from benchmarks import commands, grids, scan, timing
from benchmarks.table import HEADING, memory_row, row
from hpfcli.case.load import build_case
from hpfcli.sweep.plan import load_plan

ROOT = Path(__file__).parent.parent
CIGRE = ROOT / "cases" / "cigre-lv.yaml"
_BARE_IMPORT = "import numpy, scipy.sparse, pydantic, click, rich, yaml"


def against_opendss(folder, work, path, method, target, repeats):
    script = folder / "circuit.dss"
    script.write_text(grids.opendss_script(hpfcli.load_case(path)))
    theirs, ours = timing.medians(
        repeats, timing.opendss_solve(script), timing.hpf_solve(path, method)
    )
    row(work, ours, "OpenDSS", theirs, target)


def european_feeder(folder, master):
    if not master.is_file():
        print(f"| European LV feeder | skipped: no {master.name}; give --feeder | | | | |")
        return
    script, case = folder / "feeder.dss", folder / "feeder.yaml"
    loads = "batchedit load..* spectrum=current"
    script.write_text(f'redirect "{master.resolve()}"\n{grids.spectrum_command()}\n{loads}\n')
    subprocess.run(
        [sys.executable, "-m", "hpfcli", "import", script, "-o", case],
        check=True,
        capture_output=True,
    )
    theirs, ours = timing.medians(9, timing.opendss_solve(script), timing.hpf_solve(case))
    row("European LV feeder, imported", ours, "OpenDSS", theirs, 0.5)


def solver_rows(folder, feeder):
    def grid(feeders, shape):
        return timing.write_case(folder / f"{shape}-{feeders}.yaml", grids.generate(feeders, shape))

    european_feeder(folder, feeder)
    small, large = grid(50, "feeders"), grid(500, "feeders")
    against_opendss(folder, "1,001 nodes, `decoupled`", small, "decoupled", 0.5, 9)
    against_opendss(folder, "1,001 nodes, `coupled`", small, "coupled", 0.4, 9)
    inverters = timing.write_case(
        folder / "inverters.yaml", grids.with_inverters(grids.generate(50))
    )
    against_opendss(folder, "1,001 nodes, 200 inverters, `coupled`", inverters, "coupled", 1.5, 9)
    for shape in grids.SHAPES:
        tasks = [timing.hpf_solve(grid(feeders, shape)) for feeders in (500, 50)]
        ours, tenth = timing.medians(3, *tasks)
        row(f"10,001 nodes, {shape}", ours, "1,001 nodes", tenth, 13 if shape == "feeders" else 20)
    peak = timing.process("-m", "hpfcli", "run", large, "--out", folder / "out")[1]
    memory_row("10,001 nodes, peak memory of `hpf run`", peak, 2)
    lattice, radial = timing.medians(
        3, timing.hpf_solve(grid(500, "lattice")), timing.hpf_solve(large)
    )
    row("10,001 nodes as a lattice", lattice, "as radial feeders", radial, 4)
    wide, usual = timing.medians(
        7, timing.hpf_solve(small, max_harmonic=50), timing.hpf_solve(small)
    )
    row("1,001 nodes, `max_harmonic` 50", wide, "25", usual, 2.5)
    against_opendss(folder, "`cigre-lv`, `coupled`", CIGRE, "coupled", 2, 51)
    fast, newton = timing.medians(
        5, timing.hpf_solve(CIGRE), timing.hpf_solve(CIGRE, solver="newton")
    )
    row("`cigre-lv`, `coupled`", fast, "`--solver newton`", newton)
    whole, bare = timing.medians(
        11,
        lambda: timing.process("-m", "hpfcli", "run", CIGRE, "--out", folder / "out")[0],
        lambda: timing.process("-c", _BARE_IMPORT)[0],
    )
    row("`hpf run cases/cigre-lv.yaml`", whole, "bare imports", bare, 2)
    files, solve = timing.medians(3, timing.hpf_files(large), timing.hpf_solve(large))
    row("10,001 nodes, reading and writing", files, "its solve", solve, 2)


def rectifier_rows(folder):
    factory, cigre = timing.medians(
        11, timing.hpf_solve(ROOT / "cases" / "factory.yaml"), timing.hpf_solve(CIGRE)
    )
    row("`factory`", factory, "`cigre-lv`", cigre, 30)
    path = timing.write_case(folder / "drives.yaml", grids.with_rectifiers(grids.generate(50)))
    against_opendss(folder, "1,001 nodes, 200 unlike rectifiers", path, "coupled", 10, 7)


def sweep_rows(folder):
    def study(samples):
        data = yaml.safe_load((ROOT / "examples" / "monte-carlo.yaml").read_text())
        return timing.write_case(
            folder / f"{samples}.yaml", data | {"case": str(CIGRE), "samples": samples}
        )

    def sweep(samples, jobs):
        return timing.process(
            "-m", "hpfcli", "sweep", study(samples), "--jobs", jobs, "--out", folder / "sweep"
        )

    plan = load_plan(study(1000))
    cases = [build_case(plan.variant(number)[1]) for number in range(1, 1001)]

    def bare_solves():
        for case in cases:
            hpfcli.solve(case)

    bare, one, two = timing.medians(
        5, lambda: timing.seconds(bare_solves), lambda: sweep(1000, 1)[0], lambda: sweep(1000, 2)[0]
    )
    row("Sweep of 1,000 variants, one worker", one, "1,000 solves", bare, 1.3)
    row("The same", one, "two workers", two, 1.7, at_least=True)
    row(
        "Sweep of 10,000 variants, peak memory",
        sweep(10_000, 2)[1],
        "1,000",
        sweep(1000, 2)[1],
        1.2,
        "MiB",
    )


PARTS = ("solver", "rectifiers", "scan", "report", "stability", "verify", "largest", "sweep")


@click.command()
@click.argument("parts", type=click.Choice(PARTS), nargs=-1)
@click.option(
    "--feeder",
    type=Path,
    default=ROOT.parent / "shared/feeders/LVTestCase/Master.dss",
    help="Master.dss of the IEEE European LV test feeder.",
)
def main(parts, feeder):
    print(f"hpf {hpfcli.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores\n")
    compileall.compile_dir(ROOT / "hpfcli", quiet=1)  # as an installed package is
    print(HEADING)
    rows = {
        "solver": partial(solver_rows, feeder=feeder),
        "rectifiers": rectifier_rows,
        "scan": scan.rows,
        "report": commands.report_rows,
        "stability": commands.stability_rows,
        "verify": commands.verify_rows,
        "largest": commands.largest_rows,
        "sweep": sweep_rows,
    }
    with TemporaryDirectory() as folder:
        for part in parts or PARTS:
            rows[part](Path(folder))


main()
