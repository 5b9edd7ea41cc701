"""Batches and sweeps on a real Dask scheduler and workers, all on loopback."""

import functools
import json
import os
import pickle
import shutil
import subprocess
import sys
import time
import warnings

import pytest
from helpers import CASES, ROOT, bundled, write_case

from hpfcli.parallel.build import BUILD
from hpfcli.parallel.work import Work
from tests.sweep.test_sweep import RANDOM, start_sweep, table

distributed = pytest.importorskip("distributed")


class Cluster:
    """Its processes run in a folder of their own, where relative paths lead nowhere."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []

    def start(self, program, *arguments, code=ROOT):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(code)}
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]

    def start_scheduler(self):
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", "found.json")
        deadline, found = time.monotonic() + 60, self.folder / "found.json"
        while not (found.exists() and found.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        self.address = json.loads(found.read_text())["address"]

    def add_workers(self, count, code=ROOT):
        flags = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        self.workers += [
            self.start("worker", self.address, *flags, code=code) for _ in range(count)
        ]
        alive = sum(worker.poll() is None for worker in self.workers)
        with warnings.catch_warnings(action="ignore"), distributed.Client(self.address) as client:
            client.wait_for_workers(alive, timeout=60)


@pytest.fixture
def cluster(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    made = Cluster(tmp_path / "elsewhere")
    try:
        made.start_scheduler()
        yield made
    finally:
        for process in made.processes:
            process.kill()
            process.wait()


def test_sweep_survives_a_killed_worker(hpf, tmp_path, cluster):
    cluster.add_workers(2)
    write_case(tmp_path / "base.yaml", bundled("resource"))
    hpf("sweep", write_case(tmp_path / "s.yaml", RANDOM | {"case": "base.yaml"}), "--no-plot")
    process = start_sweep(tmp_path, "--scheduler", cluster.address)
    cluster.workers[0].kill()
    assert process.poll() is None
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "cut/sweep.csv").read_bytes() == (
        tmp_path / "results/s/sweep.csv"
    ).read_bytes()


def test_batch(hpf, tmp_path, cluster):
    cluster.add_workers(1)
    shutil.copytree(ROOT / "tests/baselines", tmp_path / "base")
    (tmp_path / "cases").mkdir()
    shutil.copy(CASES / "plant.yaml", tmp_path / "grid.yaml")
    (tmp_path / "cases/plant.yaml").write_text("include: ../grid.yaml\n")
    (tmp_path / "cases/wrong.yaml").write_text("include: ../grid.yaml\nmax_harmonic: many\n")
    flags = ["--baseline", "base", "--scheduler", cluster.address, "--json"]
    good, wrong = json.loads(hpf("batch", "cases", *flags, code=2).stdout)["cases"]
    assert good["status"] == "passed" and "cases/wrong.yaml:2" in wrong["problems"][0]
    assert (tmp_path / "results/batch/cases/plant/spectra.csv").is_file()
    late = json.loads(hpf("batch", "cases/plant.yaml", *flags, "--timeout", 0.001, code=3).stdout)
    assert late["cases"][0]["status"] == "timeout"


def test_time_limit_leaves_out_the_start(monkeypatch):
    from hpfcli.parallel.cluster import run_chunk

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    work = Work(time.sleep, timeout_s=1, prepare=functools.partial(time.sleep, 1.2))
    assert pickle.loads(run_chunk(pickle.dumps((work, [0, 60])), BUILD)) == [None, work.timed_out]


def test_sweep_stops_without_workers_or_scheduler_and_resumes(hpf, tmp_path, cluster):
    write_case(tmp_path / "s.yaml", RANDOM)
    flags = ["--scheduler", cluster.address, "--worker-wait", "1"]
    assert "it has no workers" in hpf("sweep", "s.yaml", "--out", "cut", *flags, code=2).stderr
    for victim, message in (("worker", "none came within 1 s"), ("scheduler", "was lost")):
        cluster.add_workers(1)
        done = (tmp_path / "cut/sweep.partial.csv").read_bytes().count(b"\n")
        process = start_sweep(tmp_path, *flags, rows=done + 20)
        (cluster.workers[-1] if victim == "worker" else cluster.scheduler).kill()
        errors = process.communicate(timeout=90)[1]
        assert process.returncode == 2 and "Traceback" not in errors, errors
        assert message in errors and "resumes it" in errors
        assert ("no worker is left; waiting up to 1 s" in errors) == (victim == "worker")
    assert "Resuming" in hpf("sweep", "s.yaml", "--out", "cut", "--no-plot").stderr
    assert [(row["variant"], row["status"]) for row in table(tmp_path / "cut/sweep.csv")] == [
        (str(number), "solved") for number in range(1, 601)
    ]


def test_batch_that_loses_its_workers_keeps_what_it_has(tmp_path, cluster):
    cluster.add_workers(1)
    # The last file is read only once an answer has made room for it, and holds the batch till then.
    names = [write_case(tmp_path / f"{name}.yaml", bundled("island")).name for name in "abc"]
    os.mkfifo(tmp_path / "last.yaml")
    command = [sys.executable, "-m", "hpfcli", "batch", *names, "last.yaml", "--json"]
    command += ["--scheduler", cluster.address, "--worker-wait", "0"]
    pipe = subprocess.PIPE
    process = subprocess.Popen(command, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True)
    with (tmp_path / "last.yaml").open("w") as last:
        cluster.workers[0].kill()
        last.write((tmp_path / "a.yaml").read_text())
    printed, errors = process.communicate(timeout=90)
    assert process.returncode == 2 and "no worker is left" in errors
    cases = json.loads(printed)["cases"]
    assert cases[-1]["problems"][0].startswith("not run: no worker is left")
    passed = [case["case"][0] for case in cases if case["status"] == "passed"]
    assert passed and all((tmp_path / "results/batch" / n / "thd.csv").exists() for n in passed)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("version.py", '__version__ = "9.9"', "has hpfcli 9.9"),
        ("added.py", "# the same number, but other code", "has hpfcli 0."),
        ("__init__.py", "raise ImportError", "has no hpfcli"),
    ],
)
def test_version_mismatch_is_named(hpf, tmp_path, cluster, file, text, message):
    shutil.copytree(ROOT / "hpfcli", tmp_path / "other/hpfcli")
    (tmp_path / "other/hpfcli" / file).write_text(text)
    cluster.add_workers(1, code=tmp_path / "other")
    refusal = hpf("batch", CASES / "island.yaml", "--scheduler", cluster.address, code=2).stderr
    assert "version mismatch: worker tcp://127.0.0.1" in refusal and message in refusal


def test_other_dask_is_warned_of(hpf, cluster, monkeypatch):
    cluster.add_workers(1)
    monkeypatch.setattr(distributed, "__version__", "2024.8.0", raising=False)
    warned = hpf("batch", CASES / "island.yaml", "--scheduler", cluster.address).stderr
    assert "version mismatch: a worker has Dask" in warned and "this machine 2024.8.0" in warned


def test_missing_extra_gives_the_install_command(hpf, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    refusal = hpf("batch", CASES / "island.yaml", "--scheduler", "tcp://127.0.0.1:1", code=2).stderr
    assert "pip install 'hpfcli[cluster]'" in refusal
