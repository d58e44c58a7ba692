"""Building blocks of the networks. Of these, only the STFT is public."""

from tfsep.core.backend import reuse_memory
from tfsep.layers.stft import STFT

reuse_memory()

__all__ = ["STFT"]
