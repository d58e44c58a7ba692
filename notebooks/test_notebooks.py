"""`pytest notebooks` runs each from top to bottom."""

from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_gives_a_plot_and_a_player(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code[0].source.startswith("DATA = None")
    # As scripts/run_notebooks.py leaves it: with plots, and with no one's recordings.
    stored = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert any("image/png" in each for each in stored)
    assert not any("text/html" in each for each in stored)

    for variable in ("TMPDIR", "TFSEP_CACHE"):
        monkeypatch.setenv(variable, str(tmp_path))
    # The workers of pytest already take every core.
    for threads in ("TF_NUM_INTRAOP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(threads, "1")
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    nbformat.write(notebook, tmp_path / path.name)
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert any("image/png" in each for each in shown)
    assert any("<audio" in each.get("text/html", "") for each in shown)
