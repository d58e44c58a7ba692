"""How a command ends when it is told to."""

import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack

INTERRUPTED = 128 + signal.SIGINT
# A scheduler's stop, and a closed terminal, which Windows does not signal.
_STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def handle(undo: ExitStack) -> None:
    """Until `undo` closes, a stop cleans up as Ctrl-C does, and a second Ctrl-C ends all."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in _STOPS:
        # Under nohup it is ignored, and stays so.
        if (before := signal.getsignal(number)) is not signal.SIG_IGN:
            signal.signal(number, _stop)
            undo.callback(signal.signal, number, before or signal.SIG_DFL)
    # Python runs handlers only between its own steps, and one call to TensorFlow can take minutes.
    # But it writes each signal's number to this socket at once, where a thread sees it.
    receiver, sender = socket.socketpair()
    undo.enter_context(sender).setblocking(False)
    undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(sender.fileno()))
    threading.Thread(target=_watch, args=[receiver], daemon=True).start()


def _stop(number: int, frame: object) -> None:
    # A closing terminal signals twice, and the second must not cut the cleaning short.
    signal.signal(number, lambda *_: None)
    sys.exit(128 + number)


def _watch(receiver: socket.socket) -> None:
    interrupts = 0
    with receiver:
        while numbers := receiver.recv(64):
            interrupts += numbers.count(signal.SIGINT)
            if interrupts > 1:
                # Files appear whole or not at all, so this is as safe as a kill.
                os._exit(INTERRUPTED)
