"""Tell when someone sings, from a detection head or from the vocal stem's energy."""

import csv
import io
from collections.abc import Iterable

import numpy as np

from tfsep import audio
from tfsep.core.contract import ACTIVITY
from tfsep.core.errors import TfsepError
from tfsep.inference.runtimes import Runtime
from tfsep.inference.separation.chunking import resampled
from tfsep.inference.separation.polarity import Polarity
from tfsep.inference.windows import Backlog

FRAME_RATE = 100

# A vocal stem this far under the song's mean level is as likely to be leakage as a voice.
_EVEN_ODDS_DB = -18.0
_SOFTNESS_DB = 4.0
_SMOOTHING_FRAMES = 11
_QUIETEST_SONG = 1e-7
_SHORTEST_PAUSE, _SHORTEST_PHRASE = 0.25, 0.1


def activity(
    runtime: Runtime,
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    channels: int,
    block_seconds: float,
) -> np.ndarray:
    """How likely a voice is in each 10 ms, `(frames,)`, from 0 to 1."""
    contract = runtime.contract
    if not contract.detects and "vocals" not in contract.sources:
        raise TfsepError("This model has neither a detection head nor a vocal stem.")
    if channels > 1:
        blocks = Polarity(sample_rate).corrected(blocks)
    folded = (audio.match_channels(block, contract.channels) for block in blocks)
    inputs = resampled(folded, sample_rate, contract.sample_rate, contract.channels)

    backlog, name = Backlog(), ACTIVITY if contract.detects else "vocals"

    def measure(outputs: dict[str, np.ndarray]) -> np.ndarray:
        found = outputs[name][:, 0]
        voice = found if contract.detects else _power(found)
        return np.stack([voice, _power(backlog.take(len(voice)))], axis=1)

    groups = (block[:, None] for block in backlog.tap(inputs))
    measures = map(measure, runtime.stream(groups, [name], block_seconds))
    voice, mixture = _frame_means(measures, contract.sample_rate).T
    if not np.isfinite(voice).all():
        raise TfsepError("The model's output is not finite.")
    if contract.detects:
        return np.where(mixture > 0, voice, 0).astype(np.float32)
    smooth = np.convolve(voice, np.full(_SMOOTHING_FRAMES, 1 / _SMOOTHING_FRAMES))
    smooth = smooth[_SMOOTHING_FRAMES // 2 :][: len(voice)]
    level = 10 * np.log10(smooth / max(mixture.mean(), _QUIETEST_SONG) + 1e-12)
    return (1 / (1 + np.exp((_EVEN_ODDS_DB - level) / _SOFTNESS_DB))).astype(np.float32)


def phrases(likelihoods: np.ndarray) -> list[tuple[float, float]]:
    """The sung intervals in seconds, bridging breaths and leaving out blips."""
    # Here, because separating a song should not wait for the corpora's imports.
    from tfsep.corpora.activity import merge, runs

    joined = merge(map(tuple, runs(likelihoods > 0.5, 1 / FRAME_RATE)), _SHORTEST_PAUSE)
    rounded = ((round(start, 2), round(end, 2)) for start, end in joined.tolist())
    return [(start, end) for start, end in rounded if end - start >= _SHORTEST_PHRASE]


def as_text(likelihoods: np.ndarray, format: str) -> str:
    """Jamendo's `.lab`, which covers the whole song, or a CSV of the sung intervals."""
    text, sung = io.StringIO(), phrases(likelihoods)
    if format == "csv":
        csv.writer(text).writerows([("start", "end"), *sung])
        return text.getvalue()
    edges = [0.0, *(edge for phrase in sung for edge in phrase), len(likelihoods) / FRAME_RATE]
    for index in range(len(edges) - 1):
        if edges[index + 1] > edges[index]:
            label = "sing" if index % 2 else "nosing"
            text.write(f"{edges[index]:.2f} {edges[index + 1]:.2f} {label}\n")
    return text.getvalue()


def _power(samples: np.ndarray) -> np.ndarray:
    return np.mean(np.square(samples, dtype=np.float64), axis=1)


def _frame_means(blocks: Iterable[np.ndarray], sample_rate: int) -> np.ndarray:
    """Second by second, since a frame need not be a whole number of samples."""
    starts = np.arange(FRAME_RATE) * sample_rate // FRAME_RATE
    backlog, means = Backlog(), []

    def average(second: np.ndarray) -> np.ndarray:
        inside = starts[starts < len(second)]
        return np.add.reduceat(second, inside) / np.diff(inside, append=len(second))[:, None]

    for block in blocks:
        backlog.append(block)
        while len(backlog) >= sample_rate:
            means.append(average(backlog.take(sample_rate)))
    if len(backlog):
        means.append(average(backlog.take(sample_rate)))
    return np.concatenate(means)
