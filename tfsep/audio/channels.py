"""Speaker layouts, and mixing from one channel count to another."""

import av
import numpy as np

from tfsep.core.errors import TfsepError

# What a bare channel count means in FLAC, Vorbis and Opus, under FFmpeg's names.
_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")

# A speaker's share of the left and the right channel, after ITU-R BS.775. That drops the LFE
# channel; we keep it, since it may be where the bass is.
_HALF_POWER = 0.5**0.5
_STEREO_SHARES = {
    "FL": (1.0, 0.0),
    "FR": (0.0, 1.0),
    "FC": (_HALF_POWER, _HALF_POWER),
    "LFE": (0.5, 0.5),
    "BC": (0.5, 0.5),
    "BL": (_HALF_POWER, 0.0),
    "BR": (0.0, _HALF_POWER),
    "SL": (_HALF_POWER, 0.0),
    "SR": (0.0, _HALF_POWER),
}


def usual_layout(channels: int) -> str:
    """The layout to assume when a file names none."""
    if channels <= len(_USUAL_LAYOUTS):
        return _USUAL_LAYOUTS[channels - 1]
    return f"{channels} channels"


def speakers(layout: str) -> list[str]:
    """The name of each channel, such as `["FL", "FR"]`. An unassigned channel is `"NONE"`."""
    try:
        return [channel.name for channel in av.AudioLayout(layout).channels]
    except ValueError as error:
        raise TfsepError(f"{layout!r} is not a speaker layout, such as stereo or 5.1") from error


def match_channels(samples: np.ndarray, channels: int) -> np.ndarray:
    """Mix `(n, any)` to `(n, channels)`; samples that already match are returned as they are.

    Mono is copied to every channel. Anything else goes through stereo, which is averaged for
    mono and fills the front pair of a larger layout. A downmix never raises the peak.
    """
    present = samples.shape[1]
    if present == channels:
        return samples
    if present == 1:
        return np.repeat(samples, channels, axis=1)
    stereo = samples if present == 2 else samples @ _stereo_downmix(present)
    if channels == 1:
        return (stereo[:, :1] + stereo[:, 1:]) / 2
    return np.pad(stereo, ((0, 0), (0, channels - 2)))


def _stereo_downmix(channels: int) -> np.ndarray:
    """Weights `(channels, 2)`. Channels with no known position go to the middle."""
    shares = [_STEREO_SHARES.get(name, (1.0, 1.0)) for name in speakers(usual_layout(channels))]
    weights = np.array(shares, np.float32)
    return weights / weights.sum(axis=0)
