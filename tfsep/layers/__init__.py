"""Building blocks of the networks. Of these, only the STFT is public."""

from tfsep.layers.stft import STFT

__all__ = ["STFT"]
