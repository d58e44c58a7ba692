"""Make a mixture, an accompaniment and vocals of a confirmed pair, and keep them."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from tfsep import audio
from tfsep.core import files
from tfsep.core.errors import TfsepError
from tfsep.corpora.credits import CREDITS, CREDITS_FILE
from tfsep.corpora.recording import energy
from tfsep.curation.mining import alignment, drift, fitting, subtraction
from tfsep.curation.mining.matching import Limits, Pair
from tfsep.curation.mining.verdicts import Outcome, Verdict

_STEMS = ("mixture", "accompaniment", "vocals")
# A difference this far under the song is no voice. Nor is a leaky one as faint as coding noise.
_INAUDIBLE_DB, _CODING_NOISE_DB = -40, -20
_MOSTLY_LEAKAGE_DB = -6


@dataclass(frozen=True, eq=False)
class Triplet:
    stems: dict[str, np.ndarray]
    sample_rate: int
    bit_depth: str
    offset: int
    drift: float
    gain: float
    leakage: float


def make_triplet(song: Path, instrumental: Path) -> Triplet:
    mixture, accompaniment, sample_rate, bit_depth = _read_alike(song, instrumental)
    accompaniment, offset, speed = drift.align(mixture, accompaniment, sample_rate)
    mixture, accompaniment = alignment.overlap(mixture, accompaniment, offset)
    before = energy(accompaniment)
    accompaniment, one_master = fitting.fit(mixture, accompaniment, sample_rate)
    gain = math.sqrt((energy(accompaniment) + 1e-20) / (before + 1e-20))
    vocals = subtraction.rectified_difference(mixture, accompaniment, sample_rate)
    leakage = subtraction.leakage(mixture, accompaniment, sample_rate, one_master)
    stems = dict(zip(_STEMS, (mixture, accompaniment, vocals), strict=True))
    return Triplet(stems, sample_rate, bit_depth, offset, speed, gain, leakage)


def judge(triplet: Triplet, verdict: Verdict, limits: Limits) -> Verdict:
    """`verdict` with the triplet's figures, and rejected if its vocals are of no use."""
    verdict = replace(
        verdict,
        sample_rate=triplet.sample_rate,
        offset_samples=triplet.offset,
        gain_db=round(20 * math.log10(triplet.gain), 2),
        leakage_db=round(triplet.leakage, 1),
        drift_ppm=round(1e6 * triplet.drift, 1),
    )
    vocals, mixture = (energy(triplet.stems[stem]) for stem in ("vocals", "mixture"))
    level = 10 * math.log10(vocals / mixture) if vocals else -math.inf
    is_leaky = triplet.leakage > limits.leakage
    is_mostly_leakage = is_leaky and triplet.leakage > _MOSTLY_LEAKAGE_DB
    if level < (_CODING_NOISE_DB if is_mostly_leakage else _INAUDIBLE_DB):
        reason = f"the song adds next to nothing to the instrumental ({level:.0f} dB)"
        return verdict.rejected(Outcome.NO_VOCALS, reason)
    if is_leaky:
        reason = f"the leakage of {triplet.leakage:.1f} dB is above {limits.leakage:g} dB"
        return verdict.rejected(Outcome.LEAKY, reason)
    return verdict


def save(triplet: Triplet, pair: Pair, folder: Path, overwrite: bool) -> None:
    paths = _stem_paths(folder)
    files.refuse_existing([*paths.values(), folder / CREDITS_FILE], overwrite)
    channels = triplet.stems["mixture"].shape[1]
    with audio.StemWriter(paths, triplet.sample_rate, channels, "flac", triplet.bit_depth) as flac:
        flac.write(triplet.stems)
    tags, others = pair.song.tags, pair.instrumental.tags
    stated = {
        "artist": tags.artist or others.artist or pair.song.named_artist,
        "genre": tags.genre or others.genre,
        "mined": asdict(pair.verdict),
    }
    CREDITS.write(folder / CREDITS_FILE, stated)


def saved_verdict(pair: Pair, folder: Path, limits: Limits) -> Verdict | None:
    """The verdict of an earlier run, if that left this pair's triplet whole and it still stands."""
    paths = _stem_paths(folder)
    try:
        saved = Verdict(**CREDITS.read(folder / CREDITS_FILE)["mined"])
        is_same = (saved.song, saved.instrumental) == (pair.verdict.song, pair.verdict.instrumental)
        if not is_same or saved.leakage_db is None or not all(map(Path.exists, paths.values())):
            return None
        if saved.drift_ppm is None:
            return _judged_again(saved, paths, limits)
        return saved if saved.leakage_db <= limits.leakage else None
    except (TfsepError, KeyError, TypeError):
        return None


def _judged_again(saved: Verdict, paths: dict[str, Path], limits: Limits) -> Verdict:
    """A triplet from before instrumentals were fitted has a score that can be far too low."""
    mixture, accompaniment, sample_rate, _ = _read_alike(paths["mixture"], paths["accompaniment"])
    leakage = subtraction.leakage(*alignment.overlap(mixture, accompaniment, 0), sample_rate)
    verdict = replace(saved, leakage_db=round(leakage, 1))
    if leakage <= limits.leakage:
        return verdict
    reason = f"the stored triplet has a leakage of {leakage:.1f} dB; --overwrite mines it anew"
    return verdict.rejected(Outcome.LEAKY, reason)


def _stem_paths(folder: Path) -> dict[str, Path]:
    return {stem: folder / f"{stem}.flac" for stem in _STEMS}


def _read_alike(song: Path, instrumental: Path) -> tuple[np.ndarray, np.ndarray, int, str]:
    """At the lower rate and channel count: whatever only the song had would pass for vocals."""
    with (
        audio.AudioReader(song, strict=True) as first,
        audio.AudioReader(instrumental, strict=True) as second,
    ):
        sample_rate = min(first.sample_rate, second.sample_rate)
        channels = min(first.channels, second.channels)

        def read(reader: audio.AudioReader) -> np.ndarray:
            samples = audio.match_channels(np.concatenate(list(reader.blocks())), channels)
            return audio.resample(samples, reader.sample_rate, sample_rate)

        return read(first), read(second), sample_rate, first.bit_depth
