"""Run notebooks on their generated audio, and store their plots and printed text in them.

Audio players are left out for their size, and messages because they name this machine's folders.
"""

import argparse
import tempfile
from pathlib import Path

import nbclient
import nbformat

FOLDER = Path(__file__).parents[1] / "notebooks"


def run(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    metadata = notebook.metadata.copy()
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False, coalesce_streams=True)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if is_worth_keeping(output)]
    notebook.metadata = metadata
    nbformat.write(notebook, path)


def is_worth_keeping(output: nbformat.NotebookNode) -> bool:
    data = output.get("data", {})
    text = output.get("text") or data.get("text/plain", "")
    is_message = output.get("name") == "stderr" or tempfile.gettempdir() in text
    return not is_message and "text/html" not in data


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    for each in parser.parse_args().notebooks:
        run(each)
