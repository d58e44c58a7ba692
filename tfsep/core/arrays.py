"""Lists of arrays on disk: checksummed, written atomically, and never pickled."""

import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tfsep.core import files
from tfsep.core.errors import TfsepError


def write_arrays(path: Path, arrays: Iterable[np.ndarray]) -> None:
    with files.atomic(path) as partial, partial.open("wb") as stream:
        np.savez(stream, *arrays, allow_pickle=False)


def read_arrays(path: Path) -> list[np.ndarray]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            return [archive[f"arr_{index}"] for index in range(len(archive))]
    except OSError as error:
        raise TfsepError(f"{path}: cannot read it: {error.strerror or error}.") from error
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise TfsepError(f"{path}: truncated, damaged or not plain arrays ({error}).") from error


def assign(variables: Sequence[Any], arrays: Sequence[np.ndarray], origin: Path) -> None:
    """Set each variable from the array in the same position, or none if they do not all fit."""
    if [tuple(variable.shape) for variable in variables] != [array.shape for array in arrays]:
        raise TfsepError(f"{origin}: its arrays belong to a different network.")
    if not all(array.dtype.kind in "fiu" and np.isfinite(array).all() for array in arrays):
        raise TfsepError(f"{origin}: it holds values that are not finite numbers.")
    for variable, array in zip(variables, arrays, strict=True):
        variable.assign(array.astype(variable.dtype))
