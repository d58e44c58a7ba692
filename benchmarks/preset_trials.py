"""Which data and which examples make a better separator, tried on a small network from scratch.

The presets have learned every training song, so no real song is left on which to choose for them.
A new network can do without some. Each change is kept if it raises the score on those songs.
Without DATA, this prints the results that are kept in the repository.
"""

import argparse
from pathlib import Path
from typing import Any

import ledger
import numpy as np
from method_rows import BAND_SPLIT, BUDGET
from selection import one_at_a_time
from tables import table

import tfsep
from tfsep import audio, corpora
from tfsep.core.settings import merged
from tfsep.corpora.selection import lot
from tfsep.evaluation import metrics

HELD_OUT_ARTISTS = 10
# Jazz without a voice, on which the level of the vocal stem is measured.
JAZZ = ("Lindy Hip Big Band", "Maurizio Pagnutti Sextett", "H-owl Project")
START = {"more": False, "labelled": False, "settings": {"epochs": 3, "steps_per_epoch": 500}}
CHANGES = {
    "more solos, and lead instruments in the voice's place": {
        "more": True,
        "settings": {"augmentation": {"lead": 0.2}},
    },
    "voices in tune with the band": {"settings": {"augmentation": {"in_tune": 0.7}}},
    "quiet voices and dense mixes": {
        "settings": {"augmentation": {"quiet": 0.3, "rearrange": 0.8}}
    },
    "model-labelled songs": {"labelled": True},
    "four stems as the task": {
        "settings": {
            "network": {"sources": list(corpora.FOUR_STEMS)},
            "augmentation": {"band": 0.5},
        }
    },
}


def divided(songs: Path) -> tuple[list[corpora.Track], ...]:
    """The songs to train on, those with a voice to score, and the jazz."""
    tracks = corpora.open_corpus(songs)
    singers = {track.artist for track in tracks if track.has("vocals")}
    held_out = sorted(singers, key=lambda artist: lot(artist, 1))[:HELD_OUT_ARTISTS]
    return (
        [track for track in tracks if track.artist not in (*held_out, *JAZZ)],
        [track for track in tracks if track.artist in held_out and track.has("vocals")],
        [track for track in tracks if track.artist in JAZZ],
    )


def measured(run: dict[str, Any], data: Path, made: Path, folder: Path) -> dict[str, Any]:
    songs, sung, jazz = divided(data / "songs/train")
    solos = {"vocals": [data / "solo/vocals"], "other": [made / "leads"]}
    solos["accompaniment"] = [data / "solo/accompaniment", made / "games"]
    if run["more"]:
        for more in sorted((data / "more/solo").iterdir()):
            solos.setdefault(more.name, []).append(more)
    two_stems = [data / "mir1k/train", *[made / "labelled"] * run["labelled"]]
    if "sources" in run["settings"].get("network", {}):
        # Of what has no drums and bass of its own, only the voices can be used.
        solos["vocals"] += two_stems
        two_stems, songs = [], corpora.usable(songs, corpora.FOUR_STEMS)
        del solos["accompaniment"]
    network = BAND_SPLIT | {"phase": False, "attention": 0, "band_summary": 16}
    settings = merged(BUDGET, {"network": network, "seconds": 4}, run["settings"])
    tfsep.training.train(
        "bundled", folder, data=[songs, *two_stems], valid=sung, solos=solos, settings=settings
    )
    separator, rate = tfsep.Separator(folder), BAND_SPLIT["sample_rate"]

    def scores(tracks: list[corpora.Track], measure: Any) -> list[float]:
        found = []
        for song in (track.load(corpora.TWO_STEMS) for track in tracks):
            mixture, vocals = (
                audio.resample(audio.match_channels(each, 1), song.sample_rate, rate)
                for each in (song.mixture, song.stems["vocals"])
            )
            estimate = separator.separate(mixture, rate)["vocals"]
            found.append(round(measure(mixture, vocals, estimate), 2))
        return found

    return {
        "si_sdr": scores(sung, lambda _, vocals, estimate: metrics.si_sdr(vocals, estimate)),
        "jazz_db": scores(jazz, lambda mixture, _, estimate: metrics.level(estimate, mixture)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="holds songs/, mir1k/, solo/ and more/")
    parser.add_argument("--made", type=Path, default=Path(), help="holds games/, leads/, labelled/")
    parser.add_argument("--runs", type=Path, default=Path("runs/trials"), help="for resuming")
    parser.add_argument("--results", type=Path, default=ledger.FOLDER / "preset_trials.jsonl")
    arguments = parser.parse_args()
    kept, tried = ledger.Ledger(arguments.results), {}

    def cost(run: dict[str, Any]) -> float:
        folder = arguments.runs / ledger.name(run)
        result = tried[folder] = kept.get(run) or kept.fill(
            run, lambda: measured(run, arguments.data, arguments.made, folder)
        )
        return -np.mean(result["si_sdr"])

    one_at_a_time(START, list(CHANGES.values()), cost)
    rows = [
        [name, *(f"{np.mean(result[measure]):.2f}" for measure in ("si_sdr", "jazz_db"))]
        for name, result in zip(["the start", *CHANGES], tried.values(), strict=True)
    ]
    print(table(["change", "vocals SI-SDR, dB", "vocal stem on jazz, dB"], rows))


if __name__ == "__main__":
    main()
