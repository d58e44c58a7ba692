"""Training as the benchmarks do it: many runs in one process, each of which resumes."""

from pathlib import Path
from typing import Any

import tfsep
from tfsep.core import backend


def trained(recipe: str, folder: Path, **arguments: Any) -> Path:
    """`folder`, once it holds the finished run. One that is finished is not opened again."""
    if not (folder / "finished").exists():
        backend.import_quietly()
        import keras

        tfsep.training.train(recipe, folder, **arguments)
        keras.backend.clear_session()
        (folder / "finished").touch()
    return folder
