"""The `tfsep` command. Each command imports what it needs only when it runs."""

import argparse
import logging
import signal
import sys
import threading
from collections.abc import Sequence

import tfsep
from tfsep.cli import (
    compare,
    console,
    data,
    demo,
    detect,
    evaluate,
    export,
    generate,
    predict,
    recipes,
    separate,
    train,
    tune,
)
from tfsep.core.errors import TfsepError

_COMMANDS = (
    demo,
    separate,
    detect,
    recipes,
    train,
    tune,
    evaluate,
    compare,
    export,
    generate,
    predict,
    data,
)

logger = logging.getLogger(__name__)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return 2
    if threading.current_thread() is threading.main_thread():
        # A scheduler's stop should clean up unfinished files, as Ctrl-C does.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with console.messages():
        try:
            return arguments.run(arguments) or 0
        except (TfsepError, OSError) as error:
            logger.error("%s", console.describe(error))
            return 1
        except MemoryError:
            logger.error("Out of memory. In training, lower batch_size.")
            return 1
        except KeyboardInterrupt:
            logger.error("Interrupted.")
            return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tfsep",
        description="Separate the singing voice and other stems from music.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tfsep {tfsep.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        name, summary = command.__name__.rpartition(".")[2], command.__doc__
        # An abbreviation that works today would break when a later flag shares its start.
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_arguments(own)
        own.set_defaults(run=command.run)
    return parser
