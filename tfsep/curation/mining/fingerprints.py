"""Recognise a recording under a voice, by pairs of spectral peaks.

A landmark is the frequencies of two nearby peaks and the time between them. Peaks survive gain,
equalisation and lossy coding, and a voice hides only some. Two files hold the same recording if
many landmarks recur at one and the same offset.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfsep import audio
from tfsep.audio.stft import STFT

_SAMPLE_RATE = 8000
_WINDOW = 512
# A peak is the highest point within 140 ms and 140 Hz, and at most 60 dB under the highest of all.
_NEIGHBOURHOOD = (9, 9)
_FLOOR = 1e-3
_PARTNERS = 10
_REACH_FRAMES = 64
# A loop repeats its landmarks throughout a song, and each repeat would vote with every other.
_MOST_REPEATS = 32
# Among fewer, a few chance hits would make a large share.
_FEWEST_LANDMARKS = 2000


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Each landmark as a number, and the frame at which it starts."""

    landmarks: np.ndarray
    frames: np.ndarray


def fingerprint(samples: np.ndarray, sample_rate: int) -> Landmarks:
    mono = audio.resample(audio.match_channels(samples, 1), sample_rate, _SAMPLE_RATE)
    blocks = STFT("hann", _WINDOW, _WINDOW // 4).blocks(mono[:, 0])
    magnitudes = np.concatenate([np.abs(block) for block in blocks])
    is_peak = magnitudes == ndimage.maximum_filter(magnitudes, _NEIGHBOURHOOD)
    frames, bins = np.nonzero(is_peak & (magnitudes > _FLOOR * magnitudes.max()))

    # Peaks of one chord or drum hit start in any order, so partners come from later frames.
    first = np.repeat(np.arange(len(frames)), _PARTNERS)
    second = (np.searchsorted(frames, frames + 2)[:, None] + np.arange(_PARTNERS)).ravel()
    first, second = first[second < len(frames)], second[second < len(frames)]
    gap = frames[second] - frames[first]
    landmarks = (bins[first] * _WINDOW + bins[second]) * _REACH_FRAMES + gap
    is_near = gap < _REACH_FRAMES
    return _without_excess_repeats(landmarks[is_near], frames[first][is_near])


class FingerprintIndex:
    """Instrumentals by landmark, so that one look-up of a song answers for all of them."""

    def __init__(self, instrumentals: Sequence[Landmarks]) -> None:
        self._sizes = np.array([len(each.landmarks) for each in instrumentals])
        landmarks = np.concatenate([each.landmarks for each in instrumentals])
        order = np.argsort(landmarks)
        self._landmarks = landmarks[order]
        self._frames = np.concatenate([each.frames for each in instrumentals])[order]
        self._owners = np.repeat(np.arange(len(instrumentals)), self._sizes)[order]

    def similarities(self, song: Landmarks) -> np.ndarray:
        """For each instrumental, the share of its landmarks that `song` has at the best offset."""
        starts = np.searchsorted(self._landmarks, song.landmarks, "left")
        counts = np.searchsorted(self._landmarks, song.landmarks, "right") - starts
        hits = np.repeat(starts + counts - counts.cumsum(), counts) + np.arange(counts.sum())
        offsets = self._frames[hits] - np.repeat(song.frames, counts)
        # One number for an instrumental and an offset, since numbers sort far faster than pairs.
        ballots, votes = np.unique((self._owners[hits] << 32) + offsets + 2**31, return_counts=True)
        # An offset between two frames divides its votes between them.
        votes[:-1] += np.where(np.diff(ballots) == 1, votes[1:], 0)
        best = np.zeros(len(self._sizes))
        np.maximum.at(best, ballots >> 32, votes)
        return best / np.maximum(self._sizes, _FEWEST_LANDMARKS)


def _without_excess_repeats(landmarks: np.ndarray, frames: np.ndarray) -> Landmarks:
    order = np.argsort(landmarks, kind="stable")
    repeats = np.arange(len(order)) - np.searchsorted(landmarks[order], landmarks[order])
    kept = order[repeats < _MOST_REPEATS]
    return Landmarks(landmarks[kept].astype(np.int32), frames[kept].astype(np.int32))
