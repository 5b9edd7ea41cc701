"""What a release promises: it installs, its docs are current, and old files and programs work."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

import hpfcli
from hpfcli.cli.main import hpf as command
from tools.reference import generated_files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_files_are_current():
    stale = [
        path.name
        for path, text in generated_files().items()
        if path.read_text(encoding="utf-8") != text
    ]
    assert not stale, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"]\((?!https:)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], target


def test_every_option_is_documented():
    text = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    for name in command.list_commands(None):
        assert f"hpf {name}" in text
        for parameter in command.get_command(None, name).params:
            assert all(
                f"`{flag}" in text or f" {flag}" in text
                for flag in parameter.opts
                if flag.startswith("--")
            ), parameter


@pytest.mark.parametrize(
    "page", ["tutorial.md", "importing.md", "nameplates.md", "rectifiers.md", "../README.md"]
)
def test_page_works_as_written(hpf, tmp_path, page):
    """Blocks that start with a file name are saved, and commands must print what is shown."""
    if page == "importing.md":
        pytest.importorskip("opendssdirect")
    shutil.copytree(ROOT / "cases", tmp_path / "cases")
    commands = 0
    for kind, block in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    ):
        if kind != "console":
            (tmp_path / block.split()[1]).write_text(block, encoding="utf-8")
        for step in block.split("$ hpf ")[1:]:
            line, *shown = step.splitlines()
            output = hpf(*shlex.split(line, comments=True), code=int("# exits 1" in line)).output
            for text in shown:
                assert text == "..." or " ".join(text.split()) in " ".join(output.split())
            commands += 1
    assert commands == (ROOT / "docs" / page).read_text(encoding="utf-8").count("$ hpf ") > 0


def test_format_1_files_still_open(hpf, tmp_path):
    """These files are frozen: a later release must take them as they are."""
    (tmp_path / "base").mkdir()
    shutil.copy(ROOT / "tests/data/format-1/plant.yaml", tmp_path)
    shutil.copy(ROOT / "tests/data/format-1/plant.csv", tmp_path / "base")
    hpf("batch", "plant.yaml", "--baseline", "base")


def test_public_api():
    assert {"load_case", "solve", "Case", "Result", "InputError", "NoSolutionError"} <= set(
        dir(hpfcli)
    )
    assert list(inspect.signature(hpfcli.solve).parameters)[:5] == [
        "case",
        "method",
        "solver",
        "max_harmonic",
        "progress",
    ]
    result = hpfcli.solve(hpfcli.load_case(ROOT / "cases/resource.yaml"))
    documented = re.findall(
        r"`result\.(\w+)", (ROOT / "docs/python.md").read_text(encoding="utf-8")
    )
    assert len(documented) > 10 and all(hasattr(result, name) for name in documented)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, origin):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if origin == "wheel":
        subprocess.run([*pip, "wheel", *offline, "-w", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    subprocess.run([*pip, "install", *offline, "--target", site, package], check=True)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.run(
            arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        ).stdout

    assert run(sys.executable, "-c", "import hpfcli; print(hpfcli.__file__)").startswith(str(site))
    run(site / "bin/hpf", "example", "cigre-lv", "-o", "case.yaml")
    assert "8.62" in run(site / "bin/hpf", "run", "case.yaml")
    assert "196.89" in run(site / "bin/hpf", "compare", "--with-dc", "--without-dc")
    run(site / "bin/hpf", "example", "plant", "-o", "plant.yaml")
    assert "Within EN 50160" in run(
        site / "bin/hpf", "report", "plant.yaml", "--standard", "en50160"
    )
