"""Training as the benchmarks do it: many runs in a row, each of which resumes."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import tfsep
from tfsep.core import backend, plugins


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """TensorFlow keeps what it has compiled, about a gigabyte a run, until its process ends."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def trained(recipe: str, folder: Path, **arguments: Any) -> Path:
    """`folder`, once it holds the finished run. One that is finished is not opened again.

    It knows the objectives that `plugins.load` has registered.
    """
    if not (folder / "finished").exists():
        in_own_process(_train, recipe, folder, arguments, tuple(plugins.loaded()))
        (folder / "finished").touch()
    return folder


def _train(recipe: str, folder: Path, arguments: dict[str, Any], imports: tuple[str, ...]) -> None:
    backend.import_quietly()
    plugins.load(imports)
    tfsep.training.train(recipe, folder, **arguments)
