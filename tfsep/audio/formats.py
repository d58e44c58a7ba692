"""The output formats, and how a signal is fitted to what each can hold."""

import numbers
from dataclasses import dataclass

from tfsep.audio import mp3
from tfsep.audio.channels import speakers, usual_layout
from tfsep.audio.samples import MAX_CHANNELS, check_limits
from tfsep.core.errors import TfsepError

BIT_DEPTHS = ("8", "16", "24", "32", "float")
_MP3_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_AAC_RATES = (*_MP3_RATES, 64_000, 88_200, 96_000)
_VORBIS_RATES = (*_AAC_RATES, 176_400, 192_000)
# FFmpeg's AAC encoder turns down any frame that peaks higher, which would unbalance the stems.
_AAC_CEILING = 0.95
# What Vorbis aims for at the qualities 0 to 10, for stereo at 44.1 kHz.
VORBIS_KILOBITS = (64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 500)


@dataclass(frozen=True)
class _Capacity:
    max_channels: int
    bit_depths: tuple[str, ...] = ("float",)
    """Ascending. Lossy encoders take floats."""
    sample_rates: tuple[int, ...] = ()
    """Ascending. Empty if any rate will do."""
    any_layout: bool = False


_CAPACITIES = {
    "wav": _Capacity(MAX_CHANNELS, BIT_DEPTHS, any_layout=True),
    "flac": _Capacity(8, ("16", "24"), any_layout=True),
    "mp3": _Capacity(2, sample_rates=_MP3_RATES),
    "ogg": _Capacity(8, sample_rates=_VORBIS_RATES),
    "opus": _Capacity(8, sample_rates=(48_000,)),
    "m4a": _Capacity(8, sample_rates=_AAC_RATES),
}
FORMATS = tuple(_CAPACITIES)


@dataclass(frozen=True)
class Encoding:
    """What a file will really hold."""

    format: str
    sample_rate: int
    channels: int
    layout: str
    bit_depth: str
    bitrate: int | None = None
    """In kbit/s over all channels. None for the format's default."""

    @property
    def full_scale(self) -> int | None:
        """The integer that stands for 1.0, or None if samples are not stored as integers."""
        return None if self.bit_depth == "float" else 2 ** (int(self.bit_depth) - 1)

    @property
    def ceiling(self) -> float | None:
        """The highest peak that is stored faithfully, or None if there is no limit."""
        if self.full_scale:
            return 1 - 1 / self.full_scale
        return _AAC_CEILING if self.format == "m4a" else None


def choose_encoding(
    format: str,
    sample_rate: int,
    channels: int,
    bit_depth: str,
    layout: str | None,
    bitrate: int | None = None,
) -> Encoding:
    """The nearest to what is asked that `format` holds. Channels are never mixed or dropped."""
    if format not in FORMATS:
        raise TfsepError(f"cannot write the format {format!r}: use one of {', '.join(FORMATS)}")
    if bit_depth not in BIT_DEPTHS:
        raise TfsepError(f"unknown bit depth {bit_depth!r}: use one of {', '.join(BIT_DEPTHS)}")
    check_limits(sample_rate, channels)
    check_bit_rate(format, bitrate)
    capacity = _CAPACITIES[format]
    if channels > capacity.max_channels:
        able = [name for name, other in _CAPACITIES.items() if channels <= other.max_channels]
        raise TfsepError(
            f"{format} holds at most {capacity.max_channels} channels, not {channels}: "
            f"choose another format ({', '.join(able)})"
        )
    rates = capacity.sample_rates or (int(sample_rate),)
    enough_bits = BIT_DEPTHS[BIT_DEPTHS.index(bit_depth) :]
    depths = capacity.bit_depths
    stored_rate = next((rate for rate in rates if rate >= sample_rate), rates[-1])
    return Encoding(
        format=format,
        sample_rate=stored_rate,
        channels=channels,
        layout=_choose_layout(format, channels, layout),
        bit_depth=next((depth for depth in depths if depth in enough_bits), depths[-1]),
        bitrate=bitrate and _nearest_bit_rate(format, stored_rate, channels, int(bitrate)),
    )


def check_bit_rate(format: str, bitrate: int | None) -> None:
    if bitrate is None:
        return
    if format in ("wav", "flac"):
        raise TfsepError(f"{format} is lossless and has no bit rate: use mp3, ogg, opus or m4a")
    if not isinstance(bitrate, numbers.Integral) or not 6 <= bitrate <= 2048:
        raise TfsepError(
            f"the bit rate must be a whole number of kbit/s, such as 192, not {bitrate}"
        )


def _nearest_bit_rate(format: str, sample_rate: int, channels: int, asked: int) -> int:
    if format == "mp3":
        return min(mp3.bit_rates(sample_rate), key=lambda each: (abs(each - asked), -each))
    least, most = {
        "ogg": (VORBIS_KILOBITS[0] // 2, VORBIS_KILOBITS[-1] // 2),
        "opus": (3, 256),
        # AAC allows 6144 bits for a frame of 1024 samples.
        "m4a": (8, 6 * sample_rate // 1000),
    }[format]
    return min(max(asked, least * channels), most * channels)


def _choose_layout(format: str, channels: int, layout: str | None) -> str:
    usual = usual_layout(channels)
    if layout is None:
        return usual
    names = speakers(layout)
    if len(names) != channels:
        raise TfsepError(f"the layout {layout} has {len(names)} channels, not {channels}")
    if "NONE" in names:
        return usual
    if _CAPACITIES[format].any_layout:
        return layout
    # Lossy encoders keep only the bass of the channel that they take for the LFE.
    if any(taken == "LFE" != name for taken, name in zip(speakers(usual), names, strict=True)):
        raise TfsepError(f"{format} cannot hold the layout {layout}: use the format wav or flac")
    return usual
