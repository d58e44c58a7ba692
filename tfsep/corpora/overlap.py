"""Find stems that hold each other, which would teach a network to leave one in the other."""

import itertools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tfsep import audio
from tfsep.core.errors import TfsepError
from tfsep.corpora.recording import Recording, Terms
from tfsep.corpora.stem_names import lineage
from tfsep.corpora.track import Track

logger = logging.getLogger(__name__)

_FRAMES = 48
_FRAME_SECONDS = 0.1
# A stem is judged by its loudest bins, down to 40 dB under the loudest of all.
_LOUDEST_SHARE = 0.02
_FLOOR = 0.01
_SILENCE = 1e-5
_FEWEST_BINS = 16
# Less than this is bleed between microphones, which most real multitracks have.
_LEAST_GAIN = 0.1
# Unrelated stems agree in half of the bins. On real songs they reached 0.56.
_LEAST_AGREEMENT = 0.65
_STANDARD_ERRORS = 5
_PROBE_RATE = 8000
_PROBE_SECONDS = 20


class Share(NamedTuple):
    """How much of one signal another holds, and the share of bins that agree with its sign."""

    gain: float
    agreement: float
    bins: int

    @property
    def is_held(self) -> bool:
        by_chance = min(0.5 + _STANDARD_ERRORS * 0.5 / self.bins**0.5, 1)
        return abs(self.gain) >= _LEAST_GAIN and self.agreement >= max(_LEAST_AGREEMENT, by_chance)


def spectra(read: Callable[[int, int], np.ndarray], samples: int, sample_rate: int) -> np.ndarray:
    """`(frames, bins)`, spread over a signal of which `read(start, length)` gives mono samples."""
    length = max(2, min(round(_FRAME_SECONDS * sample_rate), samples))
    starts = np.linspace(0, samples - length, min(_FRAMES, max(1, samples // length))).astype(int)
    frames = np.stack([read(max(start, 0), length) for start in starts.tolist()])
    return np.fft.rfft(frames * np.hanning(length), norm="forward")


def spectra_of(samples: np.ndarray, sample_rate: int) -> np.ndarray:
    """`spectra` of `(samples, channels)`."""
    return spectra(lambda at, length: samples[at : at + length].mean(1), len(samples), sample_rate)


def share(whole: np.ndarray, part: np.ndarray) -> Share | None:
    """The median of whole / part over the bins where `part` is loud. `None` if it is silent.

    Instruments that play one note correlate, but only in a few bins, which a median ignores.
    """
    level = np.abs(part)
    loud = level > max(np.quantile(level, 1 - _LOUDEST_SHARE), _FLOOR * level.max(), _SILENCE)
    if loud.sum() < _FEWEST_BINS:
        return None
    ratios = (whole[loud] / part[loud]).real
    gain = float(np.median(ratios))
    return Share(gain, float(np.mean(ratios * gain > 0)), len(ratios))


def suspects(track: Track, sources: Sequence[str]) -> Iterator[dict[str, Terms]]:
    """Sets of signals that are added up, and so must not hold each other.

    They are the sources, and then each file such as `vocals` with one such as `lead_vocals`.
    """
    division = track.division(sources)
    yield {source: terms for source in sources if (terms := division.terms(source))}
    for group, member in itertools.permutations(track.stems, 2):
        if "/" not in member and group in lineage(member) and not member.startswith(f"{group}_"):
            recordings = track.stems[member], track.stems[group]
            yield {each.path.name: ((1.0, each),) for each in recordings}


def describe(signals: Mapping[str, np.ndarray]) -> str | None:
    """The clearest case among the `spectra` of `signals`, in words."""
    found = [
        (held.agreement, f"{whole} holds {held.gain:.1f} times {part}")
        for whole, part in itertools.permutations(signals, 2)
        if (held := share(signals[whole], signals[part])) and held.is_held
    ]
    # Two alike signals seem to hold each other equally. The later is the likelier whole.
    best = max((agreement for agreement, _ in found), default=0)
    return next((words for agreement, words in reversed(found) if agreement > best - 0.05), None)


def warn(track: Track, description: str) -> None:
    logger.warning(
        "%s: its stems hold each other: %s. Check that each file holds only what its name says, "
        "and that a mixture has the same gain and timing as its stems.",
        *(track.name, description),
    )


def file_holds(whole: Recording, part: Recording) -> bool | None:
    """Judged from the first stretch in which `part` sounds. `None` if that cannot be told."""
    try:
        for stretches in zip(_stretches(whole), _stretches(part), strict=False):
            length = min(map(len, stretches))
            if held := share(*(spectra_of(each[:length], _PROBE_RATE) for each in stretches)):
                # A quiet instrument is masked in most bins, but its median gain is still there.
                return held.gain > 3 * _LEAST_GAIN
    except TfsepError:
        # Whoever decodes the file for its audio will report it.
        return None
    return None


def _stretches(recording: Recording) -> Iterator[np.ndarray]:
    length, pending = _PROBE_SECONDS * _PROBE_RATE, np.zeros((0, 1), np.float32)
    with recording.open() as reader:
        resampler = audio.Resampler(reader.sample_rate, _PROBE_RATE, 1)
        for block in recording.blocks(reader):
            pending = np.concatenate([pending, resampler.process(audio.match_channels(block, 1))])
            while len(pending) >= length:
                yield pending[:length]
                pending = pending[length:]
    if len(pending) > 1:
        yield pending
