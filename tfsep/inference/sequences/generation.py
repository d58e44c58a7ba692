"""Continue a text, a piano roll or a recording."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from tfsep import audio
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.inference.sequences.sampling import Sampler
from tfsep.sequences import alphabets, rolls
from tfsep.text import read_text

logger = logging.getLogger(__name__)

_USUAL_LENGTH = {"characters": 500, "words": 100, "piano-roll": 64}
_USUAL_SECONDS = 5
_MIDI = (".mid", ".midi")


class Continuer:
    """Generates with a sequence model, in the user's own terms.

    A prompt, and what comes back, is a `str` for text, `(frames, 88)` of 0 and 1 for a piano roll,
    and samples at the model's `sample_rate` for audio.

    >>> network = tfsep.models.TCN(kind="characters", vocabulary=["?", "a", "b"], levels=1)
    >>> network.build()
    >>> len(tfsep.Continuer(network).generate("ab", length=8))
    10

    Args:
        model: A run folder, a `.keras` file, or a Keras sequence model or its objective.
    """

    def __init__(self, model: Any) -> None:
        self._sampler = Sampler(model)
        self.network = self._sampler.network
        if self.network.kind == "copy":
            raise TfsepError("A model of the copy task repeats its input, and continues nothing.")

    def generate(
        self,
        prompt: Any = None,
        length: int | None = None,
        *,
        temperature: float = 1.0,
        seed: int = 0,
    ) -> Any:
        """The prompt, followed by `length` new characters, words, frames or samples.

        A `temperature` under 1 is more cautious, and 0 always takes the likeliest element.
        """
        network = self.network
        if length is None:
            length = _USUAL_LENGTH.get(network.kind, _USUAL_SECONDS * network.sample_rate)
        if isinstance(prompt, str) != network.is_text and prompt is not None:
            raise TfsepError(
                f"A model of {network.kind} cannot continue this {type(prompt).__name__}."
            )

        def follow(elements: np.ndarray) -> np.ndarray:
            return self._sampler.sample(elements, length, temperature, seed)

        if network.is_text:
            tokens, known = alphabets.tokens_of(prompt or "", network.kind), network.vocabulary
            if new := sorted(set(tokens) - set(known)):
                logger.warning("The model does not know %s.", ", ".join(map(repr, new[:10])))
            drawn = [known[number] for number in follow(alphabets.numbered(tokens, known))]
            return alphabets.text_of([*tokens, *drawn], network.kind)
        if network.is_roll:
            roll = np.zeros((0, network.classes), int) if prompt is None else np.asarray(prompt)
            if roll.shape[1:] != (network.classes,) or not np.isin(roll, (0, 1)).all():
                raise TfsepError(f"A piano roll is (frames, {network.classes}) of 0 and 1.")
            return np.concatenate([roll, follow(roll)]).astype(np.int8)
        samples = np.zeros(0, np.float32) if prompt is None else audio.as_samples(prompt).mean(1)
        return np.concatenate(
            [samples, alphabets.from_mu_law(follow(alphabets.to_mu_law(samples)))]
        )

    def read(self, path: str | os.PathLike[str]) -> Any:
        """A prompt from a text, MIDI or audio file."""
        if self.network.is_text:
            return read_text(path)
        if self.network.is_roll:
            return rolls.read_midi(Path(path))
        samples, rate = audio.read(path)
        return audio.resample(audio.match_channels(samples, 1), rate, self.network.sample_rate)

    def check_output(self, path: Path) -> None:
        """Refuse a name that does not suit what this model gives."""
        suffix = path.suffix.lower()
        written_as = (
            "piano-roll" if suffix in _MIDI else "audio" if suffix[1:] in audio.FORMATS else ""
        )
        if written_as != ("" if self.network.is_text else self.network.kind):
            usual = {"piano-roll": ".mid", "audio": ".wav"}.get(self.network.kind, ".txt")
            raise TfsepError(f"{path}: a model of {self.network.kind} writes {usual} files.")

    def write(self, generated: Any, path: str | os.PathLike[str]) -> None:
        """As text, as MIDI with one frame to a beat, or in the audio format that `path` names."""
        self.check_output(path := Path(path))
        if self.network.is_text:
            files.write_text(path, generated)
        elif self.network.is_roll:
            rolls.write_midi(path, generated)
        else:
            audio.write(path, generated, self.network.sample_rate, "16")
