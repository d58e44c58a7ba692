"""What an objective asks of the data pipeline."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class BatchSpec:
    """How many fresh batches of each kind one training step uses.

    A step's data is a dict of the kinds that it uses. Every array in it is
    `(batch, draws, samples, channels)`, so that replicas can split the first axis:

        "paired":   {source: array}
        "mixtures": array
        "solos":    {source: array}
        "labelled": {"mixture": array, "activity": (batch, draws, samples), 1, 0 or −1 if unknown}

    Attributes:
        samples: The length of an excerpt.
        borrows: Whether the paired songs also count as mixtures and solos.
        replace_silent: Whether paired excerpts with no voice give way to labelled ones.

    >>> tfsep.objectives.BatchSpec(8000, mixtures=1, solos={"vocals": 2}).solos
    {'vocals': 2}
    """

    samples: int
    paired: int = 0
    mixtures: int = 0
    solos: Mapping[str, int] = field(default_factory=dict)
    labelled: int = 0
    borrows: bool = False
    replace_silent: bool = False
