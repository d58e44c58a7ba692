"""Find by how many samples an instrumental is shifted against its song."""

import numpy as np
from scipy import fft

from tfsep import audio

# Beyond the difference in length: one file may have gained at its start what it lost at its end.
_REACH_SECONDS = 10


def find_offset(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> tuple[int, int]:
    """How many samples later the music comes in `song`, and the instrumental's polarity, ±1.

    The cross-correlation is whitened (GCC-PHAT). Otherwise the bass rules it, whose peak is wide
    enough for a voice to move. It spans the whole song, as any part of a loop fits in many places.
    """
    shorter, longer = sorted((len(song), len(instrumental)))
    reach = longer - shorter + min(_REACH_SECONDS * sample_rate, shorter - 1)
    size = fft.next_fast_len(longer + reach, real=True)
    cross = _phases(song, size)
    cross *= _phases(instrumental, size).conj()
    correlation = fft.irfft(cross, size)
    nearby = np.concatenate([correlation[size - reach :], correlation[: reach + 1]])
    peak = int(np.abs(nearby).argmax())
    return peak - reach, -1 if nearby[peak] < 0 else 1


def overlap(
    song: np.ndarray, instrumental: np.ndarray, offset: int
) -> tuple[np.ndarray, np.ndarray]:
    """The stretch that both have, of each."""
    song, instrumental = song[max(offset, 0) :], instrumental[max(-offset, 0) :]
    return song[: len(instrumental)], instrumental[: len(song)]


def _phases(samples: np.ndarray, size: int) -> np.ndarray:
    spectrum = fft.rfft(audio.match_channels(samples, 1)[:, 0], size)
    magnitudes = np.abs(spectrum)
    # Bands that an encoder has emptied hold only rounding noise, and stay quiet.
    spectrum /= magnitudes + 1e-2 * magnitudes.mean() + 1e-20
    return spectrum
