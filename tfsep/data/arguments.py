"""The data that a run is given, and the tracks in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from tfsep import corpora
from tfsep.core.errors import TfsepError
from tfsep.core.settings import unknown
from tfsep.corpora.names import plain_stem

# A path, a `musdb.DB`, a `Track`, or a list of those.
Corpus = Any


@dataclass(frozen=True)
class TrainingData:
    """The data arguments of `train`, which describes each of them, as one value."""

    data: Corpus = None
    valid: Corpus = None
    solos: Mapping[str, Corpus] = field(default_factory=dict)
    mixtures: Corpus = None
    labelled: Corpus = None
    tasks: Mapping[Any, Any] | None = None

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        """From a caller's keywords, where `None` means not given and a wrong name is refused."""
        names = [each.name for each in fields(cls)]
        for name in sorted(set(arguments) - set(names)):
            raise TfsepError(unknown("kind of data", name, names))
        return cls(**{name: value for name, value in arguments.items() if value is not None})

    def by_name(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def tracks_in(data: Corpus, split: str, sources: Sequence[str] = ()) -> list[corpora.Track]:
    """The tracks of `data`: its `split` part where it has parts, and otherwise all.

    `sources` are the stems that are wanted of it.
    """
    if data is None:
        return []
    if isinstance(data, corpora.Track):
        return [data]
    if isinstance(data, list | tuple):
        return [track for corpus in data for track in tracks_in(corpus, split, sources)]
    return corpora.open_corpus(data, split, sources=sources) or corpora.open_corpus(
        data, "test", sources=sources
    )


def unpaired_tracks(data: Corpus, sources: Sequence[str]) -> list[corpora.Track]:
    """The training tracks of solos, mixtures or labelled songs, for a model of `sources`.

    The paired folder is often given again for these, and its stems must not pass for songs.
    """
    return tracks_in(data, "train", [source for source in sources if not plain_stem(source)])
