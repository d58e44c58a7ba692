"""Samples of two parts, made of MNIST's 10,000 test digits.

They stand in for the corpora of the thesis: Edges2Shoes and Cityscapes are not at hand.
"""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

Parts = dict[str, np.ndarray]
# The background of a segmentation map, and then the digits 0, 1 and 2.
COLOURS = np.vstack([np.zeros(3), np.eye(3)]).astype(np.float32)


class Digits(NamedTuple):
    images: np.ndarray
    labels: np.ndarray


def read(folder: Path) -> dict[str, Digits]:
    """7,000 digits to train on, 1,000 to choose settings by, and 2,000 to score."""

    def content(name: str, header: int) -> np.ndarray:
        return np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)

    images = content("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 28, 28, 1) / np.float32(255)
    labels = content("t10k-labels-idx1-ubyte.gz", 8)
    # The file's two halves are by two groups of writers.
    order = np.split(np.random.default_rng(0).permutation(len(labels)), [7000, 8000])
    names = ("train", "selection", "test")
    return {name: Digits(images[i], labels[i]) for name, i in zip(names, order, strict=True)}


def stacked(digits: Digits, count: int, same: float, rng: np.random.Generator) -> np.ndarray:
    """Indices of a top and a bottom digit, `(count, 2)`, of one class with the chance `same`."""
    labels = digits.labels
    tops = rng.integers(len(labels), size=count)
    bottoms = [
        rng.choice(np.flatnonzero((labels == labels[top]) == (rng.random() < same))) for top in tops
    ]
    return np.array([tops, bottoms], int).T


def with_edges(digits: Digits) -> Parts:
    """A digit in a colour of its own, and its outline."""
    shapes = _small(digits.images)
    colours = np.random.default_rng(0).uniform(0.3, 1, (len(shapes), 1, 1, 3))
    edges = shapes - ndimage.grey_erosion(shapes, (1, 2, 2, 1))
    return {"picture": np.float32(shapes * colours), "edges": edges}


def with_maps(digits: Digits) -> Parts:
    """A 0, 1 or 2 on a mottled ground, and its segmentation map.

    Only a digit's shape tells its class, since its colour in the scene is random.
    """
    chosen, rng = digits.labels < len(COLOURS) - 1, np.random.default_rng(0)
    shapes, count = _small(digits.images[chosen]), chosen.sum()
    ground = ndimage.zoom(rng.uniform(0, 0.6, (count, 4, 4, 3)), (1, 4, 4, 1), order=1)
    ink = rng.uniform(0.4, 1, (count, 1, 1, 3))
    scenes = shapes * ink + (1 - shapes) * ground + rng.normal(0, 0.05, ground.shape)
    classes = (shapes[..., 0] > 0.5) * (1 + digits.labels[chosen, None, None])
    return {"scene": np.float32(scenes.clip(0, 1)), "map": COLOURS[classes]}


def observed(samples: Parts, pairs: int, rng: np.random.Generator) -> list[Parts]:
    """That many whole samples, and of each other sample one part alone."""
    order = rng.permutation(len(next(iter(samples.values()))))
    loose = [{name: samples[name][order[pairs + n :: 2]]} for n, name in enumerate(samples)]
    return [{name: each[order[:pairs]] for name, each in samples.items()}, *loose]


def _small(images: np.ndarray) -> np.ndarray:
    """With bolder strokes, and at 16 × 16, the least that the thesis's generators take."""
    bold = ndimage.grey_dilation(np.pad(images, [(0, 0), (2, 2), (2, 2), (0, 0)]), (1, 3, 3, 1))
    return bold.reshape(-1, 16, 2, 16, 2, 1).mean(axis=(2, 4))
