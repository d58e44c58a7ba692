"""Split one file with Open-Unmix or HT Demucs, for `speed.py` to time.

Their weights are untrained, which changes nothing about time or memory and needs no download.
"""

import sys
from pathlib import Path

import soundfile
import torch


def open_unmix(mixture: torch.Tensor) -> torch.Tensor:
    """UMX-HQ, the smaller of its two models for music, with no Wiener iterations."""
    import openunmix

    separator = openunmix.umxhq(targets=["vocals"], residual=True, niter=0, pretrained=False)
    separator.freeze()
    return separator(mixture[None])[0]


def ht_demucs(mixture: torch.Tensor) -> torch.Tensor:
    """At the size of the released `htdemucs`, and with its command's settings."""
    from demucs.apply import apply_model
    from demucs.htdemucs import HTDemucs

    sources = ["drums", "bass", "other", "vocals"]
    model = HTDemucs(sources, bottom_channels=512, dconv_mode=3, segment=7.8).eval()
    stems = apply_model(model, mixture[None])[0]
    return torch.stack([stems[3], stems[:3].sum(0)])


if __name__ == "__main__":
    name, song, folder = sys.argv[1:]
    samples, rate = soundfile.read(song, dtype="float32")
    with torch.no_grad():
        stems = {"open-unmix": open_unmix, "ht-demucs": ht_demucs}[name](torch.tensor(samples.T))
    for source, stem in zip(("vocals", "accompaniment"), stems, strict=True):
        soundfile.write(Path(folder, f"{source}.wav"), stem.T.numpy(), rate)
