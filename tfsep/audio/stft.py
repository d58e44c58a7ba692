"""The STFT and soft masks of everything but `tfsep separate`, which has a faster form of its own.

They are SciPy's. librosa has both too, but compiles for seconds when they are first used, which
would fall on a new user's `tfsep demo`. SciPy is imported late, as even that takes a second.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The spectrogram of a whole song would take a gigabyte.
_BLOCK_SAMPLES = 2**18


def power_of_two(seconds: float, sample_rate: int) -> int:
    """The window size that comes nearest to lasting `seconds`."""
    return 2 ** max(round(np.log2(seconds * sample_rate)), 2)


def soft_masks(magnitudes: np.ndarray, power: float = 1) -> np.ndarray:
    """|S|ᵖ / Σ|S|ᵖ over the first axis. A bin in which all are zero is shared equally."""
    from scipy.special import softmax, xlogy

    # xlogy takes the logarithm of zero without a warning.
    return softmax(xlogy(np.float32(power), magnitudes + ~magnitudes.any(axis=0)), axis=0)


class STFT:
    """Between float32 `(samples, ...)` and complex64 `(frames, ..., bins)`, unscaled.

    Frame t is centred on sample `t * hop`, and the signal is silent beyond its ends. The frames
    are all whose windows reach the signal, so above half overlap the first lie before sample 0.

    Args:
        window: "hann", or "sine" for sin(π·(n + ½) / size).

    Attributes:
        first_frame: The t of the first frame, 0 or less.
    """

    def __init__(self, window: str, size: int, hop: int) -> None:
        from scipy import signal

        self.size, self.hop = size, hop
        taper = signal.windows.cosine(size) if window == "sine" else signal.get_window(window, size)
        self._taper = taper.astype(np.float32)
        self._scipy = signal.ShortTimeFFT(self._taper, hop, fs=1, phase_shift=None)
        self.first_frame: int = self._scipy.p_min

    def __call__(self, samples: np.ndarray, frames: range | None = None) -> np.ndarray:
        """The spectra of all frames, or of consecutive `frames`."""
        from scipy import fft

        if frames is None:
            frames = self.frames(len(samples))
        start = frames.start * self.hop - self.size // 2
        length = (len(frames) - 1) * self.hop + self.size
        stretch = np.zeros((*samples.shape[1:], length), np.float32)
        present = np.moveaxis(samples[max(start, 0) : max(start + length, 0)], 0, -1)
        stretch[..., max(-start, 0) :][..., : present.shape[-1]] = present
        # All frames at once. `ShortTimeFFT` takes them one by one, which is several times slower.
        framed = sliding_window_view(stretch, self.size, -1)[..., :: self.hop, :]
        return fft.rfft(np.multiply(np.moveaxis(framed, -2, 0), self._taper, order="C"))

    def frames(self, length: int) -> range:
        """The t of each frame of a signal of `length` samples."""
        return range(self.first_frame, -(-(length + self.size // 2) // self.hop))

    def inverse(self, spectra: np.ndarray, length: int) -> np.ndarray:
        """The `length` samples whose frames are nearest to `spectra`."""
        if length < self.size:  # SciPy refuses a signal that is shorter than half a window.
            missing = max(len(self.frames(self.size)) - len(spectra), 0)
            spectra = np.pad(spectra, [(0, missing)] + [(0, 0)] * (spectra.ndim - 1))
        samples = self._scipy.istft(np.moveaxis(spectra, 0, -1), k1=max(length, self.size))
        return np.moveaxis(samples, -1, 0)[:length].astype(np.float32)

    def blocks(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """The spectra of all frames, a few seconds at a time."""
        frames, step = self.frames(len(samples)), self._block_frames
        return (self(samples, frames[at : at + step]) for at in range(0, len(frames), step))

    def apply(self, change: Callable[..., np.ndarray], *signals: np.ndarray) -> np.ndarray:
        """The inverse of `change(*spectra)`, made in blocks from signals of one length."""
        length, step = len(signals[0]), self._block_frames * self.hop
        result = np.empty(0, np.float32)
        for start in range(0, max(length, 1), step):
            count, shift = min(step, length - start), start // self.hop
            own = self.frames(count)
            frames = range(own.start + shift, own.stop + shift)
            block = self.inverse(change(*(self(each, frames) for each in signals)), count)
            if not start:
                result = np.empty((length, *block.shape[1:]), np.float32)
            result[start : start + count] = block
        return result

    @property
    def _block_frames(self) -> int:
        return max(_BLOCK_SAMPLES // self.hop, 1)
