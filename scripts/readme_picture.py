"""Draw docs/stems.png: a generated song, and the stems that the bundled model finds in it."""

from pathlib import Path

import matplotlib.pyplot as plt

import tfsep

PICTURE = Path(__file__).parents[1] / "docs" / "stems.png"
RATE = tfsep.synthetic.SAMPLE_RATE


def main() -> None:
    song = sum(tfsep.synthetic.song(8, lifelike=True).values())
    stems = tfsep.Separator().separate(song, RATE)
    panels = {"song.mp3": song} | {f"{name}.wav": stem for name, stem in stems.items()}
    figure, axes = plt.subplots(1, 3, figsize=(10, 2.3), sharey=True, layout="constrained")
    for axis, (title, audio) in zip(axes, panels.items(), strict=True):
        shades = {"vmin": -95, "vmax": -35, "cmap": "magma"}
        axis.specgram(audio.mean(axis=1) + 1e-9, NFFT=2048, Fs=RATE, noverlap=1536, **shades)
        axis.set(title=title, ylim=(0, 4000), xlabel="seconds")
    axes[0].set_ylabel("Hz")
    for axis, sign in zip(axes[1:], "=+", strict=True):
        axis.set_ylabel(sign, rotation=0, size=22, va="center", labelpad=12)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
