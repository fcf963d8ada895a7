"""The two ways to start a worker: `lundberg worker`, and as the child of `lundberg serve`.

The child sleeps until its parent wakes it, so this module imports next to nothing.
"""

import os
import signal
import sys
import threading
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from app.settings import Settings

_NICENESS = 10  # requests that wait for an answer go first


def run_worker(settings: "Settings", *, supervised: bool = False) -> NoReturn:
    """Work until SIGTERM. A supervised worker also ends once it has been idle for a while."""
    from app.jobs.executor import Executor

    executor = Executor(settings, supervised=supervised)
    signal.signal(signal.SIGTERM, lambda *_: executor.stop())
    if not supervised:
        signal.signal(signal.SIGINT, lambda *_: executor.stop())
    exit_code = executor.run()
    sys.stderr.flush()
    os._exit(exit_code)  # an ordinary exit would wait for a chunk that has outrun its grace


def _end_with_parent() -> NoReturn:
    """Only the parent holds the other end of standard input, so it closes however that ends."""
    while os.read(sys.stdin.fileno(), 64):
        pass
    os._exit(1)


def _run_as_child() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops its own
    if not os.read(sys.stdin.fileno(), 1):
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from app.logs import configure_logging
    from app.settings import get_settings

    configure_logging(get_settings())
    run_worker(get_settings(), supervised=True)


if __name__ == "__main__":
    _run_as_child()
