"""Run one trial in a process of its own.

TensorFlow never gives back all that a model took, and a trial that runs out of memory is killed.
Neither then touches the search.
"""

import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from tfsep.core import plugins
from tfsep.core.errors import TfsepError, first_line


def run_apart(function: Callable[..., float], *arguments: Any) -> float:
    """`function(*arguments)`, from another process. Both must be fit to pickle."""
    methods = multiprocessing.get_all_start_methods()
    context: Any = multiprocessing.get_context("forkserver" if "forkserver" in methods else "spawn")
    if "forkserver" in methods:
        # Each trial is then forked from a process that has already imported TensorFlow.
        context.set_forkserver_preload(["tfsep.core.quiet_import", "tfsep.tuning"])
    receiver, sender = context.Pipe(duplex=False)
    # Pickled here, so that it is unpickled only when the user's modules are loaded.
    call = pickle.dumps((function, arguments))
    process = context.Process(target=_serve, args=(sender, plugins.loaded(), call))
    process.start()
    try:
        sender.close()
        outcome = receiver.recv()
    except EOFError:
        outcome = TfsepError("Its process died, perhaps for lack of memory.")
    finally:
        process.kill()
        process.join()
    if isinstance(outcome, TfsepError):
        raise outcome
    return outcome


def _serve(sender: Any, modules: Sequence[str], call: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_the_search, daemon=True).start()
    try:
        plugins.load(modules)
        function, arguments = pickle.loads(call)
        sender.send(function(*arguments))
    except (TfsepError, OSError) as error:
        sender.send(TfsepError(str(error)))
    except Exception as error:
        # Most likely a fault in a user's network, whose author needs to see where.
        traceback.print_exc()
        sender.send(TfsepError(f"{type(error).__name__}: {first_line(error)}"))


def _die_with_the_search() -> None:
    """An orphan would keep its run folder locked. This sees the search end, even by `os._exit`."""
    parent: Any = multiprocessing.parent_process()
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)
