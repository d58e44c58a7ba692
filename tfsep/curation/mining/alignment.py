"""Find by how many samples an instrumental is shifted against its song."""

import numpy as np
from scipy import fft

from tfsep import audio

# Beyond the difference in length: one file may have gained at its start what it lost at its end.
_REACH_SECONDS = 10


def find_offset(song: np.ndarray, instrumental: np.ndarray, sample_rate: int) -> int:
    """How many samples later the music comes in `song`, whatever its polarity.

    The cross-correlation is whitened (GCC-PHAT). Otherwise the bass rules it, whose peak is wide
    enough for a voice to move. It spans the whole song, as any part of a loop fits in many places.
    """
    most = reach(len(song), len(instrumental), sample_rate)
    size = fft.next_fast_len(max(len(song), len(instrumental)) + most, real=True)
    fits = correlation(song, instrumental, size)
    nearby = np.concatenate([fits[size - most :], fits[: most + 1]])
    return int(np.abs(nearby).argmax()) - most


def reach(first_length: int, second_length: int, sample_rate: int) -> int:
    """The largest offset that is tried between two files, in samples."""
    shorter, longer = sorted((first_length, second_length))
    return longer - shorter + min(_REACH_SECONDS * sample_rate, shorter - 1)


def correlation(song: np.ndarray, instrumental: np.ndarray, size: int) -> np.ndarray:
    """Whitened, in mono, and circular over `size` samples."""
    cross = _phases(song, size)
    cross *= _phases(instrumental, size).conj()
    return fft.irfft(cross, size)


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
