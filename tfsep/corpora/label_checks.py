"""Recognise labels of another kind or unit, which fit a table as well as the right ones."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.recording import stated_seconds
from tfsep.corpora.stem_names import family, is_known, stem_name
from tfsep.corpora.track import Track

# Lyrics have the odd "Am" or "Bridge", but not as most of their lines.
_MOST = 0.8
_ROOT = r"[A-G][#♯b♭]*"
_QUALITY = r"(:\S+|(m|min|maj|M|dim|aug|sus|add|[-+°ø]|[#♯b♭]?(5|6|7|9|11|13)|[24])+)"
_CHORD = re.compile(
    rf"[a-g][#b]?:\S+|[NX]|N\.?C\.?|{_ROOT}{_QUALITY}?(/\S+)?|(Key\s+)?{_ROOT}[\s:](major|minor)"
)
_NOTE = re.compile(rf"{_ROOT}-?\d")
_SECTION = re.compile(
    r"[A-Z]\d?['’]*|(?i:(pre|post)?[\s_-]?(intro|verse|chorus|refrain|bridge|outro|coda|interlude|"
    r"solo|break(down)?|hook|transition|theme|instrumental|inst|silence|end|fade[\s_-]?(in|out))"
    r"([\s_-]*(\d+|[a-z]|one|two|three))?)"
)
_SOUND = re.compile(r"(no[n\s_-]*)?(speech|music)|applause|laughter", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
# Labels of a whole song may come with an excerpt of it. Milliseconds overshoot far more.
_LARGEST_OVERSHOOT = 10


class WrongLabelsError(TfsepError):
    """A file that is well formed, but holds something else than the labels that are wanted."""


def kind_of(labels: Sequence[str]) -> str | None:
    """What nearly all of `labels` are, if that is a kind that is often saved as intervals."""

    def mostly(fits: Callable[[str], object]) -> bool:
        # A table of spaces leaves further columns in its last cell.
        fitting = sum(bool(fits(re.sub(r"(\s+[-+.,\d]+)+$", "", label))) for label in labels)
        return bool(labels) and fitting >= _MOST * len(labels)

    has_quality = any(re.search(r"[:#♯/]|[A-G]b?(m|dim|aug|sus|7)", label) for label in labels)
    kinds: dict[str, Callable[[str], object]] = {
        "chords or keys": lambda label: has_quality and _CHORD.fullmatch(label),
        "notes or sections": _NOTE.fullmatch,
        "sections": _SECTION.fullmatch,
        "chords or sections": _CHORD.fullmatch,
        "numbers": _NUMBER.fullmatch,
        "instruments or other sounds": lambda label: (
            is_instrument(label) or _SOUND.fullmatch(label)
        ),
    }
    return next((kind for kind, fits in kinds.items() if mostly(fits)), None)


def is_instrument(label: str) -> bool:
    return is_known(name := stem_name(label)) and family(name) != "vocals"


def check_times(path: Path, times: np.ndarray, track: Track) -> None:
    """Refuse `times` that cannot be seconds of the track's audio."""
    if not times.size or not track.recordings:
        return
    if (seconds := stated_seconds(track.mixture or track.recordings[0])) is None:
        return
    last = float(times.max())
    is_whole = bool((times == times.round()).all())
    if times.min() > seconds or last > (2 if is_whole else _LARGEST_OVERSHOOT) * seconds + 1:
        raise WrongLabelsError(
            f"{path}: its times run to {last:g}, but the audio lasts {seconds:.1f} s. "
            "They must be in seconds, not milliseconds, frames or samples."
        )


def known_start(label: str, is_class: Callable[[str], object]) -> str:
    """`label` without the further columns that a table of spaces leaves in its last cell."""
    words = label.split()
    starts = (" ".join(words[:count]) for count in range(len(words) - 1, 0, -1))
    return label if is_class(label) else next(filter(is_class, starts), label)
