"""The example notebook, in a real kernel."""

import os

import pytest
from helpers import ROOT

import hpfcli


def test_the_notebook_is_stored_clean_and_runs(tmp_path, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)

    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    nbclient.NotebookClient(notebook, timeout=200).execute(cwd=tmp_path)

    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in each for each in shown) == 3
    assert any("Breaks" in each.get("text/html", "") for each in shown)
    printed = "".join(output.text for output in outputs if "text" in output)
    assert "Within EN 50160" in printed and "Stable" in printed
    assert hpfcli.load_case(tmp_path / "works.yaml").filters[0].replaces == ["bank"]
