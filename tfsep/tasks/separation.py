"""Singing-voice separation, as regression of both sources' spectra."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from tfsep import audio as audio_files
from tfsep.audio.stft import soft_masks
from tfsep.core.errors import TfsepError
from tfsep.corpora import TWO_STEMS, Track
from tfsep.evaluation.bss_eval import windowed_bss_eval
from tfsep.evaluation.metrics import windowed_sdr
from tfsep.tasks.example import Example
from tfsep.tasks.spectrogram import BINS, SAMPLE_RATE, features, inverse_stft, mono, stft
from tfsep.tasks.task import Task, paired

Stems = dict[str, np.ndarray]

# No signal within full scale has a magnitude above 512.
_LOUDEST = 10.0


class Separation(Task):
    """Targets are the `features` of vocals and accompaniment, side by side.

    A label is the names of the stems. A prediction gives each as `(samples,)` at `SAMPLE_RATE`.

    Attributes:
        bss_eval: Whether to score SIR and SAR too, which is slow and needs museval.
    """

    name = "separation"
    head = "gru"
    loss = "absolute"
    seconds = 5.0
    goal = "sdr"

    bss_eval: bool = False

    @property
    def outputs(self) -> int:
        return len(TWO_STEMS) * BINS

    def read(self, path: Path) -> np.ndarray:
        """One stem."""
        return mono(*audio_files.read(path, strict=True))

    def targets(self, example: Example, frames: int) -> np.ndarray:
        spectra = np.hstack([features(stem, SAMPLE_RATE) for stem in _stems(example).values()])
        return np.pad(spectra[:frames], ((0, max(frames - len(spectra), 0)), (0, 0)))

    def decode(self, activation: np.ndarray, audio: np.ndarray) -> Stems:
        """Share the mixture out in proportion to the predicted magnitudes."""
        mixture, values = stft(audio), self._checked(activation)
        if len(values) != len(mixture):
            raise TfsepError(f"The audio has {len(mixture)} frames, but the output {len(values)}.")
        magnitudes = np.split(np.expm1(values.clip(0, _LOUDEST)) + 1e-6, len(TWO_STEMS), axis=1)
        return {
            source: inverse_stft(mixture * mask, len(audio))
            for source, mask in zip(TWO_STEMS, soft_masks(np.array(magnitudes)), strict=True)
        }

    def score(self, predictions: Sequence[Stems], examples: Sequence[Example]) -> dict[str, float]:
        """For each source, the median over seconds and then tracks; and the mean of the sources."""
        tracks: dict[tuple[str, str], list[float]] = defaultdict(list)
        for estimates, example in paired(predictions, examples):
            for key, windows in self._windows(_stems(example), estimates).items():
                if defined := [value for value in windows if value is not None]:
                    tracks[key].append(float(np.median(defined)))
        if not tracks:
            raise TfsepError("Cannot score separation: no second of these examples is audible.")
        medians = {key: float(np.median(values)) for key, values in tracks.items()}
        means = {
            metric: float(np.mean([value for key, value in medians.items() if key[0] == metric]))
            for metric, _ in medians
        }
        return means | {f"{metric}_{source}": value for (metric, source), value in medians.items()}

    def trivial(self, training_examples: Sequence[Example]) -> Callable[[Example], Stems]:
        """Half of the mixture for each source."""
        return lambda example: dict.fromkeys(TWO_STEMS, example.audio() / 2)

    def write(self, prediction: Stems, path: str | os.PathLike[str]) -> list[Path]:
        """A track folder at `path`."""
        paths = {source: Path(path, f"{source}.wav") for source in prediction}
        for source, file in paths.items():
            audio_files.write(file, prediction[source], SAMPLE_RATE)
        return list(paths.values())

    def _labels(self, tracks: list[Track], root: Path) -> Mapping[Track, tuple[str, ...]]:
        return {
            track: TWO_STEMS
            for track in tracks
            if all(track.terms(source) is not None for source in TWO_STEMS)
        }

    def _expected(self) -> str:
        return "one folder for each song, holding files such as vocals.wav"

    def _windows(
        self, references: Stems, estimates: Stems
    ) -> dict[tuple[str, str], list[float | None]]:
        """The scores of each second, by metric and source."""
        true, found = ({k: v[:, None] for k, v in each.items()} for each in (references, estimates))
        windows = {("sdr", k): v for k, v in windowed_sdr(true, found, SAMPLE_RATE).items()}
        if self.bss_eval:
            for source, metrics in windowed_bss_eval(true, found, SAMPLE_RATE).items():
                windows |= {(metric, source): metrics[metric] for metric in ("sir", "sar")}
        return windows


def _stems(example: Example) -> Stems:
    loaded = example.track.load(TWO_STEMS)
    return {source: mono(stem, loaded.sample_rate) for source, stem in loaded.stems.items()}
