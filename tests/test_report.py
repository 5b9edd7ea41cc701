"""The report in a real browser, and the figures as files."""

import os
import re
import shutil
import subprocess
from hashlib import sha256
from html import escape
from xml.etree import ElementTree

import pytest
from helpers import CASES, bundled, source, write_case

from benchmarks.grids import generate

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
NAMES = ["<script>x()</script>", "$x^2$", "a&b\"'"]


def browse(path, tmp_path, *flags):
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    quiet += [
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        quiet.append("--no-sandbox")
    command = [CHROMIUM, "--headless", *quiet, *flags, path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=90).stdout


@pytest.fixture
def odd_names(tmp_path):
    data = bundled("resource") | {"name": NAMES[0], "standard": "en50160"}
    data["sources"][0].update(node=NAMES[1], name=NAMES[2])
    data["ciders"][0].update(node=NAMES[1], name=NAMES[0])
    return write_case(tmp_path / "odd.yaml", data)


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_report_in_a_browser(hpf, tmp_path, odd_names):
    hpf("report", odd_names, "--verify", "--stability", code=1)
    path = tmp_path / "results/odd/report.html"
    page = browse(path, tmp_path, "--dump-dom")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Summary", "Grid", "Harmonic limits", "Voltages and currents", "Notes"),
        *("Appendix: numerical checks", "Appendix: inputs"),
    ]
    assert page.count("<svg") == 8
    assert not re.search(r"<(script|link|img|iframe)\b(?![^<]*>x\(\))|href=\"(?!#|data:)", page)
    assert "<script" not in path.read_text(encoding="utf-8")
    assert f"<h1>{escape(NAMES[0])}</h1>" in page
    assert ">Voltage at $x^2$</text>" in page
    browse(path, tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 5 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 14


@pytest.mark.parametrize(
    ("command", "code", "figures"),
    [
        (["run"], 1, {"grid", "spectra", "waveforms", "limits"}),
        (["compare"], 0, {"methods-voltage", "methods-current"}),
        (["verify"], 0, {"verify-spectra", "verify-errors"}),
        (["scan", "--node", NAMES[1]], 0, {"scan"}),
    ],
)
def test_plot_saves_figures_with_names_as_text(hpf, tmp_path, odd_names, command, code, figures):
    hpf(command[0], odd_names, *command[1:], "--plot", "--out", "out", code=code)
    paths = list((tmp_path / "out").glob("*.svg"))
    assert {path.stem for path in paths} == figures
    texts = ["".join(ElementTree.parse(path).getroot().itertext()) for path in paths]
    assert any("$x^2$" in text for text in texts)
    assert not any("mathdefault" in text for text in texts)


def test_large_report_stays_small(hpf, tmp_path):
    hpf("report", write_case(tmp_path / "big.yaml", generate(50)))
    page = (tmp_path / "results/big/report.html").read_text(encoding="utf-8")
    assert len(page) < 2e6
    assert "The worst 25 of 1,001 nodes" in page


@pytest.mark.parametrize(
    "data",
    [
        bundled("island"),
        {"sources": [source(z_ohm=0)], "max_harmonic": 1},
        {
            "sources": [source(phases="b")],
            "loads": [{"name": "L", "node": "A", "phases": "b", "p_kw": 0}],
        },
    ],
    ids=["island", "ideal source alone", "one phase"],
)
def test_report_of_a_bare_case(hpf, tmp_path, data):
    hpf(
        "report",
        write_case(tmp_path / "c.yaml", data),
        "--verify",
        "--stability",
        "--standard",
        "en50160",
    )
    assert not re.search(
        r">[^<]*\bnan\b", (tmp_path / "results/c/report.html").read_text(encoding="utf-8")
    )


def test_report_names_version_and_hash(hpf, tmp_path):

    hpf("report", CASES / "resource.yaml")
    page = (tmp_path / "results/resource/report.html").read_text(encoding="utf-8")
    assert sha256((CASES / "resource.yaml").read_bytes()).hexdigest() in page
    assert "no limits are checked" in page
