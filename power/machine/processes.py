"""Another process to work in, which ends with this one."""

import gc
import os
import signal
import threading
import time
import warnings

import loky

_IDLE_S = 60  # after which a process ends
_WATCH_S = 0.3


def new_process() -> loky.ProcessPoolExecutor:
    """A pool of one, since a death breaks a whole pool."""
    # loky renews a process that has grown, as one does between a replay and an optimisation.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
    # Unlike multiprocessing's, these processes do not run the user's script again.
    own = os.getpid(), gc.get_threshold()
    return loky.ProcessPoolExecutor(1, timeout=_IDLE_S, initializer=_start_working, initargs=own)


def _start_working(parent: int, collects_at: tuple[int, int, int]) -> None:
    """Ctrl-C reaches every process of a terminal. The parent ends its own, unless killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(*collects_at)
    if os.name == "posix":  # where an orphan gets another parent
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_S)
    os._exit(1)
