"""What `tfsep live` does."""

import argparse
import logging
import sys
from contextlib import ExitStack
from io import FileIO
from typing import TextIO

from tfsep.cli import console, signals
from tfsep.core.errors import TfsepError
from tfsep.inference import Separator
from tfsep.inference.live import devices, pipes
from tfsep.inference.live.relay import Dropouts, Relay, Sink
from tfsep.inference.separation.choice import choose_stems, sources_in

logger = logging.getLogger(__name__)

_PIPE, _PIPE_RATE = "-", 44100
# Long windows vary in how long they take: by this share of a latency beyond so many seconds.
_JITTER, _SHORT = 0.2, 0.1


def list_devices() -> int:
    found = [*devices.devices("input"), *devices.devices("output")]
    for each in found:
        line = f"{each.kind:7}{each}, {each.sample_rate} Hz, up to {each.channels} channels"
        print(console.printable(line))
    if not found:
        logger.info("This machine has no sound devices.")
    return 0


def relay(arguments: argparse.Namespace) -> int:
    source = None if arguments.input == _PIPE else devices.find(arguments.input, "input")
    target = None if arguments.output == _PIPE else devices.find(arguments.output, "output")
    rate, channels = (source.sample_rate, min(source.channels, 2)) if source else (_PIPE_RATE, 2)
    rate = rate if arguments.rate is None else arguments.rate
    channels = channels if arguments.channels is None else arguments.channels

    separator = Separator(arguments.model)
    wanted = separator.sources[:1] if arguments.stems is None else arguments.stems
    stems, stream = choose_stems(wanted, separator.sources), separator.stream(rate, channels)
    dropouts, status = Dropouts(), 0
    heard = {source for stem in stems for source in sources_in(stem, separator.sources)}
    running = Relay(stream, sorted(heard, key=separator.sources.index), dropouts)
    with ExitStack() as ends:
        sink: Sink
        if target:
            buffer = max(arguments.buffer / 1000, _JITTER * (stream.latency - _SHORT))
            speaker = devices.Speaker(target, rate, buffer, source is not None, dropouts)
            sink = ends.enter_context(speaker.opened(channels))
        else:
            sink = pipes.PipeSink(_unbuffered(sys.stdout, "output"), arguments.format)
        if source:
            recording = devices.recording(source, rate, channels, stream.latency, dropouts)
            blocks = ends.enter_context(recording)
        else:
            blocks = pipes.read_blocks(_unbuffered(sys.stdin, "input"), arguments.format, channels)
        try:
            pipe = f"a pipe of {arguments.format}"
            logger.info(
                "%s from %s to %s, %d Hz, %d channel%s. The model's latency is %.0f ms.",
                *(" + ".join(stems), source or pipe, target or pipe),
                *(rate, channels, "s" * (channels > 1), 1000 * stream.latency),
            )
            running.run(blocks, sink)
        except BrokenPipeError:
            logger.info("The output pipe was closed.")
        except KeyboardInterrupt:
            status = signals.INTERRUPTED
        finally:
            logger.info("%.1f s of audio, %s.", running.seconds, dropouts)
    return status


def _unbuffered(standard: TextIO | None, end: str) -> FileIO:
    """A buffer would delay the sound, and Python would flush it into a closed pipe as it ends."""
    if standard is None or standard.isatty():
        raise TfsepError(
            f"--{end} - is for raw samples, so standard {end} must be a pipe or a file."
        )
    return FileIO(standard.fileno(), "r" if end == "input" else "w", closefd=False)
