"""Training as the benchmarks do it: many runs in a row, each of which resumes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import tfsep
from tfsep.core import backend, plugins


def trained(recipe: str, folder: Path, **arguments: Any) -> Path:
    """`folder`, once it holds the finished run. One that is finished is not opened again.

    It knows the objectives that `plugins.load` has registered.
    """
    if not (folder / "finished").exists():
        # TensorFlow keeps what it has compiled, about a gigabyte a run, until its process ends.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(_train, recipe, folder, arguments, tuple(plugins.loaded())).result()
        (folder / "finished").touch()
    return folder


def _train(recipe: str, folder: Path, arguments: dict[str, Any], imports: tuple[str, ...]) -> None:
    backend.import_quietly()
    plugins.load(imports)
    tfsep.training.train(recipe, folder, **arguments)
