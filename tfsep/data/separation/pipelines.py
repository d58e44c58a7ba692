"""`tf.data` pipelines of audio, ready for `model.fit`."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from tfsep import corpora
from tfsep.core.batch_spec import BatchSpec
from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.data.arguments import Corpus, TrainingData, tracks_in, unpaired_tracks
from tfsep.data.batching import numbered_batches
from tfsep.data.separation import labels, transform_plan
from tfsep.data.separation.augmentation import Augmentation
from tfsep.data.separation.mixer import Mixer
from tfsep.data.separation.solos import cache_by_source, cache_leads, source_of
from tfsep.data.separation.songs import Format, cache_tracks
from tfsep.data.separation.unpaired import Streams

logger = logging.getLogger(__name__)


def training_set(
    data: Corpus,
    like: Any,
    *,
    solos: Mapping[str, Corpus] | None = None,
    mixtures: Corpus = None,
    labelled: Corpus = None,
    seconds: float | None = None,
    batch_size: int = 4,
    augmentation: Augmentation | None = None,
    transforms: Sequence[str] = (),
    seed: int = 0,
    first_batch: int = 0,
) -> tf.data.Dataset:
    """An endless stream of random excerpts.

    For a separator or `Supervised`, a batch is `(mixture, {source: stem})`, each of the shape
    `(batch_size, samples, channels)`. For other objectives it is what their `needs` describe.

    Args:
        data: Tracks with stems: a folder, a `musdb.DB`, or a list of them. Of a corpus that is
            divided into parts, only the training part is used. None if there are no pairs:
            supervised training then remixes the `solos`, and needs some of every source.
        like: The objective or separator to train. It sets the rate, channels and sources.
        solos: Recordings of one source alone, by its name or that of an instrument in it.
        mixtures: Songs without stems.
        labelled: Songs with voice-activity labels.
        seconds: By default the network's own length, or else 3. The papers' objectives take no
            other.
        augmentation: Of the paired songs. By default `Augmentation()` for supervised training,
            and none for the papers' objectives.
        transforms: Names of the papers' own augmentations, which come after `augmentation`.
        seed: Batch number n depends on nothing but the data, the seed and n.
        first_batch: The n to start from, to resume a run.
    """
    given = data
    if not isinstance(given, TrainingData):
        given = TrainingData.of(data=data, solos=solos, mixtures=mixtures, labelled=labelled)
    objective, like = like, getattr(like, "separator", like)
    needs, length = getattr(objective, "needs", None), _excerpt(objective, seconds)
    taught = {name: source_of(name, like.sources) for name in given.solos}
    paired = tracks_in(given.data or None, "train", like.sources)
    paired = corpora.usable(paired, like.sources) if given.data else []
    lone = {source: unpaired_tracks(corpus, like.sources) for source, corpus in given.solos.items()}
    loose = unpaired_tracks(given.mixtures, like.sources)
    annotated = unpaired_tracks(given.labelled, like.sources)
    _warn_of_unused(needs, taught, loose, annotated)
    numbers = tf.data.Dataset.counter(first_batch)

    if needs:
        if transforms:
            raise TfsepError("transforms serve supervised training only. Use augmentation.")
        varied = augmentation or Augmentation.none()
        streams = Streams(needs, like, varied, paired, loose, lone, annotated)
        return numbered_batches(
            numbers, lambda n: streams.batch(np.random.default_rng([seed, n]), batch_size)
        ).prefetch(2)

    if not paired and (lacking := [name for name in like.sources if name not in taught.values()]):
        solo_flags = " and ".join(f"--solo {source}=DIR" for source in lacking)
        raise TfsepError(
            "This objective needs songs with their stems. Give them with --data PATH, or give "
            f"recordings to remix with {solo_flags}."
        )
    if augmentation and augmentation.lead and "other" not in lone:
        logger.warning(
            "augmentation.lead has no lead instruments. Give them with --solo other=DIR."
        )
    steps, length = transform_plan.plan(transforms, objective, length)
    mixer = Mixer(
        cache_tracks(paired, like),
        [song for source in like.sources for song in cache_by_source(lone, source, like)],
        like,
        length,
        augmentation or Augmentation(),
        getattr(like, "excerpt_margin", 0),
        cache_leads(lone, like),
    )

    def batch(number: int) -> dict[str, np.ndarray]:
        rng = np.random.default_rng([seed, number])
        stems = np.stack([mixer.draw(rng) for _ in range(batch_size)], axis=1)
        return dict(zip(like.sources, stems, strict=True))

    batches = _with_mixture(numbered_batches(numbers, batch), like.sources)
    for step in steps:
        batches = step(batches, seed, first_batch)
    return batches.prefetch(2)


def validation_set(
    data: Corpus, like: Any, *, seconds: float = 6.0, batch_size: int = 4
) -> tf.data.Dataset:
    """Every track once, unaugmented, cut into pieces of `seconds` and padded with silence.

    A batch is `(mixture, {source: stem})`, with `activity` among the stems if `like` detects.
    A network with margins gets them too, and one of longer segments a whole segment. One
    that works on chunks gets no more than a chunk.
    Of a corpus that is divided into parts, only the validation part is used.
    """
    sources, scores_head = validated_sources(like), "auroc" in getattr(like, "goals", ["auroc"])
    like = getattr(like, "separator", like)
    length = max(_samples(seconds, like), getattr(like, "stride", 1))
    length = min(length, getattr(like, "chunk_samples", 0) or length)
    margin = getattr(like, "excerpt_margin", 0)
    detects = scores_head and getattr(like, "detector", False)
    tracks = corpora.usable(tracks_in(data, "valid", sources), sources)
    songs = cache_tracks(tracks, like, sources)
    silent = [name for name in sources if not any(song.stems[name].level for song in songs)]
    if len(silent) == len(sources):
        raise TfsepError("The validation data is silent.")
    if silent:
        logger.warning("The validation data has no %s, so that is not scored.", " or ".join(silent))
    if detects:
        songs = labels.with_labels(tracks, songs, like)
        labels.require_both_classes(songs, like)
    pieces = [(song, at - margin) for song in songs for at in range(0, song.samples, length)]
    length += 2 * margin

    def batch(number: int) -> dict[str, np.ndarray]:
        # One shape for all batches, the last too, so that XLA compiles once.
        stems = {s: np.zeros((batch_size, like.channels, length), np.float32) for s in sources}
        activity = np.full((batch_size, length), -1, np.float32)
        for row, (song, start) in enumerate(pieces[number * batch_size :][:batch_size]):
            for source, stem in stems.items():
                stem[row] = song.stems[source].read(start, length)
            if detects:
                activity[row] = labels.read_labels(song, start, length, like.sample_rate)
        return stems | ({ACTIVITY: activity} if detects else {})

    numbers = tf.data.Dataset.range(-(-len(pieces) // batch_size))
    return _with_mixture(numbered_batches(numbers, batch), sources).prefetch(2)


def validated_sources(like: Any) -> Sequence[str]:
    """What a validation track must give. For detection alone, its mixture will do."""
    only_detects = list(getattr(like, "goals", [])) == ["auroc"]
    return ["mixture"] if only_detects else getattr(like, "separator", like).sources


def _excerpt(objective: Any, seconds: float | None) -> int:
    """The samples in a training example for an objective, or for a bare separator."""
    like = getattr(objective, "separator", objective)
    needs = getattr(objective, "needs", None)
    fixed = needs.samples if needs else getattr(objective, "excerpt", None)
    if fixed and objective is not like:
        if seconds and abs(seconds * like.sample_rate - fixed) > 1:
            own = fixed / like.sample_rate
            raise TfsepError(f"This objective takes excerpts of {own:.3f} s. Leave seconds unset.")
        return fixed
    if seconds is None:
        return getattr(like, "excerpt", None) or _samples(3.0, like)
    return _samples(seconds, like)


def _samples(seconds: float, like: Format) -> int:
    samples = round(seconds * like.sample_rate)
    if samples < 2:
        raise TfsepError(f"An excerpt of {seconds} seconds is too short.")
    return samples


def _with_mixture(batches: tf.data.Dataset, sources: Sequence[str]) -> tf.data.Dataset:
    """Stems come with their channels first, which is faster to compute."""

    def pair(batch: dict[str, tf.Tensor]) -> tuple[tf.Tensor, dict[str, tf.Tensor]]:
        stems = {source: tf.transpose(batch[source], (0, 2, 1)) for source in sources}
        return tf.add_n(list(stems.values())), {**batch, **stems}

    return batches.map(pair)


def _warn_of_unused(
    needs: BatchSpec | None, solos: Mapping[str, str], mixtures: Corpus, labelled: Corpus
) -> None:
    unused = [f"solo {name}" for name in solos if needs and solos[name] not in needs.solos]
    if mixtures and not (needs and needs.mixtures):
        unused.append("unpaired mixtures")
    if labelled and not (needs and (needs.labelled or needs.replace_silent)):
        unused.append("labelled songs")
    if unused:
        logger.warning("This objective does not use the %s.", " or the ".join(unused))
