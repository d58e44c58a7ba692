"""Run one trial in a process of its own.

TensorFlow never gives back all that a model took, and a trial that runs out of memory is killed.
Neither then touches the search.
"""

import csv
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from pathlib import Path
from typing import Any

from tfsep.core.errors import TfsepError
from tfsep.training import train


def run_apart(hypermodel: Any, settings: dict[str, Any], run: Path, epochs: int | None) -> Any:
    """Train in the folder `run`, for no more than `epochs`, and return the trial's score."""
    methods = multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if "forkserver" in methods else "spawn")
    if "forkserver" in methods:
        # Each trial is then forked from a process that has already imported TensorFlow.
        context.set_forkserver_preload(["tfsep.core.quiet_import", "tfsep.tuning"])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(sender, hypermodel, settings, run, epochs))
    process.start()
    sender.close()
    try:
        outcome = receiver.recv()
    except EOFError:
        outcome = TfsepError("Its process died, perhaps for lack of memory.")
    finally:
        process.kill()
        process.join()
    if isinstance(outcome, TfsepError):
        raise outcome
    return outcome


def _serve(sender: Any, *trial: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_the_search, daemon=True).start()
    try:
        sender.send(_train(*trial))
    except (TfsepError, OSError) as error:
        sender.send(TfsepError(str(error)))


def _die_with_the_search() -> None:
    """An orphan would keep its run folder locked."""
    parent: Any = multiprocessing.parent_process()
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)


def _train(hypermodel: Any, settings: dict[str, Any], run: Path, epochs: int | None) -> Any:
    options = {"size": hypermodel.size, "init": hypermodel.init, **hypermodel.data}
    network = train(
        hypermodel.recipe, run, settings=settings, callbacks=[hypermodel._pause(epochs)], **options
    )
    with (run / "log.csv").open(encoding="utf-8") as log:
        rows = list(csv.DictReader(log))
    history = [{name: float(value) for name, value in row.items() if value} for row in rows]
    return hypermodel._score(network, history, settings)
