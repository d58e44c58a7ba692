"""From the names of transforms, as a recipe lists them, to steps in an order that works."""

import math
from collections.abc import Sequence
from typing import Any, Literal, get_args

from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.data.separation import transforms

TransformName = Literal[
    "attenuate", "remix", "swap", "scale", "stretch", "shift", "filter", "combined"
]

_COMBINED = {"remix", "swap", "stretch", "shift"}
_ON_WAVEFORMS = {
    "attenuate": transforms.attenuate,
    "remix": transforms.remix,
    "swap": transforms.swap,
    "scale": transforms.scale,
}


def plan(names: Sequence[str], objective: Any, samples: int) -> tuple[list[transforms.Step], int]:
    """The steps for `objective`, and how many samples they need in order to give it `samples`."""
    for name in set(names) - set(get_args(TransformName)):
        raise TfsepError(unknown("transform", name, get_args(TransformName)))
    chosen = {*names, *(_COMBINED if "combined" in names else ())} - {"combined"}
    steps = [step() for name, step in _ON_WAVEFORMS.items() if name in chosen]
    if not (spectral := chosen - set(_ON_WAVEFORMS)):
        return steps, samples
    if not getattr(objective, "takes_magnitudes", False):
        raise TfsepError(
            f"The transform {min(spectral)} acts on spectrograms, so it needs the objective "
            "magnitude-l1 and a network that estimates magnitudes, as the recipe unet has."
        )

    network = objective.separator
    steps.append(transforms.to_magnitudes(network.fft_size, network.hop))
    if "stretch" in chosen:
        frames = network.frames + 2 * network.margin
        steps.append(transforms.stretch(frames))
        samples = network.stft.samples_for(math.ceil(frames / (1 - transforms.LARGEST_SCALING)))
    if "shift" in chosen:
        steps.append(transforms.shift())
    if "filter" in chosen:
        steps.append(transforms.gaussian_filter(network.sample_rate))
    return steps, samples
