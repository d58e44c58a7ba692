"""Batches for `GenerativeFactorGAN` and `CycleGAN`, from arrays or from folders of images."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import ArrayLike

from tfsep.core.errors import TfsepError
from tfsep.core.optional import require
from tfsep.data.batching import numbered_batches

_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp"}


def parts_set(
    observations: Sequence[Mapping[str, ArrayLike]],
    like: Any,
    *,
    batch_size: int = 25,
    seed: int = 0,
) -> tf.data.Dataset:
    """An endless stream of batches for `like`, a `GenerativeFactorGAN` or a `CycleGAN`.

    Each of `observations` holds some parts, `(examples, ...)` each, whose rows belong together.
    Each discriminator draws on all that hold the parts which it judges:

        parts_set([{"top": tops, "bottom": bottoms}, {"top": more_tops}], like=model)

    `uint8` values are scaled to 0 to 1.
    """
    sets = [checked_parts(each, like.generator.shapes) for each in observations]
    pools = {}
    for key, names in like.groups.items():
        holders = [each for each in sets if set(names) <= set(each)]
        sizes = np.array([len(each[names[0]]) for each in holders])
        if not sizes.sum():
            raise TfsepError(f"There are no examples of {' together with '.join(names)}.")
        pools[key] = names, holders, np.cumsum([0, *sizes])
    draws = 1 + like.discriminator_steps

    def batch(number: int) -> dict[str, dict[str, np.ndarray]]:
        rng = np.random.default_rng([seed, number])
        result = {}
        for key, (names, holders, starts) in pools.items():
            rows = rng.integers(starts[-1], size=batch_size * draws)
            which = np.searchsorted(starts, rows, "right") - 1
            picks = list(zip(which, rows - starts[which], strict=True))
            result[key] = {
                name: np.reshape(
                    [as_floats(holders[holder][name][row]) for holder, row in picks],
                    (batch_size, draws, *like.generator.shapes[name]),
                )
                for name in names
            }
        return result

    return numbered_batches(tf.data.Dataset.counter(), batch).prefetch(2)


def image_set(
    folders: Mapping[str, str | os.PathLike[str]], like: Any, *, batch_size: int = 25, seed: int = 0
) -> tf.data.Dataset:
    """`parts_set` from one folder of images per part. Files of the same name belong together.

    Images are resized to the generator's shapes and kept in memory.
    """
    if set(folders) != set(shapes := like.generator.shapes):
        raise TfsepError(f"Give one folder for each of {list(shapes)}, not {list(folders)}.")
    by_name: dict[Path, dict[str, np.ndarray]] = defaultdict(dict)
    for part, folder in folders.items():
        paths = [path for path in sorted(Path(folder).rglob("[!.]*")) if _is_image(path)]
        if not paths:
            raise TfsepError(f"{folder}: found no images.")
        for path in paths:
            sample = by_name[path.relative_to(folder).with_suffix("")]
            if part in sample:
                raise TfsepError(f"{path}: another image has this name, with another extension.")
            sample[part] = _read_image(path, shapes[part])
    by_parts: dict[tuple[str, ...], list[dict[str, np.ndarray]]] = defaultdict(list)
    for sample in by_name.values():
        by_parts[tuple(sample)].append(sample)
    observations = [
        {part: np.stack([sample[part] for sample in samples]) for part in parts}
        for parts, samples in by_parts.items()
    ]
    return parts_set(observations, like, batch_size=batch_size, seed=seed)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in _IMAGE_SUFFIXES and path.is_file()


def _read_image(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    images = require("PIL.Image", "images", "Reading images")
    if len(shape) != 3 or shape[-1] not in (1, 3):
        raise TfsepError(f"An image is (height, width, 1 or 3 channels), not {shape}.")
    try:
        with images.open(path) as image:
            converted = image.convert("L" if shape[-1] == 1 else "RGB")
            return np.asarray(converted.resize(shape[1::-1], images.Resampling.BOX)).reshape(shape)
    except OSError as error:
        raise TfsepError(f"{path}: truncated, or not an image.") from error


def checked_parts(
    parts: Mapping[str, ArrayLike], shapes: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(values) for name, values in parts.items()}
    for name, values in arrays.items():
        if values.shape[1:] != shapes.get(name):
            raise TfsepError(f"{name} is {values.shape}, and the generator's parts are {shapes}.")
    if len({len(values) for values in arrays.values()}) > 1:
        raise TfsepError(f"{' and '.join(arrays)} belong together, but differ in number.")
    return arrays


def as_floats(values: np.ndarray) -> np.ndarray:
    return values / np.float32(255) if values.dtype == np.uint8 else values.astype(np.float32)
