"""Find the pitch shift at which two passages share their partials.

In a song the voice sings the notes that the band plays, which is what makes them hard to separate.
A random remix lacks that, and a network would learn to take what is out of tune for the voice.
"""

import numpy as np
from scipy import ndimage

_STEPS_PER_SEMITONE = 10
_LOWEST_HERTZ, _OCTAVES = 130, 4
_EDGES = _LOWEST_HERTZ * np.logspace(0, _OCTAVES, 12 * _OCTAVES * _STEPS_PER_SEMITONE + 1, base=2)


def profile(spectrum: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """`(bins,)` → how far each tenth of a semitone stands out from its surroundings."""
    count = np.searchsorted(hertz, _EDGES[-1]) + 1
    below = np.cumsum(np.abs(spectrum[:count]) ** 2, dtype=np.float64)
    magnitudes = np.sqrt(np.maximum(np.diff(np.interp(_EDGES, hertz[:count], below)), 0))
    # The smooth part only says how high a voice lies, and would pull every voice toward the bass.
    return magnitudes - ndimage.uniform_filter1d(magnitudes, 4 * _STEPS_PER_SEMITONE)


def best_shift(own: np.ndarray, others: np.ndarray, largest: float) -> float:
    """The semitones by which to raise the profile `own`. Small shifts are preferred."""
    reach = int(largest * _STEPS_PER_SEMITONE)
    shifts = np.arange(-reach, reach + 1)
    overlaps = np.correlate(np.pad(others, reach), own)
    if overlaps.max() <= 0:
        return 0.0
    preference = 1 - 0.5 * abs(shifts) / max(reach, 1)
    return shifts[np.argmax(overlaps * preference)] / _STEPS_PER_SEMITONE
