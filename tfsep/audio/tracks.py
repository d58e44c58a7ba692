"""Choose among the audio tracks of a file, and find its picture."""

from collections.abc import Sequence

import av
from av.container import InputContainer
from av.stream import Disposition

from tfsep.core.errors import TfsepError

# ISO 639 has up to three codes for a language. Files use any of them, and so do people.
_SYNONYMS = (
    "ar ara, bg bul, bn ben, bo bod tib, ca cat, cs ces cze, cy cym wel, da dan, de deu ger, "
    "el ell gre, en eng, es spa, et est, eu eus baq, fa fas per, fi fin, fr fra fre, ga gle, "
    "he heb, hi hin, hr hrv, hu hun, hy hye arm, id ind, is isl ice, it ita, ja jpn, ka kat geo, "
    "kn kan, ko kor, lt lit, lv lav, mi mri mao, mk mkd mac, ml mal, mr mar, ms msa may, "
    "my mya bur, nl nld dut, no nor, pa pan, pl pol, pt por, ro ron rum, ru rus, sk slk slo, "
    "sl slv, sq sqi alb, sr srp, sv swe, sw swa, ta tam, te tel, th tha, tl tgl, tr tur, uk ukr, "
    "ur urd, vi vie, zh zho chi"
)
_LANGUAGES = {code: codes.split()[0] for codes in _SYNONYMS.split(",") for code in codes.split()}
_ASIDES = Disposition.comment | Disposition.visual_impaired | Disposition.hearing_impaired


def choose(container: InputContainer, wanted: int | str | None) -> av.AudioStream:
    """By number among the audio tracks, by language, or else as a player would."""
    tracks: Sequence[av.AudioStream] = container.streams.audio
    if not tracks:
        raise TfsepError("the file has no audio stream")
    if isinstance(wanted, str) and not wanted.isdecimal():
        fitting = [each for each in tracks if _language(each.language) == _language(wanted)]
    elif wanted is not None:
        fitting = [each for number, each in enumerate(tracks) if number == int(wanted)]
    else:
        fitting = list(tracks)
    if not fitting:
        listed = ", ".join(describe(container, each) for each in tracks)
        raise TfsepError(f"no audio stream {wanted}: the file has {listed}")
    track = max(fitting, key=_preference)
    if track.codec_context is None:
        raise TfsepError("its audio codec is unknown, or the file is copy-protected")
    return track


def describe(container: InputContainer, track: av.AudioStream) -> str:
    """Such as `1 (eng, Commentary)`."""
    number = [each.index for each in container.streams.audio].index(track.index)
    details = [track.language, track.metadata.get("title")]
    known = ", ".join(each for each in details if each and each != "und")
    text = f"{number} ({known})" if known else str(number)
    return "".join(each if each.isprintable() else "?" for each in text)


def picture(container: InputContainer) -> av.VideoStream | None:
    """The moving picture. Cover art is a video stream too."""
    videos = container.streams.video
    return next((each for each in videos if not each.disposition & Disposition.attached_pic), None)


def _preference(track: av.AudioStream) -> tuple[bool, bool, bool]:
    # A broadcast can announce a track that it never sends.
    playable = track.codec_context is not None and track.codec_context.channels > 0
    return playable, bool(track.disposition & Disposition.default), not track.disposition & _ASIDES


def _language(code: str | None) -> str:
    main = (code or "und").casefold().replace("_", "-").partition("-")[0]
    return _LANGUAGES.get(main, main)
