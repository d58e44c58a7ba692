"""Make a track of the files of one song."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from tfsep.core.errors import TfsepError
from tfsep.corpora import overlap
from tfsep.corpora.credits import credited
from tfsep.corpora.mapping import IGNORE, StemMapping
from tfsep.corpora.names import artist_of, plain_stem
from tfsep.corpora.recording import Recording
from tfsep.corpora.stem_names import family, is_known, split_words, stem_name
from tfsep.corpora.track import Track

# Other names of a mixture. They count only in a folder that is known to be one song's.
_MIXTURES = ("master", "linearmixture", "linearmix", "fullsong", "roughmix")


def folder_track(name: str, files: Sequence[Path], mapping: StemMapping | None = None) -> Track:
    """Each of `files` is a stem by its name. One in a sub-folder belongs to that folder's stem."""
    top = min((path.parent for path in files), key=lambda folder: len(folder.parts))
    own = [path for path in files if path.parent.parent != top]
    labelled = [*zip(labels_of(own), own, strict=True)]
    labelled += [(f"{path.parent.name}/{path.stem}", path) for path in files if path not in own]
    return credited(labelled_track(name, labelled, mapping or StemMapping()), top)


def labels_of(files: Sequence[Path]) -> list[str]:
    """Their names, less a title that all of them carry, as `Piano Man - Drums.wav` does."""
    words = [split_words(path.stem) for path in files]
    before = _shared_words(words)
    after = _shared_words([each[before:][::-1] for each in words])
    if before or after:
        bare = ["_".join(each[before : len(each) - after]) for each in words]
        title = words[0][:before] + words[0][len(words[0]) - after :]
        names = set(map(stem_name, bare))
        # "Drums kick" and "Drums room" have no title in common, but an instrument.
        is_title = not is_known(stem_name("_".join(title))) or {"vocals", "mixture"} & names
        if all(bare) and is_title and sum(map(is_known, names)) > 1:
            return bare
    return [path.stem for path in files]


def _shared_words(names: list[list[str]]) -> int:
    """How many words all of them start with."""
    places = zip(*names, strict=False)
    return len(list(itertools.takewhile(lambda words: len(set(words)) == 1, places)))


def labelled_track(name: str, files: Iterable[tuple[str, Path]], mapping: StemMapping) -> Track:
    """From `(label, path)` pairs. A label is a stem's name, perhaps after its group's and a "/"."""
    stems: dict[str, Recording] = {}
    labels: dict[str, str] = {}
    spare_mixtures = []
    for label, path in files:
        stated = mapping.source_of(label.split("/")[-1], path.parent)
        stated = stated or mapping.source_of(label.split("/")[0], path.parent)
        if stated == IGNORE:
            continue
        if not stated and "".join(split_words(label)) in _MIXTURES:
            spare_mixtures.append(Recording(path))
            continue
        stem = _unused(_stem(label, stated), stems, path)
        stems[stem], labels[stem] = Recording(path), label
    mixture = stems.pop("mixture", next(iter(spare_mixtures), None))
    if not (stems or mixture):
        raise TfsepError(f"{name}: every one of its files is mapped to {IGNORE}.")
    if "accompaniment" in stems:
        is_backing = split_words(labels["accompaniment"]) == ["backing"]
        stem = _role_of_accompaniment(stems, is_backing)
        stems = {stem if old == "accompaniment" else old: each for old, each in stems.items()}
    return Track(name, artist_of(name), stems, mixture)


def _stem(label: str, stated: str | None) -> str:
    names = [stem_name(each) for each in label.split("/")]
    if stated == "mixture":
        return stated
    if stated:
        return "/".join(["other" if stated == "accompaniment" else stated, *_members(names, label)])
    return "/".join([names[0], *_members(names, label)[1:]])


def _members(names: list[str], label: str) -> list[str]:
    """Below a group, `backing` is no accompaniment."""
    words = ["_".join(split_words(each)) for each in label.split("/")]
    return [
        own if name in ("accompaniment", "mixture") else name
        for name, own in zip(names, words, strict=True)
    ]


def _unused(stem: str, stems: dict[str, Recording], path: Path) -> str:
    """`stem`, numbered if it is taken. A second copy of one recording is refused."""
    if stem not in stems:
        return stem
    first = stems[stem].path
    is_copy = plain_stem(first.stem) and plain_stem(path.stem) and "/" not in stem
    if is_copy or stem in ("mixture", "accompaniment") or first.with_suffix(path.suffix) == path:
        raise TfsepError(
            f"{path.parent}: both {first.name} and {path.name} are named as the {stem}. Keep one "
            "of them, or number them if they are different parts."
        )
    return next(name for n in range(2, len(stems) + 2) if (name := f"{stem}_{n}") not in stems)


def _role_of_accompaniment(stems: dict[str, Recording], is_backing: bool) -> str:
    """It may hold the instruments beside it, or be one more of them. Only its audio can tell."""
    beside = [stem for stem in stems if stem != "accompaniment" and family(stem) != "vocals"]
    if "other" in beside and not is_backing:
        return "accompaniment"
    held = (overlap.file_holds(stems["accompaniment"], stems[stem]) for stem in beside)
    if beside and all(each is False for each in held):
        return "backing" if is_backing else "other/accompaniment"
    is_beside_lead = any(stem.startswith("lead") for stem in stems) and not beside
    return "backing" if is_backing and is_beside_lead else "accompaniment"
