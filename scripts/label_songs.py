"""Give songs model-labelled stems, from which a separator learns what produced music is like.

    python scripts/label_songs.py songs/* -o labelled

The teacher is that of `tfsep adapt`: the model's mean over five views, corrected by what repeats.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

import tfsep
from tfsep import audio
from tfsep.corpora.names import artist_in_title
from tfsep.evaluation.detection import FRAME_RATE
from tfsep.evaluation.metrics import level
from tfsep.inference.separation.handle import ModelHandle
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.teacher import Teacher

# Remixing brings every voice to one level, and would so make a voice of the teacher's errors.
QUIETEST_VOCALS_DB = -12
# A voice is kept this long around each moment at which it is detected, for its breath and reverb.
MARGIN_SECONDS = 0.6


def sung(activity: np.ndarray, samples: int, sample_rate: int) -> np.ndarray:
    """A gain, `(samples, 1)`, that fades to 0 far from where the detector hears a voice."""
    near = ndimage.maximum_filter1d(activity > 0.5, round(2 * MARGIN_SECONDS * FRAME_RATE))
    gain = ndimage.uniform_filter1d(near.astype(np.float32), FRAME_RATE // 5)
    frames = np.arange(samples) * (FRAME_RATE / sample_rate)
    return np.interp(frames, np.arange(len(gain)), gain).astype(np.float32)[:, None]


def track_name(path: Path) -> str:
    """`artist - title`. A file that names no artist is taken to be by its folder."""
    return path.stem if artist_in_title(path.stem) else f"{path.parent.name} - {path.stem}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("music", type=Path, nargs="+", help="folders of songs")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--model", default="default", help="of two stems, with a detection head")
    arguments = parser.parse_args()
    model, detector = ModelHandle(arguments.model), tfsep.Separator(arguments.model)
    for path in (path for folder in arguments.music for path in audio.find_audio(folder)):
        mixture, rate = audio.read(path)
        own = replace(model.runtime.contract, sample_rate=rate, channels=mixture.shape[1])
        # At half the teacher's level, so that no peak is clipped.
        stems = Teacher(model, own, improved=True).stems(mixture, rate, Budget(24 * 60)) / 2
        whole, vocals = stems.sum(0), stems[own.sources.index("vocals")]
        vocals = vocals * sung(detector.activity(mixture, rate), len(vocals), rate)
        print(f"{(vocals_db := level(vocals, whole)):6.1f} dB  {path.name}", flush=True)
        if vocals_db >= QUIETEST_VOCALS_DB:
            for source, stem in (("vocals", vocals), ("accompaniment", whole - vocals)):
                target = arguments.output / track_name(path) / f"{source}.flac"
                audio.write(target, stem, rate, "16")


if __name__ == "__main__":
    main()
