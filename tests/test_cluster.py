"""Batches and sweeps on a real Dask scheduler with two workers, all on loopback."""

import json
import shutil
import subprocess
import sys
import time

import pytest
from helpers import CASES, ROOT, bundled, write_case
from test_sweep import RANDOM, start_sweep

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """The workers run in a folder of their own, where relative paths lead nowhere."""
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    processes = []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        deadline, found = time.monotonic() + 60, folder / "scheduler.json"
        while not (found.exists() and found.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        address = json.loads(found.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_sweep_survives_a_killed_worker(hpf, tmp_path, cluster):
    address, workers = cluster
    write_case(tmp_path / "base.yaml", bundled("resource"))
    hpf("sweep", write_case(tmp_path / "s.yaml", RANDOM | {"case": "base.yaml"}), "--no-plot")
    process = start_sweep(tmp_path, "--scheduler", address)
    workers[0].kill()
    assert process.poll() is None
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "cut/sweep.csv").read_bytes() == (
        tmp_path / "results/s/sweep.csv"
    ).read_bytes()


def test_batch(hpf, tmp_path, cluster):
    shutil.copytree(ROOT / "tests/baselines", tmp_path / "base")
    (tmp_path / "cases").mkdir()
    shutil.copy(CASES / "plant.yaml", tmp_path / "grid.yaml")
    (tmp_path / "cases/plant.yaml").write_text("include: ../grid.yaml\n")
    (tmp_path / "cases/wrong.yaml").write_text("include: ../grid.yaml\nmax_harmonic: many\n")
    flags = ["--baseline", "base", "--scheduler", cluster[0], "--json"]
    good, wrong = json.loads(hpf("batch", "cases", *flags, code=2).stdout)["cases"]
    assert good["status"] == "passed" and "cases/wrong.yaml:2" in wrong["problems"][0]
    assert (tmp_path / "results/batch/cases/plant/spectra.csv").is_file()
    late = json.loads(hpf("batch", "cases/plant.yaml", *flags, "--timeout", 0.01, code=3).stdout)
    assert late["cases"][0]["status"] == "timeout"


def test_missing_extra_gives_the_install_command(hpf, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    refusal = hpf("batch", CASES / "island.yaml", "--scheduler", "tcp://127.0.0.1:1", code=2).stderr
    assert "pip install 'hpfcli[cluster]'" in refusal
