"""Decode, encode and resample audio, in blocks. Samples are float32 `(samples, channels)`."""

from tfsep.audio.channels import match_channels
from tfsep.audio.discovery import AUDIO_SUFFIXES, find_audio, is_audio_name
from tfsep.audio.formats import FORMATS
from tfsep.audio.reader import AudioReader, read
from tfsep.audio.resampling import Resampler, resample
from tfsep.audio.samples import as_samples, check_limits
from tfsep.audio.writer import StemWriter, write

__all__ = [
    "AUDIO_SUFFIXES",
    "FORMATS",
    "AudioReader",
    "Resampler",
    "StemWriter",
    "as_samples",
    "check_limits",
    "find_audio",
    "is_audio_name",
    "match_channels",
    "read",
    "resample",
    "write",
]
